//! Transport on a box: this collects and checks what a user states, and hands it to the
//! discretisation in `operators::transport`.

use std::sync::Arc;

use super::Coupled;
use crate::limiter::{Limiter, Limiters};
use crate::mesh::Mesh;
use crate::operators::transport::{
    Beside, Boundary, Coefficients, Condition, Diffusion, Form, Given, Initial, Member,
    TransportData, TransportPhysics, Velocity, Wall, WallSites, Walls, discretise,
};
use crate::slab::Chain;
use crate::system::{Outline, check_size};
use crate::{
    Element, Error, Field, Grid, InstructionSet, Result, SpaceRanks, System, TimeGrid, limits,
};

/// The name for an [`Advection`] problem that has more than advection.
///
/// ```
/// use dgsem::{Boundary, Field, Grid, TimeGrid, Transport, Wall};
///
/// // A plate that is heated from the left and stirred.
/// let system = Transport::new(Grid::new(&[0.0, 0.0], &[1.0, 1.0], &[8, 8])?, 2)
///     .stream_function([Field::new(|[x, y, _], t| x * (1.0 - x) * y * (1.0 - y) * t.cos())])
///     .diffusion(0.01)
///     .wall(Wall::XLower, Boundary::Value(1.0.into()))
///     .bounds(0.0, 1.0)
///     .discretize(TimeGrid::new(1.0, 10, 2)?)?;
///
/// // The largest speed is 1/4, in the middle of each wall at t = 0.
/// assert!((system.cfl().unwrap() - 0.25 * 0.1 * 8.0).abs() < 1e-10);
/// # Ok::<(), dgsem::Error>(())
/// ```
pub type Transport = Advection;

/// The problem `capacity u_t + div(velocity u) − div(diffusion grad u) + reaction u = source` on a grid,
/// with upwind fluxes and symmetric interior penalty.
///
/// Whatever is not set is zero, except that the capacity is 1, and `initial` and `inflow` default to `exact`.
/// For a steady state, `initial` is only a guess, and does not. Terms may [depend on `u`](Field::of_unknowns), and
/// [`Coupled`](crate::Coupled) joins several such equations.
///
/// ```
/// use dgsem::{Advection, Field, Grid, TimeGrid};
///
/// let exact = Field::new(|[x, _, _], t| x - 2.0 * t);
/// let system = Advection::new(Grid::new(&[0.0], &[1.0], &[4])?, 1)
///     .velocity([2.0])
///     .exact(exact.clone())
///     .discretize(TimeGrid::new(0.5, 1, 1)?)?;
///
/// // The solution is linear, so its values at the nodes solve the discrete system.
/// let nodes = system.nodes().unwrap();
/// let u: Vec<f64> = nodes.iter().flat_map(|&x| [exact.at(x, 0.0), exact.at(x, 0.5)]).collect();
/// let (matrix, mut residual) = system.assemble()?;
/// matrix.iter().for_each(|(entry, (i, j))| residual[i] -= entry * u[j]);
/// assert!(residual.iter().all(|r| r.abs() < 1e-12));
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Advection {
    pub(super) grid: Grid,
    pub(super) degree: usize,
    pub(super) velocity: Option<Vec<Field>>,
    pub(super) stream_function: Option<Vec<Field>>,
    pub(super) form: Form,
    /// As rows, or as one row for the diagonal.
    pub(super) diffusion: Option<Vec<Vec<Field>>>,
    pub(super) flux: Option<Vec<Field>>,
    pub(super) wave_speed: Option<Field>,
    pub(super) reaction: Option<Field>,
    pub(super) capacity: Option<Field>,
    pub(super) given: Given,
    pub(super) instruction_set: InstructionSet,
    pub(super) ranks: SpaceRanks,
    /// What else there is, if these are only the linear terms of an unknown.
    pub(super) beside: Option<Beside>,
}

impl Advection {
    /// The problem on `grid`, with elements of `degree` in space.
    pub fn new(grid: Grid, degree: usize) -> Self {
        Self {
            grid,
            degree,
            velocity: None,
            stream_function: None,
            form: Form::default(),
            diffusion: None,
            flux: None,
            wave_speed: None,
            beside: None,
            reaction: None,
            capacity: None,
            given: Given::default(),
            instruction_set: InstructionSet::default(),
            ranks: SpaceRanks::default(),
        }
    }

    /// Sets one velocity component per axis. Plain numbers solve fastest, and a velocity that
    /// changes in time slowest; see [`Field::uses_time`].
    pub fn velocity(self, components: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self { velocity: Some(components.into_iter().map(Into::into).collect()), ..self }
    }

