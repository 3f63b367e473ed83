//! The right-hand side of a level. Without a source it is zero away from the walls, and then only
//! the walls' rows are stored or read.

use dgsem::internal::{Budget, Buffer, Chain, Rhs, combine};

use crate::parallel::Workers;

/// The right-hand side of this rank's slabs on the finest level.
pub(super) struct Loads {
    chain: Chain,
    /// Every value of each slab, or those in the load's rows.
    values: Buffer,
    /// With the load's rows alone, the whole first slab of the window, on its rank.
    first: Buffer,
}

/// A right-hand side for all of this rank's slabs.
#[derive(Clone, Copy)]
pub(super) enum RightHandSide<'a> {
    Zero,
    Vector(&'a [f64]),
    /// Zero but in these rows, and in the first slab of the window.
    Walls(&'a Loads, &'a [usize]),
}

impl Loads {
    pub(super) fn new(chain: &Chain, slabs: &std::ops::Range<usize>, budget: &mut Budget) -> Self {
        let (operator, rows) = (chain.operator(), chain.load_rows());
        let values = budget.zeros(
            slabs.len(),
            operator.time_nodes() * rows.map_or(operator.size(), <[usize]>::len),
        );
        let first =
            budget.zeros(usize::from(rows.is_some() && slabs.contains(&0)), operator.slab_len());
        Self { chain: chain.clone(), values, first }
    }

    pub(super) fn right_hand_side(&self) -> RightHandSide<'_> {
        self.chain
            .load_rows()
            .map_or(RightHandSide::Vector(&self.values), |rows| RightHandSide::Walls(self, rows))
    }

    /// Samples this rank's slabs, from slab `first` of the run on, and writes their norms.
    /// `state` is the trace before them, if they begin the window.
    pub(super) fn sample(
        &mut self,
        workers: &mut Workers,
        first: usize,
        state: Option<&[f64]>,
        norms: &mut [f64],
    ) {
        let Self { chain, values, first: whole } = self;
        let (operator, rows) = (chain.operator(), chain.load_rows());
        let (set, size, len) = (operator.instruction_set(), operator.size(), operator.slab_len());
        let each = values.len() / norms.len().max(1);
        let mut slabs: Vec<_> = values.chunks_mut(each.max(1)).zip(&mut *norms).collect();
        workers.for_each(&mut slabs, 1, each.max(1), |slab, item, worker| {
            let (values, size_of_load) = &mut item[0];
            values.fill(0.0);
            let Some(rows) = rows else {
                return chain
                    .add_load(first + slab, values)
                    .map(|()| **size_of_load = operator.team().norm(values));
            };
            let sampled = chain.add_load(first + slab, &mut worker.zeros[..len]);
            for (values, node) in values.chunks_mut(rows.len()).zip(worker.zeros.chunks_mut(size)) {
                values
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(value, &row)| *value = std::mem::take(&mut node[row]));
            }
            sampled.map(|()| **size_of_load = operator.team().norm(values))
        });
        let Some(state) = state else { return };
        if let Some(rows) = rows {
            whole.fill(0.0);
            scatter(rows, size, values, whole);
        }
        let slab = if rows.is_some() { &mut **whole } else { &mut values[..len] };
        combine(
            set,
            &mut slab[..size],
            1.0,
            [(1.0, operator.times_mass(state, &mut workers.all[0].scratch))],
        );
        norms[0] = operator.team().norm(slab);
    }
}

fn scatter(rows: &[usize], size: usize, values: &[f64], slab: &mut [f64]) {
    for (node, values) in slab.chunks_mut(size).zip(values.chunks(rows.len().max(1))) {
        rows.iter().zip(values).for_each(|(&row, &value)| node[row] = value);
    }
}

impl RightHandSide<'_> {
    /// Calls `work` with the right-hand side of one of this rank's slabs. `zeros` holds a slab
    /// of them, and does so again afterwards.
    pub(super) fn with<T>(self, slab: usize, zeros: &mut [f64], work: impl FnOnce(Rhs) -> T) -> T {
        let len = zeros.len();
        match self {
            Self::Zero => work(Rhs { values: zeros, walls_only: true }),
            Self::Vector(values) => work(Rhs::dense(&values[slab * len..][..len])),
            Self::Walls(loads, _) if slab == 0 && !loads.first.is_empty() => {
                work(Rhs::dense(&loads.first))
            }
            Self::Walls(loads, rows) => {
                let size = loads.chain.operator().size();
                scatter(rows, size, &loads.values[slab * rows.len() * (len / size)..], zeros);
                let result = work(Rhs { values: zeros, walls_only: true });
                zeros
                    .chunks_mut(size)
                    .for_each(|node| rows.iter().for_each(|&row| node[row] = 0.0));
                result
            }
        }
    }
}
