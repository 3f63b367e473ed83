//! A conservation law on a box: this collects and checks what a user states, and makes it [`Coupled`] equations with a law.

use std::convert::Infallible;
use std::sync::Arc;

use super::{Coupled, Transport};
use crate::operators::transport::Scheme;
use crate::pointwise::law::{MOST_MATERIALS, Physics, physics_of};
use crate::pointwise::with_room;
use crate::system::Outline;
use crate::{
    Boundary, Error, Field, Grid, InstructionSet, Law, LawBoundary, Quantity, Result, SpaceRanks,
    SurfaceFlux, System, TimeGrid, VolumeFlux, Wall,
};

/// A conservation [`Law`] on a grid, discretised so that its entropy cannot rise, in space or in time.
///
/// States are given by the law's *quantities*, with the components of a vector one after the other. The solution
/// holds its *unknowns*, which are what is conserved. A wall that is not set has the exact solution if there is
/// one. Otherwise it is a slip wall, or an outflow for a law without a vector.
///
/// ```
/// use dgsem::{Conservation, Field, Grid, TimeGrid};
///
/// // Sod's shock tube, by its density, velocity and pressure.
/// let step = |left, right| Field::new(move |[x, _, _], _| if x < 0.5 { left } else { right });
/// let system = Conservation::euler(Grid::new(&[0.0], &[1.0], &[32])?, 3, 1.4)?
///     .initial([step(1.0, 0.125), 0.0.into(), step(1.0, 0.1)])
///     .discretize(TimeGrid::new(0.2, 16, 2)?)?;
/// assert_eq!(system.unknowns(), ["density", "momentum_x", "energy"]);
///
/// // The energy 2.5 of a gas at rest is the pressure 1.
/// let mut state = [1.0, 0.0, 2.5];
/// system.to_quantities(&mut state);
/// assert!((state[2] - 1.0).abs() < 1e-15);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Conservation {
    equations: Coupled,
    scheme: Scheme,
    walls: [Option<LawBoundary>; 6],
    initial: Option<Vec<Field>>,
    exact: Option<Vec<Field>>,
    source: Option<Vec<Field>>,
}

fn fields(all: impl IntoIterator<Item = impl Into<Field>>) -> Vec<Field> {
    all.into_iter().map(Into::into).collect()
}

impl Conservation {
    /// The `law` on `grid`, with elements of `degree` in space.
    pub fn new<const N: usize, L: Law<N>>(grid: Grid, degree: usize, law: L) -> Self {
        let law = Arc::new(law);
        let scheme = Scheme {
            physics: physics_of(law.clone()),
            materials: Vec::new(),
            walls: std::array::from_fn(|_| LawBoundary::Slip),
            surface_flux: SurfaceFlux::default(),
            volume_flux: VolumeFlux::default(),
            captures_shocks: true,
        };
        let equations = Coupled::of_shared(grid, degree, law);
        Self {
            equations,
            scheme,
            walls: Default::default(),
            initial: None,
            exact: None,
            source: None,
        }
    }

    /// Sets the law's [materials](Law::MATERIALS), which do not change in time.
    pub fn materials(mut self, materials: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        self.scheme.materials = fields(materials);
        self
    }

    /// Sets the quantities at the start time. They default to the exact ones.
    pub fn initial(self, quantities: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self { initial: Some(fields(quantities)), ..self }
    }

    /// Sets the unknowns at the start time instead, as a solution holds them, to go on from an earlier run.
    pub fn initial_values(self, values: &[f64]) -> Self {
        let count = self.equations.unknowns.len();
        Self { initial: None, ..self }.each(|k, own| {
            own.initial_values(values.iter().skip(k).step_by(count).copied().collect())
        })
    }

    /// Sets the quantities of the exact solution. Errors are those of the unknowns.
    pub fn exact(self, quantities: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self { exact: Some(fields(quantities)), ..self }
    }

    /// Sets what is added to each unknown in unit time. It may [depend on the unknowns](Field::of_unknowns).
    pub fn source(self, unknowns: impl IntoIterator<Item = impl Into<Field>>) -> Self {
        Self { source: Some(fields(unknowns)), ..self }
    }

    /// Adds `−div(diffusion grad u)` for every unknown, which for Burgers' equation is a viscosity. Nothing diffuses
    /// through an outflow or a slip wall, except that the reflected unknown is 0 on the latter.
    pub fn diffusion(self, field: impl Into<Field>) -> Self {
        let field = field.into();
        self.each(|_, own| own.diffusion(field.clone()))
    }

