//! The terms on a wall that depend on the unknowns.
//!
//! A datum that depends on them is fed to the linear terms as any other. A flux takes the *ghost* state `g` behind the
//! wall, in the flux of Harten, Lax and van Leer (1983), *On upstream differencing and Godunov-type schemes for
//! hyperbolic conservation laws*:
//!
//! ```text
//! Φ = α n F(u) + (1 − α) n F(g) + β (u − g),     α = b / (b − a),     β = −a b / (b − a).
//! ```
//!
//! Here `a ≤ 0` is the slowest outward speed at `u` or at `(u + g) / 2`, and `b ≥ 0` the fastest there or at `g`. Unlike
//! Rusanov's flux, this ignores the ghost where all waves leave. The Jacobian holds `α` and `β` fixed. The ghost is
//!
//! 1. the value that is given, or else `inflow`;
//! 2. under a flux with diffusion, or a total flux, the value inside. Under a flux of zero it is extrapolated with that
//!    slope, as for a linear flow;
//! 3. if waves run both ways, and only some of their unknowns have values, `2 value − u` for those and `u` for the others.
//!    That reflects the waves.
//!
//! A diffusion sees a given value through the penalty, with the mean of its values at `u` and `g`.

use super::Member;
use super::coupling::{Coupling, Mover};
use crate::kernels::{Edge, FaceLines, combine};
use crate::mesh::Side;
use crate::operators::transport::data::{WallInput, WallRoom};
use crate::operators::transport::model::Condition;
use crate::operators::transport::operator::Flow;
use crate::pointwise::{Dual, Function, Functions, States, Term, Waves, with_room};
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
    /// The results of the data, and those of the transport at `u` and at the ghost.
    results: [Vec<f64>; 3],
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
}

#[derive(Default)]
pub(super) struct WallInstant {
    values: AtSites,
    /// Those of each of the results.
    derivatives: [Vec<f64>; 3],
    weights: Vec<Weights>,
    /// What the results of the data add to `N`.
    feeds: Vec<Edge>,
    room: WallRoom,
}

impl AtSites {
    fn arrays(&self) -> [&Vec<f64>; 7] {
        let Self { u, slopes, given, ghost, results: [data, own, behind] } = self;
        [u, slopes, given, ghost, data, own, behind]
    }

