"""Time stmg's sparse matrices against a SciPy march: `sparse_peer.py path/to/stmg`.

Each side is a process that reads the same files, orders, factors, marches and keeps only the
latest state. Its time and peak memory are taken from outside, less what it needs for a tiny
problem, so that starting Python does not count. stmg also checks its residual.
"""

import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

SLABS, END_TIME = 16, 0.1
REPEATS = 5
# The three Lobatto nodes of time degree 2, and their upwind derivative on [-1, 1].
WEIGHTS = np.array([1, 4, 1]) / 3
DERIVATIVE = np.array([[3, 4, -1], [-4, 0, 4], [1, -4, 3]]) / 6
SYMMETRIC = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
SUPERLU_SETTINGS: list[dict[str, Any]] = [
    {},
    SYMMETRIC,
    {**SYMMETRIC, "relax": 1, "panel_size": 4},
    {**SYMMETRIC, "relax": 4, "panel_size": 8},
]


@dataclass(frozen=True)
class Heat:
    """P1 elements on a cube of simplices, with `side` inner nodes on each axis."""

    dim: int
    side: int
    dense_row: bool = False

    def __str__(self) -> str:
        return f"{self.dim}D, {self.side**self.dim:,}" + ", a dense row and column" * self.dense_row

    def matrices(self) -> list[Any]:
        dim, shape, h = self.dim, (self.side + 2,) * self.dim, 1 / (self.side + 1)
        index = np.arange(math.prod(shape)).reshape(shape)
        corners, inner = index[(slice(-1),) * dim].ravel(), index[(slice(1, -1),) * dim].ravel()
        strides = [(self.side + 2) ** axis for axis in range(dim)]
        paths = [np.cumsum([0, *order]) for order in itertools.permutations(strides)]
        cells = np.concatenate([corners[:, None] + path for path in paths])
        places = (np.repeat(cells, dim + 1, axis=1).ravel(), np.tile(cells, dim + 1).ravel())
        volume, gradients = h**dim / math.factorial(dim), np.diff(np.eye(dim + 1), axis=0) / h
        elements = [(1 + np.eye(dim + 1)) / ((dim + 1) * (dim + 2)), gradients.T @ gradients]
        mass, stiffness = (
            sparse.csr_matrix((np.tile(volume * local.ravel(), len(cells)), places))[inner][
                :, inner
            ]
            for local in elements
        )
        if self.dense_row:
            # The first node exchanges heat with all others.
            size = len(inner)
            exchange = sparse.hstack([-np.ones((size - 1, 1)), sparse.eye(size - 1)])
            stiffness = (stiffness + h**dim * (exchange.T @ exchange)).tocsr()
        stiffness.eliminate_zeros()
        return [mass, stiffness]

    def write(self, folder: Path) -> None:
        for name, matrix in zip(["mass", "stiffness"], self.matrices(), strict=True):
            sparse.save_npz(folder / name, matrix.tocsc(), compressed=False)
        np.save(folder / "initial", np.random.default_rng(0).random(self.side**self.dim))
        files = 'mass = "mass.npz"\nstiffness = "stiffness.npz"\ninitial = "initial.npy"\n'
        (folder / "heat.toml").write_text(
            f"[domain]\nend_time = {END_TIME}\n[matrices]\n{files}"
            f"[discretization]\nslabs = {SLABS}\ntime_degree = 2\n"
        )


def march(folder: Path, settings: dict[str, Any]) -> NDArray[np.float64]:
    """Diagonalises the time element: one real and one complex solve per slab."""
    mass, stiffness = (sparse.load_npz(folder / f"{name}.npz") for name in ["mass", "stiffness"])
    weights = WEIGHTS * END_TIME / SLABS / 2
    shifts, basis = np.linalg.eig(DERIVATIVE / weights[:, None])
    inflow = np.linalg.inv(basis)[:, 0] / weights[0]
    real, pair = np.argmin(abs(shifts.imag)), np.argmax(shifts.imag)
    complex_lu, real_lu = (
        splu(shift * mass + stiffness, permc_spec="MMD_AT_PLUS_A", **settings)
        for shift in [shifts[pair], shifts[real].real]
    )
    trace: NDArray[np.float64] = np.load(folder / "initial.npy")
    to_end = basis[-1] * inflow
    for _ in range(SLABS):
        load = mass @ trace
        trace = to_end[real].real * real_lu.solve(load)
        trace += 2 * complex_lu.solve(to_end[pair] * load).real
    return trace


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float

    def __sub__(self, other: "Cost") -> "Cost":
        return Cost(self.seconds - other.seconds, self.megabytes - other.megabytes)


def run(command: list[str]) -> Cost:
    one_thread = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # A child of this process would inherit its peak memory, so GNU time starts the command.
    measured = ["/usr/bin/time", "--format", "%M", *command]
    start = time.perf_counter()
    result = subprocess.run(measured, env=one_thread, capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if result.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{result.stderr}")
    return Cost(seconds, int(result.stderr.split()[-1]) * 1024 / 1e6)


def stmg_command(program: str, folder: Path, threads: int) -> list[str]:
    problem = str(folder / "heat.toml")
    return [program, "solve", problem, "--method", "march", "--threads", str(threads)]


def least_costs(program: str, folder: Path) -> list[Cost]:
    """For SciPy, then for stmg on one and two threads, from runs that alternate."""
    ours = [stmg_command(program, folder, threads) for threads in [1, 2]]
    settings = range(len(SUPERLU_SETTINGS))
    theirs = [[sys.executable, __file__, "--march", str(folder), str(index)] for index in settings]
    rounds = [[run(command) for command in ours + theirs] for _ in range(REPEATS)]
    one, two, *peer = zip(*rounds, strict=True)
    return [
        Cost(min(cost.seconds for cost in costs), min(cost.megabytes for cost in costs))
        for costs in [list(itertools.chain(*peer)), one, two]
    ]


def difference(program: str, folder: Path) -> float:
    output = folder / "solution.npz"
    run([*stmg_command(program, folder, 1), "--output", str(output)])
    theirs = march(folder, {})
    return float(np.linalg.norm(np.load(output)["values"][-1] - theirs) / np.linalg.norm(theirs))


def main(program: str) -> None:
    print("| P1 heat | Threads | Speed-up | Memory ratio | stmg, SciPy: s | MB | Difference |")
    print("|---|---|---|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        Heat(2, 3).write(folder)
        idle = least_costs(program, folder)
        for problem in [Heat(2, 224), Heat(3, 20), Heat(2, 224, dense_row=True)]:
            problem.write(folder)
            gap = difference(program, folder)
            if not gap < 1e-9:
                sys.exit(f"the solutions differ by {gap:.1e} for {problem}")
            costs = zip(least_costs(program, folder), idle, strict=True)
            peer, *ours = (total - start for total, start in costs)
            for threads, own in enumerate(ours, 1):
                print(
                    f"| {problem} | {threads} | {peer.seconds / own.seconds:.1f}× "
                    f"| {own.megabytes / peer.megabytes:.2f} "
                    f"| {own.seconds:.2f}, {peer.seconds:.2f} "
                    f"| {own.megabytes:.0f}, {peer.megabytes:.0f} | {gap:.0e} |",
                    flush=True,
                )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--march", folder, index]:
            march(Path(folder), SUPERLU_SETTINGS[int(index)])
        case [program]:
            main(program)
        case _:
            sys.exit(__doc__)
