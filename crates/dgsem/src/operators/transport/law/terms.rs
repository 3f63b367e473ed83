//! The terms in space. On each line of a cell, with `r = 2 / Δx` and the [blend](super::blend) `α`, node `i` gets
//!
//! ```text
//! r ((1 − α) Σⱼ Sᵢⱼ F#(uᵢ, uⱼ) + α (F(uᵢ, uᵢ₊₁) − F(uᵢ₋₁, uᵢ)) / wᵢ ± F* / wᵢ at each end),
//! ```
//!
//! over its capacity. The first term is flux differencing, `2 Σⱼ Dᵢⱼ F#(uᵢ, uⱼ)` in weak form: Gassner, Winters and
//! Kopriva (2016), *Split form nodal discontinuous Galerkin schemes with summation-by-parts property for the
//! compressible Euler equations*. The second is that of finite volumes of the widths `wᵢ / r`, without the faces of
//! the cell. Their `F` is HLL, which smears a rarefaction less than Rusanov's flux. Both share the flux `F*` there, so any blend keeps the unknowns' integrals, and cannot raise the entropy.

use bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};

use super::neighbours::{Copied, Surroundings};
use super::{LawInstant, LawOperator};
use crate::kernels::{Lanes, load};
use crate::mesh::Side;
use crate::pointwise::law::{FaceFlux, Nodes, Pairs, Volume};
use crate::pointwise::with_room;
use crate::{Real, Result, VolumeFlux};

/// About the nanoseconds that the terms take for each value.
const COST: usize = 4;

impl LawOperator {
    /// Writes the terms of the state `u`, or with `keep` adds them. If it `differentiates`, the instant becomes fit for
    /// products. All ranks must call it.
    pub(in super::super) fn evaluate(
        &self,
        instant: &mut LawInstant,
        (t, differentiates): (f64, bool),
        u: &[f64],
        keeps: bool,
        out: &mut [f64],
    ) -> Result<()> {
        self.sample_walls(instant, t)?;
        if differentiates {
            if instant.state.is_empty() {
                self.mesh().ranks.agree(instant.state.grow(u.len()))?;
            }
            self.batches.team.copy(u, &mut instant.state);
        }
        self.swap_halos(u, &mut instant.halos);
        let all = Surroundings {
            vectors: [u, &[]],
            halos: [&instant.halos, &[]],
            given: Some(&instant.given),
        };
        self.pass(all, &instant.blend.in_space, keeps, out);
        Ok(())
    }

    /// The same for their derivative in the direction `x`. Without room for its `halos`, other ranks count as zero.
    pub(in super::super) fn multiply(
        &self,
        instant: &LawInstant,
        x: &[f64],
        halos: Option<&mut Vec<f64>>,
        keeps: bool,
        out: &mut [f64],
    ) {
        let halos = halos.map_or(&[][..], |halos| {
            self.swap_halos(x, halos);
            halos
        });
        let all = match self.physics().is_linear() {
            true => Surroundings { vectors: [x, &[]], halos: [halos, &[]], given: None },
            false => Surroundings {
                vectors: [&instant.state, x],
                halos: [&instant.halos, halos],
                given: Some(&instant.given),
            },
        };
        self.pass(all, &instant.blend.in_space, keeps, out);
    }

    fn pass(&self, all: Surroundings, blend: &[f64], keeps: bool, out: &mut [f64]) {
        let team = &self.batches.team;
        team.for_each(COST, [(out, self.piece())], &|chunk, [out]| {
            self.with_nodes(chunk, all.vectors, |nodes| {
                let blend = &blend[chunk * self.batches.chunk_len(1)..];
                // The faces within a cell are taken a batch at a time.
                let run = self.face_run(chunk).max(self.batches.lanes * self.mesh().cell_len());
                let len = 2 * Copied::len(nodes, run)
                    + (3 * self.count + 1) * run
                    + self.batches.chunk_len(self.mesh().dim());
                with_room(len + usize::from(keeps) * out.len(), |room| {
                    let (room, own) = room.split_at_mut(len);
                    team.set.run(Terms {
                        law: self,
                        chunk,
                        nodes,
                        all,
                        blend,
                        room,
                        out: if keeps { own } else { out },
                    });
                    if keeps {
                        crate::kernels::combine(team.set, out, 1.0, [(1.0, &*own)]);
                    }
                });
            });
        });
    }
}

struct Terms<'a> {
    law: &'a LawOperator,
    chunk: usize,
    nodes: Nodes<'a>,
    all: Surroundings<'a>,
    /// From the chunk's first cell on.
    blend: &'a [f64],
    room: &'a mut [f64],
    out: &'a mut [f64],
}

impl WithSimd for Terms<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (&Self { law, chunk, nodes, blend, .. }, lanes) = (&self, S::F64_LANES);
        let (batches, dim) = (&law.batches, law.mesh().dim());
        let count = nodes.run / (lanes * law.mesh().cell_len());
        let scales = &cast_slice::<f64, S::f64s>(&batches.scales[chunk * batches.chunk_len(dim)..])
            [..count * dim];
        let (shares, room) = self.room.split_at_mut(scales.len() * lanes);
        for (at, share) in cast_slice_mut::<f64, S::f64s>(shares).iter_mut().enumerate() {
            *share = (Lanes(simd, scales[at])
                * (-Lanes(simd, load::<S>(&blend[at / dim * lanes..])) + 1.0))
                .1;
        }
        let is_plain = law.scheme.volume_flux == VolumeFlux::Plain;
        let volume = Volume {
            nodes,
            lines: &law.lines,
            matrix: &law.matrix,
            scales: shares,
            is_plain,
            room,
            out: self.out,
        };
        law.physics().volume(batches.team.set, volume);
        for face in law.mesh().faces() {
            self.add_faces(simd, face, scales);
        }
        for batch in 0..count {
            let blend = Lanes(simd, load::<S>(&blend[batch * lanes..]));
            for axis in 0..if blend.constant(0.0).is_ever_below(blend) { dim } else { 0 } {
                self.add_subcells(batch, axis, blend * Lanes(simd, scales[batch * dim + axis]));
            }
        }
        for (out, inverse) in
            self.out.iter_mut().zip(batches.chunk_of(&law.inverse_capacities, chunk))
        {
            *out *= inverse;
        }
    }
}

