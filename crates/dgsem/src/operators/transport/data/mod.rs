//! Initial values, source, walls and exact solution, sampled at the nodes.

mod datum;
mod point_source;
mod term;
mod wall_input;
mod wall_load;

use std::sync::Arc;

use rayon::prelude::*;

use super::bounds::principle;
use super::model::{Boundary, Coefficients, Condition, NodeMass, Part, Wall};
use super::warnings::integral::Sampling;
use super::warnings::walls::WallReach;
use super::warnings::{divergence, time_warning};
use crate::basis::gauss_rule;
use crate::kernels::{combine, norm};
use crate::local::LocalCoefficients;
use crate::mesh::{Cells, Kept, Mesh, with_batch};
use crate::operators::peak::{EMPTY_RANGE, extended};
use crate::parallel::{Pool, Team};
use crate::slab::{Data, Load};
use crate::{Error, Field, Result, TimeGrid};
use datum::{Datum, check_bounds};
use point_source::{PointFeed, PointSource};
use term::Term;
pub(super) use wall_input::WallInput;
pub(super) use wall_load::Room as WallRoom;
use wall_load::{PartData, Room, WallData, WallFeed};

#[derive(Debug, Clone)]
pub(crate) enum Initial {
    Field(Field),
    /// At the nodes, in the public order.
    Values(Arc<[f64]>),
}

/// The data as the user states them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Given {
    pub initial: Option<Initial>,
    pub inflow: Option<Field>,
    pub source: Option<Field>,
    /// Each place with its rate.
    pub point_sources: Vec<(Vec<f64>, Field)>,
    pub exact: Option<Field>,
    pub walls: [Option<Boundary>; 6],
    pub bounds: Option<[f64; 2]>,
}

pub(crate) struct TransportData {
    coefficients: Arc<Coefficients>,
    time: TimeGrid,
    exact: Option<Field>,
    initial: Datum,
    values: Option<Arc<[f64]>>,
    source: Option<Arc<Datum>>,
    walls: Vec<Arc<WallData>>,
    point_sources: Vec<PointSource>,
}

impl TransportData {
    /// The initial values of a conservation law `may_vanish`, as the momentum of a gas at rest does.
    pub(crate) fn new(
        coefficients: Coefficients,
        given: &Given,
        time: TimeGrid,
        may_vanish: bool,
    ) -> Result<Self> {
        let (mesh, Given { exact, bounds, .. }) = (&coefficients.mesh, given);
        let or_exact = |role, field: Option<&Field>| {
            Datum::new(
                role,
                field.or(exact.as_ref()).cloned().unwrap_or(0.0.into()),
                field.is_some(),
                *bounds,
            )
        };
        // A steady state's initial values are only a guess. It needs no bounds, and one that
        // defaulted to `exact` would flatter the solver.
        let (is_guess, initial_bounds) = (time.is_steady(), bounds.filter(|_| !time.is_steady()));
        let (initial, values) = match &given.initial {
            Some(Initial::Values(values)) => {
                (None, Some(checked(mesh, values.clone(), initial_bounds)?))
            }
            Some(Initial::Field(field)) => (Some(field), None),
            None => (None, None),
        };
        let initial = match is_guess {
            true => Datum::new("initial", initial.cloned().unwrap_or(0.0.into()), true, None),
            false => or_exact("initial", initial).vanishing_if(may_vanish || initial.is_none()),
        };
        // With diffusion the exact solution holds on the whole wall, so the inflow must be the same.
        let inflow =
            given.inflow.as_ref().filter(|_| exact.is_none() || coefficients.diffusion.is_none());
        let inflow = Arc::new(or_exact("inflow", inflow));
        let wall = |(axis, side): (usize, crate::mesh::Side)| {
            let wall = Wall::of(axis, if mesh.mirrored[axis] { side.opposite() } else { side });
            let part = |part: &Part| {
                let Some(field) = &part.datum else {
                    return PartData { value: inflow.clone(), flux: None };
                };
                let datum = |kind, bounds| {
                    let role = format!("the {kind} on {wall}");
                    // One that depends on the unknowns is no part of the load.
                    if field.state().is_some() {
                        return Arc::new(Datum::new(role, 0.0.into(), false, None));
                    }
                    let datum = Datum::new(role, field.clone(), true, bounds);
                    // A flux that is proportional to u has no other part.
                    Arc::new(datum.vanishing_if(part.transfer.is_some()))
                };
                let flux = |kind| PartData { value: inflow.clone(), flux: Some(datum(kind, None)) };
                match part.condition {
                    Condition::Value => PartData { value: datum("value", *bounds), flux: None },
                    Condition::TotalFlux => flux("total flux"),
                    _ => flux("flux"),
                }
            };
            Arc::new(WallData {
                wall,
                axis,
                side,
                parts: coefficients.walls.parts(wall).iter().map(part).collect(),
            })
        };
        let walls = mesh.faces().filter(|face| !mesh.grid.periodic[face.0]).map(wall);
        let source = given
            .source
            .clone()
            .map(|field| Arc::new(Datum::new("source", field, true, None).in_the_box()));
        Ok(Self {
            initial: initial.in_the_box(),
            source: source.filter(|source| !source.is_zero()),
            walls: walls.collect(),
            point_sources: given
                .point_sources
                .iter()
                .map(|(at, rate)| PointSource::new(&mesh.grid, at, rate))
                .collect::<Result<_>>()?,
            exact: exact.clone(),
            coefficients: Arc::new(coefficients),
            values,
            time,
        })
    }

