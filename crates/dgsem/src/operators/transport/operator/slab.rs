//! The matrix `A = Kτ ⊗ I + Mτ ⊗ K(t)` of one slab. Its vectors are ordered by chunk, then by time
//! node, and then in lanes, so that a thread finds all of a chunk in one place.

use super::{Flow, Operator, Traces};
use crate::kernels::{TimeBlock, combine};

/// About the nanoseconds that a product takes for each value.
const COST: usize = 2;

pub(crate) struct SlabMatrix<'a> {
    pub operator: &'a Operator,
    pub time: &'a TimeBlock,
    /// One for each time node, or one for all.
    pub flows: &'a [Flow],
    traces: &'a mut [f64],
}

/// Takes `len` values off `scratch`, starting on a cache line.
fn take<'a>(scratch: &mut &'a mut [f64], len: usize) -> &'a mut [f64] {
    let skipped = scratch.as_ptr().align_offset(size_of::<[f64; LINE]>()).min(LINE);
    &mut scratch.split_off_mut(..skipped + len).expect("the scratch length counts this")[skipped..]
}

/// The values in a cache line.
const LINE: usize = 8;

impl<'a> SlabMatrix<'a> {
    /// The scratch that it takes, together with so many [`vector`](Self::vector)s.
    pub(crate) fn scratch_len(operator: &Operator, time_nodes: usize, vectors: usize) -> usize {
        let traces = operator.batches.len_with_halos(time_nodes * operator.trace_len());
        traces + vectors * time_nodes * operator.lengths()[0] + (vectors + 1) * LINE
    }

    pub(crate) fn new(
        operator: &'a Operator,
        time: &'a TimeBlock,
        flows: &'a [Flow],
        scratch: &mut &'a mut [f64],
    ) -> Self {
        let traces =
            take(scratch, operator.batches.len_with_halos(time.mass.len() * operator.trace_len()));
        Self { operator, time, flows, traces }
    }

    /// The values of a vector, and of each of its chunks.
    pub(crate) fn lengths(&self) -> [usize; 2] {
        self.operator.lengths().map(|len| len * self.time.mass.len())
    }

    /// Room for so many vectors in a row.
    pub(crate) fn vector(&self, count: usize, scratch: &mut &'a mut [f64]) -> &'a mut [f64] {
        take(scratch, count * self.lengths()[0])
    }

    /// `out ← values + C previous`, where `values` is a slab in the order of storage, and `trace`
    /// ends the previous one. `start`, which a trace needs, becomes that at every time node, or zero.
    pub(crate) fn pack(
        &self,
        values: Option<&[f64]>,
        trace: Option<&[f64]>,
        start: Option<&mut [f64]>,
        out: &mut [f64],
    ) {
        let (batches, size, cell_len) =
            (&self.operator.batches, self.operator.size(), self.operator.cell_len());
        let (nodes, [_, rows], [_, len]) =
            (self.time.mass.len(), self.operator.lengths(), self.lengths());
        batches.team.for_each(1, [(out, len), (start.unwrap_or_default(), len)], &|chunk,
                                                                                   [
            out,
            start,
        ]| {
            let part = out.len() / nodes;
            for (node, out) in out.chunks_mut(part).enumerate() {
                match values {
                    Some(values) => batches.transpose(
                        cell_len,
                        &values[node * size..][..size][chunk * rows..],
                        out,
                        true,
                    ),
                    None => out.fill(0.0),
                }
            }
            if let Some(trace) = trace {
                batches.transpose(cell_len, &trace[chunk * rows..], &mut start[..part], true);
                combine(self.time.set, &mut out[..part], 1.0, [(1.0, &start[..part])]);
                (1..nodes).for_each(|node| start.copy_within(..part, node * part));
            } else {
                start.fill(0.0);
            }
        });
    }

    /// Writes a vector in the order of storage.
    pub(crate) fn unpack(&self, values: &[f64], out: &mut [f64]) {
        let (batches, cell_len) = (&self.operator.batches, self.operator.cell_len());
        let (nodes, [_, rows], [_, len]) =
            (self.time.mass.len(), self.operator.lengths(), self.lengths());
        for (node, out) in out.chunks_mut(self.operator.size()).enumerate() {
            batches.team.for_each(COST, [(out, rows)], &|chunk, [out]| {
                let part = len.min(values.len() - chunk * len) / nodes;
                batches.transpose(cell_len, &values[chunk * len + node * part..], out, false);
            });
        }
    }

    /// `out ← b − A u`, or `A u` if there is no `b`. All ranks must call it.
    pub(crate) fn apply(&mut self, b: Option<&[f64]>, u: &[f64], out: &mut [f64]) {
        let (operator, time, flows, [all, len]) =
            (self.operator, self.time, self.flows, self.lengths());
        let (batches, times, sign) =
            (&operator.batches, time.mass.len(), if b.is_some() { -1.0 } else { 1.0 });
        let nodes = |chunk: usize| {
            let own = &u[chunk * len..all.min((chunk + 1) * len)];
            own.chunks(own.len() / times)
        };
        let own = &mut self.traces[..batches.len(times * operator.trace_len())];
        batches.team.for_each(
            COST,
            [(own, batches.chunk_len(times * operator.trace_len()))],
            &|chunk, [out]| {
                nodes(chunk)
                    .enumerate()
                    .for_each(|(node, u)| operator.write_traces(u, [node, times], out));
            },
        );
        operator.share_traces(times, self.traces);
        let values = &*self.traces;
        batches.team.for_each(COST, [(out, len)], &|chunk, [out]| {
            let part = out.len() / times;
            for (node, (out, u)) in out.chunks_mut(part).zip(nodes(chunk)).enumerate() {
                let derivative = nodes(chunk)
                    .enumerate()
                    .map(|(other, u)| (sign * time.stiffness[(node, other)], u));
                combine(
                    time.set,
                    out,
                    0.0,
                    derivative.chain(b.map(|b| (1.0, &b[chunk * len + node * part..]))),
                );
                let (flow, traces) =
                    (&flows[node % flows.len()], Traces { values, time: node, times });
                operator.apply(
                    flow,
                    chunk * batches.chunk,
                    u,
                    traces,
                    [1.0, sign * time.mass[node]],
                    out,
                );
            }
        });
    }
}
