//! The upwind sweep with one inverse block for all cells.

use pulp::{Simd, WithSimd};

use super::small_sweep::SmallSweep;
use super::{InstructionSet, add_scaled, mul_add};
use crate::slab::Blend;

/// The nodes of a space-time cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct SweepShape {
    pub dim: usize,
    pub space_nodes: usize,
    pub time_nodes: usize,
}

impl SweepShape {
    /// Beyond this, the inverse block outgrows the registers and the first-level cache.
    pub(crate) const MAX_LEN: usize = 128;

    #[inline(always)]
    pub(crate) fn cell_len(self) -> usize {
        self.face_len() * self.space_nodes
    }

    /// The nodes of a face at one time.
    #[inline(always)]
    pub(crate) fn face_len(self) -> usize {
        [1, self.space_nodes, self.space_nodes * self.space_nodes][self.dim - 1]
    }

    #[inline(always)]
    pub(crate) fn len(self) -> usize {
        self.cell_len() * self.time_nodes
    }

    /// The room for what a cell hands on: its upper face, or all of a small cell.
    pub(crate) fn handed_on(self) -> usize {
        if self.len() <= 16 { Self::padded(self.len()) } else { self.len() / self.space_nodes }
    }

    /// The length of a stored column.
    pub(crate) const fn padded(len: usize) -> usize {
        if len <= 32 { len.next_power_of_two() } else { len.next_multiple_of(32) }
    }

    /// The cell that starts at `at` in each time node's vector of `size` values.
    #[inline(always)]
    fn gather<const WIDTH: usize>(self, slab: &[f64], size: usize, at: usize) -> [f64; WIDTH] {
        let (mut cell, len) = ([0.0; WIDTH], self.cell_len());
        for t in 0..self.time_nodes {
            cell[t * len..][..len].copy_from_slice(&slab[t * size + at..][..len]);
        }
        cell
    }

    #[inline(always)]
    fn scatter(self, cell: &[f64], slab: &mut [f64], size: usize, at: usize) {
        let len = self.cell_len();
        for t in 0..self.time_nodes {
            slab[t * size + at..][..len].copy_from_slice(&cell[t * len..][..len]);
        }
    }

    /// The position in the cell of node `node` of the lower face on `axis`, counted over all
    /// times, and the distance from there to the upper face.
    #[inline(always)]
    pub(crate) fn face_node(self, axis: usize, node: usize) -> (usize, usize) {
        let stride = [1, self.space_nodes, self.space_nodes * self.space_nodes][axis];
        let lower = node / stride * stride * self.space_nodes + node % stride;
        (lower, (self.space_nodes - 1) * stride)
    }
}

/// One exact slab solve for a constant velocity that is nowhere negative.
pub(crate) struct BlockSweep<'a> {
    pub shape: SweepShape,
    pub cells: [usize; 3],
    /// The columns of the inverse block, then its response to each node of each upwind face.
    pub columns: &'a [f64],
    /// Per axis and time node, the weight of the upwind neighbour's face.
    pub inflow: [&'a [f64]; 3],
    pub rhs: &'a [f64],
    pub trace: Option<&'a [f64]>,
    pub blend: Blend,
    pub out: &'a mut [f64],
    /// Room for what one row of cells, and one plane, hand on to the next.
    pub faces: &'a mut [f64],
}

