"""FiPy's side of `model_peers.py`, with the SciPy solvers that come with it from PyPI."""

import math
import time
from collections.abc import Sequence
from functools import partial

import fipy
import numpy as np

from model_problems import (
    DIFFUSIVITY,
    EPSILON,
    LAYER,
    TIMES,
    Array,
    Candidate,
    Cells,
    Run,
    heat_errors,
)

# The L-stable method of order 4 of Hairer and Wanner, whose diagonal is 1/4.
SDIRK = [
    [],
    [1 / 2],
    [17 / 50, -1 / 25],
    [371 / 1360, -137 / 2720, 15 / 544],
    [25 / 24, -49 / 48, 125 / 16, -85 / 12],
]


def layer(nx: int, ny: int, growth: float) -> Run:
    """The exponential scheme needs no cells in the layer, so they may even grow towards it."""
    start = time.perf_counter()
    faces = [np.linspace(0, 1, nx + 1), np.linspace(0, 1, ny + 1)]
    if growth:
        faces[0] = (growth ** faces[0] - 1) / (growth - 1)
    mesh = fipy.Grid2D(dx=np.diff(faces[0]) if growth else 1 / nx, dy=1 / ny, nx=nx, ny=ny)
    u, (x, y) = fipy.CellVariable(mesh=mesh), mesh.faceCenters.value
    u.constrain(np.where(x < 1e-9, np.sin(np.pi * y), 0), mesh.exteriorFaces)
    equation = fipy.ExponentialConvectionTerm((1.0, 0.0)) == fipy.DiffusionTerm(EPSILON)
    equation.solve(u, solver=fipy.LinearLUSolver())
    seconds = time.perf_counter() - start
    settings = f"{nx} × {ny} {'graded' if growth else 'uniform'} cells, exponential scheme, LU"
    return Run(settings, [Cells(faces, u.value.reshape(ny, nx).T).error(LAYER)], seconds)


def heat(
    cells: int, power: float, stretch: float, steps: Sequence[int], lu_from: float, tolerance: float
) -> Run:
    """`steps` are the SDIRK steps up to each output time, or 0 for one implicit Euler step.

    Stages from the length `lu_from` on are solved by LU, shorter ones by CG to `tolerance`.
    Each stage is one of FiPy's implicit Euler steps. Crank-Nicolson would need more of them.
    """
    start = time.perf_counter()
    s = np.linspace(-1, 1, cells + 1)
    offsets = (1 + stretch * abs(s)) ** power - 1
    faces = (1 + np.sign(s) * offsets / offsets[-1]) / 2
    mesh = fipy.Grid2D(dx=np.diff(faces), dy=np.diff(faces))
    u = fipy.CellVariable(mesh=mesh)
    equation = fipy.TransientTerm() == fipy.DiffusionTerm(DIFFUSIVITY)
    # FiPy factors anew in every step, so plain CG is faster while the steps are short.
    lu = fipy.LinearLUSolver(tolerance=1e-10)
    cg = fipy.LinearPCGSolver(tolerance=tolerance, iterations=10_000, precon=None)

    def euler(old: Array, dt: float) -> Array:
        u.value = old
        equation.solve(u, dt=dt, solver=lu if dt >= lu_from else cg)
        return np.array(u.value)

    def sdirk(old: Array, dt: float) -> Array:
        slopes: list[Array] = []
        for row in SDIRK:
            known = old + 4 * sum(w * slope for w, slope in zip(row, slopes, strict=True))
            slopes.append((stage := euler(known, dt / 4)) - known)
        return stage

    state, frames = np.all(mesh.cellCenters.value < 0.5, axis=0).astype(float), []
    for earlier, later, count in zip([0.0, *TIMES], TIMES, steps, strict=False):
        # Steps that are even in √t follow the width of the front.
        for dt in np.diff(np.linspace(earlier**0.5, later**0.5, max(count, 1) + 1) ** 2):
            state = sdirk(state, dt) if count else euler(state, dt)
        frames.append(state.reshape(cells, cells).T)
    seconds = time.perf_counter() - start
    solver = "CG" if lu_from > TIMES[-1] else "CG, then LU"
    settings = f"{cells}² graded cells, {sum(steps)} steps of SDIRK4, {solver}"
    return Run(settings, heat_errors(faces, frames), seconds)


CANDIDATES: list[Candidate] = [
    ("layer", partial(layer, 80, 16, 0.0)),
    ("layer", partial(layer, 56, 12, 2.5)),
    ("late heat", partial(heat, 124, 2.5, 4, (0, 0, 1, 3, 3, 4), math.inf, 1e-5)),
    ("late heat", partial(heat, 132, 2.5, 4, (0, 0, 1, 3, 3, 4), math.inf, 1e-5)),
    ("heat", partial(heat, 168, 3, 16, (3, 2, 3, 3, 3, 4), 1e-3, 1e-7)),
    ("heat", partial(heat, 180, 3, 16, (4, 3, 3, 3, 3, 5), 1e-3, 1e-7)),
]
