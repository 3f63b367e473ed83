//! The automatic choice of ω.

use dgsem::System;

use crate::Multigrid;

pub(crate) fn first_choice(_: &System, _: &Multigrid) -> f64 {
    0.5
}
