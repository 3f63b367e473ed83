//! Linear advection on a box.

mod assemble;
mod couplings;
mod cut;
mod data;
mod mesh;
mod operator;
mod ordered_sweep;
mod periodic;
mod slab_solvers;
mod sweep;
mod transfer;

use std::sync::Arc;

use crate::system::check_size;
use crate::{Element, Error, Field, Grid, InstructionSet, Result, System, TimeGrid, limits};
use data::AdvectionData;
pub(crate) use mesh::Mesh;
use operator::AdvectionOperator;

/// The problem `u_t + div(velocity · u) = source` on a grid, with upwind fluxes.
///
/// Whatever is not set is zero, except that `initial` and `inflow` default to `exact`.
#[derive(Debug, Clone)]
#[must_use]
pub struct Advection {
    grid: Grid,
    degree: usize,
    velocity: Vec<Field>,
    initial: Option<Field>,
    inflow: Option<Field>,
    source: Option<Field>,
    exact: Option<Field>,
    instruction_set: InstructionSet,
}

impl Advection {
    /// The problem on `grid`, with elements of `degree` in space.
    pub fn new(grid: Grid, degree: usize) -> Self {
        Self {
            velocity: vec![0.0.into(); grid.dim()],
            grid,
            degree,
            initial: None,
            inflow: None,
            source: None,
            exact: None,
            instruction_set: InstructionSet::default(),
        }
    }

    /// Sets one velocity component per axis, sampled at time 0. Plain numbers solve fastest.
    pub fn velocity(self, components: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self { velocity: components.into_iter().map(Into::into).collect(), ..self }
    }

    /// Sets the values at time 0.
    pub fn initial(self, field: impl Into<Field>) -> Self {
        Self { initial: Some(field.into()), ..self }
    }

    /// Sets the values wherever the velocity points into the box.
    pub fn inflow(self, field: impl Into<Field>) -> Self {
        Self { inflow: Some(field.into()), ..self }
    }

    /// Sets the source term.
    pub fn source(self, field: impl Into<Field>) -> Self {
        Self { source: Some(field.into()), ..self }
    }

    /// Sets the exact solution, against which errors are measured.
    pub fn exact(self, field: impl Into<Field>) -> Self {
        Self { exact: Some(field.into()), ..self }
    }

    /// Makes the kernels use these instructions instead of the widest.
    pub fn instruction_set(self, instruction_set: InstructionSet) -> Self {
        Self { instruction_set, ..self }
    }

    /// The space-time system on these slabs.
    pub fn discretize(&self, time: TimeGrid) -> Result<System> {
        let dim = self.grid.dim();
        self.grid.check_axes("velocity", self.velocity.len())?;
        let element = Element::new(limits::check("space_degree", self.degree, limits::DEGREE)?)?;
        let nodes = element.nodes().len() as f64;
        let size: f64 = self.grid.cells().iter().map(|&cells| cells as f64 * nodes).product();
        let constant = self.velocity.iter().all(|component| component.as_constant().is_some());
        let sampled = if constant { 0.0 } else { 8.0 + dim as f64 * (8.0 + 24.0 / nodes) };
        check_size(size, &time, size * (16.0 * time.element().nodes().len() as f64 + sampled))?;

        // Numbering cells along a constant velocity leaves the kernels one direction to handle.
        let mut mesh = Mesh::new(self.grid.clone(), element);
        let mut velocity = self.velocity.clone();
        for (axis, component) in velocity.iter_mut().enumerate().filter(|_| constant) {
            let value = component.sample("velocity", dim, &[self.grid.lower], 0.0)?[0];
            mesh.mirrored[axis] = value < 0.0;
            *component = value.abs().into();
        }

        let space = AdvectionOperator::new(mesh.clone(), velocity, self.instruction_set)?;
        let cfl = space.crossing_rate() * time.step();
        if cfl > 2.0 * limits::CFL.end() {
            let expected = format!("at most {:e}; use more slabs", limits::CFL.end());
            return Err(Error::invalid("the CFL number", format!("{cfl:e}"), expected));
        }
        couplings::check_seams(&mesh, &space.velocity, space.crossing_rate())?;
        let data = AdvectionData::new(self, &space)?;
        Ok(System {
            space: Arc::new(space),
            data: Arc::new(data),
            time,
            mesh: Some(mesh),
            cfl: Some(cfl),
            instruction_set: self.instruction_set,
        })
    }
}

/// Runs `work` on stack memory for a whole number of cells, at least two.
fn with_cells<T>(cell_len: usize, work: impl FnOnce(&mut [f64]) -> T) -> T {
    const USUAL: usize = 512;
    const LARGEST_CELL: usize = (*limits::DEGREE.end() + 1).pow(3);
    if 2 * cell_len <= USUAL {
        work(&mut [0.0; USUAL][..USUAL / cell_len * cell_len])
    } else {
        work(&mut [0.0; 2 * LARGEST_CELL][..2 * cell_len])
    }
}
