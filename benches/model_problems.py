"""The two problems of `model_peers.py`, on the unit square, and the measure of their errors.

Both exact solutions are a function of x times a function of y.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf

Array = NDArray[np.float64]
Profile = Callable[[Array], Array]
Exact = tuple[Profile, Profile]

# A run is timed so often, or until its repeats have taken so long.
REPEATS, ENOUGH_SECONDS = 7, 3.0

# The layer of Eriksson and Johnson: u_x = ε Δu, with sin(πy) at x = 0 and zero on the other walls.
EPSILON = 0.01
STEEP, GENTLE = ((1 + sign * math.hypot(1, math.tau * EPSILON)) / (2 * EPSILON) for sign in (1, -1))
LAYER_SCALE = 1 / (math.exp(-GENTLE) - math.exp(-STEEP))
LAYER: Exact = (
    lambda x: LAYER_SCALE * (np.exp(GENTLE * (x - 1)) - np.exp(STEEP * (x - 1))),
    lambda y: np.sin(np.pi * y),
)

# Heat between insulated walls, from 1 where x and y are below 1/2, and 0 elsewhere.
DIFFUSIVITY = 0.1
TIMES = [1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0]

# The rows of the table, and the first output time at which each measures the error.
Problem = Literal["layer", "late heat", "heat"]
FIRST_MEASURED: dict[Problem, int] = {"layer": 0, "late heat": TIMES.index(1e-2), "heat": 0}


def heat(time: float) -> Exact:
    width = math.sqrt(4 * DIFFUSIVITY * time)

    def profile(x: Array) -> Array:
        # The walls mirror the data. Further images add less than 1e-13.
        images = (erf((x - at + 0.5) / width) - erf((x - at - 0.5) / width) for at in (-2, 0, 2, 4))
        return np.asarray(sum(images) / 2)

    return profile, profile


def gauss(faces: Array) -> tuple[Array, Array]:
    """Points and weights, as [cell, point]. So many also see a front at the edge of a wide cell."""
    points, weights = np.polynomial.legendre.leggauss(48)
    halves = np.diff(faces)[:, None] / 2
    return faces[:-1, None] + halves * (1 + points), halves * weights


def relative_error(values: Array, exact: Sequence[Array], weights: Sequence[Array]) -> float:
    """Of `values[x, y]`, from the exact factors and the weights along the two axes."""
    product, areas = np.outer(*exact), np.outer(*weights)
    return math.sqrt(np.sum(areas * (values - product) ** 2) / np.sum(areas * product**2))


@dataclass(frozen=True)
class Cells:
    """A finite-volume solution, as `values[x, y]`."""

    faces: Sequence[Array]
    values: Array

    def error(self, exact: Exact) -> float:
        """Against the exact values at the centres or the exact averages, whichever is closer."""
        centres, averages = [], []
        for profile, faces in zip(exact, self.faces, strict=True):
            points, weights = gauss(faces)
            centres.append(profile((faces[:-1] + faces[1:]) / 2))
            averages.append(np.average(profile(points), axis=1, weights=weights))
        widths = [np.diff(faces) for faces in self.faces]
        return min(relative_error(self.values, each, widths) for each in (centres, averages))


@dataclass(frozen=True)
class Run:
    settings: str
    # One for each output time.
    errors: list[float]
    seconds: float


Candidate = tuple[Problem, Callable[[], Run]]


def repeated(solve: Callable[[], Run], cold: int = 1) -> Run:
    """The fastest of a few runs. At least one follows the `cold` ones, which may compile."""
    runs = [solve() for _ in range(cold + 1)]
    while len(runs) < REPEATS and sum(run.seconds for run in runs[cold:]) < ENOUGH_SECONDS:
        runs.append(solve())
    return min(runs, key=lambda run: run.seconds)


def heat_errors(faces: Array, frames: Sequence[Array]) -> list[float]:
    pairs = zip(frames, TIMES, strict=True)
    return [Cells([faces, faces], frame).error(heat(time)) for frame, time in pairs]
