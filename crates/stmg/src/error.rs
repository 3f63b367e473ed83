//! Why a solve could not start. How a started one ended is a [`Stop`](crate::Stop).

/// The result of a fallible step in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input, here or on another rank.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting, the problem's data or its size.
    #[error(transparent)]
    Input(#[from] dgsem::Error),
    /// Another rank met an error, so this one stops too.
    #[error("rank {rank}: {message}")]
    #[non_exhaustive]
    OtherRank {
        /// The lowest rank that failed.
        rank: usize,
        /// What it reported.
        message: String,
    },
}
