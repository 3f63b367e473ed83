//! The coefficients of the equation, before they are sampled.

use super::diffusion::{Diffusion, DiffusionValues};
use super::velocity::Velocity;
use super::walls::{Wall, Walls};
use crate::kernels::noise;
use crate::mesh::{Cells, Mesh, show_number};
use crate::{Error, Field, InstructionSet, Result, TimeGrid};

/// The values that may be sampled to find out whether a coefficient changes in time.
const PROBED_VALUES: usize = 1 << 22;
/// Below this share of the fastest, a speed counts as no flow where a wall's kind depends on it.
const NEGLIGIBLE_SPEED: f64 = 1e-9;
/// Below this share, it is the round-off of a speed that is zero.
pub(crate) const ROUNDED_SPEED: f64 = 1e-13;

/// Below this share of the largest in its cell, a capacity counts as zero.
const ROUNDED_CAPACITY: f64 = 1e-11;

/// Times, each with its weight in a mean.
pub(crate) type TimeQuadrature = Vec<(f64, f64)>;

/// Speeds that count as none, for each axis, since each may have its own unit.
pub(crate) struct Thresholds {
    /// Below this, no flow enters through a wall.
    pub negligible: [f64; 3],
    /// Below this, nothing moves at all.
    pub rounded: [f64; 3],
}

#[derive(Debug, Clone)]
pub(crate) struct Coefficients {
    pub mesh: Mesh,
    /// In the direction of the numbering, so on a mirrored mesh it is never negative. In round
    /// coordinates it is multiplied by the area factor.
    pub velocity: Velocity,
    /// Whether the velocity changes in time.
    pub unsteady: bool,
    /// The share of the conservative volume term.
    pub conservative: f64,
    pub diffusion: Option<Diffusion>,
    pub reaction: Option<Field>,
    pub capacity: Option<Field>,
    pub walls: Walls,
    /// Whether the diffusion changes in time, and whether the reaction or a wall's transfer coefficient does.
    pub diffusion_changes: bool,
    pub reaction_changes: bool,
    /// Whether anything is stated that the paper's sweeps do not know, besides the coefficients.
    pub is_extended: bool,
    /// The rate at which values on the [axis](crate::mesh::Axis) return to those that are extrapolated.
    pub axis_rate: f64,
    /// The length on each axis that diffusion covers in the same time.
    pub diffusion_units: [f64; 3],
    /// The most cells of the mean width that the flow is seen to cross on one axis in unit time.
    pub crossing_rate: f64,
    /// The same for each axis of its [shape](Velocity::shape), if it changes in time and has one.
    pub shape_rates: [f64; 3],
    /// The same between the nodes, which may all lie on zeros of the flow.
    pub probed_rate: f64,
    /// The time at which steady coefficients are sampled.
    pub start: f64,
    pub set: InstructionSet,
}

impl Coefficients {
    fn constants(&self) -> Option<(Vec<f64>, f64)> {
        let reaction = self.reaction.as_ref().map_or(Some(0.0), Field::as_constant);
        let reaction = reaction.filter(|&rate| rate >= 0.0 && rate.is_finite());
        let has_plain_walls = Wall::ALL.into_iter().all(|wall| self.walls.is_plain(wall));
        let is_plain = self.diffusion.is_none() && !self.is_irregular() && has_plain_walls;
        self.velocity.as_constant().filter(|_| is_plain).zip(reaction)
    }

    /// Whether the operator changes in time.
    pub(crate) fn changes_in_time(&self) -> bool {
        self.unsteady || self.diffusion_changes || self.reaction_changes
    }

    pub(crate) fn has_mass(&self) -> bool {
        self.capacity.is_some() || self.mesh.grid.is_round()
    }

    /// Whether the nodes of different cells differ in their masses.
    pub(crate) fn is_irregular(&self) -> bool {
        self.has_mass() || !self.mesh.grid.is_regular()
    }

    pub(crate) fn has_cross_diffusion(&self) -> bool {
        self.diffusion.as_ref().is_some_and(|diffusion| !diffusion.cross.is_empty())
    }

