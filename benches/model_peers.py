"""Time stmg against FiPy and py-pde at equal error: `model_peers.py path/to/stmg`.

The problems, in `model_problems.py`, are a steady boundary layer and heat from rough data, with
output at six times from 1e-5 to 1. Its error is the largest over these times, or over the last
three for "late heat", which a uniform grid can reach too. Errors are relative, in the L2 norm.
stmg's is that of its polynomials. The peers' is that of their cells' values, against the exact
values at the centres or the exact averages, whichever favours them.

Each code has a list of settings, cheapest first, and the fastest that is accurate enough counts.
Times are on one thread. They include set-up, but neither imports nor compilation.
"""

import argparse
import importlib
import json
import os
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from model_problems import (
    DIFFUSIVITY,
    EPSILON,
    FIRST_MEASURED,
    GENTLE,
    LAYER,
    LAYER_SCALE,
    STEEP,
    TIMES,
    Array,
    Candidate,
    Exact,
    Problem,
    Run,
    heat,
    relative_error,
    repeated,
)
from model_stmg import at_gauss_points, solve_file

ERROR = 1e-4
# Once a setting is accurate enough, dearer ones are tried only within this time.
SEARCH_SECONDS = 5.0
PEERS = {"FiPy": "model_fipy", "py-pde": "model_pypde"}


def to_middle(power: float) -> str:
    """Edges that crowd at the jump of the data. An even number of cells has a face there."""
    return json.dumps([f"0.5 + sign(s - 0.5) * abs(2*s - 1)^{power} / 2"] * 2)


# The problem, the `edges`, and the flags.
STMG_SETTINGS: list[tuple[Problem, str, str]] = [
    ("layer", "[[0, 0.88, 0.965, 1], [0, 1]]", "--px 5 --tol 1e-4"),
    ("layer", "[[0, 0.88, 0.965, 1], [0, 0.5, 1]]", "--px 5 --tol 1e-4"),
    ("layer", "[[0, 0.88, 0.965, 1], [0, 1]]", "--px 6 --tol 1e-4"),
    ("layer", "[[0, 0.85, 0.94, 0.98, 1], [0, 0.5, 1]]", "--px 7"),
    ("late heat", to_middle(2), "--nx 4 --px 7 --rtol 1e-1"),
    ("late heat", to_middle(2), "--nx 4 --px 7 --rtol 1e-2"),
    ("late heat", to_middle(2), "--nx 6 --px 6 --rtol 1e-3"),
    ("heat", to_middle(4), "--nx 12 --px 6 --rtol 1e-1"),
    ("heat", to_middle(4), "--nx 12 --px 6 --rtol 1e-2"),
    ("heat", to_middle(3.5), "--nx 14 --px 6 --rtol 1e-3"),
]

LAYER_FILE = f"""steady = true
[equation]
velocity = [1, 0]
diffusion = {EPSILON}
exact = "{LAYER_SCALE} * (exp({GENTLE} * (x - 1)) - exp({STEEP} * (x - 1))) * sin(pi * y)"
"""
HEAT_FILE = f"""end_time = {TIMES[-1]}
[equation]
diffusion = {DIFFUSIVITY}
initial = "x < 0.5 and y < 0.5"
[walls]
all = {{ flux = 0 }}
"""


def polynomial_error(nodes: Array, values: Array, degree: int, exact: Exact) -> float:
    u, points, weights = at_gauss_points(nodes, values, degree)
    return relative_error(u, [f(x) for f, x in zip(exact, points, strict=True)], weights)


def stmg(program: str, problem: Problem, edges: str, settings: str) -> Run:
    is_steady = problem == "layer"
    text = (
        f"[domain]\nlower = [0, 0]\nupper = [1, 1]\n{LAYER_FILE if is_steady else HEAT_FILE}"
        f"[discretization]\nedges = {edges}\n"
    )
    times = "" if is_steady else f"--times {','.join(map(str, TIMES))}"
    nodes, frames, degree, seconds = solve_file(program, text, f"{settings} {times}")
    pairs = [(frames[-1], LAYER)] if is_steady else zip(frames, map(heat, TIMES), strict=True)
    errors = [polynomial_error(nodes, frame, degree, exact) for frame, exact in pairs]
    return Run(f"`{settings}`, `edges = {edges}`", errors, seconds)


def candidates(code: str, program: str) -> list[Candidate]:
    if code == "stmg":
        return [(each[0], partial(stmg, program, *each)) for each in STMG_SETTINGS]
    return list(importlib.import_module(PEERS[code]).CANDIDATES)


def best(problem: Problem, solves: Sequence[Callable[[], Run]], verbose: bool) -> tuple[float, Run]:
    """The fastest run that is accurate enough, or else the most accurate, and its error."""
    start, runs = time.perf_counter(), []
    for solve in solves:
        run = repeated(solve)
        # Unlike `max`, NumPy's keeps a NaN, which then counts as the worst error.
        error = float(np.nan_to_num(np.max(run.errors[FIRST_MEASURED[problem] :]), nan=np.inf))
        runs.append((error, run))
        if verbose:
            errors = " ".join(f"{each:.1e}" for each in run.errors)
            print(f"{problem}: {run.settings}: {run.seconds:.3g} s, {errors}", file=sys.stderr)
        if (
            min(error for error, _ in runs) <= ERROR
            and time.perf_counter() - start > SEARCH_SECONDS
        ):
            break
    return min(runs, key=lambda each: (max(each[0], ERROR), each[1].seconds))


def main() -> None:
    codes = ["stmg", *PEERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the stmg binary")
    parser.add_argument("--only", nargs="+", choices=codes, default=codes, help="the codes to run")
    parser.add_argument("--verbose", action="store_true", help="also show every setting's errors")
    arguments = parser.parse_args()
    # FiPy would otherwise take any other solvers that it finds.
    os.environ["FIPY_SOLVERS"] = "scipy"
    lists = {code: candidates(code, arguments.program) for code in codes if code in arguments.only}
    print("| Problem | Code | Settings | Error | Seconds | Ratio to stmg |")
    print("|---|---|---|---|---|---|", flush=True)
    for problem in FIRST_MEASURED:
        own = None
        for code, every in lists.items():
            solves = [solve for name, solve in every if name == problem]
            error, run = best(problem, solves, arguments.verbose)
            bound = "" if error <= ERROR else "> "
            if code == "stmg" and not bound:
                own = run.seconds
            ratio = f"{bound}{run.seconds / own:.1f}×" if own else "–"
            print(
                f"| {problem} | {code} | {run.settings} | {error:.1e} "
                f"| {bound}{run.seconds:.3g} | {ratio} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
