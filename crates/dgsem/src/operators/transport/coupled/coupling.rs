//! What is set up once.
//!
//! Stored vectors have the unknowns of a node together. Here a vector is ordered by [chunk](Batches), then by unknown,
//! and then in lanes. So within a chunk, each unknown is one *run*, on which both the linear operator and the functions
//! of the unknowns work. The results and the derivatives of those functions are ordered likewise.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::Member;
use super::mover::Mover;
use super::passes::{Instant, Room};
use super::walls::Wall;
use crate::kernels::fluxes::{KEPT, SHOWN};
use crate::memory::{Buffer, check_memory};

use crate::operators::transport::frozen::Frozen;
use crate::operators::transport::law::{LawOperator, Scheme};
use crate::operators::transport::model::Coefficients;
use crate::operators::transport::operator::{Batches, Medium};
use crate::operators::transport::warnings::duration;
use crate::parallel::{Lazy, Pool};
use crate::pointwise::{Function, Functions, Term};
use crate::slab::{Dynamics, Layout, Linearity, Load};
use crate::{Coordinates, Error, Field, Result, TimeGrid};

/// At so many times, data that change are tried for their effect on an outflow.
const RATE_SAMPLES: u8 = 8;

/// The linear terms and the data of one unknown.
pub(super) struct Linear {
    pub medium: Arc<Medium>,
    pub load: Arc<dyn Load>,
    /// Whether it has no such terms, and a mass of 1.
    pub is_idle: bool,
    /// One over the longest explicit step for them.
    pub rate: f64,
    /// In lanes, unless it is 1: the capacity, and one over the least in each cell and its neighbours.
    pub capacity: Buffer,
    pub inverse_least: Buffer,
    /// The medium with its flow, unless that changes.
    pub frozen: Lazy<Arc<Frozen>>,
}

pub(super) struct Coupling {
    pub names: Vec<String>,
    pub linear: Vec<Linear>,
    pub functions: Functions,
    /// Those that the functions read.
    pub fields: Buffer,
    pub movers: Vec<Mover>,
    pub walls: Vec<Wall>,
    pub law: Option<Arc<LawOperator>>,
    /// Whether the law is all that there is.
    pub is_bare: bool,
    /// See [`Dynamics::units`](crate::slab::Dynamics::units).
    pub units: Vec<f64>,
    /// Whether a slab of the solution has had to lower its order.
    pub has_lowered: AtomicBool,
    pub layout: Layout,
    /// Where each stored value lies.
    pub places: Arc<[u32]>,
    /// In round coordinates, what a source and what a flux is multiplied by, in lanes.
    pub volumes: Buffer,
    pub areas: Buffer,

    pub rooms: Pool<Room>,
    /// The bits of the lowest diffusion in the solution so far, negated: as it is, and over the largest.
    pub most_negative: [AtomicU64; 2],
}

/// That of each unknown.
pub(super) fn capacities(linear: &[Linear]) -> Vec<Option<Field>> {
    linear.iter().map(|own| own.medium.coefficients.capacity.clone()).collect()
}

impl Linear {
    fn new(member: &Member) -> Result<Self> {
        let medium = member.medium.clone().expect("a member is extended, and so has a medium");
        let (coefficients, batches) = (&medium.coefficients, &medium.operator.batches);
        let is_still = coefficients
            .velocity
            .as_constant()
            .is_some_and(|speeds| speeds.iter().all(|&speed| speed == 0.0));
        let capacity = batches.mass.as_ref().and_then(|mass| mass.capacity.as_ref());
        let (wide, own) = coefficients.mesh.with_halos();
        let least = coefficients.on(wide.clone()).capacity_in(&wide.all_cells())?.map(|all| {
            let near =
                |cell: usize| wide.neighbours(cell).into_iter().flatten().flatten().chain([cell]);
            let values = |cell: usize| {
                near(cell).flat_map(|other| &all[other * wide.cell_len()..][..wide.cell_len()])
            };
            batches.packed(
                &own.map(|cell| values(cell).copied().fold(f64::INFINITY, f64::min).recip())
                    .collect::<Vec<_>>(),
            )
        });
        let mut capacity = capacity.map(|all| batches.packed(all)).transpose()?.unwrap_or_default();
        // The lanes after the last cell are divided by it too.
        capacity.iter_mut().filter(|value| **value == 0.0).for_each(|value| *value = 1.0);
        Ok(Self {
            is_idle: is_still
                && coefficients.material_fields().next().is_none()
                && !coefficients.has_mass(),
            inverse_least: least.transpose()?.unwrap_or_default(),
            capacity,
            load: member.system.chain.data.load(None)?,
            rate: member.system.rates.explicit,
            frozen: Lazy::default(),
            medium,
        })
    }
}

impl Coupling {
    /// `typical` has a value of each unknown. All ranks must call it.
    pub(super) fn new(
        names: &[String],
        members: &[Member],
        functions: Vec<Function>,
        typical: &[f64],
    ) -> Result<Self> {
        members[0]
            .system
            .space_ranks()
            .agree(Self::on_this_rank(names, members, functions, typical))
    }

