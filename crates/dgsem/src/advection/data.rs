//! Initial values, inflow and source, sampled at the nodes.

use rayon::prelude::*;

use super::mesh::{Mesh, Side};
use super::{Advection, AdvectionOperator};
use crate::system::Data;
use crate::{Field, Point, Result};

pub(super) struct AdvectionData {
    mesh: Mesh,
    initial: Option<Field>,
    inflow: Option<Field>,
    source: Option<Field>,
    exact: Option<Field>,
    /// The wall points where the flow enters.
    inflow_points: Vec<Point>,
    /// For each of them, the unknown it feeds and the rate.
    inflow_targets: Vec<(usize, f64)>,
}

impl AdvectionData {
    pub(super) fn new(problem: &Advection, space: &AdvectionOperator) -> Result<Self> {
        let mesh = &space.mesh;
        let (mut inflow_points, mut inflow_targets) = (Vec::new(), Vec::new());
        for axis in (0..mesh.dim()).filter(|&axis| !mesh.grid.periodic[axis]) {
            for side in Side::BOTH {
                let face = mesh.face_nodes(axis, side);
                let nodes =
                    || mesh.end_cells(axis, side).flat_map(|c| face.iter().map(move |n| (c, n.0)));
                let points: Vec<_> = nodes().map(|(c, n)| mesh.on_face(c, n, axis, side)).collect();
                let speeds = space.sample_velocity(axis, &points)?;
                for (((cell, node), point), speed) in nodes().zip(points).zip(speeds) {
                    let rate = -side.sign() * speed * mesh.lift(axis);
                    if rate > 0.0 {
                        inflow_points.push(point);
                        inflow_targets.push((cell * mesh.cell_len() + node, rate));
                    }
                }
            }
        }
        let unless_zero =
            |field: Option<&Field>| field.filter(|f| f.as_constant() != Some(0.0)).cloned();
        let exact = problem.exact.as_ref();
        Ok(Self {
            mesh: mesh.clone(),
            initial: unless_zero(problem.initial.as_ref().or(exact)),
            inflow: unless_zero(problem.inflow.as_ref().or(exact)),
            source: unless_zero(problem.source.as_ref()),
            exact: exact.cloned(),
            inflow_points,
            inflow_targets,
        })
    }

    /// The field at the `len` nodes of one batch of cells.
    fn sample(
        &self,
        role: &str,
        field: &Field,
        t: f64,
        batch: usize,
        len: usize,
    ) -> Result<Vec<f64>> {
        let first = batch * self.mesh.batch_cells();
        let points = self.mesh.nodes(first..first + len / self.mesh.cell_len());
        field.sample(role, self.mesh.dim(), &points, t)
    }

    fn batch_len(&self) -> usize {
        self.mesh.batch_cells() * self.mesh.cell_len()
    }

    fn add_field(
        &self,
        role: &str,
        field: &Field,
        t: f64,
        weight: f64,
        out: &mut [f64],
    ) -> Result<()> {
        let batches = out.par_chunks_mut(self.batch_len()).enumerate();
        let failure = batches.find_map_first(|(batch, out)| {
            let values = self.sample(role, field, t, batch, out.len());
            values.map(|v| out.iter_mut().zip(v).for_each(|(out, v)| *out += weight * v)).err()
        });
        failure.map_or(Ok(()), Err)
    }
}

impl Data for AdvectionData {
    fn add_initial(&self, out: &mut [f64]) -> Result<()> {
        self.initial.iter().try_for_each(|field| self.add_field("initial", field, 0.0, 1.0, out))
    }

    fn add_load(&self, t: f64, weight: f64, out: &mut [f64]) -> Result<()> {
        if let Some(inflow) = &self.inflow {
            let values = inflow.sample("inflow", self.mesh.dim(), &self.inflow_points, t)?;
            for (&(target, rate), value) in self.inflow_targets.iter().zip(values) {
                out[target] += weight * rate * value;
            }
        }
        self.source.iter().try_for_each(|field| self.add_field("source", field, t, weight, out))
    }

    fn l2_error(&self, values: &[f64], t: f64) -> Result<Option<f64>> {
        let Some(exact) = &self.exact else { return Ok(None) };
        let roots: Vec<f64> = self.mesh.quadrature().iter().map(|weight| weight.sqrt()).collect();
        let batch_error = |(batch, values): (usize, &[f64])| {
            let mut errors = self.sample("exact", exact, t, batch, values.len())?;
            for ((error, value), root) in errors.iter_mut().zip(values).zip(roots.iter().cycle()) {
                *error = (*error - value) * root;
            }
            Ok(faer::ColRef::from_slice(&errors).norm_l2())
        };
        let errors: Vec<Result<f64>> =
            values.par_chunks(self.batch_len()).enumerate().map(batch_error).collect();
        errors.into_iter().try_fold(0.0, |sum: f64, error| Ok(sum.hypot(error?))).map(Some)
    }
}
