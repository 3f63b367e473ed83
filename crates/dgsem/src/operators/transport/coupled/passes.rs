//! `N(t, u)`, and products with its Jacobian. Both take the same passes over the chunks.
//!
//! The first finds the functions of the unknowns, or their derivatives in the direction of the factor, and with them
//! the sources and the terms within the cells. Then the ranks swap their traces. The second adds the faces and the
//! linear terms, and divides by the mass. Where nothing but the linear terms moves an unknown, the two are one.

use super::coupling::Coupling;
use super::mover::Mover;
use super::walls::{AtSites, WallInstant};
use crate::Result;
use crate::kernels::combine;
use crate::kernels::fluxes::{FACE_FACTORS, FaceState, FluxCells, FluxFaces, FluxVolume, SHOWN};
use crate::memory::Buffer;
use crate::operators::transport::law::LawInstant;
use crate::operators::transport::model::TimeQuadrature;
use crate::operators::transport::operator::{Flow, LoadInLanes, Traces};
use crate::pointwise::{States, Term, with_room};

/// About the nanoseconds that a pass takes for each value, without and with a flux or a nonlinear diffusion.
const COST: [usize; 2] = [3, 10];

/// What is kept of one time and state, or the mean of several.
#[derive(Default)]
pub(super) struct Instant {
    pub times: TimeQuadrature,
    pub flows: Vec<Flow>,
    loads: Vec<Option<LoadInLanes>>,
    pub results: Buffer,
    pub derivatives: Buffer,
    /// The state, if a diffusion depends on it, and what the faces keep of it.
    state: Buffer,
    faces: Buffer,
    /// For each chunk, the lowest diffusion, negated.
    pub negative: Buffer,
    pub walls: Vec<WallInstant>,
    pub law: LawInstant,
}

impl Instant {
    fn arrays(&mut self) -> [&mut Buffer; 4] {
        [&mut self.results, &mut self.derivatives, &mut self.state, &mut self.faces]
    }
}

/// Memory for one product at a time.
#[derive(Default)]
pub(super) struct Room {
    /// Those of the linear terms of each unknown, and last those of the others.
    traces: Vec<Vec<f64>>,
    at_sites: AtSites,
    law_halos: Vec<f64>,
    /// Whether the cells of other ranks count as zero.
    is_alone: bool,
}

impl Room {
    pub(super) fn alone() -> Self {
        Self { is_alone: true, ..Self::default() }
    }
}

