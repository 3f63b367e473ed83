//! Whether a wall's value reaches the solution. It does so by inflow or by diffusion.

use super::{flow_times, jumps};
use crate::kernels::WallKind;
use crate::mesh::{Cells, Side};
use crate::operators::transport::model::{Coefficients, Wall};
use crate::{Result, TimeGrid};

/// This rank's nodes of one wall. All ranks must make the same calls.
pub(crate) struct WallReach<'a> {
    coefficients: &'a Coefficients,
    axis: usize,
    side: Side,
    cells: Cells,
    /// At each of them, and at the next node inside.
    diffusion: Vec<[f64; 2]>,
}

impl<'a> WallReach<'a> {
    pub(crate) fn new(coefficients: &'a Coefficients, axis: usize, side: Side) -> Result<Self> {
        let mesh = &coefficients.mesh;
        let (cells, nodes) = (
            Cells::List(mesh.end_cells(axis, side).filter(|_| mesh.has_wall(axis, side)).collect()),
            mesh.face_nodes(axis, side),
        );
        let step = mesh.node_stride(axis) * mesh.element.degree().min(1);
        let next = |node: usize| if side == Side::Lower { node + step } else { node - step };
        let diffusion = match mesh.ranks.agree(coefficients.diffusion_in(&cells))? {
            None => vec![[0.0; 2]; cells.len() * nodes.len()],
            Some(values) => (values.chunks(mesh.cell_len()))
                .flat_map(|cell| nodes.iter().map(|&(node, _)| [cell[node], cell[next(node)]]))
                .collect(),
        };
        Ok(Self { coefficients, axis, side, cells, diffusion })
    }

    /// Whether the flow ever brings the wall's value in.
    fn has_inflow(&self, time: &TimeGrid) -> Result<bool> {
        let &Self { coefficients: Coefficients { mesh, velocity, walls, .. }, axis, side, .. } =
            self;
        for t in flow_times(self.coefficients, time) {
            let negligible_speed = self.coefficients.thresholds(t).negligible[axis];
            let speeds = mesh.ranks.agree(velocity.sample(mesh, &self.cells, t))?;
            let enters = |(at, &[diffusion, _]): (usize, &[f64; 2])| {
                let outward = speeds.outward(axis, side, at);
                outward < -negligible_speed
                    && !walls.at(axis, side, outward, diffusion, negligible_speed).is_neumann
            };
            if mesh.ranks.any(self.diffusion.iter().enumerate().any(enters)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the value enters the equations at all.
    pub(crate) fn uses_value(&self, time: &TimeGrid) -> Result<bool> {
        let holds =
            self.coefficients.walls.0[Wall::of(self.axis, self.side) as usize] == WallKind::Value;
        Ok(holds && self.coefficients.mesh.ranks.any(self.diffusion.iter().any(|nu| nu[0] > 0.0))
            || self.has_inflow(time)?)
    }

    /// For a `wall` that is given a value. A few nodes where the diffusion vanishes are no concern.
    pub(crate) fn warning(&self, wall: Wall, time: &TimeGrid) -> Result<Option<String>> {
        let diffusing = self.diffusion.iter().filter(|nu| nu[0] > 0.0 || nu[1] > 0.0);
        let own =
            [diffusing.clone().count(), diffusing.filter(|&&nu| !jumps::vanishes(nu)).count()];
        let [count, felt] = own.map(|own| self.coefficients.mesh.ranks.sum(own as f64) as usize);
        if 2 * felt > count || self.has_inflow(time)? {
            return Ok(None);
        }
        let cause = match count {
            0 => "there is no diffusion there; leave it out",
            _ => "the diffusion vanishes on it; give the diffusion a value there if it should act",
        };
        Ok(Some(format!(
            "the value on {wall} has no effect, since no flow enters through that wall and {cause}"
        )))
    }
}
