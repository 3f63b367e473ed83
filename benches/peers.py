"""Time stmg against PETSc, SuperLU and PyAMG on one system: `cargo xtask peers`.

The peers get the matrices that stmg exports, ready in their own formats. Their set-up and
solve are timed; stmg's times also include sampling the data and checking the residual.
Those that march keep one slab, as stmg does.
"""

import functools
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
# Each round times everything once, so that a busy spell of the machine spoils no row alone.
ROUNDS = 7


@dataclass(frozen=True)
class Problem:
    """The 2D sine problem of degree 1, or its data in a flow that varies in space."""

    nx: int
    slabs: int
    cfl: int
    varying: bool = False

    def __str__(self) -> str:
        return f"{'varying' if self.varying else 'constant'} | {self.nx}, {self.slabs}, {self.cfl}"

    def arguments(self, folder: Path) -> list[str]:
        sizes = f"--p 1 --nx {self.nx} --slabs {self.slabs}".split()
        if not self.varying:
            return ["--dim", "2", "--cfl", str(self.cfl), *sizes]
        # Both components are positive, so a slab stays block lower triangular for the peers.
        path, wave = folder / "varying.toml", "sin(pi*(x - t)) * sin(pi*(y - t))"
        path.write_text(
            "[domain]\nlower = [0, 0]\nupper = [1, 1]\n"
            f"end_time = {self.slabs * self.cfl / self.nx}\n"
            '[equation]\nvelocity = ["0.5 + 0.5*y", "0.5 + 0.5*x"]\n'
            f'initial = "{wave}"\ninflow = "{wave}"\n'
        )
        return [str(path), *sizes]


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
        self.run("export", *part.arguments(self.folder), "--out", str(self.folder))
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
        output = ["--times", "last", "--output", str(path)]
        self.run("solve", *problem.arguments(self.folder), *method, *output)
        values: Vector = np.load(path)["values"][0]
        return values

    def seconds(self, problem: Problem, method: list[str]) -> float:
        result = self.run("solve", *problem.arguments(self.folder), *method)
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


class Race:
    """Some of stmg's methods against a peer with its fastest settings, on one problem."""

    def __init__(
        self, stmg: Stmg, problem: Problem, methods: list[str], candidates: list[Solve]
    ) -> None:
        self.stmg, self.problem = stmg, problem
        trials = [(*timed(solve), solve) for solve in candidates]
        self.theirs, last_slab, self.solve = min(trials, key=lambda trial: trial[0])
        self.unknowns = problem.slabs * last_slab.size
        self.ours, self.gaps = dict.fromkeys(methods, math.inf), {}
        for method in methods:
            end = stmg.end_state(problem, method.split())
            self.gaps[method] = gap = np.linalg.norm(last_slab[1::2] - end) / np.linalg.norm(end)
            if not gap < 1e-7:
                sys.exit(f"the solutions differ by {gap:.1e} for {problem!r} and {method}")

    def time_round(self) -> None:
        self.theirs = min(self.theirs, timed(self.solve)[0])
        for method, best in self.ours.items():
            self.ours[method] = min(best, self.stmg.seconds(self.problem, method.split()))

    def print_rows(self, peer: str) -> None:
        millions = self.unknowns / 1e6
        for method, own in self.ours.items():
            print(
                f"| `{method}` | {peer} | {self.problem} | {self.theirs / own:.1f}× "
                f"| {millions / own:.0f}, {millions / self.theirs:.2g} | {self.gaps[method]:.0e} |"
            )


def main() -> None:
    low, high, small = Problem(128, 32, 1), Problem(128, 256, 100), Problem(48, 16, 100)
    march, multigrid = "--method march --threads 1", "--method multigrid --threads"
    petsc = ("PETSc marching", petsc_marching)
    entries = [
        (*petsc, low, [march, "--method circulant --threads 2"]),
        (*petsc, high, [march, "--method mgrit --threads 2", f"{multigrid} 2"]),
        (*petsc, replace(low, varying=True), [march]),
        (*petsc, replace(high, varying=True), [march]),
        ("SuperLU marching", superlu_tuned, low, [march]),
        ("PyAMG AIR", pyamg_air, small, [f"{multigrid} 1"]),
    ]
    with tempfile.TemporaryDirectory() as folder:
        stmg = Stmg(sys.argv[1], Path(folder))
        export = functools.cache(stmg.export)
        races = [
            (name, Race(stmg, problem, methods, peer(export(problem))))
            for name, peer, problem, methods in entries
        ]
        for _, race in races * ROUNDS:
            race.time_round()
    print(
        "| stmg | Peer, 1 thread | Velocity | nx, slabs, CFL | Speed-up | M unknowns/s "
        "| Difference |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, race in races:
        race.print_rows(name)


if __name__ == "__main__":
    main()
