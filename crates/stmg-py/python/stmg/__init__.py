"""Space-time multigrid for DG-SEM transport, with the local Fourier analysis that predicts it.

`solve` and `stream` take a problem file, a `Transport`, a `Matrices` or an `Ode`, and `load` opens
a saved `Solution`.

`lfa`, `advection1d` and `advection2d` predict and measure convergence rates, and
`fourier` analyses your own methods.
"""

from . import fourier
from ._errors import ConvergenceError, SolverWarning
from ._load import load
from ._native import __version__
from ._problems import Matrices, Ode, Transport
from ._progress import Progress
from ._solution import Solution
from ._solve import Frame, Stream, solve, stream
from ._studies import advection1d, advection2d, lfa

__all__ = [
    "ConvergenceError",
    "Frame",
    "Matrices",
    "Ode",
    "Progress",
    "Solution",
    "SolverWarning",
    "Stream",
    "Transport",
    "__version__",
    "advection1d",
    "advection2d",
    "fourier",
    "lfa",
    "load",
    "solve",
    "stream",
]
