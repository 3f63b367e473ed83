//! The small problem inside GMRES.

use num_complex::Complex64;

/// Minimises `‖β e₁ − H y‖` by Givens rotations while the Hessenberg matrix `H` grows.
#[derive(Debug)]
pub struct LeastSquares<'a> {
    capacity: usize,
    len: usize,
    columns: &'a mut [Complex64],
    rotations: &'a mut [Complex64],
    rhs: &'a mut [Complex64],
}

impl<'a> LeastSquares<'a> {
    /// The storage that `capacity` columns need.
    pub fn storage_len(capacity: usize) -> usize {
        (capacity + 1) * (capacity + 3)
    }

    /// Starts with no column and `β = norm`.
    pub fn new(storage: &'a mut [Complex64], capacity: usize, norm: f64) -> Self {
        let (rhs, rest) = storage.split_at_mut(capacity + 1);
        let (rotations, columns) = rest.split_at_mut(2 * capacity);
        rhs[0] = norm.into();
        Self { capacity, len: 0, columns, rotations, rhs }
    }

    /// The next column of `H`, zeroed, to be filled before [`push`](Self::push).
    pub fn next_column(&mut self) -> &mut [Complex64] {
        let column = &mut self.columns[self.len * (self.capacity + 1)..][..self.len + 2];
        column.fill(Complex64::ZERO);
        column
    }

    /// Takes the filled column, and returns the new minimum.
    pub fn push(&mut self) -> f64 {
        let k = self.len;
        let column = &mut self.columns[k * (self.capacity + 1)..][..k + 2];
        let rotate = |rotation: &[Complex64], pair: &mut [Complex64]| {
            let (c, s, x, y) = (rotation[0], rotation[1], pair[0], pair[1]);
            (pair[0], pair[1]) = (c.conj() * x + s.conj() * y, c * y - s * x);
        };
        for (i, rotation) in self.rotations.chunks(2).take(k).enumerate() {
            rotate(rotation, &mut column[i..]);
        }
        let length = column[k].norm().hypot(column[k + 1].norm());
        let rotation = &mut self.rotations[2 * k..][..2];
        (rotation[0], rotation[1]) = (column[k] / length, column[k + 1] / length);
        column[k] = length.into();
        self.rhs[k + 1] = Complex64::ZERO;
        rotate(rotation, &mut self.rhs[k..]);
        self.len += 1;
        self.rhs[k + 1].norm()
    }

    /// The minimiser `y`.
    pub fn solve(self) -> &'a [Complex64] {
        for k in (0..self.len).rev() {
            let column = &self.columns[k * (self.capacity + 1)..];
            let y = self.rhs[k] / column[k].re;
            self.rhs[k] = y;
            self.rhs.iter_mut().zip(column).take(k).for_each(|(rhs, entry)| *rhs -= entry * y);
        }
        &self.rhs[..self.len]
    }
}
