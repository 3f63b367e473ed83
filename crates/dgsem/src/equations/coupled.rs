//! Several equations of transport on one grid, whose terms may depend on all their unknowns.

use std::sync::Arc;

use super::Transport;
use crate::operators::transport::{Beside, Scheme, couple};
use crate::pointwise::{Function, Term, terms_of};
use crate::system::Outline;
use crate::{Equation, Error, Grid, InstructionSet, Result, SpaceRanks, System, TimeGrid, limits};

/// For each unknown `uₖ`, a [`Transport`] equation whose source, flux, diffusion and walls may depend on all of them.
///
/// Those terms come from an [`Equation`], or from [`Field::of_unknowns`](crate::Field::of_unknowns).
///
/// ```
/// use dgsem::{Coupled, Dual, Equation, Grid, Point, TimeGrid};
///
/// struct LotkaVolterra;
///
/// impl Equation<2> for LotkaVolterra {
///     const UNKNOWNS: [&str; 2] = ["prey", "hunter"];
///
///     fn source(&self, _: Point, _t: f64, [prey, hunter]: [Dual; 2]) -> [Dual; 2] {
///         [prey * (1.0 - hunter), hunter * (prey - 1.0)]
///     }
/// }
///
/// let system = Coupled::new(Grid::new(&[0.0], &[1.0], &[8])?, 2, LotkaVolterra)
///     .unknown("prey", |prey| prey.diffusion(0.01).initial(1.0))
///     .unknown("hunter", |hunter| hunter.diffusion(0.1).initial(0.5))
///     .discretize(TimeGrid::new(10.0, 40, 2)?)?;
/// assert_eq!(system.unknowns(), ["prey", "hunter"]);
/// assert_eq!(system.space_dofs(), 2 * 8 * 3);
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Coupled {
    /// Empty for one unknown without a name.
    pub(super) names: Vec<String>,
    pub(super) unknowns: Vec<Transport>,
    /// Those of an [`Equation`].
    pub(super) functions: Vec<Function>,
    /// A name that was asked for in vain.
    pub(super) stranger: Option<String>,
    pub(super) law: Option<Scheme>,
}

impl Coupled {
    /// The `equation` on `grid`, with elements of `degree` in space.
    pub fn new<const N: usize, E: Equation<N>>(grid: Grid, degree: usize, equation: E) -> Self {
        Self::of_shared(grid, degree, Arc::new(equation))
    }

    pub(super) fn of_shared<const N: usize, E: Equation<N>>(
        grid: Grid,
        degree: usize,
        equation: Arc<E>,
    ) -> Self {
        Self {
            names: E::UNKNOWNS.map(String::from).into(),
            functions: terms_of(equation, grid.dim(), grid.lower),
            unknowns: vec![Transport::new(grid, degree); N],
            stranger: None,
            law: None,
        }
    }

    /// These unknowns, in this order. They must have the same grid and degree.
    pub fn of(unknowns: Vec<(String, Transport)>) -> Result<Self> {
        let (names, unknowns) = unknowns.into_iter().unzip();
        let all = Self { names, unknowns, functions: Vec::new(), stranger: None, law: None };
        all.check().map(|()| all)
    }

    pub(super) fn unnamed(only: Transport) -> Self {
        Self {
            names: Vec::new(),
            unknowns: vec![only],
            functions: Vec::new(),
            stranger: None,
            law: None,
        }
    }

    /// States more of one unknown: its data, its walls, its bounds, and any linear terms.
    pub fn unknown(mut self, name: &str, state: impl FnOnce(Transport) -> Transport) -> Self {
        match self.names.iter().position(|own| own == name) {
            Some(index) => self.unknowns[index] = state(self.unknowns[index].clone()),
            None => self.stranger = Some(name.into()),
        }
        self
    }

    /// See [`Transport::instruction_set`].
    pub fn instruction_set(mut self, instruction_set: InstructionSet) -> Self {
        self.unknowns.iter_mut().for_each(|own| own.instruction_set = instruction_set);
        self
    }

