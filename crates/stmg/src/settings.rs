//! The methods and their settings.

use dgsem::{Coarsening, Cycle, TimeTransfer};

/// A way to solve a space-time system.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// Space-time multigrid with a block Jacobi smoother.
    Multigrid(Multigrid),
    /// Exact time stepping. It is sequential, and the fastest method on a few cores.
    March,
    /// The α-circulant iteration.
    Circulant(Circulant),
}

impl From<Multigrid> for Method {
    fn from(settings: Multigrid) -> Self {
        Self::Multigrid(settings)
    }
}

impl From<Circulant> for Method {
    fn from(settings: Circulant) -> Self {
        Self::Circulant(settings)
    }
}

/// How multigrid solves its coarsest level.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum CoarseSolver {
    /// Exactly, one slab after the other.
    #[default]
    March,
    /// By one α-circulant iteration, which has no sequential part.
    Circulant(Circulant),
}

/// The α-circulant iteration (ParaDiag).
///
/// It couples the last slab to the first with weight α. An FFT over the slabs then leaves
/// independent complex slabs. Each iteration gains a factor of about α, and amplifies
/// round-off by 1/α.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Circulant {
    pub(crate) alpha: f64,
}

impl Circulant {
    /// The iteration with α = 1e-5.
    pub fn new() -> Self {
        Self { alpha: 1e-5 }
    }

    /// Sets α, from 1e-12 to 0.4.
    pub fn alpha(self, alpha: f64) -> Self {
        Self { alpha }
    }
}

impl Default for Circulant {
    fn default() -> Self {
        Self::new()
    }
}

/// The settings of a multigrid cycle. They are checked when a solve starts.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Multigrid {
    pub(crate) coarsening: Coarsening,
    pub(crate) levels: Option<usize>,
    pub(crate) cycle: Cycle,
    pub(crate) pre: usize,
    pub(crate) post: usize,
    pub(crate) omega: Option<f64>,
    pub(crate) time_transfer: TimeTransfer,
    pub(crate) coarse_solver: CoarseSolver,
}

impl Multigrid {
    /// V(1,1)-cycles that coarsen in time down to one slab, with automatic damping.
    pub fn new() -> Self {
        Self {
            coarsening: Coarsening::Semi,
            levels: None,
            cycle: Cycle::V,
            pre: 1,
            post: 1,
            omega: None,
            time_transfer: TimeTransfer::L2,
            coarse_solver: CoarseSolver::March,
        }
    }

    /// The paper's method: two levels and `ω = 0.5`.
    pub fn paper() -> Self {
        Self::new().levels(2).omega(0.5)
    }

    /// Sets which axes are coarsened.
    pub fn coarsening(self, coarsening: Coarsening) -> Self {
        Self { coarsening, ..self }
    }

    /// Sets the number of levels, the finest included. Each halves the slabs, rounding up.
    pub fn levels(self, levels: usize) -> Self {
        Self { levels: Some(levels), ..self }
    }

    /// Sets the shape of the cycle.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle, ..self }
    }

    /// Sets the smoothing steps before and after the coarse correction.
    pub fn smoothing(self, pre: usize, post: usize) -> Self {
        Self { pre, post, ..self }
    }

    /// Fixes the damping of the smoother, instead of choosing it automatically.
    pub fn omega(self, omega: f64) -> Self {
        Self { omega: Some(omega), ..self }
    }

    /// Sets the transfer in time.
    pub fn time_transfer(self, time_transfer: TimeTransfer) -> Self {
        Self { time_transfer, ..self }
    }

    /// Sets the solver of the coarsest level.
    pub fn coarse_solver(self, coarse_solver: CoarseSolver) -> Self {
        Self { coarse_solver, ..self }
    }
}

impl Default for Multigrid {
    fn default() -> Self {
        Self::new()
    }
}

impl Method {
    /// Marching and the circulant iteration are multigrid with nothing but a coarsest level.
    pub(crate) fn as_multigrid(&self) -> Multigrid {
        // Without a smoother, there is no damping to choose or to give up.
        let single = Multigrid::new().levels(1).omega(1.0);
        match self {
            Self::Multigrid(settings) => settings.clone(),
            Self::March => single,
            Self::Circulant(settings) => single.coarse_solver(CoarseSolver::Circulant(*settings)),
        }
    }
}
