//! Transfers between two meshes of one box, axis by axis.
//!
//! ```text
//! P u = the L2 projection of u onto the fine mesh,     R = M_coarse⁻¹ Pᵀ M_fine.
//! ```
//!
//! Where an axis has an even number of cells, `P` is interpolation to the two halves; where it is
//! odd, coarse cells straddle fine ones. On a graded axis they are nested.
//! `R` takes the diagonal masses, and conserves mass.
//!
//! At degree 0 this is the agglomeration of the paper; see the [crate's documentation](crate). For
//! restriction as the adjoint of prolongation, see Trottenberg, Oosterlee and Schüller (2001),
//! *Multigrid*.

mod parts;

use std::ops::Range;
use std::sync::Arc;

use crate::kernels::{Link, Tensor, with_cells};
use crate::memory::check_memory;
use crate::mesh::Mesh;
use crate::{Result, SpaceTransfer, TimeTransfer};
pub(crate) use parts::GridTransfer;

/// The one-dimensional transfer of an axis.
struct AxisTransfer {
    fine_cells: usize,
    coarse_cells: usize,
    /// Whether each coarse cell covers about two fine ones.
    halves: bool,
    /// Sorted by fine cell, and thereby by coarse cell.
    links: Vec<Link>,
    prolongations: Vec<f64>,
    restrictions: Vec<f64>,
}

impl AxisTransfer {
    /// Between some of the fine and some of the coarse cells, each counted from the first of them.
    fn new(
        fine: &Mesh,
        coarse: &Mesh,
        axis: usize,
        [fines, coarses]: [Range<usize>; 2],
    ) -> Result<Self> {
        let (element, fine_cells, coarse_cells) =
            (&fine.element, fine.grid.cells[axis], coarse.grid.cells[axis]);
        let (n, weights) = (element.nodes().len(), element.weights());
        let is_graded = fine.grid.is_graded(axis);
        let halved = fine_cells == 2 * coarse_cells && !is_graded;
        let bytes_per_cell = if halved { 12 } else { 18 + 24 * n * n };
        check_memory((fines.len() * bytes_per_cell) as f64)?;
        let link = |fine: usize, coarse: usize, matrix: usize| Link {
            fine: (fine - fines.start) as u32,
            coarse: (coarse - coarses.start) as u32,
            matrix: matrix as u32,
        };
        let ratio = coarse_cells as f64 / fine_cells as f64;
        let mut ratios = Vec::new();
        let (mut links, mut prolongations) = (Vec::new(), Vec::new());
        if halved {
            links.extend(fines.clone().map(|fine| link(fine, fine / 2, fine % 2)));
            prolongations = element.prolongation(TimeTransfer::L2).concat();
        }
        for cell in fines.clone().filter(|_| is_graded) {
            let holding = fine.overlap(axis, cell..cell + 1, coarse).start;
            let width = coarse.grid.cell_width(axis, holding);
            let offset = (fine.grid.face(axis, cell) - coarse.grid.face(axis, holding)) / width;
            let ratio = fine.grid.cell_width(axis, cell) / width;
            links.push(link(cell, holding, links.len()));
            prolongations.extend(
                element.projection([-1.0, 1.0], |x| 2.0 * offset + (x + 1.0) * ratio - 1.0),
            );
            ratios.push(ratio);
        }
        for fine in fines.clone().filter(|_| !halved && !is_graded) {
            // In these units a fine cell is `coarse_cells` long, and a coarse cell `fine_cells`.
            let (start, end) = (fine * coarse_cells, (fine + 1) * coarse_cells);
            for coarse in (start / fine_cells..end.div_ceil(fine_cells))
                .filter(|coarse| coarses.contains(coarse))
            {
                let overlap = [start.max(coarse * fine_cells), end.min((coarse + 1) * fine_cells)];
                let overlap =
                    overlap.map(|at| 2.0 * (at - start) as f64 / coarse_cells as f64 - 1.0);
                let offset =
                    (start as i64 - (coarse * fine_cells) as i64) as f64 / fine_cells as f64;
                let in_coarse = |x: f64| 2.0 * offset + (x + 1.0) * ratio - 1.0;
                links.push(link(fine, coarse, links.len()));
                prolongations.extend(element.projection(overlap, in_coarse));
            }
        }
        let restriction = |(p, ratio): (&[f64], f64)| -> Vec<f64> {
            let entry = |i: usize, j: usize| ratio * p[j * n + i] * weights[j] / weights[i];
            (0..n * n).map(|at| entry(at / n, at % n)).collect()
        };
        let ratios = ratios.into_iter().chain(std::iter::repeat(ratio));
        let restrictions = prolongations.chunks(n * n).zip(ratios).flat_map(restriction).collect();
        Ok(Self {
            fine_cells: fines.len(),
            coarse_cells: coarses.len(),
            halves: !is_graded && coarse_cells < fine_cells,
            links,
            prolongations,
            restrictions,
        })
    }