    /// Sets the velocity to `(∂ψ/∂y, −∂ψ/∂x)` of one continuous field in 2D, or to the curl of
    /// three in 3D. That keeps constants and the integral to round-off, and the L2 norm grows only
    /// by what enters through the walls.
    pub fn stream_function(self, components: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self { stream_function: Some(components.into_iter().map(Into::into).collect()), ..self }
    }

    /// Sets the form of the advection term. With a stream function the two are the same.
    pub fn form(self, form: Form) -> Self {
        Self { form, ..self }
    }

    /// Sets the diffusion, which is at least 0.
    pub fn diffusion(self, field: impl Into<Field>) -> Self {
        Self { diffusion: Some(vec![vec![field.into()]]), ..self }
    }

    /// Sets a diffusion of its own along each axis.
    pub fn diffusion_per_axis(self, fields: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self { diffusion: Some(vec![fields.into_iter().map(Into::into).collect()]), ..self }
    }

    /// Sets the diffusion to a symmetric, positive semidefinite matrix, row by row.
    ///
    /// ```
    /// use dgsem::{Grid, TimeGrid, Transport};
    ///
    /// let plate = || Transport::new(Grid::new(&[0.0; 2], &[1.0; 2], &[4, 4]).unwrap(), 2);
    /// let time = TimeGrid::new(1.0, 1, 1)?;
    /// assert!(plate().diffusion_tensor([[2.0, 1.0], [1.0, 2.0]]).discretize(time.clone()).is_ok());
    /// assert!(plate().diffusion_tensor([[1.0, 2.0], [2.0, 1.0]]).discretize(time).is_err());
    /// # Ok::<(), dgsem::Error>(())
    /// ```
    pub fn diffusion_tensor(
        self,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = impl Into<Field>>>,
    ) -> Self {
        Self {
            diffusion: Some(
                rows.into_iter().map(|row| row.into_iter().map(Into::into).collect()).collect(),
            ),
            ..self
        }
    }

    /// Sets the capacity, which is above 0 and does not change in time. What a closed box keeps is then the
    /// integral of `capacity · u`.
    pub fn capacity(self, field: impl Into<Field>) -> Self {
        Self { capacity: Some(field.into()), ..self }
    }

    /// Adds `div(flux)` on the left, with one component per axis, each of which may
    /// [depend on the unknowns](Field::of_unknowns). Faces take Rusanov's flux.
    pub fn flux(self, components: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self { flux: Some(components.into_iter().map(Into::into).collect()), ..self }
    }

    /// Sets the bound on the speeds in Rusanov's flux, which otherwise comes from the Jacobian of the flux.
    pub fn wave_speed(self, field: impl Into<Field>) -> Self {
        Self { wave_speed: Some(field.into()), ..self }
    }

    /// Sets the rate of reaction.
    pub fn reaction(self, field: impl Into<Field>) -> Self {
        Self { reaction: Some(field.into()), ..self }
    }

    /// Sets the values at the start time.
    pub fn initial(mut self, field: impl Into<Field>) -> Self {
        self.given.initial = Some(Initial::Field(field.into()));
        self
    }

    /// Sets them node by node, in the order of [`System::nodes`], to go on from an earlier run.
    pub fn initial_values(mut self, values: Vec<f64>) -> Self {
        self.given.initial = Some(Initial::Values(values.into()));
        self
    }

    /// Sets the values wherever the velocity points into the box.
    pub fn inflow(mut self, field: impl Into<Field>) -> Self {
        self.given.inflow = Some(field.into());
        self
    }

    /// Sets what holds on one wall. With diffusion, a wall that is not set has the value `exact`
    /// if that is set, and otherwise `inflow` where the flow enters and no flux elsewhere.
    pub fn wall(mut self, wall: Wall, boundary: Boundary) -> Self {
        self.given.walls[wall as usize] = Some(boundary);
        self
    }

    /// Sets the source term.
    pub fn source(mut self, field: impl Into<Field>) -> Self {
        self.given.source = Some(field.into());
        self
    }

    /// Adds a source at one point, which puts in `rate` in unit time. Where the coordinates leave an angle out,
    /// the point is a ring or a shell, and the rate is that of all of it.
    pub fn point_source(mut self, at: &[f64], rate: impl Into<Field>) -> Self {
        self.given.point_sources.push((at.to_vec(), rate.into()));
        self
    }

    /// Sets the exact solution, against which errors are measured.
    pub fn exact(mut self, field: impl Into<Field>) -> Self {
        self.given.exact = Some(field.into());
        self
    }

