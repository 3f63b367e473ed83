//! Block Gauss–Seidel over the cells, for `σ + K` with a complex shift `σ`.
//!
//! Write `σ + K = B − L − U`, where `B` holds each cell's own block, `L` what a cell gets from
//! those that are swept before it, and `U` all the rest. A sweep solves with `B − L`, and leaves the
//! residual `U x`. Without diffusion, `U` is the cut of the order.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::inverses::{BlockInverses, Workspace};
use super::order::{Block, Inflows, SweepOrder};
use crate::Result;
use crate::kernels::{Couple, FaceLines, OrderedPass, combine};
use crate::mesh::Mesh;
use crate::operators::transport::operator::{Flow, Medium, Operator};
use crate::parallel::Team;

/// What neighbours give by diffusion.
struct Diffusion {
    operator: Arc<Operator>,
    /// By face.
    lines: Vec<FaceLines>,
    /// Those of the flow, which may be overwritten before this sweep is.
    conductances: Vec<f64>,
}

impl Diffusion {
    /// Adds what `cell` gets from each neighbour that `values(neighbour)` gives.
    #[inline(always)]
    fn add<'a>(
        &self,
        cell: usize,
        values: impl Fn(usize) -> Option<&'a [Complex64]>,
        out: &mut [Complex64],
    ) {
        let (batches, conductances, faces) =
            (&self.operator.batches, &self.conductances, self.lines.len());
        for (face, lines) in self.lines.iter().enumerate() {
            if let Some(other) = batches.neighbour(cell, face).and_then(&values) {
                let (len, scale) =
                    (lines.starts.len(), batches.scales[batches.index(cell, faces / 2, face / 2)]);
                lines.add(
                    batches.team.set,
                    (&conductances[batches.index(cell, faces * len, face * len)..], batches.lanes),
                    scale,
                    other,
                    out,
                );
            }
        }
    }
}

type OnBlock<'a> = dyn Fn(&Block, &mut [Complex64]) + Sync + 'a;

/// Memory for following a flow that changes.
pub(crate) type SweepRoom = (Inflows, Workspace);

pub(crate) struct Sweep {
    pub order: Arc<SweepOrder>,
    pub team: Team,
    mesh: Mesh,
    inverses: BlockInverses,
    diffusion: Option<Diffusion>,
    pub shift: Complex64,
    /// Otherwise its inverses may be rounded.
    pub is_exact: bool,
}

impl Sweep {
    /// For a constant flow.
    pub(super) fn with(
        mesh: &Mesh,
        team: Team,
        order: Arc<SweepOrder>,
        inverses: BlockInverses,
    ) -> Self {
        Self {
            order,
            team,
            mesh: mesh.clone(),
            inverses,
            diffusion: None,
            shift: Complex64::ZERO,
            is_exact: true,
        }
    }

    /// All ranks must call it.
    pub(crate) fn new(
        operator: &Arc<Operator>,
        flow: &Flow,
        order: Arc<SweepOrder>,
        shift: Complex64,
        is_exact: bool,
    ) -> Result<Self> {
        let (mesh, team) = (&operator.batches.mesh, operator.batches.team.clone());
        let lines = || mesh.faces().map(|(axis, side)| FaceLines::new(mesh, axis, side)).collect();
        let diffusion = operator.shape.diffuses.then(|| Diffusion {
            operator: operator.clone(),
            lines: lines(),
            conductances: Vec::new(),
        });
        let mut sweep = Self {
            diffusion,
            shift,
            is_exact,
            ..Self::with(mesh, team, order, BlockInverses::default())
        };
        sweep.invert(operator, flow, &mut Workspace::default()).map(|()| sweep)
    }

    /// Overwrites it with the sweep of another flow. See [`SweepOrder::follow`] for the `step`.
    pub(crate) fn follow(
        &mut self,
        medium: &Medium,
        flow: &Flow,
        step: Option<f64>,
        room: &mut SweepRoom,
    ) -> Result<()> {
        Arc::make_mut(&mut self.order).follow(medium, flow, step, &mut room.0);
        self.invert(&medium.operator, flow, &mut room.1)
    }

    fn invert(&mut self, operator: &Operator, flow: &Flow, room: &mut Workspace) -> Result<()> {
        let Self { mesh, order, diffusion, inverses, shift, is_exact, .. } = self;
        if let Some(Diffusion { conductances, .. }) = diffusion {
            conductances.clear();
            conductances.extend_from_slice(&flow.diffusion.conductances);
        }
        let is_own_neighbour =
            (0..mesh.dim()).any(|axis| mesh.periodic[axis] && mesh.cells[axis] == 1);
        let complete = |cell, block: &mut _, room: &mut _| {
            if let Some(diffusion) = diffusion.as_ref().filter(|_| is_own_neighbour) {
                add_own_couplings(diffusion, order, cell, block, cast_slice_mut(room));
            }
        };
        inverses.follow((operator, flow), (*shift, *is_exact), &complete, room)
    }

    pub(crate) fn size(&self) -> usize {
        self.order.cells.len() * self.mesh.cell_len()
    }

    /// The values of both halos.
    pub(crate) fn halo_len(&self) -> usize {
        if self.team.ranks.is_shared() {
            2 * self.mesh.layer_cells() * self.mesh.cell_len()
        } else {
            0
        }
    }

    /// Calls `work(block, its part of x)` on all threads.
    fn for_each_block(&self, x: &mut [Complex64], work: &OnBlock) {
        let (SweepOrder { blocks, cells, .. }, len) = (&*self.order, self.mesh.cell_len());
        let border = |at: usize| blocks.get(at).map_or(cells.len(), |block| block.cells.start);
        let (size, parts) =
            ([blocks.len(), x.len() * (4 + len / 4)], [(cast_slice_mut(x), 2 * len)]);
        let _ = self.team.try_for_ranges(size, &border, parts, &|at, [x]| {
            work(&blocks[at], cast_slice_mut(x));
            Ok(())
        });
    }