    fn links_of(&self, fine: Range<usize>) -> &[Link] {
        let start = |cell: usize| match self.links.len() == self.fine_cells {
            true => cell,
            false => self.links.partition_point(|link| (link.fine as usize) < cell),
        };
        &self.links[start(fine.start)..start(fine.end)]
    }
}

pub(crate) struct MeshTransfer {
    tensor: Tensor,
    cell_len: usize,
    axes: Vec<Arc<AxisTransfer>>,
}

/// Consecutive fine cells of one row, with the coarse cells that they overlap in `x`.
struct Run<'a> {
    row: usize,
    /// The values of the run within the caller's tile.
    values: Range<usize>,
    first_fine: usize,
    coarse: Range<usize>,
    links: &'a [Link],
}

impl MeshTransfer {
    pub(crate) fn new(fine: &Mesh, coarse: &Mesh, tensor: Tensor) -> Result<Self> {
        Self::on_first_axes(fine, coarse, tensor, fine.dim())
    }

    fn on_first_axes(fine: &Mesh, coarse: &Mesh, tensor: Tensor, count: usize) -> Result<Self> {
        let whole = |axis: usize| {
            AxisTransfer::new(
                fine,
                coarse,
                axis,
                [fine, coarse].map(|mesh| 0..mesh.grid.cells[axis]),
            )
            .map(Arc::new)
        };
        Ok(Self {
            tensor,
            cell_len: fine.cell_len(),
            axes: (0..count).map(whole).collect::<Result<_>>()?,
        })
    }

    /// The transfers between some layers of the two meshes, for each pair of those.
    fn between(
        fine: &Mesh,
        coarse: &Mesh,
        tensor: Tensor,
        layers: impl Iterator<Item = [Range<usize>; 2]>,
    ) -> Result<Vec<Self>> {
        let within_layers = Self::on_first_axes(fine, coarse, tensor, fine.last_axis())?;
        let transfer = |layers| {
            let last = Arc::new(AxisTransfer::new(fine, coarse, fine.last_axis(), layers)?);
            Ok(Self { axes: [&within_layers.axes[..], &[last]].concat(), ..within_layers })
        };
        layers.map(transfer).collect()
    }

    /// Splits a tile into runs whose coarse cells fit into `buffer_len` values.
    fn runs(&self, first: usize, len: usize, buffer_len: usize) -> impl Iterator<Item = Run<'_>> {
        let (x_axis, cell_len) = (&self.axes[0], self.cell_len);
        let longest = match !x_axis.halves || x_axis.coarse_cells == x_axis.fine_cells {
            true => buffer_len / cell_len,
            false => (2 * (buffer_len / cell_len)).saturating_sub(4).max(1),
        };
        let mut done = 0;
        std::iter::from_fn(move || {
            let cell = (first + done) / cell_len;
            let (row, x) = (cell / x_axis.fine_cells, cell % x_axis.fine_cells);
            let cells = longest.min(x_axis.fine_cells - x).min((len - done) / cell_len);
            let links = x_axis.links_of(x..x + cells);
            let coarse = links.first()?.coarse as usize..links.last()?.coarse as usize + 1;
            let values = done..done + cells * cell_len;
            done = values.end;
            Some(Run { row, values, first_fine: x, coarse, links })
        })
    }

    /// The links on `axis` of a row of cells.
    fn across(&self, axis: usize, row: usize) -> &[Link] {
        let ny = self.axes[1].fine_cells;
        let index = if axis == 1 { row % ny } else { row / ny };
        self.axes[axis].links_of(index..index + 1)
    }

    /// The coarse values of a run, in the coarse row `y` of the plane `z`.
    fn coarse_values(&self, run: &Run, y: u32, z: u32) -> Range<usize> {
        let ny = self.axes.get(1).map_or(1, |axis| axis.coarse_cells);
        let first = (z as usize * ny + y as usize) * self.axes[0].coarse_cells;
        (first + run.coarse.start) * self.cell_len..(first + run.coarse.end) * self.cell_len
    }

    fn add_along(
        &self,
        axis: usize,
        matrices: &[f64],
        link: &Link,
        input: &[f64],
        out: &mut [f64],
    ) {
        let matrix = &matrices[link.matrix as usize * self.tensor.nodes.pow(2)..];
        self.tensor.add_along(axis, matrix, input, out);
    }

    /// Runs `work` with memory for a row and, in 3D, for a second one.
    fn with_rows(&self, work: impl FnOnce(&mut [f64], &mut [f64])) {
        with_cells(self.cell_len, |row| match self.axes.len() {
            3 => with_cells(self.cell_len, |second| work(row, second)),
            _ => work(row, &mut []),
        });
    }
}

