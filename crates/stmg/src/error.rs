//! Why a solve could not start or go on. How a finished one ended is a [`Stop`](crate::Stop).

/// The result of a fallible step in this crate.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Method, Solver};
///
/// fn error(cells: usize) -> stmg::Result<f64> {
///     let system = SineProblem::new(1, cells, cells, 1.0).discretize()?;
///     Ok(Solver::new(Method::March).solve(&system)?.l2_error().unwrap())
/// }
///
/// // Degree 1 converges at second order.
/// assert!(((error(32)? / error(64)?).log2() - 2.0).abs() < 0.2);
/// assert!(error(0).is_err());
/// # Ok::<(), stmg::Error>(())
/// ```
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Bad input or a failed step, here or on another rank.
///
/// ```
/// use stmg::dgsem::SineProblem;
/// use stmg::{Error, Multigrid, Solver};
///
/// // Eight slabs can be halved three times, which makes four levels.
/// let system = SineProblem::new(1, 8, 8, 1.0).discretize()?;
/// let error = Solver::new(Multigrid::new().levels(5)).solve(&system).unwrap_err();
/// assert!(matches!(error, Error::Input(_)) && error.is_bad_input());
/// assert!(error.to_string().contains("levels"));
/// # Ok::<(), stmg::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting, the problem's data or its size, or a slab that could not be solved.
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
        /// Whether its input was at fault.
        bad_input: bool,
    },
    /// The flag of [`Stream::interrupt`](crate::Stream::interrupt) was set.
    #[error("the solve was interrupted")]
    Interrupted,
}

impl Error {
    /// Whether the input is at fault, rather than the work on it.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Input(error) => error.is_bad_input(),
            Self::OtherRank { bad_input, .. } => *bad_input,
            Self::Interrupted => false,
        }
    }
}
