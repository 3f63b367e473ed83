//! The velocity at the nodes and on the faces, from its components or from a stream function.

use std::ops::Range;

use super::closed_walls::WallFace;
use crate::kernels::{MOST_NODES, Tensor};
use crate::mesh::{Cells, Kept, Mesh, Side, with_batch};
use crate::{Field, InstructionSet, Point, Result};

#[derive(Debug, Clone)]
pub(crate) enum Velocity {
    Components(Vec<Field>),
    /// `ψ` in 2D, and the three components of a vector potential in 3D.
    Stream(Vec<Field>),
}

/// A velocity in some cells.
#[derive(Debug, Clone, Default)]
pub(crate) struct Speeds {
    /// Per axis, at every node.
    pub nodes: Vec<Vec<f64>>,
    /// Per axis and side, the component across the face at each of its nodes, seen from inside.
    pub faces: Vec<[Vec<f64>; 2]>,
    /// Room for listing the faces of a piece at which the flow seems to cross a wall.
    pub crossed: Vec<WallFace>,
}

/// The cells to sample, and what is kept of them between calls, if anything.
#[derive(Clone)]
pub(crate) struct Piece<'a> {
    pub cells: &'a Cells,
    pub range: Range<usize>,
    /// [`Velocity::KEPT`] of them, or none.
    pub kept: &'a [Kept],
}

impl Velocity {
    /// The sets of points in a piece: for each field, the nodes and the two faces of degree 0.
    pub(crate) const KEPT: usize = 9;

    pub(crate) fn fields(&self) -> &[Field] {
        let (Self::Components(fields) | Self::Stream(fields)) = self;
        fields
    }

    pub(crate) fn as_constant(&self) -> Option<Vec<f64>> {
        let Self::Components(components) = self else { return None };
        components.iter().map(Field::as_constant).collect()
    }

    /// A steady velocity that gives this one if each axis is multiplied by its [`factors`](Self::factors).
    pub(crate) fn shape(&self) -> Option<Self> {
        let shapes =
            self.has_shape().then(|| self.fields().iter().filter_map(Field::shape).collect());
        shapes.map(if self.has_own_factors() { Self::Components } else { Self::Stream })
    }

    pub(super) fn has_shape(&self) -> bool {
        let fields = self.fields();
        fields.iter().all(Field::has_shape) && (self.has_own_factors() || fields.len() == 1)
    }

    pub(crate) fn factors(&self, t: f64) -> [f64; 3] {
        let factor =
            |field: &Field| if field.as_constant() == Some(0.0) { 0.0 } else { field.factor(t) };
        match self {
            Self::Components(fields) => [0, 1, 2].map(|axis| fields.get(axis).map_or(0.0, factor)),
            Self::Stream(fields) => [factor(&fields[0]); 3],
        }
    }

    /// Whether each axis of the shape has a factor of its own, so that their sizes cannot be compared.
    pub(crate) fn has_own_factors(&self) -> bool {
        matches!(self, Self::Components(_))
    }

    pub(crate) fn may_move_along(&self, axis: usize) -> bool {
        !matches!(self, Self::Components(fields) if fields[axis].as_constant() == Some(0.0))
    }

    /// A [crossing rate](Speeds::crossing_rate) that the values at `places` show the flow to reach.
    pub(crate) fn rate_at(&self, mesh: &Mesh, places: &[Point], t: f64) -> f64 {
        let (grid, mut values) = (&mesh.grid, vec![0.0; places.len()]);
        let rate = |(index, field): (usize, &Field)| {
            field.evaluate(places, t, &mut values);
            let Self::Stream(potential) = self else { return fastest(&values) / grid.width(index) };
            // A difference of the potential is the flow through a path between the two places.
            let [a, b] = [1, 2].map(|turn| (3 - potential.len() + index + turn) % 3);
            let area = grid.width(a) * grid.width(b) * (grid.cells[a] + grid.cells[b]) as f64;
            values.iter().map(|value| (value - values[0]).abs()).fold(0.0, f64::max) / area
        };
        let rates = self.fields().iter().enumerate().map(rate);
        rates.filter(|rate| rate.is_finite()).fold(0.0, f64::max)
    }

    /// The cells that are sampled in one call of a field.
    pub(crate) fn batch_cells(&self, mesh: &Mesh) -> usize {
        self.fields().iter().map(Field::batch_len).max().unwrap_or(1).div_ceil(mesh.cell_len())
    }

    pub(crate) fn sample(&self, mesh: &Mesh, cells: &Cells, t: f64) -> Result<Speeds> {
        let mut speeds = Speeds::default();
        self.resample(mesh, cells, t, &mut speeds).map(|()| speeds)
    }

    /// The same into memory that is there.
    pub(crate) fn resample(
        &self,
        mesh: &Mesh,
        cells: &Cells,
        t: f64,
        out: &mut Speeds,
    ) -> Result<()> {
        let batch = self.batch_cells(mesh);
        out.clear(mesh);
        (0..cells.len()).step_by(batch).try_for_each(|first| {
            self.push(
                mesh,
                Piece { cells, range: first..cells.len().min(first + batch), kept: &[] },
                t,
                out,
            )
        })
    }