impl Run<'_> {
    /// The fine cell, coarse cell and matrix of each link, counted within the run.
    fn local_links(&self) -> impl Iterator<Item = [usize; 3]> {
        let (fine, coarse) = (self.first_fine, self.coarse.start);
        (self.links.iter())
            .map(move |l| [l.fine as usize - fine, l.coarse as usize - coarse, l.matrix as usize])
    }
}

impl SpaceTransfer for MeshTransfer {
    fn add_restriction(&self, first: usize, fine: &[f64], coarse: &mut [f64]) {
        let matrices = |axis: usize| &self.axes[axis].restrictions;
        self.with_rows(|row, second| {
            for run in self.runs(first, fine.len(), row.len()) {
                let fine = &fine[run.values.clone()];
                if self.axes.len() == 1 {
                    let coarse = &mut coarse[self.coarse_values(&run, 0, 0)];
                    self.tensor.add_linked(run.local_links(), matrices(0), fine, coarse);
                    continue;
                }
                let row = &mut row[..run.coarse.len() * self.cell_len];
                row.fill(0.0);
                self.tensor.add_linked(run.local_links(), matrices(0), fine, row);
                for y in self.across(1, run.row) {
                    if self.axes.len() == 2 {
                        let coarse = &mut coarse[self.coarse_values(&run, y.coarse, 0)];
                        self.add_along(1, matrices(1), y, row, coarse);
                        continue;
                    }
                    let second = &mut second[..row.len()];
                    second.fill(0.0);
                    self.add_along(1, matrices(1), y, row, second);
                    for z in self.across(2, run.row) {
                        let coarse = &mut coarse[self.coarse_values(&run, y.coarse, z.coarse)];
                        self.add_along(2, matrices(2), z, second, coarse);
                    }
                }
            }
        });
    }

    fn add_prolongation(&self, coarse: &[f64], first: usize, fine: &mut [f64]) {
        let matrices = |axis: usize| &self.axes[axis].prolongations;
        self.with_rows(|row, second| {
            for run in self.runs(first, fine.len(), row.len()) {
                let fine = &mut fine[run.values.clone()];
                let links = run.local_links().map(|[fine, coarse, matrix]| [coarse, fine, matrix]);
                if self.axes.len() == 1 {
                    let coarse = &coarse[self.coarse_values(&run, 0, 0)];
                    self.tensor.add_linked(links, matrices(0), coarse, fine);
                    continue;
                }
                let row = &mut row[..run.coarse.len() * self.cell_len];
                row.fill(0.0);
                for y in self.across(1, run.row) {
                    if self.axes.len() == 2 {
                        let coarse = &coarse[self.coarse_values(&run, y.coarse, 0)];
                        self.add_along(1, matrices(1), y, coarse, row);
                        continue;
                    }
                    let second = &mut second[..row.len()];
                    second.fill(0.0);
                    for z in self.across(2, run.row) {
                        let coarse = &coarse[self.coarse_values(&run, y.coarse, z.coarse)];
                        self.add_along(2, matrices(2), z, coarse, second);
                    }
                    self.add_along(1, matrices(1), y, second, row);
                }
                self.tensor.add_linked(links, matrices(0), row, fine);
            }
        });
    }
}
