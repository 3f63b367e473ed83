//! The fastest method for a problem and a machine.

use dgsem::System;
use dgsem::internal::Strips;

use crate::{Circulant, Method, Mgrit, Result};

/// About how many times marching's work each method does, which is the number of cores from
/// which on it is faster. `cargo xtask bench model` measures them.
const MGRIT_WORK: usize = 6;
const CIRCULANT_WORK: usize = 15;
/// MGRIT's default.
const FACTOR: usize = 8;

/// A method, and why it was chosen.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// With its default settings.
    pub method: Method,
    /// A sentence for people.
    pub reason: String,
}

/// Picks a method for windows of `slabs` slabs on `cores` threads over all ranks.
///
/// Marching does the least work, and keeps as many cores busy as the flow has strips. An iteration
/// must have more cores than that by the factor of its extra work. MGRIT needs errors that last no
/// longer than one of its intervals, and has work for one core per interval. The circulant method
/// needs a steady flow, and has work for one core per two slabs. Bounds need marching.
pub fn choose(system: &System, slabs: usize, cores: usize) -> Result<Choice> {
    let choice = |method: Method, reason: String| Ok(Choice { method, reason });
    let chain = system.chain();
    if chain.limiter().is_some() {
        return choice(Method::March, "only marching applies the bounds after every slab".into());
    }
    if cores < MGRIT_WORK.min(CIRCULANT_WORK) {
        return choice(
            Method::March,
            format!(
                "marching does the least work, and no iteration makes up for its own on {cores} cores"
            ),
        );
    }
    let marching = Strips::count_for(chain)?.min(cores).min(slabs) as f64;
    let speed = |suits: bool, tasks: usize, work: usize| {
        if suits { cores.min(tasks) as f64 / work as f64 } else { 0.0 }
    };
    let mgrit = speed(system.lifetime() <= FACTOR as f64, slabs / FACTOR, MGRIT_WORK);
    let circulant = speed(chain.operator().is_steady(), slabs / 2, CIRCULANT_WORK);
    match marching.max(mgrit).max(circulant) {
        best if best == marching => choice(
            Method::March,
            format!(
                "marching keeps {marching} of {cores} cores busy, which no iteration beats here"
            ),
        ),
        best if best == mgrit => choice(
            Mgrit::new().into(),
            format!(
                "errors last only a few slabs, and marching keeps only {marching} of {cores} cores busy"
            ),
        ),
        _ => choice(
            Circulant::new().into(),
            format!(
                "the operator is steady, and marching keeps only {marching} of {cores} cores busy"
            ),
        ),
    }
}