    /// See [`Transport::space_ranks`].
    pub fn space_ranks(mut self, ranks: SpaceRanks) -> Self {
        self.unknowns.iter_mut().for_each(|own| own.ranks = ranks.clone());
        self
    }

    /// Whether its [`Equation`] has a diffusion.
    pub(super) fn diffuses(&self) -> bool {
        Beside::of(0, &self.functions, false).diffuses
    }

    fn check(&self) -> Result<()> {
        limits::check("the number of unknowns", self.unknowns.len(), limits::UNKNOWNS)?;
        if let Some(name) = &self.stranger {
            return Err(Error::invalid(
                "the unknown",
                format!("{name:?}"),
                format!("one of {}", self.names.join(", ")),
            ));
        }
        for (index, (name, own)) in self.names.iter().zip(&self.unknowns).enumerate() {
            if name.is_empty() || self.names[..index].contains(name) {
                return Err(Error::invalid(
                    "the name of an unknown",
                    format!("{name:?}"),
                    "one of its own",
                ));
            }
            if own.grid != self.unknowns[0].grid || own.degree != self.unknowns[0].degree {
                return Err(Error::invalid(
                    "the grid or the degree",
                    format!("another for {name}"),
                    "the same for all unknowns",
                ));
            }
        }
        Ok(())
    }

    /// The space-time system on these slabs.
    pub fn discretize(&self, time: TimeGrid) -> Result<System> {
        self.check()?;
        let (first, mut functions, mut linear) =
            (&self.unknowns[0], self.functions.clone(), Vec::new());
        for (index, own) in self.unknowns.iter().enumerate() {
            let mut own = Transport {
                ranks: first.ranks.clone(),
                instruction_set: first.instruction_set,
                ..own.at(&time)?
            };
            let has_flux =
                self.functions.iter().any(|own| matches!(own.terms[0], Term::Flux { .. }));
            let taken = own
                .take_functions(index, self.unknowns.len(), has_flux)
                .map_err(|error| error.about(&self.names, index))?;
            if [&taken, &self.functions]
                .iter()
                .all(|functions| Beside::of(index, functions, false).diffuses)
            {
                return Err(Error::invalid(
                    "diffusion",
                    "a second function of the unknowns",
                    "left to the equation",
                )
                .about(&self.names, index));
            }
            functions.extend(taken);
            let (beside, has_law) =
                (Beside::of(index, &functions, own.has_state_on_walls()), self.law.is_some());
            own.beside = Some(Beside { has_law, moves: beside.moves || has_law, ..beside });
            linear.push(own);
        }
        let terms = || functions.iter().flat_map(|own| &own.terms);
        if terms().any(|term| matches!(term, Term::Speed { .. }))
            && !terms().any(|term| matches!(term, Term::Flux { .. }))
        {
            return Err(Error::invalid("wave_speed", "given", "left out, since there is no flux"));
        }
        let members = linear.iter().enumerate().map(|(index, own)| {
            own.member(time.clone()).map_err(|error| error.about(&self.names, index))
        });
        couple(self.names.clone(), members.collect::<Result<_>>()?, functions, self.law.clone())
    }

    /// See [`Transport::outline`].
    #[doc(hidden)]
    pub fn outline(&self, time: TimeGrid) -> Outline {
        if self.check().is_err() {
            return Outline::default();
        }
        let discretize = |unknowns, time| Self { unknowns, ..self.clone() }.discretize(time);
        let outline = super::outline::of(
            &self.unknowns.iter().collect::<Vec<_>>(),
            self.law.is_some(),
            time,
            discretize,
        );
        Outline { is_nonlinear: outline.is_nonlinear || !self.functions.is_empty(), ..outline }
    }

    /// The grid.
    #[doc(hidden)]
    pub fn grid(&self) -> &Grid {
        &self.unknowns[0].grid
    }
}
