//! The matrix `L` and the vector `b` of all slabs together, built from Kronecker products:
//!
//! ```text
//! L = I ⊗ M ⊗ Kτ + I ⊗ K ⊗ Mτ − S ⊗ M ⊗ Cτ,
//! ```
//!
//! where `S` has ones below its diagonal. If `K` changes in time, each time node takes its own. `b`
//! holds the load at each time node times its weight in `Mτ`, plus `M u₀` at the very first node.
//! This is the system of the paper; see the [crate's documentation](crate).
//!
//! It shares no code with the kernels, which lets each check the other.

use sprs::{CsMat, TriMat, kronecker_product};

use crate::Result;
use crate::memory::check_memory;
use crate::slab::Chain;

/// An index and a value per entry, in the terms and in their sum.
const BYTES_PER_ENTRY: f64 = 48.0;

pub(crate) fn system(chain: &Chain) -> Result<(CsMat<f64>, Vec<f64>)> {
    let (time, size) = (chain.time(), chain.operator().size());
    let (element, slabs, len) = (time.element(), time.slabs(), chain.operator().slab_len());
    let nodes = element.nodes().len();
    check_memory(BYTES_PER_ENTRY * slabs as f64 * len as f64 * (nodes + 2) as f64)?;
    let [mass, stiffness] = chain.space().matrices(time.start_time())?;
    let slab_entries = mass.nnz() * (nodes * nodes + 1) + stiffness.nnz() * nodes;
    check_memory(BYTES_PER_ENTRY * slab_entries as f64 * (slabs + 1) as f64)?;

    let dense = |entries: Vec<f64>| {
        sparse(
            nodes,
            entries.iter().enumerate().map(|(at, &value)| (at / nodes, at % nodes, value)),
        )
    };
    let product = |a: &CsMat<f64>, b: &CsMat<f64>| kronecker_product(a.view(), b.view());
    let derivative = product(&CsMat::eye(slabs), &product(&mass, &dense(element.stiffness())));
    let previous = sparse(slabs, (1..slabs).map(|n| (n, n - 1, -1.0)));
    let coupling = product(&previous, &product(&mass, &dense(element.coupling())));
    let mut entries = Vec::new();
    for n in 0..slabs {
        for (node, t) in time.sample_times(element, n, 1).enumerate() {
            let changed =
                (!chain.space().is_steady()).then(|| chain.space().matrices(t)).transpose()?;
            let weight = element.weights()[node] * time.step() / 2.0;
            let at = |i: usize| n * len + i * nodes + node;
            let now = changed.as_ref().map_or(&stiffness, |[_, stiffness]| stiffness);
            entries.extend(now.iter().map(|(entry, (i, j))| (at(i), at(j), entry * weight)));
        }
    }
    if time.is_steady() {
        let mut load = vec![0.0; size];
        chain.add_load(0, &mut load)?;
        return Ok((stiffness, load.iter().map(|value| value / time.step()).collect()));
    }
    let matrix = &(&derivative + &sparse(slabs * len, entries)) + &coupling;

    let mut rhs = Vec::with_capacity(slabs * len);
    let mut initial = vec![0.0; size];
    chain.initial(&mut initial)?;
    chain.reorder(&mut initial);
    for n in 0..slabs {
        let mut stored = vec![0.0; len];
        chain.add_load(n, &mut stored)?;
        chain.reorder(&mut stored);
        rhs.extend((0..len).map(|at| stored[at % nodes * size + at / nodes]));
    }
    mass.iter().for_each(|(entry, (i, j))| rhs[i * nodes] += entry * initial[j]);
    Ok((matrix, rhs))
}

/// The square matrix with these entries. Repeated ones add up, and zeros are left out.
pub(crate) fn sparse(
    size: usize,
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> CsMat<f64> {
    let mut matrix = TriMat::new((size, size));
    for (row, column, value) in entries.into_iter().filter(|entry| entry.2 != 0.0) {
        matrix.add_triplet(row, column, value);
    }
    matrix.to_csr()
}
