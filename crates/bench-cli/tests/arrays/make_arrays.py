"""Writes one matrix and one vector in every format that NumPy and SciPy have for them."""

import gzip
from pathlib import Path

import numpy as np
import scipy.sparse as sparse

HERE = Path(__file__).parent
K = np.array([[4, -1, 0, 0], [2, 5, 0, 0], [0, 3, 6, -2], [1, 0, 0, 7]])
U = np.array([1, -2, 0, 4])

for name in ["csr", "csc", "coo", "dia"]:
    sparse.save_npz(HERE / f"k_{name}.npz", sparse.csr_array(K / 1.0).asformat(name))
sparse.save_npz(HERE / "k_bsr.npz", sparse.bsr_matrix(K, blocksize=(2, 2)), compressed=False)
np.save(HERE / "k_fortran.npy", np.asfortranarray(K, dtype=">f4"))
np.savetxt(HERE / "k.csv", K, fmt="%d", delimiter=",", header="K")
entries = "".join(f"{value}\n" for value in K.ravel(order="F"))
text = f"%%MatrixMarket matrix array integer general\n4 4\n{entries}"
(HERE / "k.mtx.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
np.save(HERE / "u.npy", U / 1.0)
np.save(HERE / "u_short.npy", U.astype(np.int16)[:, None])
np.savez_compressed(HERE / "u_alone.npz", U)
np.savetxt(HERE / "u.txt", U)
np.save(HERE / "complex.npy", U + 0j)
