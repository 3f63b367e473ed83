//! The coupled equations as Newton's method sees them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use faer::Mat;
use num_complex::Complex64;
use sprs::CsMat;

use super::coupling::Coupling;
use super::explicit::RungeKutta;
use super::inverse::Inverse;
use super::passes::Instant;
use crate::memory::Budget;
use crate::operators::transport::frozen::Frozen;
use crate::parallel::Team;
use crate::slab::{Dynamics, ExplicitSteps, Fit, Layout, Mass, SlabLaw};
use crate::{Error, Result};

/// A factorisation that costs more iterations than these is not considered.
const DEAREST: f64 = 2000.0;

/// The iterations of a nonlinear law are so many times cheaper than those with factors, which its waves soon outdate.
const BESIDE_A_LAW: f64 = 3.0;

impl Dynamics for Coupling {
    type Instant = Instant;
    type Inverse = Inverse;

    fn size(&self) -> [usize; 2] {
        [self.places.len(), self.count() * self.batches().mesh.cell_len()]
    }

    fn layout(&self) -> Layout {
        self.layout
    }

    fn team(&self) -> &Team {
        &self.batches().team
    }

    fn cells(&self) -> Option<&[usize]> {
        Some(self.batches().mesh.grid.cells())
    }

    fn mass(&self) -> Mass {
        Mass::default()
    }

    fn places(&self) -> Option<&[u32]> {
        Some(&self.places)
    }

    fn evaluate(&self, instant: &mut Instant, t: f64, u: &[f64], out: &mut [f64]) -> Result<()> {
        self.evaluate_at(instant, (t, true), u, out)
    }

    fn multiply(&self, instant: &Instant, x: &[f64], out: &mut [f64]) {
        self.rooms.with(|room| self.multiply_in(room, instant, x, out));
    }

    fn add_to_mean(&self, mean: &mut Instant, share: (bool, f64), other: &Instant) -> Result<()> {
        self.add_instant(mean, share, other)
    }

    fn inverse(&self, shift: Complex64, shared_step: Option<f64>) -> Result<Inverse> {
        Ok(Inverse::new(self, shift, shared_step))
    }

    fn fit(&self, inverse: &mut Inverse, instant: &Instant, stays: bool) -> Fit {
        inverse.fit(self, instant, stays)
    }

    /// The products that give the matrix, and the dense blocks of nested dissection, whose widest has two layers of
    /// nodes. An iteration has three products, and takes as long as about 500 operations of those blocks for each value.
    fn factorisation_cost(&self) -> Option<usize> {
        let (mesh, n) = (&self.batches().mesh, self.count() as f64);
        let nodes = &mut [0.0; 3][..mesh.dim()];
        for (nodes, cells) in nodes.iter_mut().zip(mesh.grid.cells()) {
            *nodes = (cells * mesh.axis_nodes()) as f64;
        }
        nodes.sort_by(f64::total_cmp);
        let (values, colours) = (n * nodes.iter().product::<f64>(), (3 * mesh.dim()) as f64);
        let widest = 2.0 * values / nodes[nodes.len() - 1];
        let blocks = nodes[nodes.len() - 1] / nodes[nodes.len().saturating_sub(2)];
        let cost = 20.0
            + colours * n * mesh.cell_len() as f64 / 3.0
            + 20.0 * blocks * widest.powi(3) / (500.0 * values);
        let is_moving = self.law.as_ref().is_some_and(|law| !law.scheme.physics.is_linear());
        let in_products = if is_moving && self.is_bare { BESIDE_A_LAW * cost } else { cost };
        (cost <= DEAREST || mesh.dim() == 1).then_some(in_products.min(DEAREST) as usize)
    }

    fn matrix(&self, instant: &Instant) -> Result<CsMat<f64>> {
        self.assemble(instant)
    }

