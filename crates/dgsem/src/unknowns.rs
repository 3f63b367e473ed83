//! The unknowns of a system that has several, each with a name and a scalar system that measures it.

use crate::system::check_len;
use crate::{Error, Quantity, Result, System};

pub(crate) struct Unknowns {
    /// Empty for one unknown that has no name.
    pub names: Vec<String>,
    /// The linear terms and the data of each.
    pub systems: Vec<System>,
}

impl System {
    /// Whether the equations are nonlinear in the unknowns.
    pub fn is_nonlinear(&self) -> bool {
        self.chain.is_nonlinear()
    }

    /// The names of the unknowns, if they were given names.
    pub fn unknowns(&self) -> &[String] {
        self.chain.data.unknowns().map_or(&[], |all| &all.names)
    }

    /// The number of values at each node. They are stored together, in the order of the names.
    pub fn unknown_count(&self) -> usize {
        self.unknowns().len().max(1)
    }

    /// A system with one unknown on the same nodes, which [measures](Self::measure) and
    /// [evaluates](Self::evaluate) the [values of](Self::values_of) this one. It is not meant to be solved.
    ///
    /// # Panics
    /// Unless the `index` is below the [count](Self::unknown_count).
    pub fn unknown(&self, index: usize) -> &System {
        &self.chain.data.unknowns().map_or(std::slice::from_ref(self), |all| &all.systems)[index]
    }

    /// The values of one unknown among those of all.
    pub fn values_of(&self, index: usize, values: &[f64]) -> Vec<f64> {
        values.iter().skip(index).step_by(self.unknown_count()).copied().collect()
    }

    /// The quantities by which the states of its conservation law are given. Without a law, there are none.
    pub fn quantities(&self) -> &'static [Quantity] {
        self.chain.data.law().map_or(&[], |law| law.scheme.physics.quantity_names())
    }

    /// Turns the unknowns of some nodes into the components of those quantities, of which there are as many.
    pub fn to_quantities(&self, values: &mut [f64]) {
        if let Some(law) = self.chain.data.law() {
            values
                .chunks_exact_mut(self.unknown_count())
                .for_each(|node| law.scheme.physics.to_quantities(node));
        }
    }

    /// The integral of the entropy of the values at one time, for a conservation law. All ranks of a slab must call it.
    pub fn entropy(&self, values: &[f64]) -> Result<Option<f64>> {
        self.space_ranks().agree(check_len(values, self.space_dofs()))?;
        Ok(self.chain.data.law().map(|law| law.entropy(values)))
    }

    pub(crate) fn check_is_scalar(&self) -> Result<()> {
        match self.unknown_count() {
            1 => Ok(()),
            count => Err(Error::invalid(
                "the number of unknowns",
                count,
                "1 here; take each by itself, with `unknown` and `values_of`",
            )),
        }
    }
}

impl Error {
    /// Names the unknown that it is about, if there are several.
    pub(crate) fn about(self, names: &[String], index: usize) -> Self {
        match (self, names.get(index).filter(|_| names.len() > 1)) {
            (Self::InvalidSetting { name, value, expected }, Some(own)) => {
                Self::invalid(name, format!("{value} for {own}"), expected)
            }
            (Self::NonFiniteData { what, value, place }, Some(own)) => {
                Self::non_finite(format!("{what} of {own}"), value, place)
            }
            (error, _) => error,
        }
    }
}
