//! The terms on a wall that depend on the unknowns.
//!
//! A datum that depends on them is fed to the linear terms as any other. A flux and a diffusion need a [`ghost`] state
//! behind the wall. [`terms`] adds them all.

mod ghost;
mod terms;

use super::Member;
use super::coupling::{Coupling, capacities};
use super::mover::Mover;
use crate::kernels::{Edge, FaceLines, combine};
use crate::mesh::Side;
use crate::operators::transport::data::{WallInput, WallRoom};
use crate::operators::transport::model::Condition;
use crate::operators::transport::operator::Flow;
use crate::pointwise::{Function, Functions, Term, Waves};
use crate::{Error, InstructionSet, Result};

/// Functions with their fields at the sites.
struct OnWall(Functions, Vec<f64>);

pub(super) struct Wall {
    axis: usize,
    side: Side,
    /// By unknown.
    inputs: Vec<WallInput>,
    /// The data, and the fluxes and diffusions along the axis.
    data: OnWall,
    transport: OnWall,
    /// Each group of waves, with its range of speeds.
    waves: Vec<(Vec<usize>, OnWall)>,
    lines: FaceLines,
    /// By site, the first node of its line, `2 / Δx`, and the area.
    sites: Vec<(usize, f64, f64)>,
    /// By unknown and site.
    capacity: Vec<f64>,
    /// What `Φ` and the symmetric term add to `N`. The source is twice the index by unknown and site, plus 1 for the latter.
    lifts: Vec<Edge>,
}

/// Values at the sites, or their derivatives in some direction. Each is by unknown or result, and then by site.
#[derive(Default)]
pub(super) struct AtSites {
    u: Vec<f64>,
    /// Along the outward normal.
    slopes: Vec<f64>,
    given: Vec<f64>,
    ghost: Vec<f64>,
    middle: Vec<f64>,
    /// The results of the data, and those of the transport at `u`, at the ghost and in the middle.
    results: [Vec<f64>; 4],
}

/// What the Jacobian holds fixed, for one unknown at one site.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Weights {
    /// Those of `u`, the given value and the slope in the ghost.
    ghost: [f64; 3],
    alpha: f64,
    beta: f64,
    /// The speed of the fastest wave that enters.
    entering_wave: f64,
    /// The outward speed of a linear flow that enters, if the linear terms do not know that diffusion takes the wall's flux.
    entering: f64,
    /// 1 if the diffusion that depends on the unknowns sees the given value, as far as the linear flow tells, and after all.
    holds: [f64; 2],
    /// The linear diffusion times the area, unless the linear terms give it a value, and the same if it sees one here.
    linear: [f64; 2],
}

#[derive(Default)]
pub(super) struct WallInstant {
    values: AtSites,
    /// Those of each of the results.
    derivatives: [Vec<f64>; 4],
    weights: Vec<Weights>,
    /// What the results of the data add to `N`.
    feeds: Vec<Edge>,
    room: WallRoom,
}

impl AtSites {
    fn arrays(&self) -> [&Vec<f64>; 9] {
        let Self { u, slopes, given, ghost, middle, results: [data, own, behind, between] } = self;
        [u, slopes, given, ghost, middle, data, own, behind, between]
    }

    fn arrays_mut(&mut self) -> [&mut Vec<f64>; 9] {
        let Self { u, slopes, given, ghost, middle, results: [data, own, behind, between] } = self;
        [u, slopes, given, ghost, middle, data, own, behind, between]
    }
}