impl BlockSweep<'_> {
    pub(crate) fn run(self, set: InstructionSet) {
        if self.shape.len() == 1 {
            return set.0.dispatch(super::scan::Scan(self));
        }
        let set = set.fitting(SweepShape::padded(self.shape.len()));
        // Equal degrees, and twice their time nodes for complex slabs.
        macro_rules! shapes {
            (small: $($d:literal $s:literal $t:literal),+; large: $($dim:literal $space:literal $time:literal),+) => {
                match (self.shape.dim, self.shape.space_nodes, self.shape.time_nodes) {
                    $(($d, $s, $t) => {
                        const CELL: usize = usize::pow($s, $d);
                        set.0.dispatch(SmallSweep::<$d, $s, $t, CELL, { SweepShape::padded(CELL * $t) }>(self))
                    })+
                    $(($dim, $space, $time) => {
                        const WIDTH: usize = SweepShape::padded(usize::pow($space, $dim) * $time);
                        set.0.dispatch(Fixed::<$dim, $space, $time, WIDTH>(self))
                    })+
                    _ => match SweepShape::padded(self.shape.len()) {
                        2 => set.0.dispatch(AnyShape::<2>(self)),
                        4 => set.0.dispatch(AnyShape::<4>(self)),
                        8 => set.0.dispatch(AnyShape::<8>(self)),
                        16 => set.0.dispatch(AnyShape::<16>(self)),
                        32 => set.0.dispatch(AnyShape::<32>(self)),
                        64 => set.0.dispatch(AnyShape::<64>(self)),
                        96 => set.0.dispatch(AnyShape::<96>(self)),
                        _ => set.0.dispatch(AnyShape::<128>(self)),
                    },
                }
            };
        }
        shapes!(small: 1 1 2, 1 2 2, 1 2 4, 1 3 3, 1 4 4, 2 1 2, 2 2 2, 2 2 4, 3 1 2, 3 2 2;
                large: 1 3 6, 1 4 8, 2 3 3, 2 3 6, 2 4 4, 3 2 4, 3 3 3);
    }

    #[inline(always)]
    fn sweep<S: Simd, const WIDTH: usize>(self, simd: S, shape: SweepShape) {
        let Self { cells: [nx, ny, nz], inflow, rhs, trace, blend, out, faces, .. } = self;
        let (cell_len, len) = (shape.cell_len(), shape.len());
        let face_len = shape.face_len() * shape.time_nodes;
        let size = nx * ny * nz * cell_len;
        let columns = &self.columns.as_chunks::<WIDTH>().0[..len];
        let (row_faces, plane_faces) =
            faces.split_at_mut(if shape.dim > 1 { nx * face_len } else { 0 });
        plane_faces.fill(0.0);

        for row in 0..ny * nz {
            if row % ny == 0 {
                row_faces.fill(0.0);
            }
            let mut solution = [0.0; WIDTH];
            for x in 0..nx {
                let at = (row * nx + x) * cell_len;
                let mut local = shape.gather::<WIDTH>(rhs, size, at);
                if let Some(trace) = trace {
                    for (local, value) in local.iter_mut().zip(&trace[at..][..cell_len]) {
                        *local += value;
                    }
                }
                let (y_face, z_face) = (x * face_len, (row % ny * nx + x) * face_len);
                if shape.dim > 1 {
                    add_face::<S>(shape, 1, inflow[1], &row_faces[y_face..], &mut local);
                }
                if shape.dim > 2 {
                    add_face::<S>(shape, 2, inflow[2], &plane_faces[z_face..], &mut local);
                }
                for node in 0..face_len {
                    let (lower, across) = shape.face_node(0, node);
                    let weight = inflow[0][node / shape.face_len()];
                    local[lower] = mul_add::<S>(weight, solution[lower + across], local[lower]);
                }

                let mut sum = [0.0; WIDTH];
                for column in 0..len {
                    add_scaled(simd, &mut sum, local[column], &columns[column]);
                }
                solution = sum;

                if shape.dim > 1 {
                    store_face(shape, 1, &solution, &mut row_faces[y_face..]);
                }
                if shape.dim > 2 {
                    store_face(shape, 2, &solution, &mut plane_faces[z_face..]);
                }
                let mut blended = [0.0; WIDTH];
                if blend.keep != 0.0 {
                    add_scaled(simd, &mut blended, blend.keep, &shape.gather(out, size, at));
                }
                add_scaled(simd, &mut blended, blend.gain, &solution);
                shape.scatter(&blended, out, size, at);
            }
        }
    }
}

#[inline(always)]
fn add_face<S: Simd>(
    shape: SweepShape,
    axis: usize,
    weights: &[f64],
    face: &[f64],
    to: &mut [f64],
) {
    let (weights, face) = (&weights[..shape.time_nodes], &face[..shape.len() / shape.space_nodes]);
    for (node, &value) in face.iter().enumerate() {
        let lower = shape.face_node(axis, node).0;
        to[lower] = mul_add::<S>(weights[node / shape.face_len()], value, to[lower]);
    }
}

#[inline(always)]
fn store_face(shape: SweepShape, axis: usize, solution: &[f64], face: &mut [f64]) {
    for (node, value) in face[..shape.len() / shape.space_nodes].iter_mut().enumerate() {
        let (lower, across) = shape.face_node(axis, node);
        *value = solution[lower + across];
    }
}

struct Fixed<'a, const DIM: usize, const SPACE: usize, const TIME: usize, const WIDTH: usize>(
    BlockSweep<'a>,
);

impl<const DIM: usize, const SPACE: usize, const TIME: usize, const WIDTH: usize> WithSimd
    for Fixed<'_, DIM, SPACE, TIME, WIDTH>
{
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.0
            .sweep::<S, WIDTH>(simd, SweepShape { dim: DIM, space_nodes: SPACE, time_nodes: TIME });
    }
}

struct AnyShape<'a, const WIDTH: usize>(BlockSweep<'a>);

impl<const WIDTH: usize> WithSimd for AnyShape<'_, WIDTH> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let shape = self.0.shape;
        self.0.sweep::<S, WIDTH>(simd, shape);
    }
}