impl Terms<'_> {
    #[inline(always)]
    fn add_faces<S: Simd>(
        &mut self,
        simd: S,
        face @ (axis, side): (usize, Side),
        scales: &[S::f64s],
    ) {
        let (&Self { law, chunk, nodes, all, .. }, lanes) = (&*self, S::F64_LANES);
        let (batches, mesh, run, mut room) =
            (&law.batches, law.mesh(), law.face_run(chunk), &mut *self.room);
        let (starts, len, end) =
            (&law.lines[axis].starts[..], mesh.cell_len(), law.end(axis, side));
        let (mut own, mut other) =
            (Copied::new(nodes, run, &mut room), Copied::new(nodes, run, &mut room));
        let firsts = (0..scales.len() / mesh.dim()).map(|batch| batch * len + end);
        own.take::<S>(nodes, firsts.clone(), starts);
        law.behind::<S>((chunk, nodes), all, face, &mut other);

        let (kinds, fluxes) = room.split_at_mut(run);
        let inside = FaceFlux::from(law.scheme.surface_flux);
        kinds.fill(inside.number());
        if mesh.has_wall(axis, side) && law.wall_flux(face) != inside {
            let cells = (0..run / starts.len()).filter(|local| {
                batches
                    .neighbour(chunk * batches.chunk_len(1) + local, 2 * axis + side as usize)
                    .is_none()
            });
            for (local, line) in
                cells.flat_map(|local| (0..starts.len()).map(move |line| (local, line)))
            {
                kinds[batches.index(local, starts.len(), line)] = law.wall_flux(face).number();
            }
        }
        let sides = if side == Side::Upper {
            [own.nodes(), other.nodes()]
        } else {
            [other.nodes(), own.nodes()]
        };
        let fluxes = &mut fluxes[..2 * law.count * run];
        law.physics()
            .pairs(batches.team.set, Pairs { sides, faces: Some((axis, kinds)), out: fluxes });

        let (seen, lift) = (
            &fluxes[side.opposite() as usize * law.count * run..],
            side.sign() / mesh.element.weights()[0],
        );
        for (out, fluxes) in self.out.chunks_exact_mut(nodes.run).zip(seen.chunks_exact(run)) {
            let (out, fluxes) =
                (cast_slice_mut::<f64, S::f64s>(out), fluxes.chunks_exact(starts.len() * lanes));
            for (batch, (first, fluxes)) in firsts.clone().zip(fluxes).enumerate() {
                let weight = Lanes(simd, scales[batch * mesh.dim() + axis]) * lift;
                for (start, &flux) in starts.iter().zip(cast_slice::<f64, S::f64s>(fluxes)) {
                    out[first + start] =
                        weight.mul_add(Lanes(simd, flux), Lanes(simd, out[first + start])).1;
                }
            }
        }
    }

    /// Adds the finite volumes of one batch, times a `weight`.
    #[inline(always)]
    fn add_subcells<S: Simd>(&mut self, batch: usize, axis: usize, weight: Lanes<S>) {
        let (&Self { law, nodes, .. }, simd) = (&*self, weight.0);
        let (mesh, lines, mut room) = (law.mesh(), &law.lines[axis], &mut *self.room);
        let (degree, count) = (mesh.element.degree(), lines.starts.len());
        let run = degree * count * S::F64_LANES;
        let first = |i: usize| batch * mesh.cell_len() + i * lines.stride;
        let (mut left, mut right) =
            (Copied::new(nodes, run, &mut room), Copied::new(nodes, run, &mut room));
        left.take::<S>(nodes, (0..degree).map(first), &lines.starts);
        right.take::<S>(nodes, (1..degree + 1).map(first), &lines.starts);
        let (kinds, fluxes) = room.split_at_mut(run);
        kinds.fill(FaceFlux::Hll.number());
        let (sides, fluxes) = ([left.nodes(), right.nodes()], &mut fluxes[..2 * law.count * run]);
        law.physics()
            .pairs(law.batches.team.set, Pairs { sides, faces: Some((axis, kinds)), out: fluxes });
        for (side, fluxes) in fluxes.chunks_exact(law.count * run).enumerate() {
            for (out, fluxes) in self.out.chunks_exact_mut(nodes.run).zip(fluxes.chunks_exact(run))
            {
                let out = cast_slice_mut::<f64, S::f64s>(out);
                for (i, fluxes) in
                    (side..).zip(cast_slice::<f64, S::f64s>(fluxes).chunks_exact(count))
                {
                    let weight = weight * ([1.0, -1.0][side] / mesh.element.weights()[i]);
                    for (start, &flux) in lines.starts.iter().zip(fluxes) {
                        out[first(i) + start] =
                            weight.mul_add(Lanes(simd, flux), Lanes(simd, out[first(i) + start])).1;
                    }
                }
            }
        }
    }
}
