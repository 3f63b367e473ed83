//! Local Fourier analysis.
