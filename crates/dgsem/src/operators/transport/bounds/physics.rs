//! What the limiter is told of a transport problem.

use crate::limiter::{Exchange, Interval, Physics};
use crate::mesh::{Cells, Mesh, Side};
use crate::operators::transport::Beside;
use crate::operators::transport::model::{Coefficients, DiffusionValues};
use crate::{Field, Result};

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
    beside: Beside,
    /// Those of this rank's part with its halos, and the diffusion there at the start.
    with_halos: Coefficients,
    diffusion: Option<DiffusionValues>,
    /// Over the capacity, at the start, with its largest value.
    reaction: Option<(Vec<f64>, f64)>,
    capacity: Option<Vec<f64>>,
}

impl TransportPhysics {
    pub(crate) fn new(
        coefficients: Coefficients,
        source: Option<Field>,
        beside: Beside,
    ) -> Result<Self> {
        let (cells, with_halos) =
            (coefficients.mesh.all_cells(), coefficients.on(coefficients.mesh.with_halos().0));
        let with_largest = |rates: Vec<f64>| {
            let largest = rates.iter().copied().fold(0.0, f64::max);
            (rates, largest)
        };
        Ok(Self {
            diffusion: with_halos.diffusion_in(&with_halos.mesh.all_cells(), coefficients.start)?,
            reaction: coefficients.reaction_in(&cells, coefficients.start)?.map(with_largest),
            capacity: coefficients.capacity_in(&cells)?,
            with_halos,
            coefficients,
            source,
            beside,
        })
    }
}

/// The times at which something that `changes` is sampled.
fn times<'a>(interval: &Interval<'a>, changes: bool) -> impl Iterator<Item = f64> + 'a {
    let times = interval.time.spread_times(interval.slabs.clone(), SAMPLED_SLABS);
    times.take(if changes { usize::MAX } else { 1 })
}

impl Physics for TransportPhysics {
    fn is_steady(&self) -> bool {
        !self.coefficients.unsteady && !self.coefficients.diffusion_changes
    }

    fn capacity(&self, mesh: &Mesh) -> Result<Option<Vec<f64>>> {
        self.coefficients.on(mesh.clone()).capacity_in(&mesh.all_cells())
    }

    fn exchange(&self, interval: &Interval) -> Result<Exchange> {
        let Coefficients { mesh, velocity, conservative, diffusion_changes, .. } = &self.with_halos;
        let (len, face_len, dim) = (mesh.cell_len(), mesh.face_len(), mesh.dim());
        // What depends on the unknowns may join any two nodes.
        let joined = f64::from(self.beside.moves);
        let mut within = vec![[joined; 3]; mesh.cell_count()];
        let mut across = vec![joined; mesh.cell_count() * dim * face_len];
        for t in times(interval, !self.is_steady()).filter(|_| !self.beside.moves) {
            let now = if *diffusion_changes {
                self.with_halos.diffusion_in(&mesh.all_cells(), t)?
            } else {
                None
            };
            let diffusion = now.as_ref().or(self.diffusion.as_ref());
            let rounded = self.coefficients.thresholds(t).rounded;
            let speeds = velocity.sample(mesh, &mesh.all_cells(), t)?;
            for axis in 0..dim {
                let (nu, nodes) = (
                    |node: usize| diffusion.map_or(0.0, |nu| nu.along(axis)[node]),
                    mesh.face_nodes(axis, Side::Upper),
                );
                let moving = |speed: f64| if speed > rounded[axis] { speed } else { 0.0 };
                for (cell, own) in speeds.nodes[axis].chunks(len).enumerate() {
                    let width = mesh.width(cell, axis);
                    let rate = |speed: f64, nu: f64| (moving(speed) + nu / width) / width;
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

    fn clip_stiff_nodes(
        &self,
        values: &mut [f64],
        interval: &Interval,
        [low, high]: [f64; 2],
    ) -> Result<bool> {
        let (mut clipped, step) = (false, interval.duration() / interval.slabs.len() as f64);
        let mut clip = |rates: &[f64]| {
            for (value, _) in
                values.iter_mut().zip(rates).filter(|(_, rate)| *rate * step > STIFF_REACTION)
            {
                (*value, clipped) = (value.clamp(low, high), true);
            }
        };
        match &self.reaction {
            Some(_) if self.coefficients.reaction_changes => {
                for t in times(interval, true) {
                    self.coefficients
                        .reaction_in(&self.coefficients.mesh.all_cells(), t)?
                        .iter()
                        .for_each(|rates| clip(rates));
                }
            }
            Some((rates, largest)) if largest * step > STIFF_REACTION => clip(rates),
            _ => {}
        }
        Ok(clipped)
    }

    fn has_sources(&self) -> bool {
        self.source.is_some() || self.reaction.is_some() || self.beside.reacts
    }

    fn source_overshoot(
        &self,
        cells: &Cells,
        interval: &Interval,
        bound: f64,
        sign: f64,
    ) -> Result<Vec<f64>> {
        let (mesh, none) = (&self.coefficients.mesh, Field::from(0.0));
        let (source, len) = (self.source.as_ref().unwrap_or(&none), mesh.cell_len());
        let mut push =
            vec![if self.beside.reacts { f64::INFINITY } else { 0.0 }; cells.len() * len];
        let (changes, duration) = (self.coefficients.reaction_changes, interval.duration());
        for t in times(interval, changes || source.changes() != Some(false)) {
            let values = mesh.sample_cells("source", source, cells, mesh.at_nodes(), t)?;
            let now = if changes { self.coefficients.reaction_in(cells, t)? } else { None };
            for (at, (most, value)) in push.iter_mut().zip(values).enumerate() {
                let node = cells.get(at / len) * len + at % len;
                let rate = now
                    .as_ref()
                    .map(|rates| rates[at])
                    .or(self.reaction.as_ref().map(|(rates, _)| rates[node]))
                    .unwrap_or(0.0);
                let value = value / self.capacity.as_ref().map_or(1.0, |capacity| capacity[node]);
                // The solution of u' + c u = f from the bound. Decay is left out, which only adds room.
                let time = if rate < 0.0 {
                    (-rate * duration).min(LARGEST_EXPONENT).exp_m1() / -rate
                } else {
                    duration
                };
                *most = most.max((sign * value - sign * rate * bound) * time);
            }
        }
        Ok(push)
    }
}