    /// Sets what holds on one wall.
    pub fn wall(mut self, wall: Wall, boundary: LawBoundary) -> Self {
        self.walls[wall as usize] = Some(boundary);
        self
    }

    /// Sets the flux through the faces.
    pub fn surface_flux(mut self, flux: SurfaceFlux) -> Self {
        self.scheme.surface_flux = flux;
        self
    }

    /// Sets the flux within the cells.
    pub fn volume_flux(mut self, flux: VolumeFlux) -> Self {
        self.scheme.volume_flux = flux;
        self
    }

    /// Sets whether cells near a shock are blended with finite volumes, as they are by default. Without that, the
    /// solution oscillates there, and may leave the physical states.
    pub fn shock_capturing(mut self, is_on: bool) -> Self {
        self.scheme.captures_shocks = is_on;
        self
    }

    /// See [`Transport::instruction_set`].
    pub fn instruction_set(self, instruction_set: InstructionSet) -> Self {
        Self { equations: self.equations.instruction_set(instruction_set), ..self }
    }

    /// See [`Transport::space_ranks`].
    pub fn space_ranks(self, ranks: SpaceRanks) -> Self {
        Self { equations: self.equations.space_ranks(ranks), ..self }
    }

    /// Changes the equation of each unknown, which comes with its index.
    #[doc(hidden)]
    pub fn try_each<E>(
        mut self,
        change: impl Fn(usize, Transport) -> Result<Transport, E>,
    ) -> Result<Self, E> {
        let all = std::mem::take(&mut self.equations.unknowns).into_iter().enumerate();
        self.equations.unknowns =
            all.map(|(index, own)| change(index, own)).collect::<Result<_, E>>()?;
        Ok(self)
    }

    fn each(self, change: impl Fn(usize, Transport) -> Transport) -> Self {
        let Ok(changed) = self.try_each(|index, own| Ok::<_, Infallible>(change(index, own)));
        changed
    }

    /// The names of the unknowns, and the quantities.
    #[doc(hidden)]
    pub fn names(&self) -> (&[String], &'static [Quantity]) {
        (&self.equations.names, self.scheme.physics.quantity_names())
    }

    /// The space-time system on these slabs.
    pub fn discretize(&self, time: TimeGrid) -> Result<System> {
        if time.is_steady() {
            return Err(Error::invalid(
                "steady",
                true,
                "false for a conservation law, which is solved in time",
            ));
        }
        self.coupled()?.discretize(time)
    }

    /// See [`Transport::outline`].
    #[doc(hidden)]
    pub fn outline(&self, time: TimeGrid) -> Outline {
        self.coupled().map(|equations| equations.outline(time)).unwrap_or_default()
    }

    fn check(&self) -> Result<()> {
        let (grid, physics, count) =
            (self.equations.grid(), &*self.scheme.physics, self.equations.unknowns.len());
        let quantities = physics.quantity_names();
        if grid.is_round() {
            return Err(Error::invalid(
                "coordinates",
                grid.coordinate_system(),
                "cartesian for a conservation law",
            ));
        }
        let vectors = quantities.iter().filter(|own| matches!(own, Quantity::Vector(_))).count();
        let components: usize = quantities.iter().map(|own| own.components(grid.dim())).sum();
        if components != count || vectors > 1 || physics.material_names().len() > MOST_MATERIALS {
            let expected = format!(
                "one whose quantities have {count} components in {}D, with at most one vector and {MOST_MATERIALS} materials",
                grid.dim()
            );
            return Err(Error::invalid(
                "the law",
                format!("one with {components} components"),
                expected,
            ));
        }
        let on_walls = Wall::ALL.into_iter().zip(&self.walls).filter_map(|(wall, own)| match own {
            Some(LawBoundary::Value(state)) => Some((wall.name(), Some(&**state), count)),
            _ => None,
        });
        let lists = [
            ("materials", Some(&*self.scheme.materials), physics.material_names().len()),
            ("initial", self.initial.as_deref(), count),
            ("exact", self.exact.as_deref(), count),
            ("source", self.source.as_deref(), count),
        ];
        for (name, list, len) in lists.into_iter().chain(on_walls) {
            let Some(list) = list else { continue };
            if list.len() != len {
                return Err(Error::invalid(
                    name,
                    format!("a list of {}", list.len()),
                    format!("a list of {len}"),
                ));
            }
            if name != "source" && list.iter().any(|field| field.state().is_some()) {
                return Err(Error::invalid(
                    name,
                    "a function of the unknowns",
                    "one of the position and the time",
                ));
            }
        }
        for wall in Wall::ALL.into_iter().filter(|&wall| self.walls[wall as usize].is_some()) {
            let expected = match grid.periodic_axes().get(wall.axis()) {
                None => "left out, since the box has no such axis",
                Some(true) => "left out, since its axis is periodic",
                Some(false) => continue,
            };
            return Err(Error::invalid(wall.name(), "given", expected));
        }
        Ok(())
    }