/// What the passes compute.
#[derive(Clone, Copy)]
enum Task<'a> {
    Evaluate { t: f64, loads: &'a [Option<LoadInLanes>] },
    Multiply(&'a Instant),
}

impl Coupling {
    /// The lengths of the [arrays](Instant::arrays).
    pub(super) fn array_lengths(&self) -> [usize; 4] {
        let runs = [
            self.functions.terms.len(),
            self.functions.entries.len(),
            self.count() * usize::from(self.diffuses()),
        ];
        let [results, derivatives, state] = runs.map(|runs| runs * self.nodes());
        [results, derivatives, state, self.batches().len(self.face_lengths()[0])]
    }

    fn allocate(&self, instant: &mut Instant) -> Result<()> {
        instant.flows.resize_with(self.count(), Flow::default);
        instant.walls.resize_with(self.walls.len(), WallInstant::default);
        instant.negative.grow(self.nodes().div_ceil(self.layout.run))?;
        instant
            .arrays()
            .into_iter()
            .zip(self.array_lengths())
            .try_for_each(|(array, len)| array.grow(len))
    }

    /// Samples the coefficients and the data, unless the instant has this time already.
    fn sample(&self, instant: &mut Instant, t: f64) -> Result<()> {
        if instant.times == [(t, 1.0)] {
            return Ok(());
        }
        let ranks = &self.batches().team.ranks;
        instant.times.clear();
        if instant.loads.is_empty() {
            let loads = self.linear.iter().map(|own| {
                LoadInLanes::new(own.load.clone(), &own.medium.operator, &mut Buffer::zeros)
            });
            instant.loads = ranks.agree(self.allocate(instant).and_then(|()| loads.collect()))?;
        }
        self.linear
            .iter()
            .zip(&mut instant.flows)
            .try_for_each(|(own, flow)| own.medium.update(flow, t))?;
        let loads = self
            .linear
            .iter()
            .zip(&mut instant.loads)
            .filter_map(|(own, load)| Some((own, load.as_mut()?)));
        let sampled = loads
            .filter(|(_, load)| !load.is_current)
            .try_for_each(|(own, load)| load.update(&own.medium.operator, t));
        let mut walls = self.walls.iter().zip(&mut instant.walls);
        ranks.agree(sampled.and_then(|()| {
            walls.try_for_each(|(wall, own)| wall.sample(self, own, &instant.flows, t))
        }))?;
        instant.times.push((t, 1.0));
        Ok(())
    }

    /// Writes `N(t, u)`. Unless it `differentiates`, the instant is not fit for products. All ranks must call it.
    pub(super) fn evaluate_at(
        &self,
        instant: &mut Instant,
        (t, differentiates): (f64, bool),
        u: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let t = if self.batches().mesh.is_timeless { 0.0 } else { t };
        if self.is_bare {
            instant.times.clear();
            instant.times.push((t, 1.0));
        } else {
            self.evaluate_terms(instant, (t, differentiates), u, out)?;
        }
        self.law.iter().try_for_each(|law| {
            law.evaluate(&mut instant.law, (t, differentiates), u, !self.is_bare, out)
        })
    }

    /// The same without the law.
    fn evaluate_terms(
        &self,
        instant: &mut Instant,
        (t, differentiates): (f64, bool),
        u: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.sample(instant, t)?;
        let Instant { flows, loads, results, derivatives, state, faces, negative, walls, .. } =
            instant;
        if differentiates && !state.is_empty() {
            self.batches().team.copy(u, state);
        }
        let kept =
            [&mut **results, if differentiates { derivatives } else { &mut [] }, faces, negative];
        self.rooms.with(|room| self.pass(Task::Evaluate { t, loads }, flows, u, kept, out, room));
        self.walls.iter().zip(walls).for_each(|(wall, own)| wall.evaluate(self, own, t, u, out));
        Ok(())
    }

    /// Writes `J x`.
    pub(super) fn multiply_in(
        &self,
        room: &mut Room,
        instant: &Instant,
        x: &[f64],
        out: &mut [f64],
    ) {
        if !self.is_bare {
            self.pass(Task::Multiply(instant), &instant.flows, x, Default::default(), out, room);
        }
        if let Some(law) = &self.law {
            law.multiply(
                &instant.law,
                x,
                (!room.is_alone).then_some(&mut room.law_halos),
                !self.is_bare,
                out,
            );
        }
        self.walls
            .iter()
            .zip(&instant.walls)
            .for_each(|(wall, own)| wall.multiply(self, own, &mut room.at_sites, x, out));
    }

    pub(super) fn add_instant(
        &self,
        mean: &mut Instant,
        share @ (is_first, weight): (bool, f64),
        other: &Instant,
    ) -> Result<()> {
        let (team, keep) = (&self.batches().team, f64::from(!is_first));
        team.ranks.agree(self.allocate(mean))?;
        mean.times.truncate(if is_first { 0 } else { usize::MAX });
        mean.times.extend(other.times.iter().map(|&(t, own)| (t, weight * own)));
        for (sum, values) in mean.arrays().into_iter().zip([
            &other.results,
            &other.derivatives,
            &other.state,
            &other.faces,
        ]) {
            team.combine(sum, keep, [(weight, &**values)]);
        }
        mean.walls
            .iter_mut()
            .zip(&other.walls)
            .for_each(|(mean, own)| mean.add(team.set, share, own));
        self.law.iter().try_for_each(|law| law.add_to_mean(&mut mean.law, share, &other.law))?;
        let mut flows = self.linear.iter().zip(&mut mean.flows).zip(&other.flows);
        flows.try_for_each(|((own, mean), flow)| own.medium.add_to_mean(mean, share, flow))
    }

    /// Writes the traces that the linear terms need.
    fn show_linear(&self, u: &[f64], traces: &mut [Vec<f64>], is_alone: bool) {
        let batches = self.batches();
        for (unknown, (own, traces)) in
            self.linear.iter().zip(traces).enumerate().filter(|(_, (own, _))| !own.is_idle)
        {
            let operator = &own.medium.operator;
            traces.resize(batches.len_with_halos(operator.trace_len()), 0.0);
            let cells = [(
                &mut traces[..batches.len(operator.trace_len())],
                batches.chunk_len(operator.trace_len()),
            )];
            batches.team.for_each(1, cells, &|chunk, [traces]| {
                operator.write_traces(
                    self.run_of(self.chunk_of(u, chunk), chunk, unknown),
                    [0, 1],
                    traces,
                );
            });
            if !is_alone {
                operator.share_traces(1, traces);
            }
        }
    }

    /// One run of a chunk's part of an array.
    fn run_of<'a>(&self, values: &'a [f64], chunk: usize, run: usize) -> &'a [f64] {
        &values[run * self.run(chunk)..][..self.run(chunk)]
    }

    /// `kept` is where an evaluation writes the results, the derivatives, the faces' state and the lowest diffusion.
    fn pass(
        &self,
        task: Task,
        flows: &[Flow],
        u: &[f64],
        kept: [&mut [f64]; 4],
        out: &mut [f64],
        room: &mut Room,
    ) {
        let (batches, [results, derivatives, faces, negative], [on_faces, shown]) =
            (self.batches(), kept, self.face_lengths());
        room.traces.resize_with(self.count() + 1, Vec::new);
        let (linear, [traces]) = room.traces.split_at_mut(self.count()) else { return };
        self.show_linear(u, linear, room.is_alone);
        traces.resize(batches.len_with_halos(shown), 0.0);
        let (run, linear, cost) =
            (self.layout.run, &*linear, COST[usize::from(!self.movers.is_empty())]);
        let vectors = [
            (&mut *out, self.layout.piece()),
            (results, self.functions.terms.len() * run),
            (derivatives, self.functions.entries.len() * run),
            (negative, 1),
            (&mut traces[..], batches.chunk_len(shown)),
        ];
        batches.team.for_each(
            cost,
            vectors,
            &|chunk, [out, results, derivatives, negative, traces]| {
                let u = self.chunk_of(u, chunk);
                match task {
                    Task::Evaluate { t, .. } => {
                        negative[0] = self.call(chunk, t, u, results, derivatives);
                        self.add_within_cells(task, chunk, [u, results], out, traces);
                    }
                    Task::Multiply(instant) => {
                        with_room(self.functions.terms.len() * self.run(chunk), |results| {
                            self.functions.tangent(
                                batches.team.set,
                                self.run(chunk),
                                self.chunk_of(&instant.derivatives, chunk),
                                u,
                                results,
                            );
                            self.add_within_cells(task, chunk, [u, results], out, traces);
                        })
                    }
                }
                if self.movers.is_empty() {
                    self.add_linear(task, chunk, (flows, linear), u, out);
                }
            },
        );
        if self.movers.is_empty() {
            return;
        }
        if !room.is_alone {
            let mesh = &batches.mesh;
            batches
                .fill_halos([shown / (2 * mesh.dim() * mesh.face_len()), mesh.face_len()], traces);
        }
        batches.team.for_each(
            cost,
            [(out, self.layout.piece()), (faces, batches.chunk_len(on_faces))],
            &|chunk, [out, faces]| {
                self.add_faces(task, chunk, traces, faces, out);
                self.add_linear(task, chunk, (flows, linear), self.chunk_of(u, chunk), out);
            },
        );
    }

    /// Evaluates the functions in a chunk. The lanes after the last cell repeat it, since they may not take zeros.
    fn call(
        &self,
        chunk: usize,
        t: f64,
        u: &[f64],
        results: &mut [f64],
        derivatives: &mut [f64],
    ) -> f64 {
        let (set, states) = (
            self.batches().team.set,
            States { len: self.run(chunk), t, fields: self.chunk_of(&self.fields, chunk), u },
        );
        if !self.batches().is_padded(chunk) {
            return self.functions.evaluate(set, states, results, derivatives);
        }
        with_room(u.len(), |padded| {
            padded.copy_from_slice(u);
            self.batches().for_last_lanes(chunk, padded, |lanes| lanes.fill(lanes[0]));
            self.functions.evaluate(set, States { u: padded, ..states }, results, derivatives)
        })
    }

    fn cells<'a>(&'a self, mover: &'a Mover, chunk: usize) -> FluxCells<'a> {
        let (batches, dim) = (self.batches(), self.batches().mesh.dim());
        FluxCells {
            lines: &mover.lines,
            scales: &batches.scales[chunk * batches.chunk_len(dim)..],
            faces: &mover.faces[chunk * batches.chunk_len(2 * FACE_FACTORS)..],
            record: [
                mover.record,
                self.face_lengths()[1] / (SHOWN * 2 * dim * batches.mesh.face_len()),
            ],
        }
    }

    /// Overwrites a chunk with its sources and the other terms that need no neighbour, and writes its traces.
    fn add_within_cells(
        &self,
        task: Task,
        chunk: usize,
        [u, results]: [&[f64]; 2],
        out: &mut [f64],
        traces: &mut [f64],
    ) {
        let (set, len) = (self.batches().team.set, self.run(chunk));
        let run = |values, slot: Option<usize>| {
            slot.map_or(&[][..], |slot| self.run_of(values, chunk, slot))
        };
        for (unknown, out) in out.chunks_mut(len).enumerate() {
            let source = self.functions.slot(Term::Source { unknown });
            combine(set, out, 0.0, source.map(|_| (-1.0, run(results, source))));
            out.iter_mut()
                .zip(self.chunk_of(&self.volumes, chunk))
                .for_each(|(out, volume)| *out *= volume);
        }
        for mover @ &Mover { unknown, slots, .. } in &self.movers {
            set.run(FluxVolume {
                cells: self.cells(mover, chunk),
                areas: self.chunk_of(&self.areas, chunk),
                capacity: self.chunk_of(&self.linear[unknown].capacity, chunk),
                u: run(u, Some(unknown)),
                terms: slots.map(|slot| run(results, slot)),
                state: match task {
                    Task::Multiply(own) if slots[2].is_some() => Some([
                        run(self.chunk_of(&own.state, chunk), Some(unknown)),
                        run(self.chunk_of(&own.results, chunk), slots[2]),
                    ]),
                    _ => None,
                },
                out: &mut out[unknown * len..][..len],
                traces,
            });
        }
    }

    fn add_faces(
        &self,
        task: Task,
        chunk: usize,
        traces: &[f64],
        kept: &mut [f64],
        out: &mut [f64],
    ) {
        let (batches, len, on_faces) = (self.batches(), self.run(chunk), self.face_lengths()[0]);
        let each = len / batches.mesh.cell_len() * on_faces / self.movers.len();
        for (number, mover) in self.movers.iter().enumerate() {
            batches.team.set.run(FluxFaces {
                cells: self.cells(mover, chunk),
                first: chunk * batches.chunk,
                neighbours: &batches.neighbours
                    [chunk * batches.chunk_len(2 * batches.mesh.dim())..],
                diffuses: mover.slots[2].is_some(),
                state: match task {
                    Task::Evaluate { .. } => FaceState::Write(&mut kept[number * each..][..each]),
                    Task::Multiply(own) => FaceState::Read(
                        &own.faces[chunk * batches.chunk_len(on_faces) + number * each..][..each],
                    ),
                },
                out: &mut out[mover.unknown * len..][..len],
                traces,
            });
        }
    }

    /// Adds the linear terms and the load to a chunk, and divides by the mass.
    fn add_linear(
        &self,
        task: Task,
        chunk: usize,
        (flows, traces): (&[Flow], &[Vec<f64>]),
        u: &[f64],
        out: &mut [f64],
    ) {
        for (unknown, (own, out)) in
            self.linear.iter().zip(out.chunks_mut(self.run(chunk))).enumerate()
        {
            let (operator, traces) =
                (&*own.medium.operator, Traces { values: &traces[unknown], time: 0, times: 1 });
            if !own.is_idle {
                operator.add_and_divide(
                    &flows[unknown],
                    chunk * operator.batches.chunk,
                    self.run_of(u, chunk, unknown),
                    traces,
                    1.0,
                    out,
                );
            }
            if let Task::Evaluate { loads, .. } = task {
                loads[unknown]
                    .iter()
                    .for_each(|load| load.add(operator, chunk * self.layout.run, -1.0, out));
            }
        }
        self.batches().for_last_lanes(chunk, out, |lanes| lanes[1..].fill(0.0));
    }
}
