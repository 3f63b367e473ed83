//! `K` entry by entry from the weak form, independent of the matrix-free code.

use sprs::CsMat;

use crate::Result;
use crate::memory::check_memory;
use crate::mesh::Side;
use crate::operators::transport::model::Coefficients;
use crate::operators::transport::model::backflow::Backflows;

pub(crate) fn matrices(coefficients: &Coefficients, t: f64) -> Result<[CsMat<f64>; 2]> {
    let Coefficients { mesh, velocity, conservative: share, walls, .. } = coefficients;
    let (n, len) = (mesh.axis_nodes(), mesh.cell_len());
    let per_line = if coefficients.diffusion.is_some() { 4 * n + 12 } else { n + 2 };
    check_memory(64.0 * mesh.size() as f64 * (mesh.dim() * per_line) as f64)?;
    let speeds = velocity.sample(mesh, &mesh.all_cells(), t)?;
    let diffusion = coefficients.diffusion_in(&mesh.all_cells())?;
    let mut entries: Vec<_> = coefficients
        .reaction_in(&mesh.all_cells())?
        .into_iter()
        .flatten()
        .enumerate()
        .map(|(i, rate)| (i, i, rate))
        .collect();

    let (mut damping, mut damped) = (vec![0.0; mesh.cell_count()], Vec::new());
    Backflows::new(coefficients)?.damped_cells(coefficients, t, &mut damped)?;
    for (cell, rate) in damped {
        damping[cell] = rate;
    }

    let (derivative, weights) = (mesh.element.derivative(), mesh.element.weights());
    for axis in 0..mesh.dim() {
        let negligible_speed = coefficients.thresholds(t).negligible[axis];
        let (width, stride, starts) =
            (mesh.grid.width(axis), mesh.node_stride(axis), mesh.face_nodes(axis, Side::Lower));
        let mass = |i: usize| weights[i] * width / 2.0;
        // The slope of basis function `j` at node `i`.
        let slope = |i: usize, j: usize| derivative[i * n + j] * 2.0 / width;
        for (cell, line) in
            (0..mesh.cell_count()).flat_map(|cell| (0..starts.len()).map(move |line| (cell, line)))
        {
            let row = |cell: usize, i: usize| cell * len + starts[line].0 + i * stride;
            let (v, nu) = (
                |i| speeds.nodes[axis][row(cell, i)],
                |row: usize| diffusion.as_ref().map_or(0.0, |nu| nu[row]),
            );
            let mut add = |i: usize, column: usize, value: f64| {
                entries.push((row(cell, i), column, value / mass(i)))
            };
            for (i, j) in (0..n * n).map(|at| (at / n, at % n)) {
                let conservative = -mass(j) * slope(j, i) * v(j);
                let advective = mass(i) * v(i) * slope(i, j);
                let diffusive: f64 =
                    (0..n).map(|k| mass(k) * nu(row(cell, k)) * slope(k, i) * slope(k, j)).sum();
                let damped = damping[cell] * mass(i) * (f64::from(i == j) - mass(j) / width);
                add(
                    i,
                    row(cell, j),
                    share * conservative + (1.0 - share) * advective + diffusive + damped,
                );
            }
            for (side, end) in [(Side::Lower, 0), (Side::Upper, n - 1)] {
                let (here, outward) =
                    (row(cell, end), speeds.outward(axis, side, cell * starts.len() + line));
                let (neighbour, wall) = (
                    mesh.neighbour(cell, axis, side),
                    walls.at(axis, side, outward, nu(here), negligible_speed),
                );
                add(end, here, share * outward.max(0.0) + (1.0 - share) * (-outward).max(0.0));
                if let Some(other) = neighbour {
                    let sent = speeds.outward(axis, side.opposite(), other * starts.len() + line);
                    add(
                        end,
                        row(other, n - 1 - end),
                        -if *share > 0.0 { sent } else { -outward }.max(0.0),
                    );
                } else if wall.is_neumann {
                    add(end, here, outward.min(0.0));
                    for j in 0..n {
                        add(
                            end,
                            row(cell, j),
                            -outward.min(0.0) * mass(end) * side.sign() * slope(end, j),
                        );
                    }
                }

                let weight = match neighbour.map(|other| nu(row(other, n - 1 - end))) {
                    Some(theirs) if theirs > 0.0 => nu(here) * theirs / (nu(here) + theirs),
                    None if wall.is_dirichlet => nu(here),
                    _ => 0.0,
                };
                let sides = [(cell, end, 1.0)]
                    .into_iter()
                    .chain(neighbour.map(|other| (other, n - 1 - end, -1.0)));
                for (owner, on_face, sign) in sides.filter(|_| weight > 0.0) {
                    add(end, row(owner, on_face), sign * 2.0 * weight * (n * n) as f64 / width);
                    for j in 0..n {
                        add(end, row(owner, j), -weight * side.sign() * slope(on_face, j));
                        add(j, row(owner, on_face), -weight * side.sign() * slope(end, j) * sign);
                    }
                }
            }
        }
    }
    Ok([CsMat::eye(mesh.size()), crate::assemble::sparse(mesh.size(), entries)])
}
