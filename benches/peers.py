"""Time stmg against PETSc, SuperLU and PyAMG on one system: `cargo xtask peers`.

The peers get the matrices that stmg exports, ready in their own formats. Their set-up and
solve are timed; stmg's times also include sampling the data and checking the residual.
Those that march keep one slab, as stmg does.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyamg
import scipy.sparse as sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

Vector = NDArray[np.float64]
Solve = Callable[[], Vector]

BLOCK = 8  # The unknowns of a 2D cell of degree 1.
TOLERANCE = 1e-10


@dataclass(frozen=True)
class Problem:
    """The 2D sine problem of degree 1."""

    nx: int
    slabs: int
    cfl: int

    def flags(self) -> list[str]:
        return f"--dim 2 --p 1 --nx {self.nx} --slabs {self.slabs} --cfl {self.cfl}".split()


@dataclass(frozen=True)
class System:
    """`slab @ u[n] + coupling @ u[n - 1] = rhs[n]`."""

    slab: Any
    coupling: Any
    rhs: Vector


class Stmg:
    def __init__(self, program: str, folder: Path) -> None:
        self.program, self.folder = program, folder

    def run(self, *arguments: str) -> Any:
        command = [self.program, *arguments, "--format", "json"]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    def export(self, problem: Problem) -> System:
        # After the first slab the loads repeat, which spares gigabytes of text.
        period = problem.nx // math.gcd(problem.nx, problem.cfl)
        part = replace(problem, slabs=min(problem.slabs, period + 1))
        self.run("export", *part.flags(), "--out", str(self.folder))
        rhs = np.loadtxt(self.folder / "rhs.mtx", skiprows=2).reshape(part.slabs, -1)
        rhs = rhs[[0, *(1 + slab % period for slab in range(problem.slabs - 1))]]
        size = rhs.shape[1]
        # All slabs share their blocks, so the rows of the first two are enough.
        entries = np.loadtxt(self.folder / "matrix.mtx", skiprows=2, max_rows=32 * size)
        rows, columns = (entries[:, axis].astype(int) - 1 for axis in (0, 1))
        second = sparse.csr_matrix((entries[:, 2], (rows, columns)))[size : 2 * size]
        return System(second[:, size : 2 * size], second[:, :size], rhs)

    def end_state(self, problem: Problem, method: list[str]) -> Vector:
        path = self.folder / "solution.npz"
        self.run("solve", *problem.flags(), *method, "--times", "last", "--output", str(path))
        values: Vector = np.load(path)["values"][0]
        return values

    def seconds(self, problem: Problem, method: list[str]) -> float:
        result = self.run("solve", *problem.flags(), *method)
        return float(result["setup_seconds"] + result["solve_seconds"])


def petsc_marching(system: System) -> list[Solve]:
    """ILU(0) is exact on the cell blocks, since a slab is block lower triangular."""
    # Debian puts petsc4py on the path only if PETSc's development package is installed too.
    sys.path += map(str, Path("/usr/lib/petscdir").glob("*/*-real/lib/python3/dist-packages"))
    import petsc4py

    petsc4py.init([])
    from petsc4py import PETSc

    def matrix(scipy_matrix: Any) -> Any:
        index = PETSc.IntType
        csr = (scipy_matrix.indptr.astype(index), scipy_matrix.indices.astype(index))
        if scipy_matrix.format == "csr":
            return PETSc.Mat().createAIJ(scipy_matrix.shape, csr=(*csr, scipy_matrix.data))
        blocks = (*csr, scipy_matrix.data.ravel())
        return PETSc.Mat().createBAIJ(scipy_matrix.shape, BLOCK, csr=blocks)

    blocked = system.slab.tobsr((BLOCK, BLOCK))
    blocked.sort_indices()
    slab, inflow = matrix(blocked), matrix(-system.coupling)
    loads = [PETSc.Vec().createWithArray(row) for row in system.rhs]

    def solve() -> Vector:
        factor = PETSc.PC().create()
        factor.setOperators(slab)
        factor.setType("ilu")
        factor.setUp()
        latest, rhs = slab.createVecs()
        for load in loads:
            inflow.multAdd(latest, load, rhs)
            factor.apply(rhs, latest)
        return np.array(latest.array)

    return [solve]


def superlu(system: System, **options: Any) -> Solve:
    slab = system.slab.tocsc()

    def solve() -> Vector:
        factor = splu(slab, **options)
        latest: Vector = np.zeros_like(system.rhs[0])
        for load in system.rhs:
            latest = factor.solve(load - system.coupling @ latest)
        return latest

    return solve


def superlu_tuned(system: System) -> list[Solve]:
    """In the natural order and without pivoting, nothing fills in beyond the blocks."""
    natural = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0.0}
    sizes = [{}, {"relax": 1, "panel_size": 1}, {"relax": BLOCK, "panel_size": BLOCK}]
    return [superlu(system, **natural, **size) for size in sizes]


def pyamg_air(system: System) -> list[Solve]:
    """AIR on the all-at-once matrix, scaled by its inverse cell blocks."""
    slabs, size = system.rhs.shape
    inverse = np.linalg.inv(system.slab[:BLOCK, :BLOCK].toarray())
    scaling = sparse.kron(sparse.eye(size // BLOCK), inverse, format="csr")
    matrix = sparse.kron(sparse.eye(slabs), scaling @ system.slab, format="csr")
    matrix += sparse.kron(sparse.eye(slabs, k=-1), scaling @ system.coupling, format="csr")
    matrix.data[abs(matrix.data) < 1e-14] = 0
    matrix.eliminate_zeros()
    rhs = (scaling @ system.rhs.T).T.ravel()

    def with_options(theta: float, second_pass: bool) -> Solve:
        def solve() -> Vector:
            hierarchy = pyamg.air_solver(
                matrix,
                restrict=("air", {"theta": theta, "degree": 1}),
                CF=("RS", {"second_pass": second_pass}),
                filter_operator=(True, 1e-4),
            )
            solution: Vector = hierarchy.solve(rhs, tol=TOLERANCE, maxiter=200)
            return solution[-size:]

        return solve

    return [with_options(0.05, True), with_options(0.05, False), with_options(0.2, False)]


def timed(solve: Solve) -> tuple[float, Vector]:
    start = time.perf_counter()
    solution = solve()
    return time.perf_counter() - start, solution


def compare(stmg: Stmg, problem: Problem, method: str, candidates: list[Solve]) -> str:
    """The ratio of the best times, alternating, with the peer's fastest settings."""
    flags = method.split()
    ours = stmg.end_state(problem, flags)
    trials = [(*timed(solve), solve) for solve in candidates]
    ends = [last_slab[1::2] for _, last_slab, _ in trials]
    gaps = [float(np.linalg.norm(end - ours) / np.linalg.norm(ours)) for end in ends]
    valid = [
        (trial[0], gap, trial[2]) for trial, gap in zip(trials, gaps, strict=True) if gap < 1e-7
    ]
    if not valid:
        sys.exit(f"the solutions differ by {min(gaps):.1e} for {problem} and {method}")
    theirs, gap, best = min(valid, key=lambda trial: trial[0])
    own = stmg.seconds(problem, flags)
    for _ in range(6 if theirs < 2 else 2):
        theirs, own = min(theirs, timed(best)[0]), min(own, stmg.seconds(problem, flags))
    millions = 2 * problem.slabs * ours.size / 1e6
    rates = f"{millions / own:.0f}, {millions / theirs:.2g}"
    return (
        f"{problem.nx}, {problem.slabs}, {problem.cfl} | {theirs / own:.1f}× | {rates} | {gap:.0e}"
    )


def main() -> None:
    low, high, small = Problem(128, 32, 1), Problem(128, 256, 100), Problem(48, 16, 100)
    rows = [
        ("--method march --threads 1", "PETSc marching", petsc_marching, low),
        ("--method march --threads 1", "PETSc marching", petsc_marching, high),
        ("--method march --threads 1", "SuperLU marching", superlu_tuned, low),
        ("--method mgrit --threads 2", "PETSc marching", petsc_marching, high),
        ("--method circulant --threads 2", "PETSc marching", petsc_marching, low),
        ("--method multigrid --threads 2", "PETSc marching", petsc_marching, high),
        ("--method multigrid --threads 1", "PyAMG AIR", pyamg_air, small),
    ]
    print("| stmg | Peer, 1 thread | nx, slabs, CFL | Speed-up | M unknowns/s | Difference |")
    print("|---|---|---|---|---|---|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        stmg = Stmg(sys.argv[1], Path(folder))
        systems = {problem: stmg.export(problem) for problem in (low, high, small)}
        for method, name, peer, problem in rows:
            result = compare(stmg, problem, method, peer(systems[problem]))
            print(f"| `{method}` | {name} | {result} |", flush=True)


if __name__ == "__main__":
    main()