    /// Keeps the nodal values between `lower` and `upper`, one of which may be infinite. What
    /// transport overshoots goes to the nearest cells that it joins, which keeps the integral; what
    /// a reaction or a source overshoots is clipped. Marching does so after each slab, other
    /// methods after each window.
    pub fn bounds(mut self, lower: f64, upper: f64) -> Self {
        self.given.bounds = Some([lower, upper]);
        self
    }

    /// Makes the kernels use these instructions instead of the widest.
    pub fn instruction_set(self, instruction_set: InstructionSet) -> Self {
        Self { instruction_set, ..self }
    }

    /// Spreads the cells over these ranks, all of which must then discretise the same problem.
    /// [`initial_values`](Self::initial_values) are those of this rank's [part](System::part).
    pub fn space_ranks(self, ranks: SpaceRanks) -> Self {
        Self { ranks, ..self }
    }

    /// The space-time system on these slabs.
    pub fn discretize(&self, time: TimeGrid) -> Result<System> {
        match self.has_state() {
            true => Coupled::unnamed(self.clone()).discretize(time),
            false => Ok(self.at(&time)?.member(time)?.system),
        }
    }

    /// For a steady state, the same problem with its fields at the time 0. None may be known to change.
    pub(super) fn at(&self, time: &TimeGrid) -> Result<Self> {
        if !time.is_steady() {
            return Ok(self.clone());
        }
        let changes = std::cell::Cell::new(false);
        let rest = |field: &Field| {
            changes.set(changes.get() || field.changes() == Some(true));
            field.at_rest()
        };
        let all = |fields: &Vec<Field>| fields.iter().map(rest).collect();
        let given = &self.given;
        let problem = Self {
            velocity: self.velocity.as_ref().map(all),
            stream_function: self.stream_function.as_ref().map(all),
            diffusion: self.diffusion.as_ref().map(|rows| rows.iter().map(all).collect()),
            flux: self.flux.as_ref().map(all),
            wave_speed: self.wave_speed.as_ref().map(rest),
            reaction: self.reaction.as_ref().map(rest),
            capacity: self.capacity.as_ref().map(rest),
            given: Given {
                initial: given.initial.clone().map(|initial| match initial {
                    Initial::Field(guess) => Initial::Field(guess.at_rest()),
                    values => values,
                }),
                inflow: given.inflow.as_ref().map(rest),
                source: given.source.as_ref().map(rest),
                exact: given.exact.as_ref().map(rest),
                point_sources: given
                    .point_sources
                    .iter()
                    .map(|(at, rate)| (at.clone(), rest(rate)))
                    .collect(),
                walls: given
                    .walls
                    .each_ref()
                    .map(|wall| wall.as_ref().map(|boundary| boundary.map(&rest))),
                bounds: given.bounds,
            },
            ..self.clone()
        };
        match changes.get() {
            true => Err(Error::invalid("steady", true, "false, since the data change in time")),
            false => Ok(problem),
        }
    }

    /// No field may depend on the unknowns, except data on the walls.
    pub(super) fn member(&self, time: TimeGrid) -> Result<Member> {
        let mut coefficients = self.coefficients(&time)?;
        let discretised = discretise(&mut coefficients, &time)?;
        let time = discretised.time;
        let cfl = discretised.rates.crossing * time.step();
        if cfl > 2.0 * limits::CFL.end() && !time.is_steady() && time.accuracy().is_none() {
            let expected = format!("at most {:e}; use more slabs", limits::CFL.end());
            return Err(Error::invalid("the CFL number", format!("{cfl:e}"), expected));
        }
        let (mesh, beside) = (coefficients.mesh.clone(), self.beside.unwrap_or_default());
        let limiter = self.given.bounds.map(|bounds| {
            let physics =
                TransportPhysics::new(coefficients.clone(), self.given.source.clone(), beside)?;
            Limiter::new(mesh.clone(), self.instruction_set, bounds, Arc::new(physics))
        });
        let limiter = self.ranks.agree(limiter.transpose())?;
        let data = Arc::new(self.ranks.agree(TransportData::new(
            coefficients,
            &self.given,
            time.clone(),
            beside.has_law,
        ))?);
        // The linear terms alone do not tell which values on the walls are used.
        let is_told = !beside.moves && !self.has_state_on_walls();
        let unused = if is_told { data.wall_warnings(&self.given)? } else { Vec::new() };
        let warnings = [discretised.warnings, unused, data.source_warnings()].concat();
        let mut chain =
            Chain::new(discretised.space, data.clone(), time, Some(mesh), self.instruction_set)?;
        chain.limiter = Limiters::new(vec![limiter.clone()]);
        Ok(Member {
            system: System { chain, rates: discretised.rates, warnings },
            medium: discretised.medium,
            data,
            limiter,
        })
    }

