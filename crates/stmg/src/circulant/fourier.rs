//! The Fourier transform `x̂ₖ = Σ xₙ e^(−2πikn/N)` of real data over the `N` slabs, in place.
//!
//! Row `n` holds slab `n`; transformed, rows `2k` and `2k + 1` hold the real and the imaginary part
//! of frequency `k`. Two neighbouring columns `x` and `y` take one complex FFT of `z = x + i y`,
//! and are parted by their symmetry:
//!
//! ```text
//! x̂ₖ = (ẑₖ + conj ẑ₋ₖ) / 2,     ŷₖ = (ẑₖ − conj ẑ₋ₖ) / 2i.
//! ```
//!
//! For FFTs of real data, see Sorensen, Jones, Heideman and Burrus (1987), *Real-Valued Fast
//! Fourier Transform Algorithms*, <https://doi.org/10.1109/TASSP.1987.1165220>.

use std::sync::Arc;

use dgsem::Complex64;
use faer::MatMut;
use faer::reborrow::ReborrowMut;
use rustfft::Fft;

use crate::parallel::Worker;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    /// Not normalised.
    Backward,
}

pub(super) struct Fourier {
    slabs: usize,
    /// The columns transformed at once: whole cache lines, and few enough to stay cached.
    batch: usize,
    forward: Arc<dyn Fft<f64>>,
    backward: Arc<dyn Fft<f64>>,
}

impl Fourier {
    /// About what the two plans hold, at a length that needs Bluestein's algorithm.
    pub(super) fn bytes(slabs: usize) -> f64 {
        256.0 * slabs as f64
    }

    pub(super) fn new(slabs: usize) -> Self {
        let (forward, backward) = dgsem::internal::transforms(slabs).into();
        Self { slabs, batch: 8 * (2048 / slabs).clamp(1, 64), forward, backward }
    }

    /// The rows that hold all frequencies, at least as many as there are slabs.
    pub(super) fn rows(&self) -> usize {
        2 * (self.slabs / 2 + 1)
    }

    pub(super) fn scratch_len(&self) -> usize {
        let inner =
            self.forward.get_inplace_scratch_len().max(self.backward.get_inplace_scratch_len());
        self.batch * self.slabs + 2 * inner
    }

    /// Transforms `values`, which holds [`rows`](Self::rows) rows.
    pub(super) fn transform(
        &self,
        direction: Direction,
        values: &mut [f64],
        workers: &mut [Worker],
    ) {
        let width = values.len() / self.rows();
        // Transposed, so that a row of ours is one of faer's contiguous columns.
        self.share(
            direction,
            MatMut::from_column_major_slice_mut(values, width, self.rows()),
            workers,
        );
    }

    fn share(&self, direction: Direction, mut block: MatMut<f64>, workers: &mut [Worker]) {
        let batches = block.nrows().div_ceil(self.batch);
        if workers.len() > 1 && batches > 1 {
            let split = (batches * (workers.len() / 2) / workers.len()).max(1) * self.batch;
            let ((left, right), (few, rest)) =
                (block.split_at_row_mut(split), workers.split_at_mut(workers.len() / 2));
            rayon::join(|| self.share(direction, left, few), || self.share(direction, right, rest));
            return;
        }
        let scratch: &mut [Complex64] =
            bytemuck::cast_slice_mut(&mut workers[0].scratch[..self.scratch_len()]);
        for first in (0..block.nrows()).step_by(self.batch) {
            let width = self.batch.min(block.nrows() - first);
            let (signals, scratch) = scratch.split_at_mut(width.div_ceil(2) * self.slabs);
            let batch = block.rb_mut().subrows_mut(first, width);
            match direction {
                Direction::Forward => self.forward(batch, signals, scratch),
                Direction::Backward => self.backward(batch, signals, scratch),
            }
        }
    }

    fn forward(
        &self,
        mut batch: MatMut<f64>,
        signals: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let n = self.slabs;
        for slab in 0..n {
            for (signal, pair) in
                signals.chunks_exact_mut(n).zip(row(batch.rb_mut(), slab).chunks(2))
            {
                signal[slab] = read(pair);
            }
        }
        self.forward.process_with_scratch(signals, scratch);
        for k in 0..=n / 2 {
            let mirror = (n - k) % n;
            for (signal, (re, im)) in signals.chunks_exact(n).zip(parts(batch.rb_mut(), k)) {
                let (z, w) = (signal[k], signal[mirror]);
                write(re, Complex64::new(z.re + w.re, z.im + w.im) * 0.5);
                write(im, Complex64::new(z.im - w.im, w.re - z.re) * 0.5);
            }
        }
    }

    fn backward(
        &self,
        mut batch: MatMut<f64>,
        signals: &mut [Complex64],
        scratch: &mut [Complex64],
    ) {
        let n = self.slabs;
        for k in 0..=n / 2 {
            let mirror = (n - k) % n;
            for (signal, (re, im)) in signals.chunks_exact_mut(n).zip(parts(batch.rb_mut(), k)) {
                let (re, im) = (read(re), if mirror == k { Complex64::ZERO } else { read(im) });
                signal[k] = Complex64::new(re.re - im.im, re.im + im.re);
                signal[mirror] = Complex64::new(re.re + im.im, re.im - im.re);
            }
        }
        self.backward.process_with_scratch(signals, scratch);
        for slab in 0..n {
            for (signal, pair) in
                signals.chunks_exact(n).zip(row(batch.rb_mut(), slab).chunks_mut(2))
            {
                write(pair, signal[slab]);
            }
        }
    }
}

#[inline]
fn row(batch: MatMut<'_, f64>, index: usize) -> &mut [f64] {
    batch.col_mut(index).try_as_col_major_mut().expect("rows are contiguous").as_slice_mut()
}

/// The pairs of columns in the real and the imaginary row of frequency `k`.
#[inline]
fn parts(batch: MatMut<'_, f64>, k: usize) -> impl Iterator<Item = (&mut [f64], &mut [f64])> {
    let (below, above) = batch.split_at_col_mut(2 * k + 1);
    row(below, 2 * k).chunks_mut(2).zip(row(above, 0).chunks_mut(2))
}

/// The last column of an odd width has no partner.
#[inline]
fn read(pair: &[f64]) -> Complex64 {
    Complex64::new(pair[0], pair.get(1).copied().unwrap_or(0.0))
}

#[inline]
fn write(pair: &mut [f64], value: Complex64) {
    match pair {
        [re, im] => (*re, *im) = (value.re, value.im),
        _ => pair[0] = value.re,
    }
}