    /// Adds the flux of a law, whose stored `initial` values must be physical. All ranks must call it.
    pub(super) fn with_law(self, scheme: Scheme, initial: &[f64], time: &TimeGrid) -> Result<Self> {
        let (Batches { mesh, team, .. }, start) = (self.batches(), time.start_time());
        for (material, field) in scheme.physics.material_names().iter().zip(&scheme.materials) {
            if team.ranks.any(team.ranks.agree(Coefficients::changes(
                mesh,
                material.name(),
                field,
                time,
            ))?) {
                return Err(Error::invalid(
                    material.name(),
                    "changing in time",
                    "a function of position alone",
                ));
            }
        }
        let (mut law, mut packed) =
            (LawOperator::new(scheme, mesh, team.clone(), start)?, vec![0.0; self.layout.len]);
        self.pack(initial, &mut packed);
        team.ranks.agree(law.check("initial", &packed, start))?;
        let has_more = !self.functions.terms.is_empty()
            || self
                .linear
                .iter()
                .any(|own| !own.is_idle || own.load.rows().is_none_or(|rows| !rows.is_empty()));
        let is_bare = !team.ranks.any(has_more);
        law.hold_outflows(initial, !is_bare);
        Ok(Self { is_bare, units: law.units(initial), law: Some(Arc::new(law)), ..self })
    }

    /// What is doubtful about a law with the stored `initial` values, which the `instant` has seen. All ranks must call it.
    pub(super) fn law_warnings(
        &self,
        instant: &mut Instant,
        initial: &[f64],
        time: &TimeGrid,
    ) -> Vec<String> {
        let Some(law) = &self.law else { return Vec::new() };
        let (duration, mut rates) = (duration(time), Vec::new());
        if law.holds_outflows() {
            let [mut u, mut out, mut largest] = [(); 3].map(|()| vec![0.0_f64; self.layout.len]);
            self.pack(initial, &mut u);
            // Steps of the golden ratio do not fall in with a period of the data.
            for sample in 0..if self.linearity().1 { 1 } else { RATE_SAMPLES } {
                let t = time.start_time() + duration * (f64::from(sample) * 0.618_034).fract();
                // Data that fail at a later time are reported when the solve gets there.
                if self.evaluate(instant, t, &u, &mut out).is_ok() {
                    let larger =
                        largest.iter_mut().zip(&out).filter(|(old, new)| new.abs() > old.abs());
                    larger.for_each(|(old, new)| *old = *new);
                }
            }
            rates.resize(initial.len(), 0.0);
            self.unpack(&largest, &mut rates);
        }
        let all = [
            law.material_warning(),
            law.outflow_warning((initial, &rates), (duration, !self.is_bare)),
        ];
        all.into_iter().flatten().collect()
    }

    fn on_this_rank(
        names: &[String],
        members: &[Member],
        list: Vec<Function>,
        typical: &[f64],
    ) -> Result<Self> {
        let (linear, count) =
            (members.iter().map(Linear::new).collect::<Result<Vec<_>>>()?, members.len());
        let medium = linear[0].medium.clone();
        let (batches @ Batches { mesh, .. }, len) =
            (&medium.operator.batches, medium.mesh().cell_len());
        let layout =
            Layout { len: count * batches.len(len), groups: count, run: batches.chunk_len(len) };
        if u32::try_from(layout.len).is_err() {
            return Err(Error::invalid(
                "the number of values",
                layout.len,
                "below 4e9 on each rank; use more ranks in space",
            ));
        }
        let (functions, movers) = Mover::all(list.clone(), &linear, typical)?;
        let arrays =
            functions.fields + 2 * (functions.terms.len() + functions.entries.len()) + 6 * count;
        check_memory(8.0 * (arrays * batches.len(len)) as f64)?;
        let place = |row: usize| {
            let (node, unknown) =
                (batches.index(row / count / len, len, row / count % len), row % count);
            let first = node - node % layout.run;
            (first * count + unknown * layout.run.min(batches.len(len) - first) + node - first)
                as u32
        };
        let packed = |is_needed: bool, of_cell: &dyn Fn(usize) -> Vec<f64>| match is_needed {
            true => batches.packed(&(0..mesh.cell_count()).flat_map(of_cell).collect::<Vec<_>>()),
            false => Ok(Buffer::default()),
        };
        let along_radius = |of_node: &dyn Fn(usize) -> f64| {
            (0..len).map(|node| of_node(node % mesh.axis_nodes())).collect()
        };
        let area = |cell, node: usize| {
            mesh.grid.volume_factor(mesh.radius(cell, mesh.element.nodes()[node]))
        };
        // A node on the axis is sampled beside it, where a source like 1 / r still has its share.
        let volume = |cell, node: usize| match mesh.volume_factors(cell)[node] {
            0.0 => mesh
                .grid
                .inset(0)
                .powi(1 + i32::from(mesh.grid.coordinate_system() == Coordinates::Spherical)),
            factor => factor,
        };
        let mut coupling = Self {
            names: if names.is_empty() { vec!["u".into()] } else { names.to_vec() },
            fields: Buffer::zeros(functions.fields * batches.len(len))?,
            places: (0..count * mesh.size()).map(place).collect(),
            volumes: packed(mesh.grid.is_round(), &|cell| {
                along_radius(&|node| volume(cell, node))
            })?,
            areas: packed(mesh.grid.is_round(), &|cell| along_radius(&|node| area(cell, node)))?,
            walls: Vec::new(),
            law: None,
            is_bare: false,
            units: Vec::new(),
            has_lowered: AtomicBool::new(false),
            rooms: Pool::default(),
            most_negative: Default::default(),
            linear,
            functions,
            movers,
            layout,
        };
        let (mut fields, mut points) = (std::mem::take(&mut coupling.fields), Vec::new());
        for (chunk, out) in
            fields.chunks_mut((coupling.functions.fields * layout.run).max(1)).enumerate()
        {
            let (first, cells) = (chunk * batches.chunk_len(1), coupling.run(chunk) / len);
            points.clear();
            // The lanes after the last cell repeat it.
            mesh.push_points(
                (first..first + cells).map(|cell| cell.min(mesh.cell_count() - 1)),
                mesh.at_nodes(),
                &mut points,
            );
            let mut in_lanes = points.clone();
            points
                .iter()
                .enumerate()
                .for_each(|(at, &point)| in_lanes[batches.index(at / len, len, at % len)] = point);
            coupling.functions.sample(&in_lanes, medium.coefficients.start, out);
        }
        coupling.fields = fields;
        let walls =
            mesh.faces().filter_map(|face| Wall::new(&coupling, members, &list, face).transpose());
        coupling.walls = walls.collect::<Result<_>>()?;
        Ok(coupling)
    }

