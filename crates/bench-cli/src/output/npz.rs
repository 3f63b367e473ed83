//! The solution as NumPy arrays: `nodes[node, axis]`, `times[time]` and `values[time, node]`.

use std::io::{self, Seek, Write};

use dgsem::System;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::target::{Staged, Target};
use crate::failure::Result;

pub(crate) fn stage(
    target: &Target,
    system: &System,
    times: &[f64],
    frames: impl Iterator<Item = Vec<f64>>,
) -> Result<Staged> {
    let (size, dim) = (system.space_dofs(), system.grid().map_or(1, dgsem::Grid::dim));
    // Matrices have no geometry, so their unknowns' indices stand in.
    let nodes = system.nodes().unwrap_or_else(|| (0..size).map(|i| [i as f64, 0.0, 0.0]).collect());
    target.stage(|out| {
        let mut archive = ZipWriter::new(out);
        array(
            &mut archive,
            "nodes",
            &[size, dim],
            nodes.iter().flat_map(|node| &node[..dim]).copied(),
        )?;
        array(&mut archive, "times", &[times.len()], times.iter().copied())?;
        array(&mut archive, "values", &[times.len(), size], frames.flatten())?;
        archive.finish()?;
        Ok(())
    })
}

fn array(
    archive: &mut ZipWriter<impl Write + Seek>,
    name: &str,
    shape: &[usize],
    mut values: impl Iterator<Item = f64>,
) -> io::Result<()> {
    archive.start_file(format!("{name}.npy"), SimpleFileOptions::default().large_file(true))?;
    let shape: String = shape.iter().map(|len| format!("{len},")).collect();
    // Version 1.0 of the format: a header padded to 128 bytes, then the values.
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({shape})}}");
    let mut out = io::BufWriter::new(archive);
    out.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
    writeln!(out, "{header:117}")?;
    values.try_for_each(|value| out.write_all(&value.to_le_bytes()))?;
    out.flush()
}
