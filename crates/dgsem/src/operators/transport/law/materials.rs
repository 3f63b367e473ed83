//! The materials of a law at the nodes, and the capacities that follow from them.

use super::LawOperator;
use crate::memory::{Buffer, check_memory};
use crate::mesh::{Side, show_number};
use crate::operators::peak::range_of;
use crate::pointwise::law::MOST_MATERIALS;
use crate::{Error, Field, Quantity, Result, SurfaceFlux};

/// Capacities that differ within a cell by more than this factor get a warning.
const LARGE_CONTRAST: f64 = 20.0;

impl LawOperator {
    pub(super) fn sample_materials(&mut self, start: f64) -> Result<()> {
        let (physics, mesh) = (self.scheme.physics.clone(), &self.mesh().timeless());
        check_memory(16.0 * ((self.scheme.materials.len() + self.count) * mesh.size()) as f64)?;
        let sample = |(&material, field): (&Quantity, &Field)| {
            let values = mesh.sample_cells(
                material.name(),
                field,
                &mesh.all_cells(),
                mesh.at_nodes(),
                start,
            )?;
            match values
                .iter()
                .position(|&value| value <= 0.0 && matches!(material, Quantity::Positive(_)))
            {
                Some(bad) => {
                    let found = format!(
                        "{} at {}",
                        show_number(values[bad]),
                        mesh.place_in(&mesh.all_cells(), bad, start)
                    );
                    Err(Error::invalid(material.name(), found, "above 0"))
                }
                None => Ok(values),
            }
        };
        let materials = physics.material_names().iter().zip(&self.scheme.materials).map(sample);
        self.materials = self.in_runs(&materials.collect::<Result<Vec<_>>>()?)?;
        let of_unknown = |k| {
            (0..mesh.size())
                .map(|node| physics.capacity(k, self.materials_at(node)).recip())
                .collect()
        };
        let inverses: Vec<Vec<f64>> = (0..self.count).map(of_unknown).collect();
        if inverses.iter().flatten().any(|&inverse| inverse != 1.0) {
            self.inverse_capacities = self.in_runs(&inverses)?;
        }
        Ok(())
    }

    /// Arrays with a value for each node, as one with a run for each. The lanes after the last cell repeat it.
    fn in_runs(&self, arrays: &[Vec<f64>]) -> Result<Buffer> {
        let (batches, len) = (&self.batches, self.mesh().cell_len());
        let mut all = Buffer::zeros(arrays.len() * batches.len(len))?;
        for (chunk, out) in all.chunks_mut(arrays.len().max(1) * batches.chunk_len(len)).enumerate()
        {
            for (values, out) in arrays.iter().zip(out.chunks_mut(batches.run(chunk))) {
                batches.transpose(len, &values[chunk * batches.chunk_len(len)..], out, true);
            }
            batches.for_last_lanes(chunk, out, |lanes| lanes.fill(lanes[0]));
        }
        Ok(all)
    }

    /// The entry in one `run` of an array, at a node of the mesh.
    pub(super) fn at_node(&self, array: &[f64], run: usize, node: usize) -> f64 {
        let (batches, len) = (&self.batches, self.mesh().cell_len());
        let (place, chunk_len) =
            (batches.index(node / len, len, node % len), batches.chunk_len(len));
        batches.chunk_of(array, place / chunk_len)
            [run * batches.run(place / chunk_len) + place % chunk_len]
    }

    pub(super) fn materials_at(&self, node: usize) -> [f64; MOST_MATERIALS] {
        let count = self.scheme.materials.len();
        std::array::from_fn(
            |k| if k < count { self.at_node(&self.materials, k, node) } else { 0.0 },
        )
    }

    /// The materials just behind a face of a cell, on one line of its nodes, unless that face is a wall.
    pub(super) fn materials_behind(
        &self,
        cell: usize,
        (axis, side): (usize, Side),
        line: usize,
    ) -> Option<[f64; MOST_MATERIALS]> {
        let (starts, count) = (&self.lines[axis].starts, self.scheme.materials.len());
        let other = self.batches.neighbour(cell, 2 * axis + side as usize)?;
        let Some(halo) = other.checked_sub(self.batches.cells.len()) else {
            let first = other * self.mesh().cell_len() + starts[line];
            return Some(self.materials_at(first + self.end(axis, side.opposite())));
        };
        let at = |k| self.material_halos[(halo * count + k) * starts.len() + line];
        Some(std::array::from_fn(|k| if k < count { at(k) } else { 0.0 }))
    }

    /// The smallest and the largest inverse capacity of one unknown in a cell.
    fn capacity_range(&self, unknown: usize, cell: usize) -> [f64; 2] {
        let len = self.mesh().cell_len();
        let nodes = (cell * len..(cell + 1) * len)
            .map(|node| self.at_node(&self.inverse_capacities, unknown, node));
        range_of(&nodes.collect::<Vec<_>>())
    }

    /// A central flux between two materials lets one node have the stiffness of the first and the inertia of the
    /// second. That holds within a cell, and with the conserving flux also across its faces. All ranks must call it.
    pub(super) fn find_contrasts(&mut self) {
        let (count, has_any) = (self.mesh().cell_count(), !self.inverse_capacities.is_empty());
        if !self.mesh().ranks.any(has_any) {
            return;
        }
        for unknown in 0..self.count {
            let [mut capacities, mut inverses] =
                [(); 2].map(|()| vec![0.0; self.batches.len_with_halos(1)]);
            for cell in 0..count {
                let [low, high] =
                    if has_any { self.capacity_range(unknown, cell) } else { [1.0; 2] };
                (capacities[cell], inverses[cell]) = (low.recip(), high);
            }
            for values in [&mut capacities, &mut inverses] {
                self.spread(
                    values,
                    usize::from(self.scheme.surface_flux == SurfaceFlux::Conserving),
                    1.0,
                );
            }
            for (cell, contrast) in self.contrasts.iter_mut().enumerate() {
                *contrast = contrast.max((capacities[cell] * inverses[cell]).sqrt());
            }
        }
    }

    /// A warning if a material jumps far within a cell. All ranks must call it.
    pub(in super::super) fn material_warning(&self) -> Option<String> {
        let mesh = self.mesh();
        let mut cells = (0..mesh.cell_count()).filter(|_| !self.inverse_capacities.is_empty());
        let rough = cells.find(|&cell| {
            (0..self.count)
                .map(|k| self.capacity_range(k, cell))
                .any(|[low, high]| high > LARGE_CONTRAST * low)
        });
        mesh.ranks.first(rough.map(|cell| {
            format!(
                "the materials differ by a factor of over {LARGE_CONTRAST} within the cell at {}, which can spoil the solution; put the jump on a face with `edges`, or use more cells",
                mesh.timeless().place(mesh.roughly(mesh.centre(cell)), 0.0)
            )
        }))
    }
}
