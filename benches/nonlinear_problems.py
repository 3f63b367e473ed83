"""The problems of `nonlinear_peers.py`, and reference solutions by a spectral method.

Both are `u_t = diffusion Δu + reaction(u)` on a square. stmg reads them from `problems`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from model_problems import Array

# The reference's points per axis and tolerance, and those of the coarser run that checks it.
REFERENCE, CHECK = (128, 1e-10), (96, 1e-9)


@dataclass(frozen=True)
class Problem:
    name: str
    file: str
    side: float
    # Otherwise the walls are insulated.
    is_periodic: bool
    end_time: float
    diffusion: float
    # These take arrays or numbers, and return one entry for each unknown, or a row of them.
    initial: Callable[[Array, Array], Sequence[Array]]
    reaction: Callable[..., tuple[Any, ...]]
    jacobian: Callable[..., list[list[Array]]]

    def centres(self, cells: int) -> Array:
        return (np.arange(cells, dtype=float) + 0.5) * self.side / cells

    def start(self, cells: int) -> Array:
        """The values at the centres, as [unknown, x, y]."""
        x, y = np.meshgrid(self.centres(cells), self.centres(cells), indexing="ij")
        return np.array(self.initial(x, y))

    def spectral(self, cells: int, points: Array, derivative: int = 0) -> Array:
        """The matrix from values at the centres to an even derivative of their Fourier series."""
        modes = np.arange(cells)
        # Sines and cosines take turns around a ring, and insulated walls leave only cosines.
        waves = (2 * ((modes + 1) // 2) if self.is_periodic else modes) * math.pi / self.side
        phases = modes % 2 * self.is_periodic * math.pi / 2
        there, here = (np.cos(np.outer(x, waves) - phases) for x in (points, self.centres(cells)))
        return np.asarray(there * (-(waves**2)) ** (derivative // 2) @ (here / (here**2).sum(0)).T)

    def error(self, values: Array, points: Sequence[Array], weights: Array | float = 1.0) -> float:
        """The relative L2 error at the end time of `values[unknown, x, y]`, for all unknowns."""
        along_x, along_y = (self.spectral(REFERENCE[0], axis) for axis in points)
        exact = along_x @ solve_spectrally(self, *REFERENCE) @ along_y.T
        return math.sqrt(np.sum(weights * (values - exact) ** 2) / np.sum(weights * exact**2))

    def error_at_centres(self, values: Array) -> float:
        return self.error(values, [self.centres(values.shape[-1])] * 2)


@cache
def solve_spectrally(problem: Problem, cells: int, tolerance: float) -> Array:
    start = problem.start(cells)
    second = problem.diffusion * problem.spectral(cells, problem.centres(cells), derivative=2)

    def rate(_: float, flat: Array) -> Array:
        u = flat.reshape(start.shape)
        return np.ravel(second @ u + u @ second.T + problem.reaction(*u))

    end = problem.end_time
    steps = solve_ivp(
        rate, (0, end), start.ravel(), "DOP853", [end], rtol=tolerance, atol=tolerance
    )
    return np.asarray(steps.y.reshape(start.shape))


BRUSSELATOR = Problem(
    name="Brusselator",
    file="brusselator.toml",
    side=1.0,
    is_periodic=False,
    end_time=7.5,
    diffusion=0.002,
    initial=lambda x, y: [1 - 0.5 * np.cos(np.pi * y), 3.5 - 2.5 * np.cos(np.pi * x)],
    reaction=lambda u, v: (1 + u * u * v - 4.4 * u, 3.4 * u - u * u * v),
    jacobian=lambda u, v: [[2 * u * v - 4.4, u * u], [3.4 - 2 * u * v, -u * u]],
)
ALLEN_CAHN = Problem(
    name="Allen–Cahn",
    file="allen_cahn.toml",
    side=math.tau,
    is_periodic=True,
    end_time=25.0,
    diffusion=0.04,
    initial=lambda x, y: [np.tanh((np.hypot(x - np.pi, y - np.pi) - 2) / math.sqrt(0.08))],
    reaction=lambda u: (u - u * u * u,),
    jacobian=lambda u: [[1 - 3 * u * u]],
)
