//! The diffusion: a number or a symmetric tensor at each point.

use crate::mesh::{Cells, Mesh, show_number};
use crate::{Error, Field, Result};

/// A formula for the diffusion that touches zero may come out below it by this share of its largest
/// value.
const ROUNDED_DIFFUSION: f64 = 1e-13;
/// Relative to its diagonal, rounding may leave a tensor this far from symmetric or semidefinite.
const ROUNDED_TENSOR: f64 = 1e-10;

/// The two axes of each entry above the diagonal. The entry of axes `a` and `b` is number `a + b − 1`.
pub(crate) const PAIRS: [[usize; 2]; 3] = [[0, 1], [0, 2], [1, 2]];

#[derive(Debug, Clone)]
pub(crate) struct Diffusion {
    /// One for all axes, or one for each.
    pub diagonal: Vec<Field>,
    /// None, or for each pair of axes the entries above and below the diagonal.
    pub cross: Vec<[Field; 2]>,
}

/// The diffusion at the nodes of some cells.
#[derive(Debug, Default)]
pub(crate) struct DiffusionValues {
    pub diagonal: Vec<Vec<f64>>,
    pub cross: Vec<Vec<f64>>,
    /// Room for the entries below the diagonal.
    mirrored: Vec<f64>,
}

impl Diffusion {
    /// From `dim` rows of `dim` entries.
    pub(crate) fn from_rows(rows: &[Vec<Field>]) -> Self {
        let pairs = PAIRS.into_iter().filter(|&[_, b]| b < rows.len());
        let mut cross: Vec<_> =
            pairs.map(|[a, b]| [rows[a][b].clone(), rows[b][a].clone()]).collect();
        if cross.iter().flatten().all(|field| field.as_constant() == Some(0.0)) {
            cross.clear();
        }
        Self {
            diagonal: rows.iter().enumerate().map(|(axis, row)| row[axis].clone()).collect(),
            cross,
        }
    }

    pub(crate) fn fields(&self) -> impl Iterator<Item = &Field> {
        self.diagonal.iter().chain(self.cross.iter().flatten())
    }

    /// The entries on the diagonal that differ on a mesh.
    pub(crate) fn axes(&self, mesh: &Mesh) -> usize {
        if mesh.grid.is_angle(1) { mesh.dim() } else { self.diagonal.len() }
    }

    /// Overwrites `out` with the values as they are stated. They must be positive semidefinite.
    pub(crate) fn sample(
        &self,
        mesh: &Mesh,
        cells: &Cells,
        t: f64,
        out: &mut DiffusionValues,
    ) -> Result<()> {
        let sample = |field, values: &mut _| {
            mesh.resample_cells(("diffusion", field), cells, mesh.at_nodes(), t, values)
        };
        let refuse = |found: String, at: usize, expected| {
            Err(Error::invalid(
                "diffusion",
                format!("{found} at {}", mesh.place_in(cells, at, t)),
                expected,
            ))
        };
        out.diagonal.resize_with(self.axes(mesh), Vec::new);
        for (field, values) in self.diagonal.iter().cycle().zip(&mut out.diagonal) {
            sample(field, values)?;
            let mut rounding = ROUNDED_DIFFUSION * values.iter().copied().fold(0.0, f64::max);
            if values.iter().any(|&value| value < -rounding) {
                rounding = ROUNDED_DIFFUSION * largest_in_box(mesh, field, t)?;
            }
            if let Some(bad) = values.iter().position(|&value| value < -rounding) {
                return refuse(show_number(values[bad]), bad, "at least 0");
            }
            values.iter_mut().for_each(|value| *value = value.max(0.0));
        }
        out.cross.resize_with(self.cross.len(), Vec::new);
        for (([above, below], values), [a, b]) in self.cross.iter().zip(&mut out.cross).zip(PAIRS) {
            sample(above, values).and_then(|()| sample(below, &mut out.mirrored))?;
            for (at, (value, &mirrored)) in values.iter_mut().zip(&out.mirrored).enumerate() {
                let [first, second] = [a, b].map(|axis| out.diagonal[axis][at]);
                let (most, rounding) =
                    (first.sqrt() * second.sqrt(), ROUNDED_TENSOR * first.max(second));
                let shown = || [first, *value, mirrored, second].map(show_number);
                let expected = match () {
                    () if (*value - mirrored).abs() > rounding => "symmetric",
                    () if value.abs() > most + rounding => {
                        "positive, so that no direction has a negative diffusion"
                    }
                    () => {
                        *value = value.clamp(-most, most);
                        continue;
                    }
                };
                let ([aa, ab, ba, bb], [a, b]) =
                    (shown(), [a, b].map(|axis| ["x", "y", "z"][axis]));
                return refuse(
                    format!("[[{aa}, {ab}], [{ba}, {bb}]] in {a} and {b}"),
                    at,
                    expected,
                );
            }
        }
        let has_negative_determinant = |&at: &usize| {
            let [a, b, c] = [0, 1, 2].map(|pair| {
                let most: f64 =
                    PAIRS[pair].iter().map(|&axis| out.diagonal[axis][at].sqrt()).product();
                if most > 0.0 { out.cross[pair][at] / most } else { 0.0 }
            });
            1.0 + 2.0 * a * b * c - a * a - b * b - c * c < -ROUNDED_TENSOR
        };
        match (0..out.cross.get(2).map_or(0, Vec::len)).find(has_negative_determinant) {
            Some(at) => refuse(
                "a tensor with a negative determinant".into(),
                at,
                "positive, so that no direction has a negative diffusion",
            ),
            None => Ok(()),
        }
    }
}

impl DiffusionValues {
    /// The entry on the diagonal for one axis.
    pub(crate) fn along(&self, axis: usize) -> &[f64] {
        &self.diagonal[axis.min(self.diagonal.len() - 1)]
    }

    /// Turns the stated values into those of the Cartesian form of round coordinates.
    pub(crate) fn apply_metric(&mut self, mesh: &Mesh, cells: &Cells) {
        let diagonal =
            self.diagonal.iter_mut().enumerate().map(|(axis, values)| (values, [axis; 2]));
        for (values, axes) in
            diagonal.chain(self.cross.iter_mut().zip(PAIRS)).filter(|_| mesh.grid.is_round())
        {
            for (cell, values) in cells.iter().zip(values.chunks_mut(mesh.cell_len())) {
                for (first, &within) in mesh.element.nodes().iter().enumerate() {
                    let factor = mesh.grid.diffusion_factor(axes, mesh.radius(cell, within));
                    values[first..]
                        .iter_mut()
                        .step_by(mesh.axis_nodes())
                        .for_each(|value| *value *= factor);
                }
            }
        }
    }
}

/// A field's largest value at any node, also on other ranks, without a message to them.
fn largest_in_box(mesh: &Mesh, field: &Field, t: f64) -> Result<f64> {
    let whole = mesh.whole();
    let (count, piece) = (whole.cell_count(), field.batch_len().div_ceil(whole.cell_len()));
    (0..count).step_by(piece).try_fold(0.0, |most, first| {
        let cells = Cells::Range(first..count.min(first + piece));
        let values = whole.sample_cells("diffusion", field, &cells, whole.at_nodes(), t)?;
        Ok(values.into_iter().fold(most, f64::max))
    })
}
