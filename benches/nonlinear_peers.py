"""Time stmg against py-pde, SciPy's BDF and CVODE: `nonlinear_peers.py path/to/stmg`.

The problems are in `nonlinear_problems.py`. Errors are relative, in the L2 norm at the end time.
stmg's is that of its polynomials, and the peers' that of their values at the centres of the cells.

The settings below come from a search, and each code counts with its fastest that is accurate
enough. Times are on one thread. They include set-up, but neither imports nor compilation.
"""

import argparse
import importlib
import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from model_problems import Run, repeated
from model_stmg import at_gauss_points, solve_file
from nonlinear_problems import ALLEN_CAHN, BRUSSELATOR, CHECK, Problem, solve_spectrally

ERRORS = [1e-4, 1e-6]

STMG_SETTINGS: dict[Problem, list[str]] = {
    BRUSSELATOR: [
        "--method march --px 7 --nx 11 --pt 3 --slabs 60 --tol 1e-1",
        "--method march --px 10 --nx 13 --pt 3 --slabs 130 --tol 1e-3",
        "--method explicit --px 5 --nx 16",
        "--method explicit --px 8 --nx 18",
    ],
    ALLEN_CAHN: [
        "--method march --px 8 --nx 7 --pt 3 --slabs 5 --tol 1e-2",
        "--method march --px 12 --nx 7 --pt 3 --slabs 14 --tol 1e-4",
        "--method explicit --px 8 --nx 7",
        "--method explicit --px 8 --nx 14",
    ],
}

# Each peer's module and function, and the power of the number of cells that its time grows with at
# least. Explicit steps shorten with the square of the cells' width.
PEERS = {
    "py-pde": ("nonlinear_pypde", "runge_kutta", 2),
    "BDF": ("nonlinear_lines", "bdf", 1),
    "CVODE": ("nonlinear_lines", "cvode", 1),
}
# The peer, its Laplacian, and its arguments: the cells per axis, then the steps or the tolerance.
# Where the stencil needs over 30 s for an error, the time is extrapolated from a coarser grid.
PEER_SETTINGS: dict[Problem, dict[tuple[str, str], list[tuple[Any, ...]]]] = {
    BRUSSELATOR: {
        ("py-pde", "stencil"): [(200, 1740)],
        ("BDF", "stencil"): [(64, 1e-4)],
        ("CVODE", "stencil"): [(432, 1e-5, "BDF", "fft")],
        ("BDF", "spectral"): [(40, 1e-5), (68, 3e-7)],
        ("CVODE", "spectral"): [(40, 3e-5, "Adams", "gmres"), (68, 3e-7, "Adams", "gmres")],
    },
    ALLEN_CAHN: {
        ("BDF", "stencil"): [(128, 1e-4)],
        ("CVODE", "stencil"): [(540, 1e-4, "BDF", "fft")],
        ("py-pde", "spectral"): [(36, 250), (52, 500)],
        ("BDF", "spectral"): [(36, 1e-4), (52, 3e-7)],
        ("CVODE", "spectral"): [(36, 1e-4, "BDF", "gmres"), (52, 3e-7, "BDF", "gmres")],
    },
}


def stmg(program: str, problem: Problem, flags: str) -> Run:
    text = (Path(__file__).parent / "problems" / problem.file).read_text(encoding="utf-8")
    nodes, frames, degree, seconds = solve_file(program, text, f"{flags} --times last")
    unknowns = [at_gauss_points(nodes, u, degree) for u in frames[-1].reshape(len(nodes), -1).T]
    _, points, weights = unknowns[0]
    error = problem.error(np.array([u for u, _, _ in unknowns]), points, np.outer(*weights))
    return Run(f"`{flags}`", [error], seconds)


def measure(code: str, solve: Callable[[], Run], verbose: bool) -> Run:
    # Only py-pde compiles while its clock runs.
    run = repeated(solve, cold=int(code == "py-pde"))
    if not math.isfinite(run.errors[0]):
        raise SystemExit(f"the run with {run.settings} blew up")
    if verbose:
        print(f"{run.settings}: {run.seconds:.3g} s, {run.errors[0]:.1e}", file=sys.stderr)
    return run


def print_rows(problem: Problem, target: float, runs: dict[tuple[str, str], list[Run]]) -> None:
    best = {
        key: min(each, key=lambda run: (max(run.errors[0], target), run.seconds))
        for key, each in runs.items()
    }
    own = [r.seconds for (code, _), r in best.items() if code == "stmg" and r.errors[0] <= target]
    for (code, kind), run in best.items():
        excess = max(run.errors[0] / target, 1)
        # The stencil's error is inversely proportional to the number of cells.
        seconds = run.seconds * (excess ** PEERS[code][2] if kind == "stencil" else 1)
        form = "{}" if excess == 1 else "> {}"
        figures = [seconds, *([seconds / min(own)] if own else [])]
        time, *ratio = (form.format(f"{float(f'{each:.2g}'):,.10g}") for each in figures)
        print(
            f"| {problem.name}, {target:.0e} | {code}, {kind} | {run.settings} "
            f"| {run.errors[0]:.1e} | {time} | {f'{ratio[0]}×' if ratio else '–'} |",
            flush=True,
        )


def main() -> None:
    codes = ["stmg", *PEERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the stmg binary")
    parser.add_argument("--only", nargs="+", choices=codes, default=codes, help="the codes to run")
    parser.add_argument("--verbose", action="store_true", help="also show every setting's error")
    arguments = parser.parse_args()
    print("| Problem, target | Code | Settings | Error | Seconds | Speed-up |")
    print("|---|---|---|---|---|---|", flush=True)
    for problem in (BRUSSELATOR, ALLEN_CAHN):
        solves: dict[tuple[str, str], list[Callable[[], Run]]] = {}
        for flags in STMG_SETTINGS[problem] if "stmg" in arguments.only else []:
            own = solves.setdefault(("stmg", flags.split()[1]), [])
            own.append(partial(stmg, arguments.program, problem, flags))
        for (code, kind), settings in PEER_SETTINGS[problem].items():
            if code in arguments.only:
                module, function, _ = PEERS[code]
                solve = partial(getattr(importlib.import_module(module), function), problem)
                solves[code, kind] = [partial(solve, kind == "spectral", *s) for s in settings]
        runs = {
            key: [measure(key[0], solve, arguments.verbose) for solve in each]
            for key, each in solves.items()
        }
        for target in ERRORS:
            print_rows(problem, target, runs)
    doubt = max(p.error_at_centres(solve_spectrally(p, *CHECK)) for p in (BRUSSELATOR, ALLEN_CAHN))
    print(f"\nOn {CHECK[0]}² points the references change by at most {doubt:.0e}.")


if __name__ == "__main__":
    main()
