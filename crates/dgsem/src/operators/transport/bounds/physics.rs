//! What the limiter is told of a transport problem.

use std::ops::Range;

use crate::limiter::{Exchange, Physics};
use crate::mesh::{Cells, Mesh, Side};
use crate::operators::transport::model::Coefficients;
use crate::{Field, Result, TimeGrid};

/// Above this reaction times `Δt`, a slab may overshoot: its polynomial for `u' = −c u` first turns
/// negative at about 4. So little is left of `u` by then that there is no mass to keep.
const STIFF_REACTION: f64 = 2.0;
/// Growth counts up to `exp` of this, which keeps it finite.
const LARGEST_EXPONENT: f64 = 1e2;
/// The most slabs of a window whose time nodes are sampled.
const SAMPLED_SLABS: usize = 16;

pub(crate) struct TransportPhysics {
    coefficients: Coefficients,
    source: Option<Field>,
    time: TimeGrid,
    /// This rank's part with its halos, and the diffusion there.
    with_halos: Mesh,
    diffusion: Option<Vec<f64>>,
    reaction: Option<Vec<f64>>,
    stiff_nodes: Vec<usize>,
}

impl TransportPhysics {
    pub(crate) fn new(
        coefficients: Coefficients,
        source: Option<Field>,
        time: TimeGrid,
    ) -> Result<Self> {
        let (reaction, with_halos) = (
            coefficients.reaction_in(&coefficients.mesh.all_cells())?,
            coefficients.mesh.with_halos().0,
        );
        let rates = reaction.iter().flatten().enumerate();
        let stiff = rates.filter(|(_, rate)| *rate * time.step() > STIFF_REACTION);
        Ok(Self {
            stiff_nodes: stiff.map(|(node, _)| node).collect(),
            diffusion: coefficients.on(with_halos.clone()).diffusion_in(&with_halos.all_cells())?,
            with_halos,
            coefficients,
            source,
            time,
            reaction,
        })
    }

    /// The times at which something that `changes` is sampled.
    fn times(&self, slabs: &Range<usize>, changes: bool) -> impl Iterator<Item = f64> {
        let times = self.time.spread_times(slabs.clone(), SAMPLED_SLABS);
        times.take(if changes { usize::MAX } else { 1 })
    }
}

impl Physics for TransportPhysics {
    fn is_steady(&self) -> bool {
        !self.coefficients.unsteady
    }

    fn exchange(&self, slabs: &Range<usize>) -> Result<Exchange> {
        let (Coefficients { velocity, conservative, unsteady, .. }, mesh) =
            (&self.coefficients, &self.with_halos);
        let (len, face_len, dim) = (mesh.cell_len(), mesh.face_len(), mesh.dim());
        let mut within = vec![[0.0_f64; 3]; mesh.cell_count()];
        let mut across = vec![0.0_f64; mesh.cell_count() * dim * face_len];
        let nu = |node: usize| self.diffusion.as_ref().map_or(0.0, |nu| nu[node]);
        for t in self.times(slabs, *unsteady) {
            let rounded = self.coefficients.thresholds(t).rounded;
            let speeds = velocity.sample(mesh, &mesh.all_cells(), t)?;
            for axis in 0..dim {
                let (width, nodes) = (mesh.grid.width(axis), mesh.face_nodes(axis, Side::Upper));
                let moving = |speed: f64| if speed > rounded[axis] { speed } else { 0.0 };
                let rate = |speed: f64, nu: f64| (moving(speed) + nu / width) / width;
                for (cell, own) in speeds.nodes[axis].chunks(len).enumerate() {
                    let fastest = own.iter().fold(0.0, |most: f64, speed| most.max(speed.abs()));
                    let diffusion = (cell * len..(cell + 1) * len).map(nu).fold(0.0, f64::max);
                    within[cell][axis] = within[cell][axis].max(rate(fastest, diffusion));
                    let Some(other) = mesh.neighbour(cell, axis, Side::Upper) else { continue };
                    let rates = &mut across[(cell * dim + axis) * face_len..];
                    for (at, (most, &(node, behind))) in rates.iter_mut().zip(&nodes).enumerate() {
                        let outward = [
                            speeds.outward(axis, Side::Upper, cell * face_len + at),
                            speeds.outward(axis, Side::Lower, other * face_len + at),
                        ];
                        // In the advective form each side receives at its own speed, and otherwise sends.
                        let [a, b] =
                            outward.map(|speed| if *conservative == 0.0 { -speed } else { speed });
                        *most = most.max(rate(
                            a.max(b),
                            nu(cell * len + node).min(nu(other * len + behind)),
                        ));
                    }
                }
            }
        }
        Ok(Exchange { within, across })
    }

    fn stiff_nodes(&self) -> &[usize] {
        &self.stiff_nodes
    }

    fn has_sources(&self) -> bool {
        self.source.is_some() || self.reaction.is_some()
    }

    fn source_overshoot(
        &self,
        cells: &Cells,
        slabs: &Range<usize>,
        bound: f64,
        sign: f64,
    ) -> Result<Vec<f64>> {
        let (mesh, none) = (&self.coefficients.mesh, Field::from(0.0));
        let (source, len) = (self.source.as_ref().unwrap_or(&none), mesh.cell_len());
        let mut push = vec![f64::NEG_INFINITY; cells.len() * len];
        for t in self.times(slabs, source.changes() != Some(false)) {
            let values = mesh.sample_cells("source", source, cells, mesh.at_nodes(), t)?;
            push.iter_mut().zip(values).for_each(|(most, value)| *most = most.max(sign * value));
        }
        let duration = slabs.len() as f64 * self.time.step();
        for (at, push) in push.iter_mut().enumerate() {
            let rate = self
                .reaction
                .as_ref()
                .map_or(0.0, |rates| rates[cells.get(at / len) * len + at % len]);
            // The solution of u' + c u = f from the bound. Decay is left out, which only adds room.
            let time = if rate < 0.0 {
                (-rate * duration).min(LARGEST_EXPONENT).exp_m1() / -rate
            } else {
                duration
            };
            *push = (*push - sign * rate * bound).max(0.0) * time;
        }
        Ok(push)
    }
}
