//! The blocks of a stencil, by offset.

use std::collections::BTreeMap;

use faer::Mat;
use num_complex::Complex64;

use crate::Result;
use crate::error::invalid;

/// The most blocks that a product of stencils may have.
const MAX_OFFSETS: usize = 1 << 20;

#[derive(Debug, Clone)]
pub(crate) struct Blocks {
    pub dim: usize,
    pub rows: usize,
    pub columns: usize,
    pub entries: BTreeMap<Vec<i32>, Mat<Complex64>>,
}

impl Blocks {
    pub(crate) fn new(dim: usize, rows: usize, columns: usize) -> Self {
        Self { dim, rows, columns, entries: BTreeMap::new() }
    }

    pub(crate) fn add(&mut self, offset: Vec<i32>, block: Mat<Complex64>) {
        *self.entries.entry(offset).or_insert_with(|| Mat::zeros(self.rows, self.columns)) += block;
    }

    /// Fails unless so many blocks can be held, with the copies that an analysis makes.
    pub(crate) fn check_room(&self, offsets: f64) -> Result<()> {
        if offsets > MAX_OFFSETS as f64 {
            return Err(invalid(
                "the number of offsets",
                offsets,
                format!("at most {MAX_OFFSETS}"),
            ));
        }
        // Columns are padded, and each block has a key.
        let bytes_each = 16 * self.rows.next_multiple_of(4) * self.columns + 256;
        Ok(dgsem::internal::check_memory(3.0 * offsets * bytes_each as f64)?)
    }

    /// The longest offset on an axis.
    pub(crate) fn reach(&self, axis: usize) -> f64 {
        self.entries.keys().map(|offset| f64::from(offset[axis].abs())).fold(0.0, f64::max)
    }

    /// `Σ Bₒ e^(i θ·o)`.
    pub(crate) fn symbol(&self, theta: &[f64]) -> Mat<Complex64> {
        let mut sum = Mat::zeros(self.rows, self.columns);
        for (offset, block) in &self.entries {
            let phase =
                Complex64::cis(offset.iter().zip(theta).map(|(&o, t)| f64::from(o) * t).sum());
            faer::zip!(&mut sum, block).for_each(|faer::unzip!(sum, entry)| *sum += phase * entry);
        }
        sum
    }
}
