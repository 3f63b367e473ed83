//! The diffusion at one time, in lanes.

use super::Batches;
use crate::Result;
use crate::kernels::combine;
use crate::memory::Buffer;
use crate::mesh::Mesh;
use crate::operators::transport::model::{Condition, DiffusionValues, Wall, WallSites, Walls};

#[derive(Default)]
pub(crate) struct Diffusivity {
    /// The arrays of the [line kernel](crate::kernels::LineOperator), for one or for all `axes`.
    pub values: Buffer,
    pub axes: usize,
    pub conductances: Buffer,
    /// Those of [`CrossDiffusion`](crate::kernels::CrossDiffusion), if there is any.
    pub cross: Buffer,
    pub cross_on_faces: [Buffer; 2],
    /// By cell, the largest stated value of each entry on the diagonal.
    pub cell_maxima: Vec<f64>,
    /// On each axis the largest `ν / (m Δx²)`, over all ranks.
    pub rates: [f64; 3],
    /// `r ν` on the faces.
    own: Buffer,
    /// The nodes of each face.
    face_nodes: Vec<Vec<(usize, usize)>>,
}

impl Diffusivity {
    /// Overwrites it with the `stated` values. `sites` are those of the walls that are not plain. All
    /// ranks must call it.
    pub(crate) fn fill(
        &mut self,
        batches: &Batches,
        (walls, sites): (&Walls, &[WallSites]),
        stated: &mut DiffusionValues,
    ) -> Result<()> {
        let (Batches { mesh, cells, team, .. }, axes) = (batches, stated.diagonal.len());
        let per_cell = stated.diagonal[0].len() / cells.len();
        let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
        self.cell_maxima.clear();
        let of_cell = |place: usize| {
            stated
                .diagonal
                .iter()
                .map(move |values| largest(&values[place * per_cell..][..per_cell]))
        };
        self.cell_maxima.extend((0..cells.len()).flat_map(of_cell));
        stated.apply_metric(mesh, cells);
        self.rates = [0.0; 3];
        for (axis, most) in self.rates.iter_mut().enumerate().take(mesh.dim()) {
            for (place, (cell, values)) in
                cells.iter().zip(stated.along(axis).chunks(per_cell)).enumerate()
            {
                let over_mass = |masses: &Vec<f64>| {
                    values
                        .iter()
                        .zip(&masses[place * per_cell..])
                        .map(|(value, mass)| value / mass)
                        .fold(0.0, f64::max)
                };
                let value = batches
                    .least_mass
                    .as_ref()
                    .map_or_else(|| self.cell_maxima[place * axes + axis.min(axes - 1)], over_mass);
                *most = most.max(value * mesh.width(cell, axis).powi(-2));
            }
        }
        team.ranks.reduce(&mut self.rates, f64::max);

        let on_faces = per_cell / mesh.cell_len() * 2 * mesh.dim() * mesh.face_len();
        let crossing = if stated.cross.is_empty() { 0 } else { (mesh.dim() - 1) * on_faces };
        let [own_cross, across] = &mut self.cross_on_faces;
        let arrays = [
            (&mut self.values, batches.len(axes * per_cell)),
            (&mut self.own, batches.len_with_halos(on_faces)),
            (&mut self.conductances, batches.len(on_faces)),
            (&mut self.cross, batches.len(stated.cross.len() * per_cell)),
            (own_cross, batches.len_with_halos(crossing)),
            (across, batches.len(crossing)),
        ];
        team.ranks.agree(arrays.into_iter().try_for_each(|(array, len)| array.grow(len)))?;
        self.face_nodes.extend(
            mesh.faces()
                .skip(self.face_nodes.len())
                .map(|(axis, side)| mesh.face_nodes(axis, side)),
        );
        self.axes = axes;
        batches.pack_all(&stated.diagonal, &mut self.values);
        batches.pack_all(&stated.cross, &mut self.cross);
        self.fill_conductances(batches, (walls, sites), stated);
        if crossing > 0 {
            self.fill_cross_faces(batches, stated);
        }
        Ok(())
    }

