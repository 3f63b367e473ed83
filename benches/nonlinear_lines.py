"""SciPy's and CVODE's side of `nonlinear_peers.py`: the method of lines.

These integrators leave the discretisation in space to their user. They get the five-point stencil,
compiled by numba, or the spectral method of the reference.
"""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
import numpy as np
import scipy.sparse as sparse
from scipy import fft
from scipy.integrate import solve_ivp
from sksundae.cvode import CVODE, CVODEPrecond

from model_problems import Array, Run
from nonlinear_problems import Problem

# Writes the derivative in time of a flat state into its last argument.
Rate = Callable[[float, Array, Array], None]
# The spectral Laplacian is dense, and has up to π²/4 times the stencil's eigenvalues. Newton's
# method converges with the stencil's matrix instead, if that is scaled to the middle of this range.
SPECTRAL_SCALE = (1 + np.pi**2 / 4) / 2


@cache
def kernels(problem: Problem) -> tuple[Any, Any]:
    """Compiled loops: one writes the five-point stencil, and the other adds the reaction."""
    compiled, is_periodic = numba.njit(fastmath=True), problem.is_periodic
    reaction = compiled(problem.reaction)

    def stencil(weight: float, state: Array, out: Array) -> None:
        last = state.shape[1] - 1
        before, after = (last, 0) if is_periodic else (0, last)
        for unknown in range(len(state)):
            u = state[unknown]
            for i in range(last + 1):
                row, to = u[i], out[unknown, i]
                below, above = u[i - 1 if i else before], u[i + 1 if i < last else after]
                for j in range(last - 1):
                    around = below[j + 1] + above[j + 1] + row[j] + row[j + 2]
                    to[j + 1] = weight * (around - 4 * row[j + 1])
                for j, left, right in ((0, before, 1), (last, last - 1, after)):
                    to[j] = weight * (below[j] + above[j] + row[left] + row[right] - 4 * row[j])

    def react_alone(state: Array, out: Array) -> None:
        for i in range(len(state)):
            out[i] += reaction(state[i])[0]

    def react_in_pairs(state: Array, out: Array) -> None:
        half = len(state) // 2
        u, v, to_u, to_v = state[:half], state[half:], out[:half], out[half:]
        for i in range(half):
            first, second = reaction(u[i], v[i])
            to_u[i] += first
            to_v[i] += second

    state = problem.start(2)
    loops = compiled(stencil), compiled(react_alone if len(state) == 1 else react_in_pairs)
    # The first calls compile. CVODE passes a state that cannot be written, which is another type.
    for is_writeable in (True, False):
        state.flags.writeable = is_writeable
        loops[0](1.0, state, np.zeros(state.shape))
        loops[1](state.ravel(), np.zeros(state.size))
    return loops


def rate_of(problem: Problem, cells: int, is_spectral: bool) -> Rate:
    (stencil, react), shape = kernels(problem), (-1, cells, cells)
    weight = problem.diffusion * (cells / problem.side) ** 2

    def by_differences(_: float, state: Array, out: Array) -> None:
        stencil(weight, state.reshape(shape), out.reshape(shape))
        react(state, out)

    if not is_spectral:
        return by_differences
    # On such small grids, products of matrices are faster than FFTs.
    second = problem.diffusion * problem.spectral(cells, problem.centres(cells), derivative=2)

    def spectrally(_: float, state: Array, out: Array) -> None:
        np.matmul(second, state.reshape(shape), out=out.reshape(shape))
        out += (state.reshape(-1, cells) @ second).ravel()
        react(state, out)

    return spectrally


def bdf(problem: Problem, is_spectral: bool, cells: int, rtol: float) -> Run:
    kernels(problem)
    start = time.perf_counter()
    initial, rate = problem.start(cells), rate_of(problem, cells, is_spectral)
    line = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(cells, cells), format="lil")
    for end, other in ((0, -1), (-1, 0)):
        line[end, other if problem.is_periodic else end] += 1
    line *= problem.diffusion * (cells / problem.side) ** 2 * (SPECTRAL_SCALE if is_spectral else 1)
    diffusion = sparse.block_diag([sparse.kronsum(line, line)] * len(initial), format="csc")

    def function(t: float, state: Array) -> Array:
        out = np.empty_like(state)
        rate(t, state, out)
        return out

    def jacobian(_: float, state: Array) -> Any:
        rows = problem.jacobian(*state.reshape(len(initial), -1))
        return diffusion + sparse.bmat([list(map(sparse.diags, row)) for row in rows], "csc")

    span, options = (0, problem.end_time), {"rtol": rtol, "atol": rtol, "jac": jacobian}
    state = solve_ivp(function, span, initial.ravel(), "BDF", span[1:], **options).y
    seconds = time.perf_counter() - start
    error = problem.error_at_centres(state.reshape(initial.shape))
    return Run(f"{cells}² cells, tolerance {rtol:.0e}, sparse LU", [error], seconds)


def inverse_diffusion(problem: Problem, cells: int) -> Any:
    """The preconditioner that solves the stencil's implicit step exactly, by fast transforms."""
    angles = np.pi * np.arange(cells) / (cells if problem.is_periodic else 2 * cells)
    line = 4 * problem.diffusion * (cells / problem.side * np.sin(angles)) ** 2
    if problem.is_periodic:
        there, back, rates = fft.rfft2, fft.irfft2, line[:, None] + line[: cells // 2 + 1]
    else:
        there, back = (partial(each, axes=(1, 2)) for each in (fft.dctn, fft.idctn))
        rates = line[:, None] + line

    # CVODE counts the parameters.
    def solve(
        t: float, u: Array, rate: Array, load: Array, out: Array, step: float, tol: float, side: int
    ) -> None:
        modes = there(load.reshape(-1, cells, cells))
        modes *= 1 / (1 + step * rates)
        out[:] = back(modes, overwrite_x=True).ravel()

    return CVODEPrecond(None, solve)


def cvode(
    problem: Problem, is_spectral: bool, cells: int, rtol: float, method: str, linear: str
) -> Run:
    """`linear` is one of CVODE's Krylov methods, or "fft" for GMRES with a preconditioner."""
    kernels(problem)
    start = time.perf_counter()
    initial, rate = problem.start(cells), rate_of(problem, cells, is_spectral)
    options = dict(method=method, rtol=rtol, atol=rtol, linsolver=linear, max_num_steps=10**5)
    if linear == "fft":
        options |= {"linsolver": "gmres", "precond": inverse_diffusion(problem, cells)}
    solver = CVODE(rate, **options)
    solver.init_step(0.0, initial.ravel())
    state = solver.step(problem.end_time).y
    seconds = time.perf_counter() - start
    linear = {"gmres": "GMRES", "bicgstab": "BiCGStab", "fft": "GMRES preconditioned by FFTs"}[
        linear
    ]
    error = problem.error_at_centres(state.reshape(initial.shape))
    return Run(f"{cells}² cells, tolerance {rtol:.0e}, {method}, {linear}", [error], seconds)
