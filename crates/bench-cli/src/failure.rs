//! How the program ends when it cannot do its job.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use stmg::Communicator;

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
    pub(crate) fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Self {
        Self::Failed(format!("cannot write {}: {cause}", path.display()))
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
    let tagged = result.as_ref().err().map(|failure| {
        format!(
            "{}{}",
            if matches!(failure, Failure::Failed(_)) { '1' } else { '2' },
            failure.message()
        )
    });
    match stmg::internal::first_failure(ranks, tagged.as_deref()) {
        Some((rank, tagged)) if rank != ranks.rank() => {
            let message = format!("rank {rank}: {}", &tagged[1..]);
            Err(if tagged.starts_with('1') {
                Failure::Failed(message)
            } else {
                Failure::BadInput(message)
            })
        }
        _ => result,
    }
}

/// The libraries' settings that have a flag of the same name.
const FLAGS: [&str; 15] = [
    "alpha",
    "bound",
    "cfl",
    "coarsening",
    "cycles",
    "dim",
    "levels",
    "nx",
    "omega",
    "post",
    "pre",
    "pt",
    "px",
    "restart",
    "slabs",
];

impl From<dgsem::Error> for Failure {
    fn from(error: dgsem::Error) -> Self {
        Self::BadInput(match &error {
            dgsem::Error::InvalidSetting { name, .. } if FLAGS.contains(name) => {
                format!("--{error}")
            }
            dgsem::Error::OutOfMemory { .. } => format!("{error} (--nx, --slabs, --p)"),
            _ => error.to_string(),
        })
    }
}

impl From<stmg::Error> for Failure {
    fn from(error: stmg::Error) -> Self {
        match error {
            stmg::Error::Input(error) => error.into(),
            other => Self::BadInput(other.to_string()),
        }
    }
}

impl From<lfa::Error> for Failure {
    fn from(error: lfa::Error) -> Self {
        match error {
            lfa::Error::Input(error) => error.into(),
            lfa::Error::TooLarge { size, .. } => {
                let or =
                    if size <= lfa::MAX_SYMBOL_SIZE as f64 { ", or raise --max-work" } else { "" };
                Self::BadInput(format!("{error} (--levels, --nx, --slabs, --p){or}"))
            }
            lfa::Error::Singular => Self::BadInput(format!("{error} (--nx, --slabs)")),
            other => Self::Failed(other.to_string()),
        }
    }
}
