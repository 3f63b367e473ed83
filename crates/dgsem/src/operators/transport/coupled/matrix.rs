//! The Jacobian as a sparse matrix, from products with it.
//!
//! Cells of one colour have no neighbour in common, so one product gives a column for each: Curtis, Powell and Reid
//! (1974), *On the estimation of sparse Jacobian matrices*.

use sprs::{CsMat, TriMat};

use super::coupling::Coupling;
use super::passes::{Instant, Room};
use crate::Result;
use crate::memory::check_memory;

/// The bytes of an entry, as a triplet and in the matrix.
const ENTRY_BYTES: f64 = 56.0;

impl Coupling {
    /// A cell and its neighbours on this rank, each once.
    fn near(&self, cell: usize) -> Vec<usize> {
        let mut cells: Vec<_> = self
            .batches()
            .mesh
            .neighbours(cell)
            .into_iter()
            .flatten()
            .flatten()
            .chain([cell])
            .collect();
        cells.sort_unstable();
        cells.dedup();
        cells
    }

    /// The cells of each colour.
    fn colours(&self) -> Vec<Vec<usize>> {
        let (mut all, mut colours) = (Vec::<Vec<usize>>::new(), Vec::new());
        for cell in 0..self.batches().mesh.cell_count() {
            let taken: Vec<usize> = self
                .near(cell)
                .into_iter()
                .flat_map(|other| self.near(other))
                .filter_map(|other| colours.get(other).copied())
                .collect();
            let colour = (0..).find(|colour| !taken.contains(colour)).unwrap_or_default();
            all.resize_with(all.len().max(colour + 1), Vec::new);
            all[colour].push(cell);
            colours.push(colour);
        }
        all
    }

    /// Without what couples it to other ranks, which need not call it.
    pub(super) fn assemble(&self, instant: &Instant) -> Result<CsMat<f64>> {
        let (mesh, len) = (&self.batches().mesh, self.layout.len);
        let on_lines = 3
            * mesh.dim()
            * mesh.axis_nodes()
            * if self.movers.is_empty() && self.law.is_none() { 1 } else { self.count() };
        check_memory(ENTRY_BYTES * (len * (on_lines + self.count())) as f64)?;
        let (block, mut room, mut entries) =
            (self.count() * mesh.cell_len(), Room::alone(), TriMat::new((len, len)));
        let (mut x, mut product) = (vec![0.0; len], vec![0.0; len]);
        let places = |cell: usize| &self.places[cell * block..][..block];
        for cells in self.colours() {
            let near: Vec<_> = cells.iter().map(|&cell| self.near(cell)).collect();
            for column in 0..block {
                cells.iter().for_each(|&cell| x[places(cell)[column] as usize] = 1.0);
                self.multiply_in(&mut room, instant, &x, &mut product);
                for (&cell, near) in cells.iter().zip(&near) {
                    let (column, rows) = (
                        places(cell)[column] as usize,
                        near.iter().flat_map(|&other| places(other)),
                    );
                    x[column] = 0.0;
                    for row in rows.map(|&row| row as usize).filter(|&row| product[row] != 0.0) {
                        entries.add_triplet(row, column, product[row]);
                    }
                }
            }
        }
        Ok(entries.to_csr())
    }
}