impl WallInstant {
    /// Adds `weight` times another to a mean, which it starts if it `is_first`.
    pub(super) fn add(
        &mut self,
        set: InstructionSet,
        (is_first, weight): (bool, f64),
        other: &Self,
    ) {
        let (sums, keep) = (
            self.values.arrays_mut().into_iter().chain(&mut self.derivatives),
            f64::from(!is_first),
        );
        for (sum, values) in sums.zip(other.values.arrays().into_iter().chain(&other.derivatives)) {
            sum.resize(values.len(), 0.0);
            combine(set, sum, keep, [(weight, &values[..])]);
        }
        self.weights.resize(other.weights.len(), Weights::default());
        combine(
            set,
            bytemuck::cast_slice_mut(&mut self.weights),
            keep,
            [(weight, bytemuck::cast_slice(&other.weights))],
        );
        self.feeds.truncate(if is_first { 0 } else { usize::MAX });
        self.feeds
            .extend(other.feeds.iter().map(|&edge| Edge { rate: weight * edge.rate, ..edge }));
    }
}

impl Coupling {
    /// Calls `add(place, rate)` with what a term in the equation of one unknown at one node adds to `N`.
    fn spread(&self, unknown: usize, node: usize, rate: f64, add: &mut dyn FnMut(usize, f64)) {
        let mut add =
            |node: usize, rate| add(self.places[node * self.count() + unknown] as usize, rate);
        match &self.linear[unknown].medium.operator.batches.mass {
            Some(mass) => mass.spread(node, rate, &mut add),
            None => add(node, rate),
        }
    }
}

impl Wall {
    /// Unless nothing on it depends on the unknowns. The axis of round coordinates has no area.
    pub(super) fn new(
        coupling: &Coupling,
        members: &[Member],
        functions: &[Function],
        face @ (axis, side): (usize, Side),
    ) -> Result<Option<Self>> {
        let mesh = &coupling.batches().mesh;
        let inputs: Option<Vec<_>> = members
            .iter()
            .map(|member| WallInput::new(&member.data, face))
            .collect::<Result<_>>()?;
        let is_axis = face == (0, Side::Lower) && mesh.grid.has_axis();
        let Some(inputs) = inputs.filter(|inputs| inputs[0].sites.len() > 0 && !is_axis) else {
            return Ok(None);
        };
        let (all, lines) = (&inputs[0].sites, FaceLines::new(mesh, axis, side));
        let on_wall = |list: Vec<Function>| {
            let functions = Functions::new(list);
            let mut fields = vec![0.0; functions.fields * all.len()];
            functions.sample(
                &all.points,
                coupling.linear[0].medium.coefficients.start,
                &mut fields,
            );
            OnWall(functions, fields)
        };
        let data = coupling.linear.iter().enumerate().flat_map(|(unknown, own)| {
            let parts = own.medium.coefficients.walls.parts(all.wall).iter().enumerate();
            parts.filter_map(move |(part, own)| {
                Some(Function::of(Term::Datum { unknown, part }, own.state()?))
            })
        });
        let crosses = |term: &Term| match *term {
            Term::Flux { axis: own, .. } => own == axis,
            Term::Diffusion { axis: own, .. } => own.is_none_or(|own| own == axis),
            _ => false,
        };
        let data = on_wall(data.collect());
        let transport = on_wall(
            functions.iter().filter(|own| own.terms.iter().any(crosses)).cloned().collect(),
        );
        if data.0.terms.is_empty() && transport.0.terms.is_empty() {
            return Ok(None);
        }
        let site = |site: usize| {
            let cell = all.cells.get(all.node(site).0);
            (
                cell * mesh.cell_len() + lines.starts[site % lines.starts.len()],
                2.0 / mesh.width(cell, axis),
                all.area(mesh, site),
            )
        };
        let (sites, mut lifts): (Vec<_>, _) = ((0..all.len()).map(site).collect(), Vec::new());
        let (n, weights) = (mesh.axis_nodes(), mesh.element.weights());
        for mover in coupling.movers.iter().filter(|mover| mover.lines.axis == axis) {
            for (site, &(first, scale, _)) in sites.iter().enumerate() {
                let mut push = |i: usize, kind: usize, rate: f64| {
                    let source = 2 * (mover.unknown * sites.len() + site) + kind;
                    coupling.spread(
                        mover.unknown,
                        first + i * lines.stride,
                        scale * rate,
                        &mut |target, rate| lifts.push(Edge { target, source, rate }),
                    );
                };
                push(lines.end, 0, weights[0].recip());
                for i in (0..n).filter(|_| {
                    mover.slots[2].is_some()
                        || coupling.linear[mover.unknown].medium.operator.shape.diffuses
                }) {
                    push(i, 1, -side.sign() * mesh.derivative[lines.end * n + i] / weights[i]);
                }
            }
        }
        let capacity = coupling.linear.iter().flat_map(|own| {
            let all =
                own.medium.operator.batches.mass.as_ref().and_then(|mass| mass.capacity.as_ref());
            sites
                .iter()
                .map(move |site| all.map_or(1.0, |all| all[site.0 + lines.end * lines.stride]))
        });
        let waves = Waves::of(functions, &capacities(&coupling.linear), axis)
            .into_iter()
            .map(|waves| (waves.members.clone(), on_wall(vec![waves.range()])));
        Ok(Some(Self {
            capacity: capacity.collect(),
            axis,
            side,
            data,
            transport,
            waves: waves.collect(),
            lines,
            sites,
            lifts,
            inputs,
        }))
    }