    fn bytes(&self) -> [f64; 2] {
        let flows: f64 = self
            .linear
            .iter()
            .map(|own| own.medium.flow_bytes() + 16.0 * self.nodes() as f64)
            .sum();
        let sweeps: f64 = self
            .linear
            .iter()
            .filter(|own| !own.is_idle)
            .map(|own| Frozen::sweep_bytes(&own.medium, true))
            .sum();
        let [law, lines] =
            self.law.as_ref().map_or([0.0; 2], |law| [law.instant_bytes(), law.block_bytes()]);
        if self.is_bare {
            return [law, lines];
        }
        [
            law + flows + 8.0 * self.array_lengths().iter().sum::<usize>() as f64,
            lines + sweeps + 16.0 * (self.count() * self.layout.len) as f64,
        ]
    }

    fn fault(&self, instant: &Instant, u: &[f64]) -> Option<Error> {
        let (mesh, &(t, _)) = (&self.batches().mesh, instant.times.first()?);
        if let Some(Err(error)) = self.law.as_ref().map(|law| law.check("the solution", u, t)) {
            return Some(error);
        }
        let in_cells = (0..instant.negative.len()).find_map(|chunk| {
            let values = [u, &instant.results].map(|values| self.chunk_of(values, chunk));
            self.functions.fault(&self.names, t, values, |_, at| {
                let mut nodes =
                    chunk * self.layout.run..mesh.size().min((chunk + 1) * self.layout.run);
                let point = mesh.sample_point(
                    nodes.find(|&node| self.chunk_at(node).1 == at)?,
                    mesh.at_nodes(),
                );
                Some((point, mesh.place(point, t)))
            })
        });
        in_cells.or_else(|| {
            self.walls.iter().zip(&instant.walls).find_map(|(wall, own)| wall.fault(self, own, t))
        })
    }

    fn name(&self, group: usize) -> String {
        self.names[group].clone()
    }

    fn accept(&self, instant: &Instant) {
        self.note_diffusion(instant);
        self.has_lowered.fetch_or(instant.law.blend.is_lowered, Relaxed);
    }

    fn units(&self) -> &[f64] {
        &self.units
    }

    fn law(&self) -> Option<&dyn SlabLaw<Instant>> {
        self.law.as_ref().map(|_| self as _)
    }

    fn explicit(self: Arc<Self>, budget: &mut Budget) -> Result<Option<Box<dyn ExplicitSteps>>> {
        Ok(Some(Box::new(RungeKutta::new(self, budget)?)))
    }
}

impl Coupling {
    /// Gives all instants of a slab the blend of the first.
    fn share_blend(&self, instants: &mut [Instant]) {
        let Some((first, others)) = instants.split_first_mut() else { return };
        others
            .iter_mut()
            .for_each(|other| other.law.blend.add(self.team(), 0.0, 1.0, &first.law.blend));
    }
}

impl SlabLaw<Instant> for Coupling {
    fn start(&self, instants: &mut [Instant], t: f64, trace: &[f64], length: f64) -> Result<()> {
        self.law.iter().try_for_each(|law| law.survey(&mut instants[0].law, t, trace, length))?;
        self.share_blend(instants);
        Ok(())
    }

    fn add_in_time(
        &self,
        instants: &[Instant],
        stiffness: &Mat<f64>,
        direction: Option<&[f64]>,
        sign: f64,
        out: &mut [f64],
    ) {
        self.law.iter().for_each(|law| {
            law.add_in_time(|node| &instants[node].law, stiffness, direction, sign, out)
        });
    }

    fn restrain(&self, instants: &mut [Instant], u: &[f64], moved: &mut [f64]) {
        for (u, moved) in u.chunks(self.layout.len).zip(moved.chunks_mut(self.layout.len)) {
            self.law.iter().for_each(|law| law.restrain(&mut instants[0].law.blend, u, moved));
        }
    }

    fn lower_order(&self, instants: &mut [Instant]) -> bool {
        let has_changed = self.law.iter().any(|law| law.lower_order(&mut instants[0].law.blend));
        self.share_blend(instants);
        has_changed
    }

    fn trouble(&self, instants: &[Instant], t: f64) -> Option<String> {
        self.law.as_ref()?.trouble(&instants[0].law.blend, t)
    }

    fn has_sources(&self) -> bool {
        !self.functions.terms.is_empty()
    }
}
