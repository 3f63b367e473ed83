//! How the program ends when it cannot do its job.

use std::io::Write;
use std::process::ExitCode;

use stmg::Communicator;
use stmg::internal::{Fault, first_fault};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Failure {
    /// A command line that clap rejected, in clap's own words.
    Usage(String),
    BadInput(String),
    /// The input was fine, but the work failed.
    Failed(String),
}

impl Failure {
    fn new(message: String, bad_input: bool) -> Self {
        if bad_input { Self::BadInput(message) } else { Self::Failed(message) }
    }

    pub(crate) fn message(&self) -> &str {
        let (Self::Usage(message) | Self::BadInput(message) | Self::Failed(message)) = self;
        message
    }

    pub(crate) fn print(&self) {
        match self {
            Self::Usage(message) => tell(message.trim_end()),
            _ => tell(&format!("error: {}", self.message())),
        }
    }

    pub(crate) fn exit_code(&self) -> ExitCode {
        ExitCode::from(if matches!(self, Self::Failed(_)) { 1 } else { 2 })
    }
}

/// Writes a line to standard error. Quoted input cannot send control codes to the terminal.
pub(crate) fn tell(message: &str) {
    let plain = message.replace(|c: char| c.is_control() && c != '\n', " ");
    // With standard error closed, there is nobody left to tell.
    let _ = writeln!(std::io::stderr(), "{plain}");
}

/// Fails on every rank if `result` is a failure on any.
pub(crate) fn agree<T>(ranks: &dyn Communicator, result: Result<T>) -> Result<T> {
    let fault = |failure: &Failure| Fault {
        message: failure.message().into(),
        bad_input: !matches!(failure, Failure::Failed(_)),
    };
    match first_fault(ranks, result.as_ref().err().map(fault)) {
        Some((rank, Fault { message, bad_input })) if rank != ranks.rank() => {
            Err(Failure::new(format!("rank {rank}: {message}"), bad_input))
        }
        _ => result,
    }
}

impl<E: Into<stmg_io::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        let error = error.into();
        Self::new(error.to_string(), error.is_bad_input())
    }
}

pub(crate) fn warn(warning: impl std::fmt::Display) {
    tell(&format!("warning: {warning}"));
}
