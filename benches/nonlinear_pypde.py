"""py-pde's side of `nonlinear_peers.py`. As in `model_pypde.py`, compiled steppers are kept.

It has the five-point stencil, and on periodic grids a spectral Laplacian. Its classical
Runge–Kutta method near the limit of stability beat Euler's, Adams–Bashforth and SciPy's RK23.
"""

import time
from typing import Any

import numpy as np
import pde

from model_problems import Run
from model_pypde import STEPPERS
from nonlinear_problems import ALLEN_CAHN, Problem


def runge_kutta(problem: Problem, is_spectral: bool, cells: int, steps: int) -> Run:
    pde.config["backend.numba.use_spectral"] = is_spectral
    start = time.perf_counter()
    grid = pde.CartesianGrid([(0, problem.side)] * 2, cells, periodic=problem.is_periodic)
    fields = [pde.ScalarField(grid, values) for values in problem.start(cells)]
    state: Any
    equation: Any
    if problem is ALLEN_CAHN:
        state, equation = fields[0], pde.AllenCahnPDE(problem.diffusion)
    else:
        u = f"{problem.diffusion} * laplace(u) + 1 + u**2 * v - 4.4 * u"
        v = f"{problem.diffusion} * laplace(v) + 3.4 * u - u**2 * v"
        state, equation = pde.FieldCollection(fields), pde.PDE({"u": u, "v": v})
    solver = pde.RungeKuttaSolver(equation, backend="numba", adaptive=False)
    key, dt = f"{problem.name} {is_spectral} {cells} {steps}", problem.end_time / steps
    if key not in STEPPERS:
        STEPPERS[key] = solver.make_stepper(state, dt)
    STEPPERS[key](state, 0.0, problem.end_time)
    seconds = time.perf_counter() - start
    error = problem.error_at_centres(np.array(state.data, dtype=float).reshape(-1, cells, cells))
    return Run(f"{cells}² cells, {steps} compiled steps of RK4", [error], seconds)
