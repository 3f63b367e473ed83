//! Large arrays, and the check that they fit before they are touched.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use crate::available::{available_memory, available_share};
use crate::{Error, Result, SpaceRanks};

/// So much is taken to be free, since asking the system costs more than a small solve.
const UNCHECKED_BYTES: f64 = 16e6;

/// An array mapped from the system: page aligned, zero at first, and resident only once touched.
#[derive(Debug, Default)]
pub struct Buffer {
    pages: Option<MmapMut>,
}

impl Buffer {
    /// `len` zeros.
    pub fn zeros(len: usize) -> Result<Self> {
        if len == 0 {
            return Ok(Self::default());
        }
        let pages = MmapMut::map_anon(len.saturating_mul(size_of::<f64>())).map_err(|_| {
            Error::OutOfMemory { needed: 8.0 * len as f64, available: available_memory() }
        })?;
        // With small pages, first touching an array takes longer than marching through it.
        // A system without huge pages refuses the advice, which is harmless.
        #[cfg(target_os = "linux")]
        let _ = pages.advise(memmap2::Advice::HugePage);
        Ok(Self { pages: Some(pages) })
    }

    /// Makes it at least `len` long. Its values may be lost.
    pub(crate) fn grow(&mut self, len: usize) -> Result<()> {
        if self.len() < len {
            self.pages = None;
            *self = Self::zeros(len)?;
        }
        Ok(())
    }
}

/// Vectors that are kept one after the other, where their number is not known beforehand.
#[derive(Debug, Default)]
pub struct Frames(Vec<f64>);

impl Frames {
    /// Appends one, if there is memory for it and for the copy that ends the list.
    pub fn push(&mut self, values: &[f64]) -> Result<()> {
        if self.0.len() + values.len() > self.0.capacity() {
            check_memory(32.0 * (self.0.len() + values.len()) as f64)?;
        }
        self.0.extend_from_slice(values);
        Ok(())
    }

    /// All of them.
    pub fn into_buffer(self) -> Result<Buffer> {
        let mut buffer = Buffer::zeros(self.0.len())?;
        buffer.copy_from_slice(&self.0);
        Ok(buffer)
    }
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        self.pages.as_deref().map_or(&[], bytemuck::cast_slice)
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        self.pages.as_deref_mut().map_or(&mut [], bytemuck::cast_slice_mut)
    }
}

/// Hands out the arrays of a set-up and adds up their sizes, so that no formula has to.
///
/// Once the sum does not fit, the arrays are empty and [`check`](Self::check) fails with the
/// whole sum. So call that before any of them is used.
#[derive(Debug)]
pub struct Budget {
    /// The processes that take as much from the same memory.
    sharers: f64,
    needed: f64,
    available: Option<f64>,
    refused: bool,
    /// The ranks that must reach the same verdicts.
    ranks: SpaceRanks,
}

impl Budget {
    /// An empty budget for one of `sharers` processes on this machine.
    pub fn new(sharers: usize) -> Self {
        Self::on(sharers, SpaceRanks::default())
    }

    /// The same for one of the `ranks` that share a slab. All of them then make the same checks.
    pub fn on(sharers: usize, ranks: SpaceRanks) -> Self {
        Self { sharers: sharers as f64, needed: 0.0, available: None, refused: false, ranks }
    }

    /// The ranks that share a slab.
    pub fn ranks(&self) -> &SpaceRanks {
        &self.ranks
    }

    /// Whether `bytes` more would fit.
    pub fn has_room(&mut self, bytes: f64) -> bool {
        let fits = self.fits(bytes);
        !self.ranks.any(!fits)
    }

    fn fits(&mut self, bytes: f64) -> bool {
        let needed = self.needed + bytes;
        needed <= UNCHECKED_BYTES
            || needed <= *self.available.get_or_insert_with(|| available_share(self.sharers))
    }

    /// Counts `bytes` that the caller is about to take, and fails if they do not fit.
    pub fn reserve(&mut self, bytes: f64) -> Result<()> {
        self.count(bytes);
        self.check()
    }

    /// `count` items of `len` zeros each.
    pub fn zeros(&mut self, count: usize, len: usize) -> Buffer {
        self.count(8.0 * count as f64 * len as f64);
        let buffer = (!self.refused).then(|| Buffer::zeros(count * len).ok()).flatten();
        self.refused = buffer.is_none();
        buffer.unwrap_or_default()
    }

    fn count(&mut self, bytes: f64) {
        self.refused |= !self.fits(bytes);
        self.needed += bytes;
    }

    /// Fails unless everything so far fits.
    pub fn check(&self) -> Result<()> {
        if !self.ranks.any(self.refused) {
            return Ok(());
        }
        let available = self.available.unwrap_or_else(available_memory);
        Err(Error::OutOfMemory { needed: self.needed, available })
    }
}

/// Fails if `bytes` is more than this process can get.
pub fn check_memory(bytes: f64) -> Result<()> {
    Budget::new(1).reserve(bytes)
}