    fn coupled(&self) -> Result<Coupled> {
        self.check()?;
        let (physics, grid) = (&self.scheme.physics, self.equations.grid());
        let vector =
            physics.quantity_names().iter().position(|own| matches!(own, Quantity::Vector(_)));
        let usual = match (&self.exact, vector) {
            (Some(exact), _) => LawBoundary::value(exact.clone()),
            (None, Some(_)) => LawBoundary::Slip,
            (None, None) => LawBoundary::Outflow,
        };
        let walls = self.walls.clone().map(|wall| wall.unwrap_or(usual.clone()));
        let stated = self.clone().each(|k, mut own| {
            let of = |state: &[Field]| unknown_of(physics, state, k);
            own = self.initial.iter().fold(own, |own, state| own.initial(of(state)));
            own = self.exact.iter().fold(own, |own, state| own.exact(of(state)));
            own = self.source.iter().fold(own, |own, all| own.source(all[k].clone()));
            let is_diffusive = own
                .diffusion
                .iter()
                .flatten()
                .flatten()
                .any(|field| field.as_constant() != Some(0.0));
            for (wall, boundary) in Wall::ALL.into_iter().zip(&walls) {
                if grid.periodic_axes().get(wall.axis()) == Some(&false)
                    && (is_diffusive || self.equations.diffuses())
                {
                    let is_reflected = k == vector.map_or(0, |first| first + wall.axis());
                    own = own.wall(
                        wall,
                        match boundary {
                            LawBoundary::Value(state) => Boundary::Value(of(state)),
                            LawBoundary::Slip if is_reflected => Boundary::Value(0.0.into()),
                            _ => Boundary::Flux(0.0.into()),
                        },
                    );
                }
            }
            own
        });
        Ok(Coupled { law: Some(Scheme { walls, ..self.scheme.clone() }), ..stated.equations })
    }
}

/// Unknown `k` of a state that is given by its quantities.
fn unknown_of(physics: &Arc<dyn Physics>, state: &[Field], k: usize) -> Field {
    let convert = |quantities: &mut [f64]| {
        physics.to_unknowns(quantities);
        quantities[k]
    };
    if let Some(mut constants) = state.iter().map(Field::as_constant).collect::<Option<Vec<_>>>() {
        return convert(&mut constants).into();
    }
    // Formulas are dear, so those that it does not depend on are left out.
    let probe = |moved: usize| {
        convert(
            &mut (0..state.len())
                .map(|at| 1.3 + 0.1 * at as f64 + f64::from(at == moved))
                .collect::<Vec<_>>(),
        )
    };
    let needed = |(at, field): (usize, &Field)| {
        if probe(at) == probe(usize::MAX) { 1.0.into() } else { field.clone() }
    };
    let (state, physics): (Arc<[Field]>, _) =
        (state.iter().enumerate().map(needed).collect(), physics.clone());
    let (parts, changes) =
        (state.clone(), state.iter().map(Field::changes).collect::<Option<Vec<_>>>());
    let mut field = Field::batched(move |points, t, out| {
        with_room((points.len() + 1) * parts.len(), |room| {
            let (node, all) = room.split_at_mut(parts.len());
            parts
                .iter()
                .zip(all.chunks_mut(points.len()))
                .for_each(|(part, values)| part.evaluate(points, t, values));
            for (at, out) in out.iter_mut().enumerate() {
                node.iter_mut()
                    .enumerate()
                    .for_each(|(part, value)| *value = all[part * points.len() + at]);
                physics.to_unknowns(node);
                *out = node[k];
            }
        });
    });
    field.is_smooth = state.iter().all(|part| part.is_smooth || part.as_constant().is_some());
    if state.iter().any(|part| part.batch_len() > Field::USUAL_BATCH) {
        field = field.in_large_batches();
    }
    changes
        .into_iter()
        .fold(field, |field, changes| field.uses_time(changes.contains(&true)))
        .explained(move |point, t| {
            let bad = state.iter().find(|part| !part.at(point, t).is_finite())?;
            bad.explanation(point, t)
                .or_else(|| Some(format!("{} is not finite", bad.name("its part"))))
        })
}