    /// About what [`System::outline`] would give, from a coarse copy that takes little memory. Its
    /// nodes may meet a fault that the real ones do not, and then only the sizes are known.
    #[doc(hidden)]
    pub fn outline(&self, time: TimeGrid) -> Outline {
        super::outline::of(&[self], false, time, |mut coarse, time| {
            coarse.remove(0).discretize(time)
        })
    }

    /// The grid.
    #[doc(hidden)]
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    fn flow(&self) -> Result<Velocity> {
        let dim = self.grid.dim();
        match (&self.velocity, &self.stream_function) {
            (Some(_), Some(_)) => Err(Error::invalid(
                "stream_function",
                "given",
                "left out, since `velocity` is given too",
            )),
            (None, Some(potential)) if [(2, 1), (3, 3)].contains(&(dim, potential.len())) => {
                Ok(Velocity::Stream(potential.clone()))
            }
            (None, Some(potential)) => {
                let found = format!("a list of {} in {dim}D", potential.len());
                Err(Error::invalid("stream_function", found, "one formula in 2D, or three in 3D"))
            }
            (components, None) => {
                let components = components.clone().unwrap_or_else(|| vec![0.0.into(); dim]);
                self.grid.check_axes("velocity", components.len())?;
                let with_area = |(axis, field): (usize, Field)| {
                    let grid = self.grid.clone();
                    if grid.is_round() && !grid.is_angle(axis) {
                        field.scaled(move |[radius, ..]| grid.volume_factor(radius))
                    } else {
                        field
                    }
                };
                Ok(Velocity::Components(
                    components.into_iter().enumerate().map(with_area).collect(),
                ))
            }
        }
    }

    fn check_walls(&self, diffuses: bool) -> Result<()> {
        let stated = Walls::new(&self.given.walls, false, false);
        for wall in Wall::ALL.into_iter().filter(|&wall| self.given.walls[wall as usize].is_some())
        {
            let parts = stated.parts(wall);
            let refuse = |given, expected| Err(Error::invalid(wall.name(), given, expected));
            if parts.is_empty() {
                return refuse("an empty list", "one condition or more");
            }
            for part in parts {
                let expected = match part.condition {
                    _ if wall.axis() >= self.grid.dim() => {
                        "left out, since the box has no such axis"
                    }
                    _ if self.grid.periodic[wall.axis()] => "left out, since its axis is periodic",
                    _ if wall == Wall::XLower && self.grid.has_axis() && !part.is_nothing() => {
                        "left out, since the radius is 0 there, where nothing need be given"
                    }
                    Condition::Flux if !diffuses && !part.is_nothing() => {
                        "a value, or a flux of 0, since there is no diffusion"
                    }
                    _ if part.regions.iter().any(|region| region.changes() == Some(true)) => {
                        "in parts that do not change in time"
                    }
                    _ => continue,
                };
                return refuse(
                    if part.condition == Condition::Value {
                        "given a value"
                    } else {
                        "given a flux"
                    },
                    expected,
                );
            }
        }
        Ok(())
    }

    fn tensor(&self) -> Result<Option<Diffusion>> {
        let (Some(rows), dim) = (&self.diffusion, self.grid.dim()) else { return Ok(None) };
        let diffusion = match &rows[..] {
            [diagonal] if diagonal.len() == 1 || diagonal.len() == dim => {
                Diffusion { diagonal: diagonal.clone(), cross: Vec::new() }
            }
            rows if rows.len() == dim && rows.iter().all(|row| row.len() == dim) => {
                Diffusion::from_rows(rows)
            }
            rows => {
                let lengths: Vec<_> = rows.iter().map(Vec::len).collect();
                let found = if let [count] = lengths[..] {
                    format!("a list of {count}")
                } else {
                    format!("rows of {lengths:?} entries")
                };
                return Err(Error::invalid(
                    "diffusion",
                    found,
                    format!("one entry, a list of {dim}, or {dim} rows of {dim}"),
                ));
            }
        };
        if self.degree == 0 && !diffusion.cross.is_empty() {
            return Err(Error::invalid(
                "diffusion",
                "a full tensor",
                "diagonal at degree 0, which has no slopes; raise the degree in space",
            ));
        }
        Ok(Some(diffusion)
            .filter(|diffusion| diffusion.fields().any(|field| field.as_constant() != Some(0.0))))
    }

