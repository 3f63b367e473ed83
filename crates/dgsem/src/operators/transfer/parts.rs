//! The same transfers on threads and ranks. Each piece of the result gathers from the layers of the
//! other mesh that it overlaps, so no two threads add to one value.

use std::ops::Range;

use super::MeshTransfer;
use crate::kernels::Tensor;
use crate::mesh::{Mesh, with_batch};
use crate::parallel::{Pool, Team};
use crate::{InstructionSet, Result, SpaceTransfer};

/// The nodes of the finer mesh in a piece, unless two layers have more.
const PIECE_NODES: usize = 4096;

/// One direction.
struct Gather {
    from: Mesh,
    to: Mesh,
    /// The layers of `to` in a piece.
    layers: usize,
    /// Each with its layers of `from`, counted from the first that this rank needs.
    pieces: Vec<(Range<usize>, MeshTransfer)>,
}

pub(crate) struct GridTransfer {
    team: Team,
    restriction: Gather,
    prolongation: Gather,
    fetched: Pool<Vec<f64>>,
}

impl GridTransfer {
    /// All ranks of the fine mesh must call it, and each transfer.
    pub(crate) fn new(fine: &Mesh, coarse: &Mesh, set: InstructionSet) -> Result<Self> {
        let (tensor, axis) =
            (Tensor { set, nodes: fine.axis_nodes(), dim: fine.dim() }, fine.last_axis());
        let pairs = PIECE_NODES.div_ceil(2 * fine.layer_cells() * fine.cell_len());
        let gather = |from: &Mesh, to: &Mesh, layers: usize, restricts: bool| -> Result<Gather> {
            let (own, first) = (to.layers(), to.overlap(axis, to.layers(), from).start);
            let pieces =
                own.clone().step_by(layers).map(|start| start..own.end.min(start + layers));
            let pieces = pieces.map(|piece| [to.overlap(axis, piece.clone(), from), piece]);
            let ordered =
                pieces.clone().map(|[from, to]| if restricts { [from, to] } else { [to, from] });
            let sources = pieces.map(|[from, _]| from.start - first..from.end - first);
            let pieces =
                sources.zip(MeshTransfer::between(fine, coarse, tensor, ordered)?).collect();
            Ok(Gather { from: from.clone(), to: to.clone(), layers, pieces })
        };
        Ok(Self {
            restriction: fine.ranks.agree(gather(fine, coarse, pairs, true))?,
            prolongation: fine.ranks.agree(gather(coarse, fine, 2 * pairs, false))?,
            team: Team::new(set, &fine.ranks, fine.size()),
            fetched: Pool::default(),
        })
    }

    /// Adds the restriction or the prolongation of `input`, which may be complex, to `out`.
    pub(crate) fn add(&self, restricts: bool, input: &[f64], out: &mut [f64]) {
        let Gather { from, to, layers, pieces } =
            if restricts { &self.restriction } else { &self.prolongation };
        let (parts, layer) = (out.len() / to.size(), input.len() / from.layers().len());
        self.fetched.with(|fetched| {
            let (weight, len) =
                (4 * input.len().div_ceil(out.len()), layers * out.len() / to.layers().len());
            let input = from.covering(to, input, fetched);
            self.team.for_each(weight, [(out, len)], &|piece, [out]| {
                let (sources, transfer) = &pieces[piece];
                let input = &input[sources.start * layer..sources.end * layer];
                let add = |input: &[f64], out: &mut [f64]| match restricts {
                    true => transfer.add_restriction(0, input, out),
                    false => transfer.add_prolongation(input, 0, out),
                };
                if parts == 1 {
                    return add(input, out);
                }
                with_batch(|_, room| {
                    room.resize((input.len() + out.len()) / 2, 0.0);
                    let (own, sum) = room.split_at_mut(input.len() / 2);
                    for part in 0..2 {
                        own.iter_mut()
                            .zip(input.as_chunks::<2>().0)
                            .for_each(|(own, value)| *own = value[part]);
                        sum.fill(0.0);
                        add(own, sum);
                        out.as_chunks_mut::<2>()
                            .0
                            .iter_mut()
                            .zip(&*sum)
                            .for_each(|(value, sum)| value[part] += sum);
                    }
                });
            });
        });
    }
}

/// A space with this transfer has a single tile, so `first` is 0.
impl SpaceTransfer for GridTransfer {
    fn add_restriction(&self, _first: usize, fine: &[f64], coarse: &mut [f64]) {
        self.add(true, fine, coarse);
    }

    fn add_prolongation(&self, coarse: &[f64], _first: usize, fine: &mut [f64]) {
        self.add(false, coarse, fine);
    }
}
