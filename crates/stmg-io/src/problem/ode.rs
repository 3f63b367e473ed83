//! `M u' = f(t, u)`, or a time step, from the functions of a program.
//!
//! It has the keys of matrices, with its functions in the place of `stiffness`.

use std::sync::Arc;

use dgsem::{Ode, System};

use super::entry::{Document, Value};
use super::matrices::{dense, matrix, refuse_meshes, terms};
use super::restart::Restart;
use super::{Notes, time};
use crate::{Error, Result, Settings, names};

const KEYS: [&str; 8] =
    ["initial", "mass", "exact", "start_time", "end_time", "steady", "slabs", "time_degree"];
/// The names of its functions, for suggestions.
const FUNCTIONS: [&str; 5] = ["rhs", "jacobian", "jacobian_product", "step", "coarse_step"];

/// The problem for any initial values.
#[derive(Clone)]
pub struct Law(Arc<dyn Fn(Vec<f64>) -> Ode + Send + Sync>);

impl std::fmt::Debug for Law {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Law")
    }
}

impl Law {
    pub(super) fn of(document: &Document) -> Option<&Self> {
        let Value::Ode(law) = document.get("matrices", "stiffness")?.value() else { return None };
        Some(law)
    }
}

/// The keys of matrices that state this problem.
pub(super) fn keys(
    law: impl Fn(Vec<f64>) -> Ode + Send + Sync + 'static,
    mut keys: Vec<(String, Value)>,
) -> Result<Vec<(String, Value)>> {
    if let Some((name, _)) = keys.iter().find(|(key, _)| !KEYS.contains(&key.as_str())) {
        let advice = names::suggestion(name, [&FUNCTIONS[..], &KEYS].concat());
        return Err(Error::Unknown { advice, name: name.clone() });
    }
    keys.push(("stiffness".into(), Value::Ode(Law(Arc::new(law)))));
    Ok(keys)
}

pub(super) fn build(
    law: &Law,
    document: &Document,
    settings: &Settings,
    notes: &mut Notes,
) -> Result<System> {
    refuse_meshes(document, settings)?;
    let entry = document.require("matrices", "initial")?;
    let restart = Restart::of(Some(entry), None)?;
    let time = time::grid(document, settings, restart.as_ref().map(|restart| restart.time))?;
    let initial = match &restart {
        Some(restart) => restart.values(restart.size() as f64, "", &|| 0..restart.size())?,
        None => match &*matrix(entry, notes)? {
            vector if vector.rows() == 1 || vector.cols() == 1 => dense(vector),
            other => {
                let (rows, columns) = other.shape();
                return Err(entry.error(format!(
                    "has size {rows} x {columns}, but must be a vector; flatten it"
                )));
            }
        },
    };
    let exact = terms(document, ["exact", "exact_factor"], initial.len(), notes)?;
    let mut problem = law.0(initial);
    if let Some(entry) = document.get("matrices", "mass") {
        problem = problem.mass(&*matrix(entry, notes)?);
    }
    if !exact.is_empty() {
        problem = problem.exact(move |t, out| exact.iter().for_each(|term| term.add(t, out)));
    }
    let system = problem.discretize(time)?;
    restart.iter().try_for_each(|restart| restart.check(&system, notes))?;
    Ok(system)
}