    /// Appends the speeds in a piece. One across a wall becomes zero if it is round-off.
    pub(crate) fn push(&self, mesh: &Mesh, piece: Piece, t: f64, out: &mut Speeds) -> Result<()> {
        let (known, is_constant_in_cells) = (out.nodes[0].len(), mesh.element.degree() == 0);
        match self {
            Self::Stream(potential) => push_curl(potential, mesh, piece.clone(), t, out)?,
            Self::Components(components) => {
                for (axis, field) in components.iter().enumerate() {
                    let [lower, upper] = &mut out.faces[axis];
                    let sets = [
                        (mesh.at_nodes(), &mut out.nodes[axis]),
                        (mesh.at_face(axis, Side::Lower), lower),
                        (mesh.at_face(axis, Side::Upper), upper),
                    ];
                    for (set, (within, out)) in
                        sets.into_iter().enumerate().take(if is_constant_in_cells { 3 } else { 1 })
                    {
                        if let Some(value) = field.as_constant().filter(|value| value.is_finite()) {
                            out.resize(known + piece.range.len() * mesh.cell_len(), value);
                            continue;
                        }
                        let cells = piece.range.clone().map(|at| piece.cells.get(at));
                        let push = |points: &mut _| mesh.push_points(cells.clone(), within, points);
                        with_batch(|points, values| {
                            let kept = piece.kept.get(3 * axis + set);
                            mesh.sample_again(("velocity", field), kept, &push, t, (points, values))
                                .map(|()| out.extend(&*values))
                        })?;
                    }
                }
            }
        }
        let n = mesh.axis_nodes();
        for (axis, (nodes, [lower, upper])) in
            out.nodes.iter().zip(&mut out.faces).enumerate().filter(|_| !is_constant_in_cells)
        {
            let stride = mesh.node_stride(axis);
            for lines in nodes[known..].chunks_exact(n * stride) {
                lower.extend(lines[..stride].iter().copied());
                upper.extend(lines[(n - 1) * stride..].iter().copied());
            }
        }
        if self.fields().iter().any(|field| field.as_constant().is_none()) {
            self.close_walls(mesh, known / mesh.cell_len(), piece, t, out);
        }
        Ok(())
    }
}

/// The curl of the interpolated potential, by the element's own derivative. It has no discrete
/// divergence, and neighbours agree on what crosses their face.
fn push_curl(
    potential: &[Field],
    mesh: &Mesh,
    piece: Piece,
    t: f64,
    out: &mut Speeds,
) -> Result<()> {
    // A single node has no derivative, so it takes the means of what the corners give.
    let (within, derivative) = match mesh.element.degree() {
        0 => (&[-1.0, 1.0][..], &[-0.5, 0.5, -0.5, 0.5][..]),
        _ => (mesh.element.nodes(), &mesh.derivative[..]),
    };
    let tensor = Tensor { set: InstructionSet::default(), nodes: within.len(), dim: mesh.dim() };
    let (known, len) = (out.nodes[0].len(), tensor.cell_len());
    out.nodes.iter_mut().for_each(|nodes| nodes.resize(known + piece.range.len() * len, 0.0));
    let cells = piece.range.map(|at| piece.cells.get(at));
    let push = |points: &mut _| mesh.push_exact_points(cells.clone(), [within; 3], points);
    for (field, along) in potential.iter().zip(3 - potential.len()..) {
        with_batch(|points, values| {
            mesh.sample_again(
                ("stream_function", field),
                piece.kept.get(3 * along),
                &push,
                t,
                (points, values),
            )?;
            // Only differences count, and a large common part would drown them in round-off.
            for cell in values.chunks_mut(len) {
                let common = cell[0];
                cell.iter_mut().for_each(|value| *value -= common);
            }
            let (next, last, mut matrix) =
                ((along + 1) % 3, (along + 2) % 3, [0.0; MOST_NODES * MOST_NODES]);
            for (component, axis, sign) in [(next, last, 2.0), (last, next, -2.0)] {
                // Cells of one width go together.
                let run = if mesh.grid.is_graded(axis) { len } else { values.len().max(1) };
                let runs = values.chunks(run).zip(out.nodes[component][known..].chunks_mut(run));
                for ((values, out), cell) in runs.zip(cells.clone()) {
                    let width = mesh.width(cell, axis);
                    matrix
                        .iter_mut()
                        .zip(derivative)
                        .for_each(|(entry, d)| *entry = sign * d / width);
                    tensor.add_along(axis, &matrix[..derivative.len()], values, out);
                }
            }
            Ok(())
        })?;
    }
    for (axis, (nodes, faces)) in
        out.nodes.iter_mut().zip(&mut out.faces).enumerate().filter(|_| mesh.element.degree() == 0)
    {
        let count = (nodes.len() - known) / len;
        for cell in 0..count {
            let means = [0, 1].map(|side| {
                let corners = (0..len).filter(|corner| corner >> axis & 1 == side);
                corners.map(|corner| nodes[known + cell * len + corner]).sum::<f64>()
                    / (len / 2) as f64
            });
            faces.iter_mut().zip(means).for_each(|(face, mean)| face.push(mean));
            nodes[known + cell] = means[0].midpoint(means[1]);
        }
        nodes.truncate(known + count);
    }
    Ok(())
}

