//! What a flow does at the faces of the cells, and between the time nodes.

use super::integral::{self, Sampling, Scale};
use super::{NOTICEABLE, SLOWEST, duration};
use crate::mesh::{Side, show_number};
use crate::operators::transport::model::backflow::{Backflow, Backflows};
use crate::operators::transport::model::{Coefficients, DiffusionValues, Seams, Speeds, Velocity};
use crate::{Error, Result, TimeGrid};

/// A pole is told by a velocity that keeps falling at these distances from it, in cell widths.
const NEAR_A_POLE: [f64; 2] = [1e-6, 1e-3];

/// Fails if the velocity has a pole at a node. Sampling steps off a face and rounds, so the value
/// there is finite, and merely the largest.
pub(super) fn check_bounded(coefficients: &Coefficients, speeds: &Speeds, t: f64) -> Result<()> {
    let Coefficients { mesh, velocity: Velocity::Components(components), .. } = coefficients else {
        return Ok(());
    };
    for (axis, field) in
        components.iter().enumerate().filter(|(_, field)| field.as_constant().is_none())
    {
        let on_faces =
            Side::BOTH.map(|side| (&speeds.faces[axis][side as usize], mesh.at_face(axis, side)));
        for (values, within) in on_faces.into_iter().chain([(&speeds.nodes[axis], mesh.at_nodes())])
        {
            let sizes = values.iter().map(|value| value.abs()).enumerate();
            let Some((index, size)) = sizes.max_by_key(|(_, size)| size.to_bits()) else {
                continue;
            };
            let point = mesh.sample_point(index, within);
            let centre = mesh.centre(index / (values.len() / mesh.cell_count()));
            // Towards a corner of the cell, so that it also moves if it is the centre.
            let toward = |share: f64| {
                std::array::from_fn(|a| match a < mesh.dim() {
                    true => {
                        point[a]
                            + share
                                * mesh.grid.width_at(a, centre[a]).copysign(centre[a] - point[a])
                    }
                    false => 0.0,
                })
            };
            let mut near = [0.0; 2];
            field.evaluate(&NEAR_A_POLE.map(toward), t, &mut near);
            let [near, far] = near.map(f64::abs);
            if size > 2.0 * near && near > 2.0 * far && far > 0.0 {
                let found = format!("unbounded at {}", mesh.place(point, t));
                return Err(Error::invalid(
                    "velocity",
                    found,
                    "finite in the whole box; cap it, or move the wall off that place",
                ));
            }
        }
    }
    Ok(())
}

/// A face that the flow runs into and does not leave. What it carries piles up there, unless the
/// form is advective, or diffusion spreads it over a cell.
pub(super) fn collision_warning(
    coefficients: &Coefficients,
    speeds: &Speeds,
    diffusion: Option<&DiffusionValues>,
    t: f64,
    time: &TimeGrid,
) -> Option<String> {
    let Coefficients { mesh, conservative: 1.0, .. } = coefficients else { return None };
    let (len, crossing_rate) = (mesh.face_len(), coefficients.crossing_rate);
    for axis in 0..mesh.dim() {
        let noticeable =
            mesh.grid.width(axis) * (NOTICEABLE / duration(time)).max(SLOWEST * crossing_rate);
        let ([lower, upper], nodes) = (&speeds.faces[axis], mesh.face_nodes(axis, Side::Upper));
        for (cell, below) in upper.chunks(len).enumerate() {
            let Some(other) = mesh.neighbour(cell, axis, Side::Upper) else { continue };
            let collides = |&at: &usize| {
                let inward = [below[at], -lower[other * len + at]];
                let (faster, slower) = (inward[0].max(inward[1]), inward[0].min(inward[1]));
                let nu = || {
                    let sides = [(cell, nodes[at].0), (other, nodes[at].1)];
                    let [a, b] = sides.map(|(cell, node)| {
                        diffusion.map_or(0.0, |nu| nu.along(axis)[cell * mesh.cell_len() + node])
                    });
                    a.min(b)
                };
                faster > noticeable
                    && slower > -SLOWEST * faster
                    && faster * mesh.width(cell, axis) > nu()
            };
            let Some(at) = (0..len).find(collides) else { continue };
            let point = mesh.sample_point(cell * len + at, mesh.at_face(axis, Side::Upper));
            return Some(format!(
                "flows collide on the face at {}, where the velocity across it jumps from {} to {}; the grid \
                 cannot resolve what gathers there, so let the velocity change over a few cells",
                mesh.place(point, t),
                show_number(below[at]),
                show_number(lower[other * len + at]),
            ));
        }
    }
    None
}

