//! The files that a solve writes, frame by frame, in memory that does not grow with the frames.

mod gather;
mod npz;
mod series;
mod target;
mod vtu;

use std::path::Path;

use dgsem::System;
use stmg::Times;

use crate::{Error, Record, Result};
pub use gather::gather;
pub use target::{Staged, Target, create_folder, discard_unfinished, extension, publish};

/// The format of an output file.
///
/// ```
/// use stmg_io::output::Kind;
///
/// let system = dgsem::SineProblem::new(1, 4, 2, 1.0).discretize()?;
/// assert_eq!(Kind::of("u.vtu".as_ref(), &system)?.usual_times(), stmg::Times::Last);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// `NAME.pvd`, with one `NAME_0000.vtu` per frame.
    Series,
    /// One frame.
    Vtu,
    /// NumPy arrays.
    Npz,
}

impl Kind {
    /// The one that the path's extension names, if it suits the system.
    pub fn of(path: &Path, system: &System) -> Result<Self> {
        let expected = match extension(path).as_str() {
            "npz" => return Ok(Self::Npz),
            "pvd" | "vtu" if system.grid().is_none() => "an .npz file, since matrices have no mesh",
            "pvd" => return Ok(Self::Series),
            "vtu" => return Ok(Self::Vtu),
            _ => "a name that ends in .pvd, .vtu or .npz",
        };
        Err(Error::setting("output", path.display(), expected))
    }

    /// The times that it holds unless others are asked for.
    pub fn usual_times(self) -> Times {
        match self {
            Self::Series => Times::Distinct,
            Self::Vtu => Times::Last,
            Self::Npz => Times::All,
        }
    }
}

/// An output file in the making. Dropping it leaves nothing behind.
///
/// ```
/// use stmg_io::output::{Target, Writer, publish};
///
/// let folder = tempfile::tempdir()?;
/// let system = dgsem::SineProblem::new(1, 4, 2, 1.0).discretize()?;
/// let target = Target::new(&folder.path().join("u.pvd"), &[])?;
/// let mut writer = Writer::new(target, &system, 1, [0.5].into_iter())?;
/// writer.frame(0.5, &vec![1.0; system.space_dofs()])?;
/// publish([writer.finish()?])?;
/// assert!(folder.path().join("u_0000.vtu").exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Writer(Format);

enum Format {
    Series(series::Series),
    Vtu(Target, vtu::Mesh, Option<Staged>),
    Npz(Box<npz::Npz>),
}

impl std::fmt::Debug for Writer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Writer").finish_non_exhaustive()
    }
}

impl Writer {
    /// Starts a file that will get a frame at each of `count` times.
    pub fn new(
        target: Target,
        system: &System,
        count: usize,
        times: impl Iterator<Item = f64>,
    ) -> Result<Self> {
        let mesh = || vtu::Mesh::new(system, &target);
        Ok(Self(match Kind::of(target.path(), system)? {
            Kind::Vtu if count != 1 => {
                return Err(Error::setting(
                    "output",
                    target.path().display(),
                    format!("a .pvd file to hold {count} times, since a .vtu file holds one"),
                ));
            }
            Kind::Vtu => mesh().map(|mesh| Format::Vtu(target.clone(), mesh, None))?,
            Kind::Series => Format::Series(series::Series::new(&target, mesh()?)?),
            Kind::Npz => {
                Format::Npz(Box::new(npz::Npz::new(&target, system, Some((count, times)))?))
            }
        }))
    }

    /// The same for the frames of a solve at these `times`, which may depend on slabs that it is yet to choose.
    pub fn for_times(target: Target, system: &System, times: &Times) -> Result<Self> {
        let grid = system.time_grid();
        match Kind::of(target.path(), system)? {
            Kind::Npz if times.are_open(grid) => Ok(Self(Format::Npz(Box::new(npz::Npz::new(
                &target,
                system,
                None::<(_, std::iter::Empty<_>)>,
            )?)))),
            _ => Self::new(target, system, times.count(grid), times.iter(grid)),
        }
    }

    /// Adds the next frame.
    pub fn frame(&mut self, time: f64, values: &[f64]) -> Result<()> {
        self.frame_from(time, &mut values.iter().copied())
    }

    /// The same for values that arrive one after the other, such as those of [`gather`].
    pub fn frame_from(&mut self, time: f64, values: &mut dyn Iterator<Item = f64>) -> Result<()> {
        match &mut self.0 {
            Format::Series(series) => series.frame(time, values),
            Format::Vtu(target, mesh, staged) => {
                target.stage(|out| mesh.write(out, time, values)).map(|file| *staged = Some(file))
            }
            Format::Npz(npz) => npz.frame(time, values),
        }
    }

    /// As [`finish`](Self::finish), but an `.npz` file also gets the solve's record. If the frames
    /// are every time node, give the `initial` values too, which the first node only approximates.
    pub fn finish_with(self, record: &Record, initial: Option<&[f64]>) -> Result<Staged> {
        let mut initial = initial.map(|values| values.iter().copied());
        self.finish_from(record, initial.as_mut().map(|values| values as _))
    }

    /// The same for values that arrive one after the other.
    pub fn finish_from(
        mut self,
        record: &Record,
        initial: Option<&mut dyn Iterator<Item = f64>>,
    ) -> Result<Staged> {
        if let Format::Npz(npz) = &mut self.0 {
            npz.describe(record, initial)?;
        }
        self.finish()
    }

    /// Completes it, for [`publish`].
    pub fn finish(self) -> Result<Staged> {
        match self.0 {
            Format::Series(series) => series.finish(),
            Format::Vtu(target, _, staged) => {
                staged.ok_or_else(|| Error::cannot_write(target.path(), "it has got no frame"))
            }
            Format::Npz(npz) => npz.finish(),
        }
    }
}

/// Makes text safe inside an HTML or XML element or attribute.
///
/// ```
/// assert_eq!(stmg_io::output::escape("x < 1"), "x &lt; 1");
/// ```
pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
