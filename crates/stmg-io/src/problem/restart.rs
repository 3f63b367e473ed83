//! The last time of an earlier `.npz` result, as initial values.

use std::fs::File;
use std::io::BufReader;

use dgsem::System;
use zip::ZipArchive;

use super::Notes;
use super::entry::{Entry, Value};
use crate::arrays::npy::{Array, Header};
use crate::message::short;
use crate::{Error, Result};

pub(super) struct Restart<'a> {
    entry: Entry<'a>,
    nodes: Array,
    pub time: f64,
    pub values: Vec<f64>,
}

impl<'a> Restart<'a> {
    /// Reads the file if the entry is `{ file = … }`.
    pub(super) fn of(entry: Option<Entry<'a>>) -> Result<Option<Self>> {
        let Some(entry) = entry.filter(|entry| matches!(entry.value(), Value::Table(_))) else {
            return Ok(None);
        };
        let Some(("file", file)) = entry.only_key() else {
            return Err(entry.error("as a table must be { file = \"earlier.npz\" }"));
        };
        let path = file.path()?;
        let file = File::open(&path).map_err(|error| Error::cannot_open(&path, error))?;
        Self::read(entry, file).map(Some).map_err(|cause| Error::cannot_read(&path, cause))
    }

    fn read(entry: Entry<'a>, file: File) -> Result<Self, String> {
        let not_ours = |_| {
            "it is no whole .npz file with `nodes`, `times` and `values`, as a solve writes it"
                .to_owned()
        };
        let mut archive = ZipArchive::new(BufReader::new(file)).map_err(not_ours)?;
        let nodes = Array::read(&mut archive.by_name("nodes.npy").map_err(not_ours)?)?;
        let times = Array::read(&mut archive.by_name("times.npy").map_err(not_ours)?)?.values;
        let mut input = archive.by_name("values.npy").map_err(not_ours)?;
        let header = Header::read(&mut input)?;
        let (&[count, size], &[rows, _], Some(&time)) =
            (&header.shape[..], &nodes.header.shape[..], times.last())
        else {
            return Err(
                "its arrays must be nodes[node, axis], times[time] and values[time, node]".into()
            );
        };
        if (count, size) != (times.len(), rows) {
            return Err(format!(
                "its values have size {count} x {size}, but must have {} x {rows}",
                times.len()
            ));
        }
        let (runs, len) = if header.by_columns { (size, 1) } else { (1, size) };
        let mut values = Vec::new();
        for _ in 0..runs {
            header.skip(&mut input, (count - 1).saturating_mul(len))?;
            values.extend(header.numbers(&mut input, len)?);
        }
        // The checksum is compared only at the end.
        header.skip(&mut input, 1)?;
        Ok(Self { entry, nodes, time, values })
    }

    pub(super) fn check_size(&self, size: f64) -> Result<()> {
        match self.values.len() as f64 == size {
            true => Ok(()),
            false => Err(self.entry.error(format!("has {} values, but this problem has {size}; keep the cells and the degree in space", self.values.len()))),
        }
    }

    /// Fails unless the values belong to the system's nodes.
    pub(super) fn check(&self, system: &System, notes: &mut Notes) -> Result<()> {
        if let Some((grid, nodes)) = system.grid().zip(system.nodes()) {
            let same = |node: usize, axis: usize| {
                (self.nodes.at(&[node, axis]) - nodes[node][axis]).abs()
                    <= 1e-9 * (grid.upper()[axis] - grid.lower()[axis])
            };
            if self.nodes.header.shape != [nodes.len(), grid.dim()]
                || !(0..nodes.len()).all(|node| (0..grid.dim()).all(|axis| same(node, axis)))
            {
                return Err(self.entry.error("has other nodes than this problem; keep the box, the cells and the degree in space"));
            }
        }
        let time = system.time_grid();
        if (time.start_time() - self.time).abs() > 1e-6 * time.step() {
            let [theirs, ours] = [self.time, time.start_time()].map(short);
            notes.warnings.push(format!(
                "the initial values are those of t = {theirs}, but the start time is {ours}"
            ));
        }
        Ok(())
    }
}
