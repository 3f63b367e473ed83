//! A series of frames `NAME_0000.vtu`, …, and `NAME.pvd`, which lists them.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use super::target::{Staged, Target, Temporary, write_whole};
use super::vtu::Mesh;
use crate::{Error, Result};

pub(super) struct Series {
    target: Target,
    mesh: Mesh,
    index: (BufWriter<File>, Staged),
    /// Holds the frames under their numbers, so that no list of them is needed.
    folder: Temporary,
    count: usize,
}

/// The name of a frame. What XML cannot hold is written as in a URL.
fn frame_name(series: &Path, frame: usize) -> String {
    let mut name = String::new();
    let escaped =
        |bytes: &[u8]| bytes.iter().map(|byte| format!("%{byte:02X}")).collect::<String>();
    for chunk in series.file_stem().unwrap_or_default().as_encoded_bytes().utf8_chunks() {
        for c in chunk.valid().chars() {
            match c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
                true => name += &escaped(c.to_string().as_bytes()),
                false => name.push(c),
            }
        }
        name += &escaped(chunk.invalid());
    }
    format!("{name}_{frame:04}.vtu")
}

fn attribute(series: &Path, frame: usize) -> String {
    format!("file=\"{}\"", super::escape(&frame_name(series, frame)))
}

impl Series {
    pub(super) fn new(target: &Target, mesh: Mesh) -> Result<Self> {
        let (file, staged) = target.create()?;
        let mut series = Self {
            target: target.clone(),
            mesh,
            index: (BufWriter::new(file), staged),
            folder: target.folder_beside()?,
            count: 0,
        };
        series.list(
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n<Collection>",
        )?;
        Ok(series)
    }

    fn list(&mut self, line: &str) -> Result<()> {
        writeln!(self.index.0, "{line}")
            .map_err(|error| Error::cannot_write(self.target.path(), error))
    }

    pub(super) fn frame(&mut self, time: f64, values: &mut dyn Iterator<Item = f64>) -> Result<()> {
        let path = self.target.path().with_file_name(frame_name(self.target.path(), self.count));
        Target::check(&path)?;
        let written = self
            .folder
            .create_inside(self.count)
            .and_then(|file| write_whole(file, |out| self.mesh.write(out, time, values)));
        written.map_err(|error| Error::cannot_write(&path, error))?;
        self.list(&format!(
            "<DataSet timestep=\"{time:?}\" part=\"0\" {}/>",
            attribute(self.target.path(), self.count)
        ))?;
        self.count += 1;
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Staged> {
        self.list("</Collection>\n</VTKFile>")?;
        let Self { target, index: (index, staged), folder, count, .. } = self;
        let series = target.path().to_owned();
        index
            .into_inner()
            .map_err(Into::into)
            .and_then(|file| file.sync_data())
            .map_err(|error| Error::cannot_write(&series, error))?;
        Ok(staged.after(folder, move |folder, put_index| {
            let path = |frame| series.with_file_name(frame_name(&series, frame));
            let earlier = earlier_frames(&series);
            (0..count).try_for_each(|frame| {
                super::target::put(&folder.join(frame.to_string()), &path(frame))
            })?;
            put_index()?;
            // The series is complete, so a stale frame that cannot be removed is no failure.
            (count..earlier).for_each(|frame| drop(fs::remove_file(path(frame))));
            Ok(())
        }))
    }
}

/// How many frames an earlier series of this name lists under the names that we give them.
fn earlier_frames(series: &Path) -> usize {
    let lines = File::open(series)
        .into_iter()
        .flat_map(|file| BufReader::new(file).lines().map_while(Result::ok));
    lines.fold(0, |count, line| count + usize::from(line.contains(&attribute(series, count))))
}
