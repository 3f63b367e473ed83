//! The flux of a conservation [`Law`](crate::Law), by flux differencing in space and in time.
//!
//! | File | Job |
//! |---|---|
//! | [`terms`] | the terms in space, and their derivative |
//! | [`in_time`] | what the time derivative needs besides |
//! | [`neighbours`], [`walls`] | the states behind the faces of a cell |
//! | [`outflows`] | what lies beyond an outflow |
//! | [`materials`] | the functions of position that a law reads |
//! | [`blend`] | how far each cell is solved by finite volumes, and how fast its waves are |
//! | [`positivity`] | what keeps the states physical |
//! | [`blocks`] | the preconditioner |
//! | [`measures`] | the entropy, and the coefficients for a Fourier analysis |
//!
//! Vectors are in the order of the [coupled equations](super::coupled), which add this to their other terms.

mod blend;
mod blocks;
mod in_time;
mod materials;
mod measures;
mod neighbours;
mod outflows;
mod positivity;
mod terms;
mod walls;

use std::sync::Arc;

pub(super) use blend::Blend;
pub(super) use blocks::LineBlocks;
use neighbours::Link;
pub use walls::LawBoundary;

use super::operator::Batches;
use crate::memory::Buffer;
use crate::mesh::Mesh;
use crate::parallel::Team;
use crate::pointwise::law::{Lines, Nodes, Physics};
use crate::pointwise::with_room;
use crate::{Field, Result, SurfaceFlux};

/// The two-point flux of a conservation law within its cells.
///
/// ```
/// use dgsem::VolumeFlux;
///
/// assert_eq!("plain".parse::<VolumeFlux>()?, VolumeFlux::Plain);
/// assert_eq!(VolumeFlux::default().to_string(), "conserving");
/// # Ok::<(), dgsem::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
#[non_exhaustive]
pub enum VolumeFlux {
    /// The law's own, which conserves entropy. The time derivative takes its two-point state.
    #[default]
    Conserving,
    /// The mean of the two fluxes, and in time that of the two states. This is the plain DG-SEM, whose entropy may rise.
    Plain,
}

/// A law with all that is stated of its discretisation.
#[derive(Clone)]
pub(crate) struct Scheme {
    pub physics: Arc<dyn Physics>,
    pub materials: Vec<Field>,
    /// By [`Wall`](super::Wall).
    pub walls: [LawBoundary; 6],
    pub surface_flux: SurfaceFlux,
    pub volume_flux: VolumeFlux,
    pub captures_shocks: bool,
}

impl std::fmt::Debug for Scheme {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Scheme")
            .field("quantities", &self.physics.quantity_names())
            .finish_non_exhaustive()
    }
}

pub(crate) struct LawOperator {
    pub scheme: Scheme,
    batches: Batches,
    /// The number of unknowns.
    count: usize,
    lines: Vec<Lines>,
    /// `S = diag(w)⁻¹ (Q − Qᵀ)` by rows, where `Q = diag(w) D`.
    matrix: Vec<f64>,
    /// By batch and face.
    links: Vec<Link>,
    /// In runs, and their halos.
    materials: Buffer,
    material_halos: Vec<f64>,
    /// In runs, unless they are all 1.
    inverse_capacities: Buffer,
    /// For each cell, by how much its capacities can speed up its modes.
    contrasts: Vec<f64>,
    /// By wall, the unknowns beyond an outflow, if they are held fixed.
    held: [Option<Vec<f64>>; 6],
}

/// What is kept of one time and state, or the mean of several.
#[derive(Default)]
pub(super) struct LawInstant {
    state: Buffer,
    halos: Vec<f64>,
    /// By wall, the unknowns that it is given, and their time.
    given: [Vec<f64>; 6],
    time: Option<f64>,
    pub blend: Blend,
}

impl LawOperator {
    pub(super) fn new(scheme: Scheme, mesh: &Mesh, team: Team, start: f64) -> Result<Self> {
        let (n, weights, stiffness) =
            (mesh.axis_nodes(), mesh.element.weights(), mesh.element.stiffness());
        let (batches, count) =
            (Batches::new(mesh, mesh.all_cells(), team, None)?, scheme.physics.positives().len());
        let lines = |axis| Lines {
            starts: (0..mesh.cell_len()).filter(|&node| mesh.node_index(node, axis) == 0).collect(),
            stride: mesh.node_stride(axis),
        };
        let entry = |at: usize| (stiffness[at] - stiffness[at % n * n + at / n]) / weights[at / n];
        let mut law = Self {
            lines: (0..mesh.dim()).map(lines).collect(),
            matrix: (0..n * n).map(entry).collect(),
            links: Link::all(&batches),
            materials: Buffer::default(),
            material_halos: Vec::new(),
            inverse_capacities: Buffer::default(),
            contrasts: vec![1.0; mesh.cell_count()],
            held: Default::default(),
            scheme,
            batches,
            count,
        };
        mesh.ranks.agree(law.sample_materials(start))?;
        law.find_contrasts();
        let mut halos = Vec::new();
        law.swap_halos(&law.materials, &mut halos);
        Ok(Self { material_halos: halos, ..law })
    }

    fn mesh(&self) -> &Mesh {
        &self.batches.mesh
    }

    fn physics(&self) -> &dyn Physics {
        &*self.scheme.physics
    }

    /// The values of a chunk, in a vector of the unknowns.
    fn piece(&self) -> usize {
        self.count * self.batches.chunk_len(self.mesh().cell_len())
    }

    /// Lends the nodes of a chunk of a vector. The lanes after the last cell repeat it, since zeros are not physical.
    fn with_nodes<T>(
        &self,
        chunk: usize,
        [unknowns, direction]: [&[f64]; 2],
        work: impl FnOnce(Nodes) -> T,
    ) -> T {
        let batches = &self.batches;
        let [unknowns, direction, materials] =
            [unknowns, direction, &self.materials].map(|array| batches.chunk_of(array, chunk));
        with_room(if batches.is_padded(chunk) { unknowns.len() } else { 0 }, |padded| {
            let unknowns = if padded.is_empty() {
                unknowns
            } else {
                padded.copy_from_slice(unknowns);
                batches.for_last_lanes(chunk, padded, |lanes| lanes.fill(lanes[0]));
                padded
            };
            work(Nodes { unknowns, direction, materials, run: batches.run(chunk) })
        })
    }

    /// The bytes of an instant.
    pub(super) fn instant_bytes(&self) -> f64 {
        8.0 * self.batches.len(self.count * self.mesh().cell_len() + blend::CELL_VALUES) as f64
    }

    /// Adds `weight` times an instant to a mean, which it starts if it `is_first`. The Jacobian of the mean is that
    /// at the mean state.
    pub(super) fn add_to_mean(
        &self,
        mean: &mut LawInstant,
        (is_first, weight): (bool, f64),
        other: &LawInstant,
    ) -> Result<()> {
        let (team, keep) = (&self.batches.team, f64::from(!is_first));
        team.ranks.agree(mean.state.grow(other.state.len()))?;
        team.combine(&mut mean.state, keep, [(weight, &*other.state)]);
        let sums = mean.given.iter_mut().chain([&mut mean.halos]);
        for (sum, values) in sums.zip(other.given.iter().chain([&other.halos])) {
            sum.resize(values.len(), 0.0);
            team.combine(sum, keep, [(weight, &**values)]);
        }
        mean.blend.add(team, keep, weight, &other.blend);
        Ok(())
    }
}