    fn coefficients(&self, time: &TimeGrid) -> Result<Coefficients> {
        let unless_zero =
            |field: &Option<Field>| field.clone().filter(|field| field.as_constant() != Some(0.0));
        let (velocity, diffusion) = (self.flow()?, self.tensor()?);
        self.check_walls(diffusion.is_some() || self.beside.is_some_and(|beside| beside.diffuses))?;
        let element = Element::new(limits::check("space_degree", self.degree, limits::DEGREE)?)?;
        let mesh = Mesh::new(self.grid.clone(), element).shared(&self.ranks)?;
        let mut coefficients = Coefficients {
            mesh: if time.is_steady() { mesh.timeless() } else { mesh },
            capacity: self.capacity.clone().filter(|field| field.as_constant() != Some(1.0)),
            diffusion_changes: false,
            reaction_changes: false,
            is_extended: time.is_steady()
                || self.beside.is_some()
                || !self.given.point_sources.is_empty(),
            axis_rate: 0.0,
            diffusion_units: [1.0; 3],
            conservative: match (&velocity, self.form) {
                (Velocity::Stream(_), _) => 0.5,
                (_, Form::Conservative) => 1.0,
                (_, Form::Advective) => 0.0,
            },
            velocity,
            unsteady: false,
            diffusion,
            reaction: unless_zero(&self.reaction),
            walls: Walls::new(&self.given.walls, self.given.exact.is_some(), self.grid.has_axis()),
            crossing_rate: 0.0,
            shape_rates: [0.0; 3],
            probed_rate: 0.0,
            start: time.start_time(),
            set: self.instruction_set,
        };
        let cells = &coefficients.mesh.cells[..self.grid.dim()];
        let size: f64 = cells.iter().map(|&cells| (cells * (self.degree + 1)) as f64).product();
        let constant = coefficients.as_constant();
        let sampled = if constant.is_some() { 0.0 } else { coefficients.medium_bytes() };
        let limiter = self.given.bounds.map_or(0.0, |_| Limiter::BYTES);
        let kept = self.given.source.as_ref().map_or(0, Field::kept_len);
        // Any solve holds two traces.
        self.ranks.agree(check_size(
            size,
            time,
            size * (16.0 + sampled + limiter + 8.0 * kept as f64),
        ))?;

        let Coefficients { mesh, velocity, unsteady, .. } = &mut coefficients;
        if let Some((speeds, _)) = constant {
            // Numbering cells along a constant velocity leaves the kernels one direction to handle.
            for (axis, field) in velocity.fields().iter().enumerate() {
                mesh.sample(
                    "velocity",
                    field,
                    &[self.grid.lower],
                    time.start_time(),
                    &mut Vec::new(),
                )?;
                mesh.mirrored[axis] = speeds[axis] < 0.0;
            }
            *velocity =
                Velocity::Components(speeds.iter().map(|speed| speed.abs().into()).collect());
        }
        let changes = |mesh: &Mesh, role: &str, field: &Field| {
            self.ranks
                .agree(Coefficients::changes(mesh, role, field, time))
                .map(|own| self.ranks.any(own))
        };
        for field in velocity.fields() {
            *unsteady = *unsteady || changes(mesh, "velocity", field)?;
        }
        let (mesh, mut changing) = (&coefficients.mesh, [false; 2]);
        if coefficients
            .capacity
            .as_ref()
            .map_or(Ok(false), |field| changes(mesh, "capacity", field))?
        {
            return Err(Error::invalid(
                "capacity",
                "changing in time",
                "a function of position alone",
            ));
        }
        for (role, field) in coefficients
            .diffusion
            .iter()
            .flat_map(Diffusion::fields)
            .map(|field| ("diffusion", field))
            .chain(coefficients.reaction.iter().map(|field| ("reaction", field)))
        {
            let known = &mut changing[usize::from(role == "reaction")];
            *known = *known || changes(mesh, role, field)?;
        }
        for face in
            mesh.faces().filter(|&(axis, side)| !coefficients.walls.is_plain(Wall::of(axis, side)))
        {
            let own = WallSites::new(mesh, &coefficients.walls, face, &mesh.all_cells())
                .and_then(|sites| sites.transfers_change(mesh, time));
            changing[1] |= self.ranks.any(self.ranks.agree(own)?);
        }
        [coefficients.diffusion_changes, coefficients.reaction_changes] = changing;
        Ok(coefficients)
    }
}
