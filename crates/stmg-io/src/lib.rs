//! What comes in and goes out: problems, formulas, arrays and settings in; result records, VTU
//! and NumPy files out. The command line and the Python package are thin layers over this crate,
//! which never prints.
//!
//! ```
//! use stmg_io::{Job, Problem, Settings, keys};
//!
//! let problem = Problem::parse(
//!     "wave.toml".as_ref(),
//!     r#"
//!     domain = { lower = 0, upper = 1, end_time = 1 }
//!     equation = { velocity = 1, exact = "sin(x - t)" }
//!     discretization = { cells = 8, slabs = 8, space_degree = 2, time_degree = 2 }
//!     "#,
//! )?;
//! let mut settings = Settings::new(keys::SOLVE);
//! settings.set("method", "march")?;
//! let job = Job::new(&problem, &settings, 1)?;
//! let solution = job.solver().solve(job.system())?;
//! assert!(solution.l2_error() < Some(1e-4));
//! # Ok::<(), stmg_io::Error>(())
//! ```

mod arrays;
mod error;
mod formula;
mod message;
mod names;
pub mod output;
mod prediction;
mod problem;
mod record;
mod settings;
mod solve;
pub mod study;
mod table;

pub use error::{Error, Result};
pub use message::{Message, Spelling, short};
pub use prediction::Prediction;
pub use problem::{Built, Problem, State, Value};
pub use record::Record;
#[doc(hidden)]
pub use serde_json;
pub use settings::{Key, Settings, keys};
pub use solve::Job;
