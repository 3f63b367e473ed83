//! Any [`SpatialOperator`] as the space of a chain of slabs, after checking what it claims.

use std::sync::Arc;

use sprs::CsMat;

use crate::kernels::{ResidualTile, noise};
use crate::parallel::Team;
use crate::slab::{
    Coarser, Decoupled, Mass, SlabSolver, SlabTime, Space, Usage, residual_by_terms,
};
use crate::{Error, Result, SpatialOperator};

/// A mass matrix that is said to be the identity may change a probe of size 1 by this round-off.
const IDENTITY_TOLERANCE: f64 = 1e-14;

pub(crate) struct Adapter {
    operator: Arc<dyn SpatialOperator>,
    mass: Mass,
}

impl Adapter {
    /// `name` is that of the operator's size, for the error.
    pub(crate) fn new(operator: Arc<dyn SpatialOperator>, name: &'static str) -> Result<Self> {
        let (size, block) = (operator.size(), operator.block_size());
        if size == 0 || !size.is_multiple_of(block) {
            let expected = format!("a positive multiple of the block size {block}");
            return Err(Error::invalid(name, size, expected));
        }
        crate::memory::check_memory(16.0 * size as f64)?;
        let identity = operator.has_identity_mass();
        if identity {
            let (probe, mut product): (Vec<f64>, _) =
                ((0..size).map(noise).collect(), vec![0.0; size]);
            operator.apply_mass(&probe, 0, &mut product);
            if !probe.iter().zip(&product).all(|(x, y)| (x - y).abs() <= IDENTITY_TOLERANCE) {
                let expected = "false, since `apply_mass` is not the identity";
                return Err(Error::invalid("has_identity_mass", true, expected));
            }
        }
        Ok(Self { mass: Mass((!identity).then(|| operator.clone())), operator })
    }
}

impl Space for Adapter {
    fn size(&self) -> usize {
        self.operator.size()
    }

    fn block_size(&self) -> usize {
        self.operator.block_size()
    }

    fn mass(&self) -> Mass {
        self.mass.clone()
    }

    fn cells(&self) -> Option<&[usize]> {
        self.operator.cells()
    }

    fn residual(
        &self,
        time: &SlabTime,
        _: usize,
        tile: ResidualTile,
        scratch: &mut [f64],
    ) -> Result<()> {
        residual_by_terms(&time.block, &self.mass, tile, scratch, |_, x, first, out| {
            self.operator.apply_stiffness(x, first, out);
        });
        Ok(())
    }

    fn factor(self: Arc<Self>, time: &SlabTime, _: Usage) -> Result<Box<dyn SlabSolver>> {
        let factor = |shift| self.operator.factor(shift);
        Ok(Box::new(Decoupled::new(
            Team::alone(time.block.set),
            self.mass(),
            self.size(),
            &time.block,
            factor,
        )?))
    }

    fn factor_bytes(&self, time_nodes: usize) -> f64 {
        Decoupled::shifts(time_nodes) * self.operator.factor_bytes()
    }

    fn coarsen(&self) -> Result<Option<Coarser>> {
        let Some(coarse) = self.operator.coarsen()? else { return Ok(None) };
        Ok(Some((
            Arc::new(Self::new(coarse.operator, "the coarse operator's size")?),
            coarse.transfer,
        )))
    }

    fn matrices(&self, _: f64) -> Result<[CsMat<f64>; 2]> {
        let (matrices, size) = (self.operator.matrices()?, self.size());
        match matrices.iter().find(|matrix| matrix.shape() != (size, size)) {
            None => Ok(matrices.map(CsMat::into_csr)),
            Some(matrix) => {
                let found = format!("{} x {}", matrix.rows(), matrix.cols());
                Err(Error::mismatch("a result of `matrices`", found, format!("{size} x {size}")))
            }
        }
    }
}