    pub(crate) fn source_warnings(&self) -> Vec<String> {
        let in_time = self.point_sources.iter().filter(|_| !self.time.is_steady());
        in_time.filter_map(|source| source.warning(&self.coefficients)).collect()
    }

    fn parts(&self) -> impl Iterator<Item = &PartData> {
        self.walls.iter().flat_map(|wall| &wall.parts)
    }

    /// The source, the point sources and the fluxes on the walls.
    fn sources(&self) -> impl Iterator<Item = &Arc<Datum>> {
        let rates = self.point_sources.iter().map(|source| &source.rate);
        self.source.iter().chain(rates).chain(self.parts().flat_map(|part| &part.flux))
    }

    fn nodes_of(&self, wall: &WallData) -> Result<WallReach<'_>> {
        WallReach::new(&self.coefficients, wall.axis, wall.side)
    }

    /// Values that the user has stated, and that never reach the solution.
    pub(crate) fn wall_warnings(&self, given: &Given) -> Result<Vec<String>> {
        let (mut warnings, mut unused) =
            (Vec::new(), given.inflow.as_ref().filter(|inflow| inflow.as_constant() != Some(0.0)));
        let is_overridden = given.exact.is_some() && self.coefficients.diffusion.is_some();
        for wall in &self.walls {
            let is_stated = |part: &Part| part.datum.is_some();
            if self.coefficients.walls.parts(wall.wall).iter().any(is_stated) {
                warnings.extend(self.nodes_of(wall)?.warnings(&self.time)?);
            }
            let takes_inflow = |part: &Part| part.condition != Condition::Value || !is_stated(part);
            if unused.is_some()
                && !is_overridden
                && self.nodes_of(wall)?.uses_value(&self.time, &takes_inflow)?
            {
                unused = None;
            }
        }
        let cause = match is_overridden {
            true => "with diffusion the walls take their values from `exact`",
            false => "no flow enters through a wall that is left to it",
        };
        warnings.extend(
            unused.map(|inflow| format!("{} has no effect, since {cause}", inflow.name("inflow"))),
        );
        Ok(warnings)
    }

    /// The L2 distance from `exact` by the rule `(points, weights)` on each axis of a cell.
    fn error(
        &self,
        exact: &Field,
        values: &[f64],
        (within, weights): (&[f64], &[f64]),
    ) -> Result<f64> {
        let Coefficients { mesh, set, .. } = &*self.coefficients;
        let (n, count) = (mesh.axis_nodes(), within.len().pow(mesh.dim() as u32));
        let basis: Vec<f64> = within.iter().flat_map(|&x| mesh.element.basis_at(x)).collect();
        let weight = |point: usize, axis| {
            weights[point / within.len().pow(axis as u32) % within.len()] * mesh.grid.width(axis)
                / 2.0
        };
        let roots: Vec<f64> = (0..count)
            .map(|point| (0..mesh.dim()).map(|axis| weight(point, axis)).product::<f64>().sqrt())
            .collect();
        let batch = exact.batch_len().div_ceil(count);
        let batch_error = |(index, values): (usize, &[f64])| {
            with_batch(|points, errors| {
                mesh.push_points(
                    index * batch..index * batch + values.len() / mesh.cell_len(),
                    [within; 3],
                    points,
                );
                mesh.sample("exact", exact, points, self.time.end_time(), errors)?;
                let mut there = values.to_vec();
                for axis in (0..mesh.dim()).filter(|_| within != mesh.element.nodes()) {
                    there = interpolate(&basis, n, within.len().pow(axis as u32), &there);
                }
                for ((error, value), root) in errors.iter_mut().zip(there).zip(roots.iter().cycle())
                {
                    *error = (*error - value) * root;
                }
                for (cell, errors) in (index * batch..)
                    .zip(errors.chunks_mut(count))
                    .filter(|_| !mesh.grid.is_regular())
                {
                    let size = mesh.relative_size(cell) * mesh.grid.hidden_angle();
                    for (error, &x) in errors.iter_mut().zip(within.iter().cycle()) {
                        *error *= (size * mesh.grid.volume_factor(mesh.radius(cell, x))).sqrt();
                    }
                }
                Ok(norm(*set, errors))
            })
        };
        let errors: Vec<Result<f64>> =
            values.par_chunks(batch * mesh.cell_len()).enumerate().map(batch_error).collect();
        let own = errors.into_iter().try_fold(0.0, |sum: f64, error| Ok(sum.hypot(error?)));
        mesh.ranks.agree(own).map(|own| mesh.ranks.norm(own))
    }
}

