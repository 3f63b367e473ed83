//! Large arrays of zeros.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use crate::{Error, Result, limits};

/// An array mapped from the system: page aligned, zero at first, and resident only once touched.
#[derive(Debug)]
pub struct Buffer {
    pages: MmapMut,
}

impl Buffer {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Result<Self> {
        let pages = MmapMut::map_anon(len.saturating_mul(size_of::<f64>())).map_err(|_| {
            Error::OutOfMemory { needed: 8.0 * len as f64, available: limits::available_memory() }
        })?;
        // With small pages, first touching an array takes longer than marching through it.
        // A system without huge pages refuses the advice, which is harmless.
        #[cfg(target_os = "linux")]
        let _ = pages.advise(memmap2::Advice::HugePage);
        Ok(Self { pages })
    }
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.pages)
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.pages)
    }
}