    pub(super) fn is_steady(&self) -> bool {
        self.inputs.iter().all(WallInput::is_steady)
    }

    fn flux(&self, unknown: usize) -> Option<usize> {
        self.transport.0.slot(Term::Flux { unknown, axis: self.axis })
    }

    fn diffusion(&self, unknown: usize) -> Option<usize> {
        self.transport.0.diffusion(unknown, self.axis)
    }

    fn condition(&self, unknown: usize, site: usize) -> Condition {
        self.inputs[unknown].sites.part(site).condition
    }

    /// The slot of the datum of an unknown at a site, if that depends on the unknowns.
    fn datum(&self, unknown: usize, site: usize) -> Option<usize> {
        self.data.0.slot(Term::Datum { unknown, part: self.inputs[unknown].sites.parts[site] })
    }

    /// Each unknown and site, after its index.
    fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> + use<> {
        let len = self.sites.len();
        (0..self.inputs.len()).flat_map(move |unknown| {
            (0..len).map(move |site| (unknown * len + site, unknown, site))
        })
    }

    fn resize(&self, values: &mut AtSites) {
        let (count, data, transport) =
            (self.inputs.len(), self.data.0.terms.len(), self.transport.0.terms.len());
        for (array, runs) in values
            .arrays_mut()
            .into_iter()
            .zip([count, count, count, count, count, data, transport, transport, transport])
        {
            array.resize(runs * self.sites.len(), 0.0);
        }
    }

    /// Samples what depends on the time alone.
    pub(super) fn sample(
        &self,
        coupling: &Coupling,
        own: &mut WallInstant,
        flows: &[Flow],
        t: f64,
    ) -> Result<()> {
        let (len, batches) = (self.sites.len(), coupling.batches());
        self.resize(&mut own.values);
        for (array, functions) in own.derivatives.iter_mut().zip([
            &self.data,
            &self.transport,
            &self.transport,
            &self.transport,
        ]) {
            array.resize(functions.0.entries.len() * len, 0.0);
        }
        own.weights.resize(self.inputs.len() * len, Weights::default());
        own.feeds.clear();
        let face_len = self.lines.starts.len();
        for (at, unknown, site) in self.entries().take_while(|_| !self.lifts.is_empty()) {
            let (flow, (first, scale, _)) = (&flows[unknown], self.sites[site]);
            let line = (2 * self.axis + self.side as usize) * face_len + site % face_len;
            let place = batches.index(
                first / batches.mesh.cell_len(),
                2 * batches.mesh.dim() * face_len,
                line,
            );
            let (outward, condition) =
                (flow.factors[self.axis] * flow.sample.own[place], self.condition(unknown, site));
            let linear =
                flow.diffusion.conductances.get(place).map(|conductance| conductance.abs() / scale);
            let enters =
                condition == Condition::Open && outward < -flow.negligible_speeds[self.axis];
            let (weights, diffuses) = (&mut own.weights[at], self.diffusion(unknown).is_some());
            weights.entering = outward.min(0.0)
                * f64::from(condition == Condition::Flux && diffuses && linear.is_none());
            weights.holds[0] = f64::from(condition == Condition::Value || enters && diffuses);
            weights.linear[0] =
                linear.filter(|_| condition == Condition::Open && !enters).unwrap_or(0.0);
        }
        for (unknown, input) in self.inputs.iter().enumerate() {
            if !self.transport.0.terms.is_empty() {
                let inflow = self.flux(unknown).is_some()
                    || own.weights[unknown * len..][..len]
                        .iter()
                        .any(|own| own.entering < 0.0 || own.holds[0] > 0.0);
                input.sample(t, inflow, &mut own.values.given[unknown * len..][..len])?;
            }
            input.feed(t, &mut own.room, &mut |site, node, rate| {
                let Some(source) = self.datum(unknown, site).map(|slot| slot * len + site) else {
                    return;
                };
                coupling.spread(unknown, node, -rate, &mut |target, rate| {
                    own.feeds.push(Edge { target, source, rate })
                });
            })?;
        }
        Ok(())
    }