/// The largest size. The bits of sizes are ordered as the sizes are, and integers compare in vectors.
pub(super) fn fastest(speeds: &[f64]) -> f64 {
    f64::from_bits(speeds.iter().map(|v| v.abs().to_bits()).max().unwrap_or(0))
}

impl Speeds {
    pub(crate) fn clear(&mut self, mesh: &Mesh) {
        self.nodes.resize_with(mesh.dim(), Vec::new);
        self.faces.resize_with(mesh.dim(), Default::default);
        self.nodes.iter_mut().chain(self.faces.iter_mut().flatten()).for_each(Vec::clear);
    }

    /// These with each axis multiplied by its factor.
    pub(crate) fn times(mut self, factors: [f64; 3]) -> Self {
        for ((nodes, [lower, upper]), factor) in
            self.nodes.iter_mut().zip(&mut self.faces).zip(factors)
        {
            [nodes, lower, upper]
                .into_iter()
                .for_each(|speeds| speeds.iter_mut().for_each(|speed| *speed *= factor));
        }
        self
    }

    /// The outward speed at each face node on one side of the cells.
    pub(crate) fn outward(&self, axis: usize, side: Side, index: usize) -> f64 {
        side.sign() * self.faces[axis][side as usize][index]
    }

    /// The most cells of the mean width that the flow crosses on one axis in unit time.
    pub(crate) fn crossing_rate(&self, mesh: &Mesh) -> f64 {
        let rate = |axis: usize| fastest(&self.nodes[axis]) / mesh.grid.width(axis);
        (0..mesh.dim()).map(rate).fold(0.0, f64::max)
    }

    /// The same for each axis, faces included.
    pub(crate) fn axis_rates(&self, mesh: &Mesh) -> [f64; 3] {
        let rate = |axis: usize| {
            let on_faces = self.faces[axis].iter().map(|face| fastest(face));
            on_faces.fold(fastest(&self.nodes[axis]), f64::max) / mesh.grid.width(axis)
        };
        [0, 1, 2].map(|axis| if axis < mesh.dim() { rate(axis) } else { 0.0 })
    }

    /// The largest sum of those rates over the axes at any one node. A cell's only node stands for its
    /// faces too.
    pub(crate) fn total_crossing_rate(&self, mesh: &Mesh) -> f64 {
        const RUN: usize = 256;
        let (count, mut most) = (self.nodes[0].len(), 0.0_f64);
        for first in (0..count).step_by(RUN) {
            let sums = &mut [0.0; RUN][..RUN.min(count - first)];
            for (axis, (nodes, [lower, upper])) in self.nodes.iter().zip(&self.faces).enumerate() {
                let [a, b, c] =
                    if mesh.cell_len() == 1 { [nodes, lower, upper] } else { [nodes; 3] };
                let (speeds, scale) = (
                    a[first..].iter().zip(&b[first..]).zip(&c[first..]),
                    mesh.grid.width(axis).recip(),
                );
                for (sum, ((a, b), c)) in sums.iter_mut().zip(speeds) {
                    *sum += scale * a.abs().max(b.abs()).max(c.abs());
                }
            }
            most = most.max(fastest(sums));
        }
        most
    }

    /// The true crossing rates on the three axes and in total, where `cells` may differ in their widths
    /// and in the `masses` of their nodes.
    pub(crate) fn irregular_rates(
        &self,
        mesh: &Mesh,
        cells: impl Iterator<Item = usize>,
        masses: Option<&[f64]>,
    ) -> [f64; 4] {
        let (len, mut most) = (mesh.cell_len(), [0.0_f64; 4]);
        for (place, cell) in cells.enumerate() {
            let widths = [0, 1, 2].map(|axis| mesh.width(cell, axis));
            for node in place * len..(place + 1) * len {
                let mut total = 0.0;
                for (axis, (nodes, faces)) in self.nodes.iter().zip(&self.faces).enumerate() {
                    let on_faces = faces.iter().filter(|_| len == 1).map(|face| face[node].abs());
                    let rate = on_faces.fold(nodes[node].abs(), f64::max)
                        / (widths[axis] * masses.map_or(1.0, |masses| masses[node]));
                    (most[axis], total) = (most[axis].max(rate), total + rate);
                }
                most[3] = most[3].max(total);
            }
        }
        most
    }

    /// One over the time that the mean flow takes to reach a wall. All ranks must call it.
    pub(crate) fn leaving_rate(&self, mesh: &Mesh) -> f64 {
        let rate = |axis: usize| {
            let (speeds, ranks) = (&self.nodes[axis], &mesh.ranks);
            let mean = ranks.sum(speeds.iter().sum()) / ranks.sum(speeds.len() as f64);
            mean.abs() / (mesh.grid.upper[axis] - mesh.grid.lower[axis])
        };
        (0..mesh.dim()).filter(|&axis| !mesh.grid.periodic[axis]).map(rate).fold(0.0, f64::max)
    }
}
