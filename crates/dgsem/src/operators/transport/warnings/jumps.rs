//! Coefficients that jump between two nodes of a cell. The cell's polynomial then oscillates, on
//! every grid that has no face there.
//!
//! Each line of nodes names its steepest pair, and that gap is halved again and again. The difference
//! of a smooth coefficient halves with it, and that of a jump stays. Diffusion and reaction are also
//! searched on lines of other points, which find layers that lie between two nodes.

use super::{NOTICEABLE, duration};
use crate::kernels::Tensor;
use crate::mesh::{Mesh, Side};
use crate::operators::transport::model::{Coefficients, Speeds, Velocity};
use crate::{Field, Point, TimeGrid};

/// Smaller jumps, as a share of the larger side, do no more harm than the grid's other errors.
const SMALLEST_JUMP: f64 = 0.1;
/// The share of its first difference that a gap must keep.
const KEPT: f64 = 0.6;
/// What changes within a gap halved so often is a jump to this grid, even if it is smooth.
const HALVINGS: usize = 4;
/// The further halvings that find its place.
const LOCATING: usize = 20;
/// A small grid is searched on about so many points in all, with up to 16 on each axis of a cell.
const FEWEST_POINTS: usize = 1 << 12;

/// The share of the next node's diffusion below which a face is as good as closed.
const VANISHING: f64 = 1e-3;

/// Two points with the coefficient's values, and the difference that they began with.
#[derive(Clone, Copy)]
struct Gap {
    ends: [(Point, f64); 2],
    first: f64,
}

impl Gap {
    fn middle(&self) -> Point {
        std::array::from_fn(|axis| self.ends[0].0[axis].midpoint(self.ends[1].0[axis]))
    }

    /// Keeps the half with the larger difference.
    fn halve(&mut self, value: f64) {
        let [below, above] = self.ends.map(|(_, end)| (value - end).abs());
        self.ends[usize::from(below > above)] = (self.middle(), value);
    }
}

/// The largest jump of a field with these `values` at the points `within` each axis of a cell. Those
/// below `noticeable` are left out.
fn largest_jump(
    mesh: &Mesh,
    field: &Field,
    (within, values): (&[f64], &[f64]),
    t: f64,
    noticeable: f64,
) -> Option<Point> {
    if field.as_constant().is_some() {
        return None;
    }
    let tensor = Tensor { set: Default::default(), nodes: within.len(), dim: mesh.dim() };
    let (mut gaps, mut points, len) = (Vec::new(), Vec::new(), tensor.cell_len());
    let is_large =
        |a: f64, b: f64| (a - b).abs() > noticeable.max(SMALLEST_JUMP * a.abs().max(b.abs()));
    for (cell, values) in values.chunks(len).enumerate() {
        let (low, high) =
            values.iter().fold((values[0], values[0]), |(low, high), &v| (low.min(v), high.max(v)));
        if !is_large(low, high) {
            continue;
        }
        points.clear();
        mesh.push_points(cell..cell + 1, [within; 3], &mut points);
        for axis in 0..mesh.dim() {
            let stride = within.len().pow(axis as u32);
            for start in tensor.lines(axis) {
                let pairs =
                    (0..within.len() - 1).map(|i| [start + i * stride, start + (i + 1) * stride]);
                let gap = |[a, b]: [usize; 2]| Gap {
                    ends: [a, b].map(|node| (points[node], values[node])),
                    first: (values[a] - values[b]).abs(),
                };
                let large = pairs.filter(|&[a, b]| is_large(values[a], values[b])).map(gap);
                gaps.extend(large.max_by(|a, b| a.first.total_cmp(&b.first)));
            }
        }
    }
    let mut halve = |gaps: &mut Vec<Gap>| {
        points.clear();
        points.extend(gaps.iter().map(Gap::middle));
        let mut middles = vec![0.0; points.len()];
        field.evaluate(&points, t, &mut middles);
        gaps.iter_mut().zip(middles).for_each(|(gap, value)| gap.halve(value));
    };
    for _ in 0..HALVINGS {
        halve(&mut gaps);
        gaps.retain(|gap| (gap.ends[0].1 - gap.ends[1].1).abs() > KEPT * gap.first);
    }
    let mut largest = vec![gaps.into_iter().max_by(|a, b| a.first.total_cmp(&b.first))?];
    (0..LOCATING).for_each(|_| halve(&mut largest));
    Some(largest[0].middle())
}