    pub(super) fn batches(&self) -> &Batches {
        &self.linear[0].medium.operator.batches
    }

    pub(super) fn count(&self) -> usize {
        self.linear.len()
    }

    /// The values of one unknown, with the lanes after the last cell.
    pub(super) fn nodes(&self) -> usize {
        self.layout.len / self.count()
    }

    /// The length of a chunk's runs.
    pub(super) fn run(&self, chunk: usize) -> usize {
        self.batches().run(chunk)
    }

    /// A chunk's part of an array that has runs for all of them, or is empty.
    pub(super) fn chunk_of<'a>(&self, values: &'a [f64], chunk: usize) -> &'a [f64] {
        self.batches().chunk_of(values, chunk)
    }

    /// The values of a cell that the faces keep of a state, and those of its traces.
    pub(super) fn face_lengths(&self) -> [usize; 2] {
        let (mesh, records) =
            (&self.batches().mesh, self.movers.last().map_or(0, |last| last.record + 1));
        [self.movers.len() * KEPT, records * SHOWN * mesh.dim()]
            .map(|count| count * 2 * mesh.face_len())
    }

    /// Whether any diffusion depends on the unknowns.
    pub(super) fn diffuses(&self) -> bool {
        self.movers.iter().any(|mover| mover.slots[2].is_some())
    }

    /// How linear it is, and whether its data stay the same in time. Each rank finds the same.
    pub(super) fn linearity(&self) -> (Linearity, bool) {
        let media = self.linear.iter().map(|own| &own.medium.coefficients);
        let on_walls = media.clone().flat_map(|own| own.walls.all_parts());
        let data: Vec<_> = on_walls
            .filter_map(|part| Some(Function::of(Term::Source { unknown: 0 }, part.state()?)))
            .collect();
        let (all, is_timeless) =
            (self.functions.iter().chain(&data), self.batches().mesh.is_timeless);
        // A diffusion or a speed is itself a part of the Jacobian.
        let changes =
            |own: &Function| own.function.uses_time[usize::from(!own.multiplies())] && !is_timeless;
        let linearity = match () {
            () if self.law.as_ref().is_some_and(|law| !law.scheme.physics.is_linear()) => {
                Linearity::Nonlinear
            }
            () if !all.clone().all(Function::is_linear) => Linearity::Nonlinear,
            () if all.clone().any(changes) || media.clone().any(|own| own.changes_in_time()) => {
                Linearity::Changing
            }
            () => Linearity::Steady,
        };
        let is_steady = self.linear.iter().all(|own| own.load.is_steady())
            && self.law.as_ref().is_none_or(|law| law.is_steady())
            && !all.clone().any(|own| own.function.uses_time[0]);
        (linearity, is_timeless || is_steady && self.walls.iter().all(Wall::is_steady))
    }

    /// A message that names its unknown, if there are several.
    pub(super) fn about(&self, unknown: usize, message: &str) -> String {
        match self.count() {
            1 => message.into(),
            _ => format!("for {}, {message}", self.names[unknown]),
        }
    }
}
