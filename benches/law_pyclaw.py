"""PyClaw with its Fortran kernels, on the problems of `law_peers.py`."""

import contextlib
import logging
import tempfile
import time
from typing import Any

import numpy as np

from law_problems import GAMMA, SOD, riemann_density, vortex
from model_problems import Array, Run

# Importing it opens a log in the working directory.
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    from clawpack import pyclaw, riemann
logging.disable(logging.INFO)


def _solver(dim: int, kernel: Any, scheme: str, cfl: float) -> Any:
    """`scheme` is "weno" with its order, or "classic" with its limiter."""
    kind, option = scheme.split()
    if kind == "weno":
        solver = getattr(pyclaw, f"SharpClawSolver{dim}D")(kernel)
        solver.weno_order = int(option)
    else:
        solver = getattr(pyclaw, f"ClawSolver{dim}D")(kernel)
        solver.limiters = getattr(pyclaw.limiters.tvd, option)
        if dim > 1:
            solver.dimensional_split, solver.transverse_waves = False, 2
    solver.kernel_language, solver.max_steps = "Fortran", 10**9
    solver.cfl_desired, solver.cfl_max = cfl, 1.05 * cfl
    return solver


def _solve(solver: Any, domain: Any, initial: Array, end_time: float) -> Array:
    state = pyclaw.State(domain, domain.num_dim + 2)
    state.problem_data.update(gamma=GAMMA, gamma1=GAMMA - 1, efix=True)
    state.q[...] = initial
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    solver.dt = solver.dt_initial = 0.3 * solver.cfl_desired * domain.grid.delta[0]
    solver.evolve_to_time(solution, end_time)
    return np.array(solution.state.q[0])


def solve_vortex(scheme: str, cells: int, cfl: float) -> Run:
    centres, start = (np.arange(cells) + 0.5) * 16 / cells - 8, time.perf_counter()
    solver = _solver(2, riemann.euler_4wave_2D, scheme, cfl)
    solver.all_bcs = pyclaw.BC.periodic
    domain = pyclaw.Domain([-8, -8], [8, 8], [cells] * 2)
    density = _solve(solver, domain, vortex(centres[:, None], centres, 0.0), 2.0)
    seconds = time.perf_counter() - start
    error = float(np.sqrt(np.mean((density - vortex(centres[:, None], centres, 2.0)[0]) ** 2)))
    return Run(f"{scheme}, {cells}² cells, CFL {cfl}", [error], seconds)


def solve_sod(scheme: str, cells: int, cfl: float) -> Run:
    centres, start = (np.arange(cells) + 0.5) / cells, time.perf_counter()
    left, right = (np.array(gas)[:, None] / [[1], [1], [GAMMA - 1]] for gas in SOD)
    solver = _solver(1, riemann.euler_with_efix_1D, scheme, cfl)
    solver.all_bcs = pyclaw.BC.extrap
    domain = pyclaw.Domain([0], [1], [cells])
    density = _solve(solver, domain, np.where(centres < 0.5, left, right), 0.2)
    seconds = time.perf_counter() - start
    within = (np.arange(64) - 31.5) / 64 / cells
    means = riemann_density(*SOD, (centres[:, None] + within - 0.5) / 0.2).mean(axis=1)
    return Run(
        f"{scheme}, {cells} cells, CFL {cfl}", [float(np.abs(density - means).mean())], seconds
    )
