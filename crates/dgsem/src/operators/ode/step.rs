//! A user's time step `Φ` as the space of a chain of slabs. A slab has one node, and its equation is
//!
//! ```text
//! uⁿ = Φ(uⁿ⁻¹ + rhs, tₙ₋₁, tₙ).
//! ```

use std::sync::Arc;

use sprs::CsMat;

use crate::kernels::{Blend, ResidualTile, Rhs, combine};
use crate::slab::{Coarser, SlabSolver, SlabTime, Space, Usage};
use crate::{Error, Result, TimeGrid};

pub(crate) type Step = Arc<dyn Fn(&mut [f64], f64, f64) + Send + Sync>;

pub(crate) struct Steps {
    fine: Step,
    coarse: Option<Step>,
    size: usize,
}

impl Steps {
    pub(crate) fn new(
        fine: Step,
        coarse: Option<Step>,
        size: usize,
        time: &TimeGrid,
    ) -> Result<Self> {
        if time.is_steady() {
            return Err(Error::invalid("steady", true, "false with your own step"));
        }
        if let Some(accuracy) = time.accuracy() {
            let expected =
                "left out with your own step, whose order is unknown; give the number of slabs";
            return Err(Error::invalid("rtol", format!("{:?}", accuracy.tolerances().0), expected));
        }
        check_degree("time_degree", time.element().degree())?;
        Ok(Self { fine, coarse, size })
    }

    /// Writes `Φ(trace + rhs)`.
    fn advance(
        &self,
        time: &SlabTime,
        slab: usize,
        terms: [Option<&[f64]>; 2],
        u: &mut [f64],
    ) -> Result<()> {
        // A coarse slab may reach past the end.
        let [start, end] =
            [slab, time.grid.slabs().min(slab + time.span)].map(|at| time.grid.at(at as f64));
        combine(time.block.set, u, 0.0, terms.into_iter().flatten().map(|term| (1.0, term)));
        self.coarse.as_ref().filter(|_| time.span > 1).unwrap_or(&self.fine)(u, start, end);
        let Some(entry) = u.iter().position(|value| !value.is_finite()) else { return Ok(()) };
        let remedy = match time.span {
            1 => "check the step, or use more slabs",
            _ => {
                "it is one of a coarse level, so use fewer levels, a smaller factor, or a coarse step that is stable"
            }
        };
        let found =
            format!("the step to t = {end} gives {} at entry {} (from 1)", u[entry], entry + 1);
        Err(Error::slab_failed(start, format!("{found}; {remedy}")))
    }
}

fn check_degree(name: &'static str, degree: usize) -> Result<()> {
    match degree {
        0 => Ok(()),
        _ => Err(Error::invalid(
            name,
            degree,
            "0 with your own step, which gives one state for a slab",
        )),
    }
}

impl Space for Steps {
    fn size(&self) -> usize {
        self.size
    }

    /// A step cannot be taken in parts.
    fn block_size(&self) -> usize {
        self.size
    }

    fn cells(&self) -> Option<&[usize]> {
        None
    }

    fn residual(
        &self,
        time: &SlabTime,
        slab: usize,
        tile: ResidualTile,
        _: &mut [f64],
    ) -> Result<()> {
        self.advance(time, slab, [tile.trace, tile.rhs.map(|rhs| rhs.values)], tile.out)?;
        combine(time.block.set, tile.out, 1.0, [(-1.0, tile.u)]);
        Ok(())
    }

    fn factor(self: Arc<Self>, time: &SlabTime, _: Usage) -> Result<Box<dyn SlabSolver>> {
        check_degree("coarse_degree", time.element.degree())?;
        Ok(Box::new(Level { steps: self, time: time.clone() }))
    }

    fn factor_bytes(&self, _: usize) -> f64 {
        0.0
    }

    fn coarsen(&self) -> Result<Option<Coarser>> {
        Ok(None)
    }

    fn matrices(&self, _: f64) -> Result<[CsMat<f64>; 2]> {
        Err(Error::invalid("the problem", "given by a step", "linear to have a matrix"))
    }

    fn is_steady(&self) -> bool {
        false
    }

    fn is_nonlinear(&self) -> bool {
        true
    }
}

/// The steps of one length.
struct Level {
    steps: Arc<Steps>,
    time: SlabTime,
}

impl SlabSolver for Level {
    fn solve(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<()> {
        let result = &mut scratch[..u.len()];
        self.steps.advance(&self.time, slab, [trace, Some(rhs.values)], result)?;
        combine(self.time.block.set, u, blend.keep, [(blend.gain, &*result)]);
        Ok(())
    }

    /// The step is the equation, so it leaves no residual.
    fn solve_and_check(
        &self,
        slab: usize,
        rhs: Rhs,
        trace: Option<&[f64]>,
        blend: Blend,
        u: &mut [f64],
        scratch: &mut [f64],
    ) -> Result<Option<f64>> {
        self.solve(slab, rhs, trace, blend, u, scratch).map(|()| Some(0.0))
    }

    fn scratch_len(&self) -> usize {
        self.steps.size
    }

    fn checks_its_error(&self) -> bool {
        true
    }
}
