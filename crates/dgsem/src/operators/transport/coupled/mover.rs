//! The unknowns that a flux or a diffusion of the unknowns moves, axis by axis.

use super::coupling::{Linear, capacities};
use crate::kernels::fluxes::{FACE_FACTORS, FluxLines};
use crate::memory::Buffer;
use crate::mesh::{Mesh, Side};
use crate::operators::transport::model::Coefficients;
use crate::pointwise::{Function, Functions, States, Term, Waves};
use crate::{Error, Point, Result};

/// One unknown along one axis.
pub(super) struct Mover {
    pub unknown: usize,
    /// Its number among all such unknowns.
    pub record: usize,
    pub lines: FluxLines,
    /// Those of its flux, its speed and its diffusion.
    pub slots: [Option<usize>; 3],
    /// The [`FACE_FACTORS`] of both sides, in lanes.
    pub faces: Buffer,
}

/// The index on its axis of the cell behind a face, unless that is a wall.
fn behind(mesh: &Mesh, cell: usize, axis: usize, side: Side) -> Option<usize> {
    let (index, count) =
        (mesh.index_in_grid(axis, mesh.cell_index(cell, axis)), mesh.grid.cells[axis]);
    let is_wall = !mesh.grid.periodic[axis] && index == [0, count - 1][side as usize];
    (!is_wall).then(|| (index + [count - 1, 1][side as usize]) % count)
}

/// For each cell and side, the diffusion in `slot` at its centre over that behind the face, for the same values of the
/// unknowns. So it tells what the materials alone do.
fn contrasts(
    coefficients: &Coefficients,
    functions: &Functions,
    [slot, axis]: [usize; 2],
    typical: &[f64],
) -> Vec<f64> {
    let &Coefficients { ref mesh, set, start, .. } = coefficients;
    let of_cell = |cell: usize| {
        let mut points: [Point; 3] = [mesh.centre(cell); 3];
        for (point, side) in points.iter_mut().zip(Side::BOTH) {
            point[axis] = behind(mesh, cell, axis, side)
                .map_or(point[axis], |index| mesh.grid.at(axis, index as f64 + 0.5));
        }
        let (mut fields, mut results) =
            (vec![0.0; 3 * functions.fields], vec![0.0; 3 * functions.terms.len()]);
        functions.sample(&points, start, &mut fields);
        // The diffusion may vanish at the typical values.
        let at_values = [0.0, 0.5].map(|shift| {
            let u: Vec<f64> = typical.iter().flat_map(|value| [value + shift; 3]).collect();
            functions.evaluate(
                set,
                States { len: 3, t: start, fields: &fields, u: &u },
                &mut results,
                &mut [],
            );
            [0, 1].map(|side| results[3 * slot + 2] / results[3 * slot + side])
        });
        [0, 1].map(|side| {
            at_values.iter().map(|ratios| ratios[side]).find(|ratio| !ratio.is_nan()).unwrap_or(1.0)
        })
    };
    (0..mesh.cell_count()).flat_map(of_cell).collect()
}

/// At degree 0, the penalty is the two-point flux between the centres. Its mean is harmonic in the materials, so that a
/// thin insulator counts, and arithmetic in the unknowns, so that a front can advance.
fn face_factors(
    mesh: &Mesh,
    cell: usize,
    (axis, side): (usize, Side),
    contrast: f64,
) -> [f64; FACE_FACTORS] {
    let (own, index) = (mesh.width(cell, axis), behind(mesh, cell, axis, side));
    let is_graded = mesh.cell_len() == 1 && mesh.grid.is_graded(axis);
    let other = index.filter(|_| is_graded).map_or(own, |index| mesh.grid.cell_width(axis, index));
    [mesh.face_factor(cell, axis, side), 2.0 / (own + contrast * other), f64::from(index.is_some())]
}

impl Mover {
    /// The functions with the speeds of the fluxes that are given none, and all that they move.
    pub(super) fn all(
        mut list: Vec<Function>,
        linear: &[Linear],
        typical: &[f64],
    ) -> Result<(Functions, Vec<Self>)> {
        let (medium, mesh) = (&linear[0].medium, linear[0].medium.mesh());
        let (given, mut leaders) = (Functions::new(list.clone()), vec![[0; 3]; linear.len()]);
        for waves in (0..mesh.dim())
            .flat_map(|axis| Waves::of(&list, &capacities(linear), axis))
            .collect::<Vec<_>>()
        {
            waves.members.iter().for_each(|&member| leaders[member][waves.axis] = waves.members[0]);
            if waves.members.iter().any(|&member| given.speed(member, waves.axis).is_none()) {
                list.push(waves.speed());
            }
        }
        let (functions, mut movers) = (Functions::new(list), Vec::<Self>::new());
        for (unknown, axis) in
            (0..linear.len()).flat_map(|unknown| (0..mesh.dim()).map(move |axis| (unknown, axis)))
        {
            let found = || {
                functions
                    .slot(Term::Speed { unknown: Some(leaders[unknown][axis]), axis: Some(axis) })
            };
            let (flux, diffusion) =
                (functions.slot(Term::Flux { unknown, axis }), functions.diffusion(unknown, axis));
            if flux.or(diffusion).is_none() {
                continue;
            }
            let layered = diffusion
                .filter(|_| mesh.cell_len() == 1)
                .map(|slot| contrasts(&medium.coefficients, &given, [slot, axis], typical));
            let faces = (0..2 * mesh.cell_count()).flat_map(|face| {
                face_factors(
                    mesh,
                    face / 2,
                    (axis, Side::BOTH[face % 2]),
                    layered.as_ref().map_or(1.0, |all| all[face]),
                )
            });
            movers.push(Self {
                record: movers
                    .last()
                    .map_or(0, |last| last.record + usize::from(last.unknown != unknown)),
                slots: [flux, flux.and(given.speed(unknown, axis).or_else(found)), diffusion],
                faces: medium.operator.batches.packed(&faces.collect::<Vec<_>>())?,
                lines: FluxLines::new(mesh, axis),
                unknown,
            });
        }
        if !movers.is_empty() && (0..mesh.dim()).any(|axis| mesh.grid.is_angle(axis)) {
            let expected = "without an angle, since there is a flux, or a diffusion that depends on the unknowns";
            return Err(Error::invalid("coordinates", "polar", expected));
        }
        Ok((functions, movers))
    }
}