    /// Solves some `turns` of a block, whose part of the vector is `x`.
    fn pass(
        &self,
        block: &Range<usize>,
        turns: Range<usize>,
        negligible: f64,
        x: &mut [Complex64],
    ) {
        let (order, len) = (&*self.order, self.mesh.cell_len());
        let couple = self.diffusion.as_ref().map(|diffusion| {
            |cell: usize, x: &[Complex64], local: &mut [Complex64]| {
                let earlier = |other| {
                    order.precedes(other, cell, block).then(|| &x[(other - block.start) * len..])
                };
                diffusion.add(cell, earlier, local);
            }
        });
        crate::kernels::with_cells(len, |local| {
            OrderedPass {
                first: [block.start, order.cells[..turns.start].last().map_or(0, |&(_, end)| end)],
                cells: &order.cells[turns],
                edges: &order.edges,
                couple: couple.as_ref().map(|couple| couple as &Couple),
                kinds: &self.inverses.kinds,
                inverses: self.inverses.values(),
                negligible,
                x,
                local: cast_slice_mut(&mut local[..2 * len]),
            }
            .run(self.team.set)
        });
    }

    /// `x ← (B − L)⁻¹ x` up to the separators, which only diffusion has. Cells whose entries are all
    /// `negligible` are passed over.
    pub(crate) fn run(&self, x: &mut [Complex64], negligible: f64) {
        self.for_each_block(x, &|block, x| {
            self.pass(&block.cells, block.cells.start..block.separator, negligible, x)
        });
    }

    /// The same with them. `room` is as long as `x`. All ranks must call it.
    pub(crate) fn smooth(
        &self,
        x: &mut [Complex64],
        halos: &mut [Complex64],
        room: &mut [Complex64],
    ) {
        self.run(x, 0.0);
        if !self.order.separates {
            return;
        }
        self.couplings(true, x, halos, room);
        let (len, from_above): (_, &[f64]) = (self.mesh.cell_len(), cast_slice(room));
        self.for_each_block(x, &|&Block { ref cells, separator, .. }, x| {
            let own = cast_slice_mut(&mut x[(separator - cells.start) * len..]);
            combine(self.team.set, own, 1.0, [(1.0, &from_above[2 * separator * len..])]);
            self.pass(cells, separator..cells.end, 0.0, x);
        });
    }

    /// Gets the halos of `x` from the neighbouring ranks.
    pub(crate) fn fetch_halos(&self, x: &[Complex64], halos: &mut [Complex64]) {
        let (x, len): (&[f64], _) = (cast_slice(x), self.halo_len());
        if len > 0 {
            self.mesh.swap_halos(
                [&x[..len], &x[x.len() - len..]],
                cast_slice_mut(&mut halos[..len]).split_at_mut(len).into(),
            );
        }
    }

    /// `out ← U x`. All ranks must call it.
    pub(crate) fn residual(&self, x: &[Complex64], halos: &mut [Complex64], out: &mut [Complex64]) {
        self.couplings(false, x, halos, out);
    }

    /// What a [`pass`](Self::pass) leaves out has two parts. This writes one: what the separators get
    /// `from_above`, or the rest.
    fn couplings(
        &self,
        from_above: bool,
        x: &[Complex64],
        halos: &mut [Complex64],
        out: &mut [Complex64],
    ) {
        self.fetch_halos(x, halos);
        let (order, len, halos) = (&*self.order, self.mesh.cell_len(), &*halos);
        let from = |row: usize| if row < x.len() { &x[row..] } else { &halos[row - x.len()..] };
        self.for_each_block(out, &|&Block { ref cells, separator, ref cut }, out| {
            // With diffusion, what a cell sends to itself is part of its block.
            let counts = |other: usize, cell: usize| {
                (other != cell || self.diffusion.is_none())
                    && from_above == (cell >= separator && !cells.contains(&other))
            };
            let first = if from_above { separator } else { cells.start };
            let out = &mut out[(first - cells.start) * len..];
            out.fill(Complex64::ZERO);
            for edge in order.cut[cut.clone()]
                .iter()
                .filter(|edge| counts(edge.source / len, edge.target / len))
            {
                out[edge.target - first * len] += edge.rate * from(edge.source)[0];
            }
            let Some(diffusion) = &self.diffusion else { return };
            for (cell, out) in (first..).zip(out.chunks_mut(len)) {
                let later = |other| {
                    (counts(other, cell) && !order.precedes(other, cell, cells))
                        .then(|| from(other * len))
                };
                diffusion.add(cell, later, out);
            }
        });
    }
}

/// Adds to its block what a cell that is its own neighbour gives itself.
fn add_own_couplings(
    diffusion: &Diffusion,
    order: &SweepOrder,
    cell: usize,
    block: &mut [Complex64],
    room: &mut [Complex64],
) {
    let len = block.len().isqrt();
    let unit = &mut room[..len];
    unit.fill(Complex64::ZERO);
    for (node, column) in block.chunks_mut(len).enumerate() {
        unit[node] = -Complex64::ONE;
        diffusion.add(cell, |other| (other == cell).then_some(&unit[..]), column);
        unit[node] = Complex64::ZERO;
    }
    let first =
        order.cut.partition_point(|edge| order.position[edge.target / len] < order.position[cell]);
    for edge in order.cut[first..]
        .iter()
        .take_while(|edge| edge.target / len == cell)
        .filter(|edge| edge.source / len == cell)
    {
        block[edge.source % len * len + edge.target % len] -= edge.rate;
    }
}
