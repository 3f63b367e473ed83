//! Scalars, adjoints and patch smoothers against matrices on periodic grids.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Scale};
use lfa::{Complex64, Frequencies, Iteration, Lattice, Operator, Stencil};
use stmg_tests::random_vector;

const GRID: [usize; 2] = [6, 4];
const OFFSETS: [[i32; 2]; 6] = [[0, 0], [1, 0], [-1, 0], [0, 1], [-1, -1], [2, 1]];

fn position(point: usize) -> [usize; 2] {
    [point % GRID[0], point / GRID[0]]
}

/// An irregular complex stencil with blocks of `rows × 2`, and its matrix on the grid.
fn irregular(rows: usize, seed: u64) -> (Stencil, Mat<Complex64>) {
    let points = GRID[0] * GRID[1];
    let (mut stencil, mut matrix) =
        (Stencil::new(2, rows, 2), Mat::zeros(rows * points, 2 * points));
    for (seed, offset) in (10 * seed..).zip(OFFSETS) {
        let parts = random_vector(4 * rows, seed);
        let block: Vec<_> = parts.chunks(2).map(|part| Complex64::new(part[0], part[1])).collect();
        stencil = stencil.with(&offset, &block);
        for point in 0..points {
            let [x, y] = [0, 1].map(|axis| {
                (position(point)[axis] as i32 + offset[axis]).rem_euclid(GRID[axis] as i32) as usize
            });
            for (at, entry) in block.iter().enumerate() {
                matrix[(rows * point + at / 2, 2 * (x + GRID[0] * y) + at % 2)] += entry;
            }
        }
    }
    (stencil, matrix)
}

#[track_caller]
fn assert_same_spectrum(operator: &Operator, matrix: &Mat<Complex64>) {
    let found = operator.spectrum(&Frequencies::periodic(&GRID)).unwrap();
    assert_same_values(found, matrix.eigenvalues().unwrap());
}

/// Each value must come equally often in both.
#[track_caller]
fn assert_same_values(found: Vec<Complex64>, mut expected: Vec<Complex64>) {
    assert_eq!(found.len(), expected.len());
    for value in found {
        let partner = expected.iter().position(|other| (value - other).norm() < 1e-8);
        expected.swap_remove(partner.unwrap_or_else(|| panic!("{value} is alone")));
    }
}

#[test]
fn symmetries_neither_repeat_nor_lose_an_eigenvalue() {
    // Upwind-biased transport along the diagonal, plus a reaction at every `period`-th point.
    for (dim, points, period) in [
        (1, 4, 1),
        (1, 5, 1),
        (1, 8, 2),
        (2, 4, 1),
        (2, 5, 1),
        (2, 6, 2),
        (2, 6, 3),
        (3, 4, 1),
        (3, 4, 2),
    ] {
        let (lattice, size) = (Lattice::new(dim), usize::pow(points, dim as u32));
        let digit = |row: usize, axis: usize| row / points.pow(axis as u32) % points;
        let reacts = |row: usize| (0..dim).all(|axis| digit(row, axis) % period == 0);
        let mut stencil = Stencil::new(dim, 1, 1);
        let mut matrix = Mat::from_fn(size, size, |i, j| f64::from(i == j && reacts(i)));
        for (axis, (step, weight)) in
            (0..dim).flat_map(|axis| [(axis, (-1, -1.0)), (axis, (1, 0.3))])
        {
            let offset: Vec<i32> =
                (0..dim).map(|other| if other == axis { step } else { 0 }).collect();
            stencil = stencil.with(&offset, &[weight]);
            for row in 0..size {
                let (own, stride) = (digit(row, axis), points.pow(axis as u32));
                let next = (own as i32 + step).rem_euclid(points as i32) as usize;
                matrix[(row, row - own * stride + next * stride)] += weight;
            }
        }
        let reaction =
            Operator::mask(&lattice, 1, &vec![period; dim], |at| at.iter().all(|&k| k == 0));
        let operator = stencil.on(&lattice) + reaction;
        for factor in [Complex64::ONE, Complex64::new(0.6, 0.8)] {
            let expected: Vec<_> =
                matrix.eigenvalues().unwrap().iter().map(|value| factor * value).collect();
            for alike in 0..=dim {
                let grid = Frequencies::periodic(&vec![points; dim]).interchangeable(alike);
                assert_same_values((factor * &operator).spectrum(&grid).unwrap(), expected.clone());
            }
        }
    }
}

