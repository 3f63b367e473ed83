//! The space-time matrix, built from Kronecker products. It shares no code with the kernels,
//! which lets each check the other.

use sprs::{CsMat, TriMat, kronecker_product};

use crate::system::Storage;
use crate::{Result, System, limits};

pub(crate) fn system(system: &System) -> Result<(CsMat<f64>, Vec<f64>)> {
    let time = system.time_grid();
    let (element, slabs) = (time.element(), time.slabs());
    let nodes = element.nodes().len();
    // An index and a value per entry, in the two terms and in their sum.
    let bytes_per_entry = 32.0;
    limits::check_memory(bytes_per_entry * (system.dofs() as f64) * (nodes + 2) as f64)?;
    let [mass, stiffness] = system.space.matrices()?;
    let slab_entries = mass.nnz() * (nodes * nodes + 1) + stiffness.nnz() * nodes;
    limits::check_memory(bytes_per_entry * slab_entries as f64 * (slabs + 1) as f64)?;

    let dense = |entries: Vec<f64>| {
        sparse(
            nodes,
            entries.iter().enumerate().map(|(at, &value)| (at / nodes, at % nodes, value)),
        )
    };
    let weights = element.weights().iter().enumerate();
    let time_mass = sparse(nodes, weights.map(|(i, weight)| (i, i, weight * time.step() / 2.0)));
    let product = |a: &CsMat<f64>, b: &CsMat<f64>| kronecker_product(a.view(), b.view());
    let slab = &product(&mass, &dense(element.stiffness())) + &product(&stiffness, &time_mass);
    let coupling = product(&mass, &dense(element.coupling()));
    let previous = sparse(slabs, (1..slabs).map(|n| (n, n - 1, -1.0)));
    let matrix = &product(&CsMat::eye(slabs), &slab) + &product(&previous, &coupling);

    let size = system.space_dofs();
    let mut rhs = Vec::with_capacity(system.dofs());
    for n in 0..slabs {
        let mut stored = vec![0.0; nodes * size];
        Storage(system).add_rhs(n, &mut stored)?;
        Storage(system).reorder(&mut stored);
        rhs.extend((0..nodes * size).map(|at| stored[at % nodes * size + at / nodes]));
    }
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