    /// `G = 2 / (Δx/ν + Δx⁺/ν⁺)` on every face, where a wall has no second term.
    fn fill_conductances(
        &mut self,
        batches: &Batches,
        (walls, sites): (&Walls, &[WallSites]),
        values: &DiffusionValues,
    ) {
        let (Self { own, conductances: out, face_nodes, .. }, mesh) = (self, &batches.mesh);
        let (len, face_len, faces) = (mesh.cell_len(), mesh.face_len(), 2 * mesh.dim());
        let unknowns = values.along(0).len() / (batches.cells.len() * len);
        let per_cell = unknowns * faces * face_len;
        for (place, cell) in batches.cells.iter().enumerate() {
            for (face, (axis, side)) in mesh.faces().enumerate() {
                let scale = batches.scales[batches.index(place, mesh.dim(), axis)]
                    * mesh.face_factor(cell, axis, side);
                for unknown in 0..unknowns {
                    let values = &values.along(axis)[(place * unknowns + unknown) * len..];
                    for (at, &(node, _)) in face_nodes[face].iter().enumerate() {
                        own[batches.index(
                            place,
                            per_cell,
                            (unknown * faces + face) * face_len + at,
                        )] = scale * values[node];
                    }
                }
            }
        }
        batches.across([unknowns, face_len], own, out);
        let sign = |condition| match condition {
            Condition::Value => 1.0,
            Condition::TotalFlux => 0.0,
            Condition::Open | Condition::Flux => -1.0,
        };
        let signs = Wall::ALL
            .map(|wall| walls.parts(wall).first().map_or(0.0, |part| sign(part.condition)));
        for (place, segment) in (0..batches.cells.len())
            .flat_map(|place| (0..unknowns * faces).map(move |segment| (place, segment)))
        {
            let face = segment % faces;
            for at in
                (0..face_len).map(|at| batches.index(place, per_cell, segment * face_len + at))
            {
                out[at] = match batches.neighbour(place, face) {
                    Some(_) => 1.0 / (1.0 / own[at] + 1.0 / out[at]),
                    None => signs[face] * own[at],
                };
            }
        }
        for (sites, site) in
            sites.iter().flat_map(|sites| (0..sites.len()).map(move |site| (sites, site)))
        {
            let at = batches.index(
                sites.places[site / face_len],
                per_cell,
                sites.wall as usize * face_len + site % face_len,
            );
            out[at] = sign(sites.part(site).condition) * own[at];
        }
    }

    fn fill_cross_faces(&mut self, batches: &Batches, values: &DiffusionValues) {
        let (Self { own, conductances, cross_on_faces: [out, across], face_nodes, .. }, mesh) =
            (self, &batches.mesh);
        let (dim, len, face_len) = (mesh.dim(), mesh.cell_len(), mesh.face_len());
        let on_faces = 2 * dim * face_len;
        for (place, (face, nodes)) in (0..batches.cells.len())
            .flat_map(|place| face_nodes.iter().enumerate().map(move |face| (place, face)))
        {
            for (at, &(node, _)) in (face * face_len..).zip(nodes) {
                let index = batches.index(place, on_faces, at);
                let weight =
                    if own[index] > 0.0 { conductances[index].abs() / own[index] } else { 0.0 };
                for (other, axis) in (0..dim).filter(|&axis| axis != face / 2).enumerate() {
                    out[batches.index(place, (dim - 1) * on_faces, other * on_faces + at)] =
                        weight * values.cross[axis + face / 2 - 1][place * len + node];
                }
            }
        }
        batches.across([dim - 1, face_len], out, across);
    }

    /// `self ← keep · self + weight · other`, for a mean.
    pub(super) fn add(
        &mut self,
        batches: &Batches,
        [keep, weight]: [f64; 2],
        other: &Self,
    ) -> Result<()> {
        let ([own, across], [their_own, their_across]) =
            (&mut self.cross_on_faces, &other.cross_on_faces);
        let arrays = [
            (&mut self.values, &other.values),
            (&mut self.conductances, &other.conductances),
            (&mut self.cross, &other.cross),
            (own, their_own),
            (across, their_across),
        ];
        for (sum, term) in arrays {
            batches.team.ranks.agree(sum.grow(term.len()))?;
            combine(batches.team.set, sum, keep, [(weight, &**term)]);
        }
        self.cell_maxima.resize(other.cell_maxima.len(), 0.0);
        combine(batches.team.set, &mut self.cell_maxima, keep, [(weight, &other.cell_maxima[..])]);
        (self.rates, self.axes) = (
            [0, 1, 2].map(|axis| keep * self.rates[axis] + weight * other.rates[axis]),
            other.axes,
        );
        Ok(())
    }

    /// Raises the `stated` values on a `coarse` mesh. Its nodes may miss a good conductor, whose residual
    /// would then cause a correction that is too large by the contrast. So each cell keeps at least half
    /// of the largest diffusion that it covers on this `fine` one. All ranks must call it.
    pub(super) fn raise(
        &self,
        [fine, coarse]: [&Mesh; 2],
        stated: &mut DiffusionValues,
        room: &mut Vec<f64>,
    ) {
        let covered = fine.covering(coarse, &self.cell_maxima, room);
        let (last, [nx, ny, _]) = (fine.last_axis(), fine.grid.cells);
        let first = coarse.overlap(last, coarse.layers(), fine).start * fine.layer_cells();
        for (entry, values) in stated.diagonal.iter_mut().enumerate() {
            for (cell, values) in values.chunks_mut(coarse.cell_len()).enumerate() {
                let mut index = coarse.cell_indices(cell);
                index[last] += coarse.layers().start;
                let [x, y, z] =
                    [0, 1, 2].map(|axis| coarse.overlap(axis, index[axis]..index[axis] + 1, fine));
                let rows = z.flat_map(|z| y.clone().map(move |y| (z * ny + y) * nx));
                let maxima = rows.flat_map(|row| {
                    x.clone().map(move |x| covered[(row + x - first) * self.axes + entry])
                });
                let least = 0.5 * maxima.fold(0.0, f64::max);
                values.iter_mut().for_each(|value| *value = value.max(least));
            }
        }
    }
}
