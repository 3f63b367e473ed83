"""py-pde's side of `model_peers.py`. Its grids are uniform.

It compiles for each grid and equation. So the first run, which is never the fastest, leaves its
stepper for the others. They time the set-up of the grid, field and equation, and that stepper.
"""

import time
from functools import partial
from typing import Any

import numpy as np
import pde
import scipy.sparse as sparse

from model_problems import DIFFUSIVITY, EPSILON, LAYER, TIMES, Candidate, Cells, Run, heat_errors

pde.config["backend.numba.multithreading"] = "never"
STEPPERS: dict[str, Any] = {}


def layer(nx: int, ny: int) -> Run:
    """Only Poisson's equation has a steady solver, but one huge implicit step is a direct solve."""
    settings, forever = f"{nx} × {ny} cells, one Radau step with a sparse Jacobian", 1e7
    start = time.perf_counter()
    grid = pde.CartesianGrid([(0, 1), (0, 1)], [nx, ny])
    u, inflow = pde.ScalarField(grid), np.sin(np.pi * grid.axes_coords[1])
    walls: Any = {"x-": {"value": inflow}, "x+": {"value": 0}, "y": {"value": 0}}
    equation = pde.PDE({"u": f"{EPSILON} * laplace(u) - d_dx(u)"}, bc=walls)
    pattern = sparse.diags([1.0] * 5, [-ny, -1, 0, 1, ny], shape=(nx * ny, nx * ny), format="csc")
    # The tolerances are so loose that the step is never rejected.
    solver = pde.ScipySolver(
        equation, backend="numba", method="Radau", jac_sparsity=pattern, rtol=1e3, atol=1e12
    )
    if settings not in STEPPERS:
        STEPPERS[settings] = solver.make_stepper(u, dt=forever)
    STEPPERS[settings](u, 0.0, forever)
    seconds = time.perf_counter() - start
    faces = [np.linspace(0, 1, cells + 1) for cells in (nx, ny)]
    return Run(settings, [Cells(faces, np.array(u.data, dtype=float)).error(LAYER)], seconds)


def heat(cells: int, split: int) -> Run:
    """Explicit Euler steps near their limit, whose error cancels a part of that in space."""
    # A stepper has one size of step. This one divides all intervals but the first.
    dt = (TIMES[1] - TIMES[0]) / split
    settings = f"{cells}² cells, compiled Euler steps of {dt:.2g}"
    start = time.perf_counter()
    u = pde.ScalarField(pde.CartesianGrid([(0, 1), (0, 1)], cells))
    u.data[: cells // 2, : cells // 2] = 1
    equation = pde.DiffusionPDE(DIFFUSIVITY, bc={"derivative": 0})
    solver = pde.EulerSolver(equation, backend="numba", adaptive=False)
    if settings not in STEPPERS:
        STEPPERS[settings] = solver.make_stepper(u, dt=dt)
    # A shorter Euler step is a share of a whole one.
    whole = u.copy()
    STEPPERS[settings](whole, 0.0, dt)
    u.data += TIMES[0] / dt * (whole.data - u.data)
    frames = [np.array(u.data, dtype=float)]
    for earlier, later in zip(TIMES, TIMES[1:], strict=False):
        STEPPERS[settings](u, earlier, later)
        frames.append(np.array(u.data, dtype=float))
    seconds = time.perf_counter() - start
    return Run(settings, heat_errors(np.linspace(0, 1, cells + 1), frames), seconds)


CANDIDATES: list[Candidate] = [
    ("layer", partial(layer, 1250, 29)),
    ("layer", partial(layer, 1400, 30)),
    ("late heat", partial(heat, 154, 1)),
    ("late heat", partial(heat, 160, 1)),
    # No uniform grid that runs in 30 s resolves the front at the first time.
    ("heat", partial(heat, 154, 1)),
]