    /// The diffusion, the reaction and the transfer coefficients, with their names.
    pub(crate) fn material_fields(&self) -> impl Iterator<Item = (&'static str, &Field)> {
        let diffusion =
            self.diffusion.iter().flat_map(Diffusion::fields).map(|field| ("diffusion", field));
        let transfers = self
            .walls
            .all_parts()
            .flat_map(|part| &part.transfer)
            .map(|field| ("the factor of u on a wall", field));
        diffusion.chain(self.reaction.iter().map(|field| ("reaction", field))).chain(transfers)
    }

    /// Whether a velocity and a decay are all there is, and are the same everywhere.
    pub(crate) fn is_constant_flow(&self) -> bool {
        self.constants().is_some()
    }

    /// Those two, if one rank has all cells. The paper's sweeps then apply.
    pub(crate) fn as_constant(&self) -> Option<(Vec<f64>, f64)> {
        self.constants().filter(|_| !self.mesh.ranks.is_shared() && !self.is_extended)
    }

    /// The bytes per node of a sampled flow: its speeds, and two more on each face.
    pub(crate) fn flow_bytes(dim: usize, axis_nodes: usize) -> f64 {
        8.0 * dim as f64 * (1.0 + 4.0 / axis_nodes as f64)
    }

    /// The bytes per node of the operator with one flow, and of the samples that they are made from.
    pub(crate) fn medium_bytes(&self) -> f64 {
        let (dim, nodes) = (self.mesh.dim(), self.mesh.axis_nodes());
        // A mass is held as it is, inverted, as a bound, and in the loads.
        let fields = self.material_fields().count()
            + 3 * usize::from(self.has_cross_diffusion()) * dim
            + 6 * usize::from(self.is_irregular());
        let kept: usize = self.velocity.fields().iter().map(Field::kept_len).sum();
        let per_cell = 16.0 * dim as f64 / self.mesh.cell_len() as f64;
        (1 + usize::from(self.diffusion.is_some())) as f64 * Self::flow_bytes(dim, nodes)
            + 8.0 * (fields + kept) as f64
            + per_cell
    }

    /// The steady velocity that the [`factors`](Self::factors) multiply, if there is one.
    pub(crate) fn shape(&self) -> Option<Velocity> {
        if self.unsteady { self.velocity.shape() } else { Some(self.velocity.clone()) }
    }

    /// Those at time `t`, for a flow that has a shape.
    pub(crate) fn factors(&self, t: f64) -> [f64; 3] {
        if self.unsteady { self.velocity.factors(t) } else { [1.0; 3] }
    }

    /// Which speeds count as none, at a time with these `factors`. The set-up may have missed a burst, whose round-off must
    /// not open a wall. A flow without a shape is only [judged cell by cell](Velocity::push).
    pub(crate) fn thresholds_for(&self, factors: [f64; 3]) -> Thresholds {
        let now =
            factors.into_iter().zip(self.shape_rates).map(|(factor, rate)| factor.abs() * rate);
        let rate = now
            .filter(|rate| rate.is_finite())
            .fold(self.crossing_rate.max(self.probed_rate), f64::max);
        let speeds = |share: f64| [0, 1, 2].map(|axis| share * rate * self.mesh.grid.width(axis));
        Thresholds { negligible: speeds(NEGLIGIBLE_SPEED), rounded: speeds(ROUNDED_SPEED) }
    }

    pub(crate) fn thresholds(&self, t: f64) -> Thresholds {
        self.thresholds_for(self.factors(t))
    }

    /// Below this, a speed of the [`shape`](Self::shape) along `axis` is round-off at all times.
    pub(crate) fn rounded_in_shape(&self, axis: usize) -> f64 {
        let rate = match self.unsteady {
            true if self.velocity.has_own_factors() => self.shape_rates[axis],
            true => self.shape_rates.into_iter().fold(0.0, f64::max),
            false => self.crossing_rate,
        };
        ROUNDED_SPEED * rate * self.mesh.grid.width(axis)
    }

    pub(crate) fn on(&self, mesh: Mesh) -> Self {
        Self { mesh, ..self.clone() }
    }

    /// The diffusion at the nodes of `cells`, if there is any, as the operator has it.
    pub(crate) fn diffusion_in(&self, cells: &Cells, t: f64) -> Result<Option<DiffusionValues>> {
        let mut values = DiffusionValues::default();
        self.resample_diffusion(cells, t, &mut values)
            .map(|()| self.diffusion.is_some().then_some(values))
    }

