//! The fastest wave of a flux, which is the spectral radius `ρ` of its Jacobian `A`.
//!
//! Up to two unknowns have it in closed form. With `n` of them and real eigenvalues,
//!
//! ```text
//! ρ ≤ (trace A³²)^(1/32) ≤ n^(1/32) ρ.
//! ```
//!
//! That bound takes five products, is smooth, and unlike a norm does not depend on the units of the unknowns.

use super::with_room;

const SQUARINGS: usize = 4;

/// `matrix` has `out.len()` values for each of its `n × n` entries, row by row, and is overwritten.
pub(crate) fn spectral_radius(n: usize, matrix: &mut [f64], out: &mut [f64]) {
    let len = out.len();
    if n == 1 {
        return out.iter_mut().zip(matrix).for_each(|(out, entry)| *out = entry.abs());
    }
    if n == 2 {
        let [a, b, c, d] = [0, 1, 2, 3].map(|entry| &matrix[entry * len..][..len]);
        for (at, out) in out.iter_mut().enumerate() {
            let (mean, gap) = ((a[at] + d[at]) / 2.0, (a[at] - d[at]) / 2.0);
            let square = gap * gap + b[at] * c[at];
            *out = if square < 0.0 {
                (mean * mean - square).sqrt()
            } else {
                mean.abs() + square.sqrt()
            };
        }
        return;
    }
    // Dividing by the root of `trace A²` keeps the powers within range.
    trace_of_square(n, matrix, out);
    out.iter_mut().for_each(|size| *size = size.abs().sqrt());
    for entry in matrix.chunks_mut(len) {
        let scaled = |value: f64, size: f64| if size > 0.0 { value / size } else { 0.0 };
        entry.iter_mut().zip(&*out).for_each(|(value, &size)| *value = scaled(*value, size));
    }
    with_room(matrix.len(), |square| {
        for _ in 0..SQUARINGS {
            for (entry, sum) in square.chunks_mut(len).enumerate() {
                sum.fill(0.0);
                (0..n)
                    .for_each(|k| add_product(matrix, [entry / n * n + k, k * n + entry % n], sum));
            }
            matrix.copy_from_slice(square);
        }
        trace_of_square(n, matrix, &mut square[..len]);
        for (size, trace) in out.iter_mut().zip(square) {
            *size *= (0..=SQUARINGS).fold(trace.abs(), |power, _| power.sqrt());
        }
    });
}

fn add_product(matrix: &[f64], entries: [usize; 2], sum: &mut [f64]) {
    let [a, b] = entries.map(|entry| &matrix[entry * sum.len()..]);
    sum.iter_mut().zip(a).zip(b).for_each(|((sum, a), b)| *sum += a * b);
}

fn trace_of_square(n: usize, matrix: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    (0..n * n).for_each(|entry| add_product(matrix, [entry, entry % n * n + entry / n], out));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_speed_of_gas_dynamics_is_bounded_closely_in_any_units() {
        for (v, c, unit) in [(0.0, 1.0, 1.0), (3.0, 0.5, 1e9), (-200.0, 340.0, 1e-12)] {
            // In density, velocity and pressure, the speeds are v and v ± c.
            let mut matrix = [v, unit, 0.0, 0.0, v, 1.0 / unit, 0.0, c * c * unit, v];
            let (mut found, exact) = ([0.0], f64::abs(v) + c);
            spectral_radius(3, &mut matrix, &mut found);
            assert!((1.0..1.03).contains(&(found[0] / exact + 1e-14)), "{found:?} for {exact}");
            spectral_radius(2, &mut [v, 1.0 / unit, c * c * unit, v], &mut found);
            assert!((found[0] / exact - 1.0).abs() < 1e-14);
        }
    }
}