    fn arrays_mut(&mut self) -> [&mut Vec<f64>; 7] {
        let Self { u, slopes, given, ghost, results: [data, own, behind] } = self;
        [u, slopes, given, ghost, data, own, behind]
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
                for i in (0..n).filter(|_| mover.slots[2].is_some()) {
                    push(i, 1, -side.sign() * mesh.derivative[lines.end * n + i] / weights[i]);
                }
            }
        }
        let waves = Waves::of(functions, members.len(), axis)
            .into_iter()
            .map(|waves| (waves.members.clone(), on_wall(vec![waves.range()])));
        Ok(Some(Self {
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
            .zip([count, count, count, count, data, transport, transport])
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
        for (array, functions) in
            own.derivatives.iter_mut().zip([&self.data, &self.transport, &self.transport])
        {
            array.resize(functions.0.entries.len() * len, 0.0);
        }
        own.weights.resize(self.inputs.len() * len, Weights::default());
        own.feeds.clear();
        let face_len = self.lines.starts.len();
        for (at, unknown, site) in self.entries().filter(|entry| self.diffusion(entry.1).is_some())
        {
            let (flow, cell) = (&flows[unknown], self.sites[site].0 / batches.mesh.cell_len());
            let line = (2 * self.axis + self.side as usize) * face_len + site % face_len;
            let outward = flow.factors[self.axis]
                * flow.sample.own[batches.index(cell, 2 * batches.mesh.dim() * face_len, line)];
            let is_missed = self.condition(unknown, site) == Condition::Flux
                && !coupling.linear[unknown].medium.operator.shape.diffuses;
            own.weights[at].entering = if is_missed { outward.min(0.0) } else { 0.0 };
        }
        for (unknown, input) in self.inputs.iter().enumerate() {
            if !self.transport.0.terms.is_empty() {
                let inflow = self.flux(unknown).is_some()
                    || own.weights[unknown * len..][..len].iter().any(|own| own.entering < 0.0);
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

    /// Reads the values and the slopes at the sites.
    fn gather(&self, coupling: &Coupling, u: &[f64], values: &mut AtSites) {
        let (mesh, lines) = (&coupling.batches().mesh, &self.lines);
        let row = &mesh.derivative[lines.end * mesh.axis_nodes()..][..mesh.axis_nodes()];
        for (at, unknown, site) in self.entries() {
            let (first, scale, _) = self.sites[site];
            let value = |i: usize| {
                u[coupling.places[(first + i * lines.stride) * coupling.count() + unknown] as usize]
            };
            values.u[at] = value(lines.end);
            if !self.transport.0.terms.is_empty() {
                let slope: f64 = row
                    .iter()
                    .enumerate()
                    .map(|(i, entry)| entry * (value(i) - values.u[at]))
                    .sum();
                values.slopes[at] = self.side.sign() * scale * slope;
            }
        }
    }

    /// Takes the values that depend on the unknowns from the data, and makes the ghost.
    fn find_ghost(&self, weights: &[Weights], values: &mut AtSites) {
        for (at, unknown, site) in self.entries() {
            if let Some(slot) = self
                .datum(unknown, site)
                .filter(|_| self.condition(unknown, site) == Condition::Value)
            {
                values.given[at] = values.results[0][slot * self.sites.len() + site];
            }
            let [own, given, slope] = weights[at].ghost;
            values.ghost[at] =
                own * values.u[at] + given * values.given[at] + slope * values.slopes[at];
        }
    }

    /// The slowest and the fastest outward speed at a site, from the results of a group's range.
    fn outward(&self, range: &[f64], site: usize) -> [f64; 2] {
        let [low, high] = [range[site], range[self.sites.len() + site]];
        if self.side == Side::Upper { [low, high] } else { [-high, -low] }
    }

    /// Sets the weights and the ghost. `call` evaluates a function at some state.
    fn weigh(
        &self,
        coupling: &Coupling,
        own: &mut WallInstant,
        call: &dyn Fn(&OnWall, &[f64], &mut [f64]),
    ) {
        let (WallInstant { values, weights, .. }, len) = (own, self.sites.len());
        for (at, unknown, site) in self.entries() {
            let part = self.inputs[unknown].sites.part(site);
            let diffuses = self.diffusion(unknown).is_some()
                || coupling.linear[unknown].medium.operator.shape.diffuses;
            weights[at].ghost = match part.condition {
                Condition::Flux if diffuses && part.is_zero_flux() => {
                    [1.0, 0.0, -coupling.batches().mesh.element.weights()[0] / self.sites[site].1]
                }
                Condition::Value => [0.0, 1.0, 0.0],
                Condition::Open if self.flux(unknown).is_some() => [0.0, 1.0, 0.0],
                Condition::Flux if self.flux(unknown).is_some() && !diffuses => [0.0, 1.0, 0.0],
                _ => [1.0, 0.0, 0.0],
            };
        }
        with_room((6 * self.waves.len() + self.inputs.len()) * len, |room| {
            let (middle, ranges) = room.split_at_mut(values.u.len());
            for ((members, range), out) in self.waves.iter().zip(ranges.chunks_mut(6 * len)) {
                call(range, &values.u, &mut out[..2 * len]);
                for site in 0..len {
                    let (has_value, [low, high]) = (
                        |&unknown: &usize| self.condition(unknown, site) == Condition::Value,
                        self.outward(out, site),
                    );
                    let reflects = low < 0.0
                        && 0.0 < high
                        && members.iter().any(has_value)
                        && !members.iter().all(has_value);
                    for unknown in members.iter().filter(|_| reflects) {
                        weights[unknown * len + site].ghost =
                            if has_value(unknown) { [-1.0, 2.0, 0.0] } else { [1.0, 0.0, 0.0] };
                    }
                }
            }
            self.find_ghost(weights, values);
            combine(
                coupling.batches().team.set,
                middle,
                0.0,
                [(0.5, &values.u[..]), (0.5, &values.ghost)],
            );
            for ((members, range), out) in self.waves.iter().zip(ranges.chunks_mut(6 * len)) {
                call(range, middle, &mut out[2 * len..4 * len]);
                call(range, &values.ghost, &mut out[4 * len..]);
                for site in 0..len {
                    let [inside, between, behind] =
                        [0, 2, 4].map(|run| self.outward(&out[run * len..], site));
                    let (a, b) =
                        (inside[0].min(between[0]).min(0.0), behind[1].max(between[1]).max(0.0));
                    let (alpha, beta) =
                        if a < b { (b / (b - a), -a * b / (b - a)) } else { (0.5, 0.0) };
                    for at in members.iter().map(|unknown| unknown * len + site) {
                        weights[at] = Weights {
                            alpha,
                            beta,
                            entering_wave: -a.min(behind[0]),
                            ..weights[at]
                        };
                    }
                }
            }
        });
    }

    /// Adds its terms to `N(t, u)`.
    pub(super) fn evaluate(
        &self,
        coupling: &Coupling,
        own: &mut WallInstant,
        t: f64,
        u: &[f64],
        out: &mut [f64],
    ) {
        let call = |OnWall(functions, fields): &OnWall,
                    u: &[f64],
                    results: &mut [f64],
                    derivatives: &mut [f64]| {
            functions.evaluate(
                coupling.batches().team.set,
                States { len: self.sites.len(), t, fields, u },
                results,
                derivatives,
            );
        };
        self.gather(coupling, u, &mut own.values);
        call(&self.data, &own.values.u, &mut own.values.results[0], &mut own.derivatives[0]);
        if !self.transport.0.terms.is_empty() {
            self.weigh(coupling, own, &|range, u, out| call(range, u, out, &mut []));
            call(
                &self.transport,
                &own.values.u,
                &mut own.values.results[1],
                &mut own.derivatives[1],
            );
            call(
                &self.transport,
                &own.values.ghost,
                &mut own.values.results[2],
                &mut own.derivatives[2],
            );
        }
        self.add_terms(coupling, own, None, out);
    }

    /// Adds its terms to `J x`.
    pub(super) fn multiply(
        &self,
        coupling: &Coupling,
        own: &WallInstant,
        change: &mut AtSites,
        x: &[f64],
        out: &mut [f64],
    ) {
        let (set, len) = (coupling.batches().team.set, self.sites.len());
        self.resize(change);
        self.gather(coupling, x, change);
        self.data.0.tangent(set, len, &own.derivatives[0], &change.u, &mut change.results[0]);
        if !self.transport.0.terms.is_empty() {
            change.given.fill(0.0);
            self.find_ghost(&own.weights, change);
            self.transport.0.tangent(
                set,
                len,
                &own.derivatives[1],
                &change.u,
                &mut change.results[1],
            );
            self.transport.0.tangent(
                set,
                len,
                &own.derivatives[2],
                &change.ghost,
                &mut change.results[2],
            );
        }
        self.add_terms(coupling, own, Some(change), out);
    }

    /// Adds the terms, or their derivative for a `change`.
    fn add_terms(
        &self,
        coupling: &Coupling,
        own: &WallInstant,
        change: Option<&AtSites>,
        out: &mut [f64],
    ) {
        let (len, normal, penalty) = (
            self.sites.len(),
            self.side.sign(),
            coupling.batches().mesh.axis_nodes().pow(2) as f64,
        );
        let (values, direction) = (own.values.arrays(), change.unwrap_or(&own.values).arrays());
        let [u, slopes, given, ghost, _, inside, behind] = std::array::from_fn(|array| {
            move |at: usize| Dual { value: values[array][at], derivative: direction[array][at] }
        });
        own.feeds.iter().for_each(|edge| {
            out[edge.target] += edge.rate * change.unwrap_or(&own.values).results[0][edge.source]
        });
        with_room(2 * own.weights.len(), |terms| {
            for (at, unknown, site) in self.entries().take_while(|_| !self.lifts.is_empty()) {
                let (Weights { alpha, beta, entering, .. }, (_, scale, area)) =
                    (own.weights[at], self.sites[site]);
                let (condition, mut through, mut symmetric) =
                    (self.condition(unknown, site), Dual::default(), Dual::default());
                if let Some(flux) = self
                    .flux(unknown)
                    .map(|slot| slot * len + site)
                    .filter(|_| condition != Condition::TotalFlux)
                {
                    through = normal * (alpha * inside(flux) + (1.0 - alpha) * behind(flux))
                        + beta * (u(at) - ghost(at));
                }
                if let Some(nu) = self
                    .diffusion(unknown)
                    .map(|slot| slot * len + site)
                    .filter(|_| condition == Condition::Value)
                {
                    let jump = scale * (u(at) - given(at));
                    through = through - inside(nu) * slopes(at)
                        + penalty / 2.0 * (inside(nu) + behind(nu)) * jump;
                    symmetric = inside(nu) * jump;
                }
                let both = [area * through + entering * (ghost(at) - given(at)), area * symmetric];
                terms[2 * at..][..2].copy_from_slice(
                    &both.map(|term| if change.is_some() { term.derivative } else { term.value }),
                );
            }
            self.lifts.iter().for_each(|edge| out[edge.target] += edge.rate * terms[edge.source]);
        });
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
            let capacity = coupling.linear[unknown]
                .medium
                .operator
                .batches
                .mass
                .as_ref()
                .and_then(|mass| mass.capacity.as_ref());
            for (site, &(first, scale, _)) in self.sites.iter().enumerate() {
                let rate = scale
                    / 2.0
                    / capacity.map_or(1.0, |all| all[first + self.lines.end * self.lines.stride]);
                rates[0] = rates[0].max(rate * own.weights[unknown * len + site].entering_wave);
                let behind = self
                    .diffusion(unknown)
                    .map_or(0.0, |slot| own.values.results[2][slot * len + site]);
                rates[1] = rates[1].max(rate * scale / 2.0 * behind);
            }
        }
    }

    /// Which of its functions is not finite, and where.
    pub(super) fn fault(&self, coupling: &Coupling, own: &WallInstant, t: f64) -> Option<Error> {
        let (values, all, names) = (&own.values, &self.inputs[0].sites, &coupling.names);
        let applies = |term, site| !matches!(term, Term::Datum { unknown, part } if self.inputs[unknown].sites.parts[site] != part);
        let sets = [
            (&self.data, &values.u, "on"),
            (&self.transport, &values.u, "on"),
            (&self.transport, &values.ghost, "with the values given behind"),
        ];
        sets.into_iter().zip(&values.results).find_map(
            |((OnWall(functions, _), u, side), results)| {
                let (what, value, site) = functions.fault(names, all.len(), results, applies)?;
                let place = coupling.batches().mesh.place(all.points[site], t)
                    + &functions.show(names, u, site);
                Some(Error::non_finite(format!("{what} {side} {}", all.wall), value, place))
            },
        )
    }
}
