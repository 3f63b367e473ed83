//! The solution as NumPy arrays: `nodes[node, axis]`, `times[time]` and `values[time, node]`.
//! Besides, `lower`, `upper`, `initial` and `record` let a reader evaluate it between the nodes. So do
//! `edges_x`, `edges_y` and `edges_z` for graded axes, and `coordinates` unless they are Cartesian.
//! Named `unknowns` are a last index of `values` and `initial`.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use dgsem::System;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::target::{Staged, Target, Temporary};
use crate::arrays::npy::Header;
use crate::{Error, Record, Result};

pub(super) struct Npz {
    /// Closed before the file is removed.
    archive: ZipWriter<BufWriter<File>>,
    staged: Staged,
    target: Target,
    frames_left: usize,
    /// That of a frame.
    shape: Vec<usize>,
    /// The frames so far, if their times were not known at the start. An array begins with its size.
    waiting: Option<Waiting>,
}

struct Waiting {
    times: Vec<f64>,
    values: BufWriter<File>,
    folder: Temporary,
}

fn write(out: &mut impl Write, mut values: impl Iterator<Item = f64>) -> io::Result<()> {
    let mut batch = [[0; 8]; 1024];
    loop {
        match batch
            .iter_mut()
            .zip(&mut values)
            .map(|(bytes, value)| *bytes = value.to_le_bytes())
            .count()
        {
            0 => return Ok(()),
            count => out.write_all(batch[..count].as_flattened())?,
        }
    }
}

impl Npz {
    /// `times` are their number and themselves, if they are known.
    pub(super) fn new(
        target: &Target,
        system: &System,
        times: Option<(usize, impl Iterator<Item = f64>)>,
    ) -> Result<Self> {
        let (size, dim) = (
            system.chain().operator().whole_size() / system.unknown_count(),
            system.grid().map_or(1, dgsem::Grid::dim),
        );
        let ((file, staged), names) = (target.create()?, system.unknowns());
        let mut npz = Self {
            archive: ZipWriter::new(BufWriter::new(file)),
            staged,
            target: target.clone(),
            frames_left: 0,
            waiting: None,
            shape: if names.is_empty() { vec![size] } else { vec![size, names.len()] },
        };
        let folder = times.is_none().then(|| target.folder_beside()).transpose()?;
        let start = || {
            npz.start("nodes", &[size, dim])?;
            match system.all_nodes() {
                Some(nodes) => npz.write(nodes.flat_map(|node| node.into_iter().take(dim)))?,
                // Matrices have no geometry, so their unknowns' indices stand in.
                None => npz.write((0..size).map(|index| index as f64))?,
            }
            for (name, corner) in system
                .grid()
                .iter()
                .flat_map(|grid| [("lower", grid.lower()), ("upper", grid.upper())])
            {
                npz.vector(name, corner)?;
            }
            if let Some(grid) = system.grid() {
                for (axis, &count) in
                    grid.cells().iter().enumerate().filter(|&(axis, _)| grid.is_graded(axis))
                {
                    npz.start(["edges_x", "edges_y", "edges_z"][axis], &[count + 1])?;
                    npz.write((0..=count).map(|index| grid.face(axis, index)))?;
                }
                if grid.coordinate_system() != dgsem::Coordinates::Cartesian {
                    npz.text("coordinates", &grid.coordinate_system().to_string())?;
                }
            }
            if !names.is_empty() {
                npz.texts("unknowns", &[names.len()], names)?;
            }
            if let Some(folder) = folder {
                npz.waiting = Some(Waiting {
                    times: Vec::new(),
                    values: BufWriter::new(folder.create_inside(0)?),
                    folder,
                });
            }
            times.map_or(Ok(()), |(count, times)| npz.start_frames(count, times))
        };
        start().map_err(|error| Error::cannot_write(target.path(), error)).map(|()| npz)
    }

    fn start_frames(&mut self, count: usize, times: impl Iterator<Item = f64>) -> io::Result<()> {
        self.frames_left = count;
        self.start("times", &[count])?;
        self.write(times)?;
        self.start("values", &[&[count], &self.shape[..]].concat())
    }

    /// Writes the frames that have waited for the last.
    fn end_frames(&mut self) -> io::Result<()> {
        let Some(Waiting { times, values, folder }) = self.waiting.take() else { return Ok(()) };
        values.into_inner()?;
        self.start_frames(times.len(), times.into_iter())?;
        self.frames_left = 0;
        io::copy(&mut folder.open_inside(0)?, &mut self.archive).map(drop)
    }

    fn start(&mut self, name: &str, shape: &[usize]) -> io::Result<()> {
        self.start_array(name, "<f8", shape)
    }

    fn start_array(&mut self, name: &str, code: &str, shape: &[usize]) -> io::Result<()> {
        let options = SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Stored)
            .large_file(true);
        self.archive.start_file(format!("{name}.npy"), options)?;
        Header::write(&mut self.archive, code, shape)
    }

    fn vector(&mut self, name: &str, values: &[f64]) -> io::Result<()> {
        self.start(name, &[values.len()])?;
        self.write(values.iter().copied())
    }

    fn text(&mut self, name: &str, text: &str) -> io::Result<()> {
        self.texts(name, &[], &[text.into()])
    }

    /// NumPy holds texts as UTF-32, all padded to one length.
    fn texts(&mut self, name: &str, shape: &[usize], texts: &[String]) -> io::Result<()> {
        let len = texts.iter().map(|text| text.chars().count()).max().unwrap_or(0);
        self.start_array(name, &format!("<U{len}"), shape)?;
        let padded =
            texts.iter().flat_map(|text| text.chars().chain(std::iter::repeat('\0')).take(len));
        self.archive.write_all(&padded.flat_map(|c| u32::from(c).to_le_bytes()).collect::<Vec<_>>())
    }

    /// This follows the last frame.
    pub(super) fn describe(
        &mut self,
        record: &Record,
        initial: Option<&mut dyn Iterator<Item = f64>>,
    ) -> Result<()> {
        self.end_frames()
            .and_then(|()| {
                initial.map_or(Ok(()), |values| {
                    self.start("initial", &self.shape.clone()).and_then(|()| self.write(values))
                })
            })
            .and_then(|()| self.text("record", &serde_json::to_string(record)?))
            .map_err(|error| Error::cannot_write(self.target.path(), error))
    }

    fn write(&mut self, values: impl Iterator<Item = f64>) -> io::Result<()> {
        write(&mut self.archive, values)
    }

    pub(super) fn frame(&mut self, time: f64, values: &mut dyn Iterator<Item = f64>) -> Result<()> {
        self.frames_left = self.frames_left.wrapping_sub(1);
        let written = match &mut self.waiting {
            Some(waiting) => {
                waiting.times.push(time);
                write(&mut waiting.values, values)
            }
            None => self.write(values),
        };
        written.map_err(|error| Error::cannot_write(self.target.path(), error))
    }

    pub(super) fn finish(mut self) -> Result<Staged> {
        self.end_frames().map_err(|error| Error::cannot_write(self.target.path(), error))?;
        let Self { archive, staged, target, frames_left, .. } = self;
        let close = || match frames_left {
            0 => archive.finish()?.into_inner()?.sync_data(),
            _ => Err(io::Error::other("it has not got one frame for each of its times")),
        };
        close().map_err(|error| Error::cannot_write(target.path(), error)).map(|()| staged)
    }
}