#[test]
fn signs_and_scalars_act_by_value_and_by_reference() {
    let a = Stencil::scalar(&[([0], 2.0), ([1], -1.0)]).on(&Lattice::new(1));
    let entry = |operator: &Operator| operator.symbol(&[0.7]).unwrap().unwrap()[0][0];
    let z = Complex64::new(0.5, -2.0);
    for (operators, factor) in [
        (vec![-&a, -a.clone()], -Complex64::ONE),
        (vec![3.0 * &a, 3.0 * a.clone(), &a * 3.0, a.clone() * 3.0], 3.0.into()),
        (vec![z * &a, z * a.clone(), &a * z, a.clone() * z], z),
        (vec![(2.0 * &a).pow(1), (&a * 2.0).pow(1)], 2.0.into()),
    ] {
        assert!(operators.iter().all(|own| (entry(own) - factor * entry(&a)).norm() < 1e-14));
    }
}

#[test]
fn a_complex_factor_breaks_the_symmetry_of_a_real_operator() {
    let line = Lattice::new(1);
    let shift = Stencil::scalar(&[([1], 1.0)]).on(&line);
    for factor in [Complex64::I, -Complex64::I] {
        let sum = Operator::identity(&line, 1) + factor * &shift;
        assert!((sum.norm(&Frequencies::periodic(&[8])).unwrap().value - 2.0).abs() < 1e-14);
    }
}

#[test]
fn adjoints_match_the_conjugate_transpose() {
    let (fine, z) = (Lattice::new(2), Complex64::new(0.3, 1.1));
    let ((a, dense_a), (r, dense_r)) = (irregular(2, 1), irregular(3, 2));
    let (a, r) = (a.on(&fine), r.restriction(&fine, &fine.coarsened(&[3, 2])));
    let is_coarse = |&row: &usize| matches!(position(row / 3), [0 | 3, 0 | 2]);
    let rows: Vec<_> = (0..dense_r.nrows()).filter(is_coarse).collect();
    let dense_r = Mat::from_fn(rows.len(), dense_r.ncols(), |i, j| dense_r[(rows[i], j)]);
    assert_same_spectrum(
        &(-(z * &a).adjoint() + r.adjoint() * &r * &a * z),
        &(dense_r.adjoint() * &dense_r * &dense_a * Scale(z) - (&dense_a * Scale(z)).adjoint()),
    );
}

#[test]
fn full_weighting_is_half_the_adjoint_of_interpolation() {
    let (fine, hat) = (Lattice::new(1), Stencil::scalar(&[([-1], 0.5), ([0], 1.0), ([1], 0.5)]));
    let coarse = fine.coarsened(&[2]);
    let difference = hat.prolongation(&coarse, &fine).adjoint() * 0.5
        - hat.scaled(0.5).restriction(&fine, &coarse);
    assert!(difference.norm(&Frequencies::continuous()).unwrap().value < 1e-14);
}

#[test]
fn patch_jacobi_inverts_the_diagonal_blocks_of_the_matrix() {
    let (lattice, (stencil, matrix)) = (Lattice::new(2), irregular(2, 3));
    let (n, (other, dense_other)) = (matrix.nrows(), irregular(2, 4));
    for patch in [[1, 1], [2, 1], [3, 2]] {
        let patch_of = |row: usize| [0, 1].map(|axis| position(row / 2)[axis] / patch[axis]);
        let blocks =
            Mat::from_fn(n, n, |i, j| matrix[(i, j)] * f64::from(patch_of(i) == patch_of(j)));
        let step = blocks.partial_piv_lu().inverse() * &matrix * Scale(Complex64::from(0.7));
        let smoother = Iteration::patch_jacobi(&stencil, &lattice, &patch, 0.7);
        // The second term separates the repeated eigenvalues, and tests the eigenvectors too.
        assert_same_spectrum(
            &(smoother.error_propagator() + other.on(&lattice)),
            &(Mat::<Complex64>::identity(n, n) - step + &dense_other),
        );
    }
}