/// Applies `basis`, whose rows have `n` entries, along the axis whose nodes lie `stride` apart.
fn interpolate(basis: &[f64], n: usize, stride: usize, values: &[f64]) -> Vec<f64> {
    let mut out = Vec::with_capacity(values.len() / n * (basis.len() / n));
    for lines in values.chunks_exact(n * stride) {
        for row in basis.chunks_exact(n) {
            out.extend(
                (0..stride)
                    .map(|line| (0..n).map(|j| row[j] * lines[j * stride + line]).sum::<f64>()),
            );
        }
    }
    out
}

fn checked(mesh: &Mesh, values: Arc<[f64]>, bounds: Option<[f64; 2]>) -> Result<Arc<[f64]>> {
    let first = mesh.layers().start * mesh.layer_cells() * mesh.cell_len();
    let place = |index: usize| format!("node {} (from 1)", first + index + 1);
    if values.len() != mesh.size() {
        return Err(Error::mismatch("the initial vector", values.len(), mesh.size()));
    }
    if let Some(bad) = values.iter().position(|value| !value.is_finite()) {
        return Err(Error::non_finite("the initial vector", values[bad], place(bad)));
    }
    check_bounds(bounds, || "initial".into(), &values, place).map(|()| values)
}

/// The cells in which a datum is sampled at a time.
fn batch_cells(mesh: &Mesh, datum: &Datum) -> usize {
    datum.field.batch_len().div_ceil(mesh.cell_len())
}

/// Adds `weight` times a datum at the nodes of `cells`, over the `capacity` there. `kept` has an entry for
/// each batch, or none.
fn add_sampled(
    team: &Team,
    mesh: &Mesh,
    (datum, capacity): (&Datum, Option<&[f64]>),
    (cells, kept): (&Cells, &[Kept]),
    (t, weight): (f64, f64),
    out: &mut [f64],
) -> Result<()> {
    let (len, batch, axis) = (
        mesh.cell_len(),
        batch_cells(mesh, datum),
        mesh.grid.has_axis().then(|| mesh.axis()).flatten(),
    );
    let size = [cells.len().div_ceil(batch), 2 * out.len()];
    team.try_for_ranges(size, &|item| item, [(out, batch * len)], &|item, [out]| {
        let cells = (item * batch..item * batch + out.len() / len).map(|place| cells.get(place));
        with_batch(|points, values| {
            let push = |points: &mut _| mesh.push_points(cells.clone(), mesh.at_nodes(), points);
            datum.sample_again(mesh, kept.get(item), &push, t, (points, values))?;
            let capacity = capacity.map_or(&[][..], |all| &all[item * batch * len..]);
            values.iter_mut().zip(capacity).for_each(|(value, capacity)| *value /= capacity);
            axis.iter().for_each(|axis| axis.extrapolate(mesh, cells.clone(), values));
            combine(team.set, out, 1.0, [(weight, &values[..])]);
            Ok(())
        })
    })
}