    /// Raises `rates` to those of this wall: first the matrix of the data's rates, and then each mover's `λ / Δx` and
    /// `ν / Δx²` at the ghost, which the cells have yet to see.
    pub(super) fn raise_rates(&self, coupling: &Coupling, own: &WallInstant, rates: &mut [f64]) {
        let (len, n) = (self.sites.len(), coupling.count());
        for (&[slot, column], slopes) in
            self.data.0.entries.iter().zip(own.derivatives[0].chunks(len))
        {
            let Term::Datum { unknown, .. } = self.data.0.terms[slot] else { continue };
            let feeds = own.feeds.iter().filter(|edge| edge.source / len == slot);
            let most = &mut rates[unknown * n + column];
            *most = feeds
                .fold(*most, |most, edge| most.max((edge.rate * slopes[edge.source % len]).abs()));
        }
        let movers = coupling.movers.iter().zip(rates[n * n..].chunks_mut(2));
        for (&Mover { unknown, .. }, rates) in
            movers.filter(|(mover, _)| mover.lines.axis == self.axis)
        {
            for (site, &(_, scale, _)) in self.sites.iter().enumerate() {
                let (at, rate) = (unknown * len + site, scale / 2.0);
                let results = self.diffusion(unknown).into_iter().flat_map(|slot| {
                    own.values.results[2..].iter().map(move |all| all[slot * len + site])
                });
                let between = results.fold(0.0, f64::max);
                rates[0] = rates[0].max(rate * own.weights[at].entering_wave);
                rates[1] = rates[1].max(rate * rate * between / self.capacity[at]);
            }
        }
    }

    /// Which of its functions is not finite, and where.
    pub(super) fn fault(&self, coupling: &Coupling, own: &WallInstant, t: f64) -> Option<Error> {
        let (values, all) = (&own.values, &self.inputs[0].sites);
        let sets = [
            (&self.data, &values.u, "on"),
            (&self.transport, &values.u, "on"),
            (&self.transport, &values.ghost, "with the value or the inflow (0 unless given) of"),
            (&self.transport, &values.middle, "halfway to the values of"),
        ];
        sets.into_iter().zip(&values.results).find_map(|((OnWall(functions, _), u, side), results)| {
            functions.fault(&coupling.names, t, [u, results], |term, site| {
                let is_elsewhere = matches!(term, Term::Datum { unknown, part } if self.inputs[unknown].sites.parts[site] != part);
                let place = || format!("{}, {side} {}", coupling.batches().mesh.place(all.points[site], t), all.wall);
                (!is_elsewhere).then(|| (all.points[site], place()))
            })
        })
    }
}