/// The same from its nodal values and then from other points.
fn steady_jump(
    mesh: &Mesh,
    field: &Field,
    values: &[f64],
    t: f64,
    noticeable: f64,
) -> Option<Point> {
    largest_jump(mesh, field, (mesh.element.nodes(), values), t, noticeable).or_else(|| {
        let per_cell = (FEWEST_POINTS / mesh.whole().cell_count()) as f64;
        let count =
            (per_cell.powf(1.0 / mesh.dim() as f64) as usize).clamp(mesh.axis_nodes() + 1, 16);
        let within: Vec<f64> =
            (0..count).map(|at| 2.0 * at as f64 / (count - 1) as f64 - 1.0).collect();
        let sample = || mesh.sample_cells("", field, &mesh.all_cells(), [&within; 3], t).ok();
        largest_jump(
            mesh,
            field,
            (&within, &field.as_constant().is_none().then(sample)??),
            t,
            noticeable,
        )
    })
}

fn warning(mesh: &Mesh, name: &str, point: Point, t: f64) -> String {
    format!(
        "{name} jumps inside a cell, near {}, which its polynomial cannot follow; choose the cells \
         so that a face lies on the jump, or smooth it over a cell",
        mesh.place(mesh.roughly(point), t)
    )
}

fn narrowest(mesh: &Mesh) -> f64 {
    (0..mesh.dim()).map(|axis| mesh.grid.narrowest(axis)).fold(f64::INFINITY, f64::min)
}

pub(super) fn in_velocity(
    coefficients: &Coefficients,
    speeds: &Speeds,
    t: f64,
    time: &TimeGrid,
) -> Option<String> {
    let Coefficients { mesh, velocity: Velocity::Components(components), .. } = coefficients else {
        return None;
    };
    components.iter().zip(&speeds.nodes).enumerate().find_map(|(axis, (field, values))| {
        let point = largest_jump(
            mesh,
            field,
            (mesh.element.nodes(), values),
            t,
            NOTICEABLE * mesh.grid.narrowest(axis) / duration(time),
        )?;
        Some(warning(mesh, &field.name("the velocity"), point, t))
    })
}

/// For the diffusion, the reaction or the capacity, with these `values`. A reaction below `rate` does
/// nothing noticeable.
pub(super) fn in_coefficient(
    mesh: &Mesh,
    (role, field): (&str, &Field),
    values: &[f64],
    t: f64,
    rate: f64,
) -> Option<String> {
    let noticeable = match role {
        "diffusion" => rate * narrowest(mesh).powi(2),
        "reaction" => rate,
        _ => 0.0,
    };
    let name = field.name(role);
    if let Some(point) = steady_jump(mesh, field, values, t, noticeable) {
        return Some(warning(mesh, &name, point, t));
    }
    let point = (role == "diffusion").then(|| closed_face(mesh, values, noticeable))??;
    Some(format!(
        "{name} vanishes on the face at {}, compared with the next node, which all but closes that face; \
         give it a larger value there if something should pass",
        mesh.place(point, t)
    ))
}

/// A place where the diffusion vanishes along most of an inner face, but in neither of its cells.
fn closed_face(mesh: &Mesh, values: &[f64], noticeable: f64) -> Option<Point> {
    let len = mesh.cell_len();
    (0..mesh.dim()).filter(|_| len > 1).find_map(|axis| {
        let (nodes, stride) = (mesh.face_nodes(axis, Side::Upper), mesh.node_stride(axis));
        let cell = (0..mesh.cell_count()).find(|&cell| {
            let Some(other) = mesh.neighbour(cell, axis, Side::Upper) else { return false };
            let closed = nodes.iter().filter(|&&(node, behind)| {
                let (below, above) = (cell * len + node, other * len + behind);
                let sides = [
                    [values[below], values[below - stride]],
                    [values[above], values[above + stride]],
                ];
                sides.iter().all(|side| side[1] > noticeable) && sides.into_iter().any(vanishes)
            });
            2 * closed.count() > nodes.len()
        })?;
        Some(mesh.sample_point(cell * len + nodes[nodes.len() / 2].0, mesh.at_nodes()))
    })
}

/// Whether the diffusion on a face is nothing beside that at the next node. Penalty and flux are
/// proportional to it, so the face then passes next to nothing.
pub(super) fn vanishes([on_face, next]: [f64; 2]) -> bool {
    on_face <= VANISHING * next
}
