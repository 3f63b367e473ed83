use std::sync::Arc;

use super::*;
use crate::internal::noise;
use crate::mesh::{Mesh, Side};
use crate::operators::transport::model::{DiffusionValues, Speeds, Walls};
use crate::parallel::Team;
use crate::{Element, Grid, InstructionSet};

/// The widths of the cells on every axis, which differ by a factor of 100.
const WIDTHS: [f64; 3] = [0.5, 0.005, 0.2];
/// `K` couples the two unknowns by this matrix.
const REACTION: [[f64; 2]; 2] = [[0.3, -2.0], [1.5, 0.7]];
const DIFFUSION: [f64; 2] = [0.02, 0.5];

fn speed(unknown: usize, axis: usize) -> f64 {
    [[1.0, -0.5, 0.3], [-0.8, 0.4, -0.2]][unknown][axis]
}

/// The coordinates of each node, cell by cell.
fn nodes(mesh: &Mesh) -> Vec<Vec<f64>> {
    let coordinate = |at: usize, axis: usize| {
        let index = mesh.cell_index(at / mesh.cell_len(), axis);
        let within = mesh.element.nodes()[mesh.node_index(at % mesh.cell_len(), axis)];
        WIDTHS[..index].iter().sum::<f64>() + WIDTHS[index] * (within + 1.0) / 2.0
    };
    (0..mesh.size()).map(|at| (0..mesh.dim()).map(|axis| coordinate(at, axis)).collect()).collect()
}

/// The place of a node's value of one unknown.
fn place(mesh: &Mesh, unknown: usize, at: usize) -> usize {
    (2 * (at / mesh.cell_len()) + unknown) * mesh.cell_len() + at % mesh.cell_len()
}

fn mesh(dim: usize, degree: usize, periodic: bool) -> Mesh {
    let faces =
        [0, 1, 2, 3].map(|count| WIDTHS[..count].iter().fold(0.0, |sum, width| sum + width));
    let grid = Grid::new(&vec![0.0; dim], &vec![faces[3]; dim], &vec![1; dim]).unwrap();
    let grid = (0..dim).fold(grid, |grid, axis| grid.edges(axis, &faces).unwrap());
    Mesh::new(grid.periodic(&vec![periodic; dim]).unwrap(), Element::new(degree).unwrap())
}

fn product(mesh: &Mesh, set: InstructionSet, conservative: f64, u: &[f64]) -> Vec<f64> {
    let batches = Batches::new(mesh, mesh.all_cells(), Team::alone(set), None).unwrap();
    let at_nodes = |of_cell: &[f64]| -> Vec<f64> {
        let cell = of_cell.iter().flat_map(|&value| vec![value; mesh.cell_len()]);
        cell.collect::<Vec<_>>().repeat(mesh.cell_count())
    };
    let mut sample = Sample::zeros(&batches, 2).unwrap();
    let filled = sample.fill(&batches, batches.lanes, false, &|unknown, cells, read| {
        let values = |axis, len: usize| vec![speed(unknown, axis); cells.len() * len];
        read(&Speeds {
            nodes: (0..mesh.dim()).map(|axis| values(axis, mesh.cell_len())).collect(),
            faces: (0..mesh.dim())
                .map(|axis| Side::BOTH.map(|_| values(axis, mesh.face_len())))
                .collect(),
            ..Speeds::default()
        });
        Ok(())
    });
    filled.unwrap();
    let (walls, mut stated) =
        (Walls::new(&Default::default(), false, false), DiffusionValues::default());
    let (mut diffusion, values) =
        (Diffusivity::default(), batches.packed(&at_nodes(REACTION.as_flattened())).unwrap());
    stated.diagonal.push(at_nodes(&DIFFUSION));
    diffusion.fill(&batches, (&walls, &[]), &mut stated).unwrap();
    let (diffusion, reaction) =
        (Arc::new(diffusion), Arc::new(Reaction { values, ..Reaction::default() }));
    let flow = Flow {
        sample: Arc::new(sample),
        factors: [1.0; 3],
        diffusion,
        reaction,
        ..Flow::default()
    };
    let terms = Terms { unknowns: 2, conservative, walls: walls.kinds(), diffuses: true };
    let mut out = u.to_vec();
    Operator::new(batches, terms).unwrap().multiply(&flow, &mut out);
    out
}

#[test]
fn two_unknowns_on_graded_cells_get_the_exact_derivatives_of_a_quadratic() {
    let sizes = (2..=12).map(|degree| (2, degree)).chain([(1, 2), (1, 7), (3, 2), (3, 4)]);
    for ((dim, degree), share) in sizes.zip([1.0, 0.5, 0.0].into_iter().cycle()) {
        let mesh = mesh(dim, degree, false);
        // Unknown k is (k + Σ x)².
        let root = |unknown: usize, point: &[f64]| unknown as f64 + point.iter().sum::<f64>();
        let (nodes, mut u) = (nodes(&mesh), vec![0.0; 2 * mesh.size()]);
        for (at, unknown) in (0..mesh.size()).flat_map(|at| [(at, 0), (at, 1)]) {
            u[place(&mesh, unknown, at)] = root(unknown, &nodes[at]).powi(2);
        }
        for set in InstructionSet::available() {
            let (found, middle) = (product(&mesh, set, share, &u), mesh.cell_count() / 2);
            for at in middle * mesh.cell_len()..(middle + 1) * mesh.cell_len() {
                for (unknown, rates) in REACTION.iter().enumerate() {
                    let roots = [0, 1].map(|other| root(other, &nodes[at]));
                    let speeds: f64 = (0..dim).map(|axis| speed(unknown, axis)).sum();
                    let expected = 2.0 * speeds * roots[unknown]
                        - 2.0 * dim as f64 * DIFFUSION[unknown]
                        + rates[0] * roots[0].powi(2)
                        + rates[1] * roots[1].powi(2);
                    // Rounding the values is amplified by the penalty of the narrowest cell.
                    let rounding = 1e-14 * ((degree + 1).pow(2) as f64 / WIDTHS[1]).powi(2);
                    let error = found[place(&mesh, unknown, at)] - expected;
                    assert!(error.abs() < rounding, "{dim}D, degree {degree}, {set:?}: {error:e}");
                }
            }
        }
    }
}

#[test]
fn only_the_reaction_changes_the_mass_of_rough_values_on_graded_cells() {
    for (dim, degree) in [(1, 0), (1, 5), (2, 0), (2, 1), (2, 3), (3, 2)] {
        let mesh = mesh(dim, degree, true);
        let u: Vec<f64> = (0..2 * mesh.size()).map(noise).collect();
        let weight = |at: usize| -> f64 {
            let along = |axis| {
                WIDTHS[mesh.cell_index(at / mesh.cell_len(), axis)]
                    * mesh.element.weights()[mesh.node_index(at % mesh.cell_len(), axis)]
            };
            (0..dim).map(along).product()
        };
        let mass = |values: &[f64], unknown| -> f64 {
            (0..mesh.size()).map(|at| weight(at) * values[place(&mesh, unknown, at)]).sum()
        };
        for set in InstructionSet::available() {
            let found = product(&mesh, set, 1.0, &u);
            for (unknown, rates) in REACTION.iter().enumerate() {
                let error = mass(&found, unknown) - rates[0] * mass(&u, 0) - rates[1] * mass(&u, 1);
                assert!(error.abs() < 1e-10, "{dim}D, degree {degree}, {set:?}: {error:e}");
            }
        }
    }
}