impl Data for TransportData {
    fn initial(&self, out: &mut [f64]) -> Result<()> {
        let mesh = &self.coefficients.mesh;
        match &self.values {
            Some(values) => {
                out.copy_from_slice(values);
                mesh.mirror(out);
                Ok(())
            }
            None if self.initial.is_zero() => Ok(()),
            None => {
                let (team, at_start) = (
                    Team::new(self.coefficients.set, &mesh.ranks, mesh.size()),
                    (self.time.start_time(), 1.0),
                );
                add_sampled(
                    &team,
                    mesh,
                    (&self.initial, None),
                    (&mesh.all_cells(), &[]),
                    at_start,
                    out,
                )
            }
        }
    }

    fn load(&self, strip: Option<&Cells>) -> Result<Arc<dyn Load>> {
        let Coefficients { mesh, set, unsteady, diffusion_changes, .. } = &*self.coefficients;
        let cells = strip.cloned().unwrap_or_else(|| mesh.all_cells());
        let walls = self
            .walls
            .iter()
            .filter(|wall| !wall.is_zero())
            .filter_map(|wall| WallFeed::new(wall, &self.coefficients, &cells).transpose());
        let batches = self
            .source
            .as_ref()
            .map_or(0, |source| cells.len().div_ceil(batch_cells(mesh, source)));
        let mut load = TransportLoad {
            walls: walls.collect::<Result<_>>()?,
            points: self
                .point_sources
                .iter()
                .filter_map(|source| source.feed(mesh, &cells))
                .collect(),
            coefficients: self.coefficients.clone(),
            source: self.source.clone(),
            kept: std::iter::repeat_with(Kept::default).take(batches).collect(),
            // Strips are spread over the threads already.
            team: if strip.is_some() {
                Team::alone(*set)
            } else {
                Team::new(*set, &mesh.ranks, mesh.size())
            },
            mass: NodeMass::new(&self.coefficients, &cells)?,
            cells,
            terms: Vec::new(),
            changing: Pool::default(),
            rows: Vec::new(),
        };
        let (medium, start) = ((&*self.coefficients, load.mass.as_ref()), self.coefficients.start);
        if *diffusion_changes {
            load.points.iter().for_each(|point| point.push_rows(medium.1, &mut load.rows));
        } else {
            for point in std::mem::take(&mut load.points) {
                point.push_term(medium, start, &mut Vec::new(), &mut load.terms);
            }
        }
        if *unsteady || *diffusion_changes {
            load.rows.extend(load.walls.iter().flat_map(|wall| wall.rows(&self.coefficients)));
        } else {
            for wall in std::mem::take(&mut load.walls) {
                wall.push_terms(medium, start, &mut Room::default(), &mut load.terms)?;
            }
        }
        load.rows.extend(load.terms.iter().flat_map(|term| &term.edges).map(|edge| edge.target));
        load.rows.sort_unstable();
        load.rows.dedup();
        Ok(Arc::new(load))
    }

    fn local_coefficients(
        &self,
        t: f64,
        _values: &[f64],
        nodes: &[usize],
    ) -> Result<Option<Vec<LocalCoefficients>>> {
        self.coefficients.at_nodes(t, nodes).map(Some)
    }

    fn held_walls(&self, axis: usize) -> usize {
        self.coefficients.held_walls(axis)
    }

    fn capacity(&self) -> Result<Option<Vec<f64>>> {
        self.coefficients.capacity_in(&self.coefficients.mesh.all_cells())
    }

    fn batch_len(&self) -> usize {
        let data = self.source.iter().chain(self.parts().map(|part| &part.value));
        data.map(|datum| datum.field.batch_len())
            .filter(|&len| len > Field::USUAL_BATCH)
            .max()
            .unwrap_or(0)
    }

    fn errors(&self, values: &[f64]) -> Result<[Option<f64>; 2]> {
        let Some(exact) = &self.exact else { return Ok([None; 2]) };
        let element = &self.coefficients.mesh.element;
        let nodal = self.error(exact, values, (element.nodes(), element.weights()))?;
        // Two more points than the degree integrate the leading term of the error exactly.
        let (points, weights) = gauss_rule(element.degree() + 2);
        Ok([Some(nodal), self.error(exact, values, (&points, &weights)).ok()])
    }