pub(super) fn backflow_warning(coefficients: &Coefficients, t: f64) -> Result<Option<String>> {
    let (mesh, mut worst) = (coefficients.mesh.whole(), None::<Backflow>);
    Backflows::new(coefficients)?.find(coefficients, t, |found| {
        if worst.as_ref().is_none_or(|worst| found.peclet[0] >= worst.peclet[0]) {
            worst = Some(found);
        }
    })?;
    Ok(worst.map(|Backflow { wall, cell, peclet: [peclet, resolved], .. }| {
        format!(
            "the flow enters through {wall}, which has only a flux, at a cell Péclet number of {} near {}; \
             to keep that stable, the cells there are smoothed, which lowers their order; give the wall a \
             value, or use cells that bring the number below {resolved}",
            if peclet < 1e6 { format!("{peclet:.1}") } else { format!("{peclet:.1e}") },
            mesh.place(mesh.centre(cell), t),
        )
    }))
}

/// A stream function whose flow leaves one end of a periodic axis unlike it enters the other.
pub(super) fn seam_warning(
    coefficients: &Coefficients,
    seams: &Seams,
    t: f64,
) -> Result<Option<String>> {
    let Coefficients { mesh, velocity: Velocity::Stream(_), crossing_rate, .. } = coefficients
    else {
        return Ok(None);
    };
    let differs = |axis, lower: f64, upper: f64| {
        (lower - upper).abs() > SLOWEST * crossing_rate * mesh.grid.width(axis)
    };
    Ok(seams.find(coefficients, t, differs)?.map(|(axis, _)| {
        format!(
            "the flow of the stream_function differs between the ends of the periodic {} axis, so constants \
             will drift; make it periodic, apart from a linear part",
            ["x", "y", "z"][axis]
        )
    }))
}

/// A flow whose samples in time misplace what it carries by over half a cell, or another coefficient whose
/// integral they miss.
pub(crate) fn time_warning(coefficients: &Coefficients, sampling: Sampling) -> Option<String> {
    let time = sampling.grid();
    let Coefficients { mesh, velocity, .. } = coefficients;
    let axis =
        (0..mesh.dim()).min_by(|&a, &b| mesh.grid.width(a).total_cmp(&mesh.grid.width(b)))?;
    // A stream function is a velocity times about the size of the box.
    let (role, length) = match velocity {
        Velocity::Components(_) => ("the velocity", 1.0),
        Velocity::Stream(_) => ("stream_function", mesh.grid.upper[axis] - mesh.grid.lower[axis]),
    };
    let (places, scale) =
        (integral::places(mesh), Scale::Whole { least: length * mesh.grid.width(axis) / 2.0 });
    let speeds = velocity.fields().iter().map(|field| (role, field, scale));
    let changes = coefficients.diffusion_changes || coefficients.reaction_changes;
    let others = coefficients
        .material_fields()
        .filter(|_| changes)
        .map(|(role, field)| (role, field, Scale::Whole { least: 0.0 }));
    speeds.chain(others).find_map(|(role, field, scale)| {
        integral::warning_in_time(
            mesh,
            &field.name(role),
            field,
            scale,
            &places,
            time.start_time(),
            sampling,
        )
    })
}