    /// The same into memory that is there.
    pub(crate) fn resample_diffusion(
        &self,
        cells: &Cells,
        t: f64,
        out: &mut DiffusionValues,
    ) -> Result<()> {
        self.diffusion
            .iter()
            .try_for_each(|diffusion| diffusion.sample(&self.mesh, cells, t, out))?;
        out.apply_metric(&self.mesh, cells);
        Ok(())
    }

    /// The reaction there, over the capacity.
    pub(crate) fn reaction_in(&self, cells: &Cells, t: f64) -> Result<Option<Vec<f64>>> {
        if self.reaction.is_none() {
            return Ok(None);
        }
        let mut rates = Vec::new();
        self.resample_reaction(cells, t, self.capacity_in(cells)?.as_deref(), &mut rates)?;
        Ok(Some(rates))
    }

    /// The same into memory that is there, for the `capacity` in those cells. Without a reaction it does nothing.
    pub(crate) fn resample_reaction(
        &self,
        cells: &Cells,
        t: f64,
        capacity: Option<&[f64]>,
        rates: &mut Vec<f64>,
    ) -> Result<()> {
        let (mesh, Some(field)) = (&self.mesh, &self.reaction) else { return Ok(()) };
        mesh.resample_cells(("reaction", field), cells, mesh.at_nodes(), t, rates)?;
        rates
            .iter_mut()
            .zip(capacity.unwrap_or_default())
            .for_each(|(rate, capacity)| *rate /= capacity);
        Ok(())
    }

    /// The [lower bounds](super::NodeMass::least) of the mass at all nodes, unless it is 1.
    pub(crate) fn least_mass(&self) -> Result<Option<Vec<f64>>> {
        let cells = self.mesh.all_cells();
        Ok(super::NodeMass::new(self, &cells)?.map(|mass| mass.least(&self.mesh, &cells)))
    }

    pub(crate) fn capacity_in(&self, cells: &Cells) -> Result<Option<Vec<f64>>> {
        let (mesh, Some(field)) = (&self.mesh, &self.capacity) else { return Ok(None) };
        let values = mesh.sample_cells("capacity", field, cells, mesh.at_nodes(), self.start)?;
        // A sample on a face is moved into its cell, where a capacity that vanishes is only tiny.
        let is_nothing = |values: &[f64]| {
            let least = ROUNDED_CAPACITY * values.iter().copied().fold(0.0, f64::max);
            values.iter().position(|&value| value <= least)
        };
        let mut by_cell = values.chunks(mesh.cell_len()).enumerate();
        match by_cell
            .find_map(|(place, values)| Some(place * mesh.cell_len() + is_nothing(values)?))
        {
            None => Ok(Some(values)),
            Some(bad) => {
                let found = format!(
                    "{} at {}",
                    show_number(values[bad]),
                    mesh.timeless().place_in(cells, bad, 0.0)
                );
                Err(Error::invalid(
                    "capacity",
                    found,
                    format!("above 0, and above {ROUNDED_CAPACITY:e} of the largest in its cell"),
                ))
            }
        }
    }

    /// Whether a field changes in time. If it does not say, it is compared with its start at
    /// every node in space and time, or in a large problem at a share that is spread over both.
    pub(crate) fn changes(mesh: &Mesh, role: &str, field: &Field, time: &TimeGrid) -> Result<bool> {
        if let Some(known) = field.changes() {
            return Ok(known);
        }
        let (count, nodes) = (mesh.cell_count(), time.element().nodes().len());
        let sample = |cells: &Cells, t| mesh.sample_cells(role, field, cells, mesh.at_nodes(), t);
        let at_start = sample(&mesh.all_cells(), time.start_time())?;
        let slabs = time.slabs().min(PROBED_VALUES >> 10);
        let cells = (PROBED_VALUES / (slabs * nodes * mesh.cell_len())).clamp(1, count);
        for probe in 0..slabs {
            for (node, t) in
                time.sample_times(time.element(), probe * time.slabs() / slabs, 1).enumerate()
            {
                let offset = (noise(probe * nodes + node).abs() * count as f64) as usize;
                let cells =
                    Cells::List((0..cells).map(|i| (i * count / cells + offset) % count).collect());
                let earlier =
                    cells.iter().map(|cell| &at_start[cell * mesh.cell_len()..][..mesh.cell_len()]);
                if !sample(&cells, t)?.chunks(mesh.cell_len()).eq(earlier) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