    fn sampled_ranges(&self) -> [[f64; 2]; 2] {
        let union = |[low, high]: [f64; 2], datum: &Arc<Datum>| {
            let [least, most] = datum.peak.range();
            [low.min(least), high.max(most)]
        };
        let (sources, ranks) = (self.sources(), &self.coefficients.mesh.ranks);
        let own = [
            self.parts().map(|part| &part.value).fold(EMPTY_RANGE, union),
            sources.fold(EMPTY_RANGE, union),
        ];
        own.map(|[low, high]| [ranks.min(low), ranks.max(high)])
    }

    fn enclosure(&self, mut range: [f64; 2]) -> Result<[f64; 2]> {
        // A value that is zero is never sampled.
        for wall in
            self.walls.iter().filter(|wall| wall.parts.iter().any(|part| part.value.is_zero()))
        {
            if extended(range, 0.0) != range
                && self.nodes_of(wall)?.uses_value(&self.time, &|_| true)?
            {
                range = extended(range, 0.0);
            }
        }
        principle::widened(&self.coefficients, &self.time, range)
    }

    fn offset_warning(&self, share: f64) -> Result<Option<String>> {
        divergence::warning_with_offset(&self.coefficients, &self.time, share)
    }

    fn peak_warnings(
        &self,
        time: &TimeGrid,
        steps: Option<usize>,
    ) -> Result<Vec<(f64, Option<String>)>> {
        let rates = self.point_sources.iter().map(|source| &source.rate);
        let mut in_time: Vec<&Arc<Datum>> = self.source.iter().chain(rates).collect();
        for datum in self.parts().flat_map(|part| part.flux.iter().chain([&part.value])) {
            if !in_time.iter().any(|known| Arc::ptr_eq(known, datum)) {
                in_time.push(datum);
            }
        }
        let (mesh, steps) = (&self.coefficients.mesh, steps.map(|steps| time.in_steps(steps)));
        let sampling = steps.as_ref().map_or(Sampling::Nodes(time), Sampling::Stages);
        let in_time =
            in_time.into_iter().map(|datum| datum.peak_warning(mesh, Some((time, sampling))));
        // The set-up has judged the coefficients by equal slabs alone.
        let flow = (steps.is_some() || time.is_chosen())
            .then(|| Ok((0.0, time_warning(&self.coefficients, sampling))));
        let initial = (!time.is_steady()).then(|| self.initial.peak_warning(mesh, None));
        initial.into_iter().chain(in_time).chain(flow).collect()
    }
}

struct TransportLoad {
    coefficients: Arc<Coefficients>,
    cells: Cells,
    team: Team,
    source: Option<Arc<Datum>>,
    kept: Vec<Kept>,
    mass: Option<NodeMass>,
    /// The terms of the walls and the point sources under steady coefficients.
    terms: Vec<Term>,
    /// Otherwise those, and room for their terms.
    walls: Vec<WallFeed>,
    points: Vec<PointFeed>,
    changing: Pool<(Room, Vec<f64>, Vec<Term>)>,
    rows: Vec<usize>,
}

impl Load for TransportLoad {
    fn rows(&self) -> Option<&[usize]> {
        self.source.is_none().then_some(&self.rows)
    }

    fn is_steady(&self) -> bool {
        let used = self.terms.iter().filter(|term| !term.edges.is_empty()).map(|term| &term.datum);
        self.walls.is_empty()
            && self.points.is_empty()
            && used.chain(&self.source).all(|datum| datum.field.changes() == Some(false))
    }

    fn add(&self, t: f64, weight: f64, out: &mut [f64]) -> Result<()> {
        let mesh = &self.coefficients.mesh;
        self.terms.iter().try_for_each(|term| term.add(mesh, t, weight, out))?;
        if !(self.walls.is_empty() && self.points.is_empty()) {
            self.changing.with(|(room, conductances, terms)| {
                let medium = (&*self.coefficients, self.mass.as_ref());
                terms.iter_mut().for_each(Term::clear);
                self.points
                    .iter()
                    .for_each(|point| point.push_term(medium, t, conductances, terms));
                self.walls.iter().try_for_each(|wall| wall.push_terms(medium, t, room, terms))?;
                terms.iter().try_for_each(|term| term.add(mesh, t, weight, out))
            })?;
        }
        let add = |source: &Arc<Datum>| {
            let capacity = self.mass.as_ref().and_then(|mass| mass.capacity.as_deref());
            add_sampled(
                &self.team,
                mesh,
                (source, capacity),
                (&self.cells, &self.kept),
                (t, weight),
                out,
            )
        };
        self.source.iter().try_for_each(add)
    }
}
