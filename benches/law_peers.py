"""Time stmg against PyClaw on Euler's equations: `law_peers.py path/to/stmg`.

The vortex's error is the root mean square of that in the density, and the shock tube's is its L1
norm. PyClaw gets the measure that suits it: in the vortex its values count as those at the centres
of the cells, and in the tube as their means. stmg's error is that of its polynomials.

The settings below come from a search, and each code counts with its fastest that is accurate
enough. Times are on one thread. They include set-up, but no imports.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyvander

from law_problems import SOD, riemann_density, vortex
from law_pyclaw import solve_sod, solve_vortex
from model_problems import Run, repeated
from model_stmg import at_gauss_points, solve_file

ROOT = Path(__file__).parents[1]
TARGETS = {"vortex": [1e-4, 1e-6], "Sod": [1e-2, 1e-3]}

STMG_SETTINGS = {
    "vortex": {
        "explicit": [
            "--px 5 --nx 11 --slabs 1",
            "--px 5 --nx 12 --slabs 1",
            "--px 9 --nx 10 --slabs 1",
        ],
        "march": [
            "--px 5 --nx 12 --pt 3 --slabs 6 --tol 1e-2",
            "--px 8 --nx 12 --pt 3 --slabs 16 --tol 1e-2",
        ],
        "march to round-off": [
            "--px 5 --nx 12 --pt 2 --slabs 10",
            "--px 8 --nx 12 --pt 3 --slabs 16",
        ],
    },
    "Sod": {
        "explicit": ["--px 3 --nx 20 --slabs 1", "--px 3 --nx 224 --slabs 1"],
        "march": [
            "--px 3 --nx 24 --pt 1 --slabs 24 --tol 1e-2",
            "--px 3 --nx 240 --pt 2 --slabs 240 --tol 1e-2",
        ],
    },
}
# The scheme, the cells per axis, and the CFL number. In 2D, both solvers are of second order, so
# their time grows like the error to the power -3/2. An error of 1e-6 is extrapolated by that.
PYCLAW_SETTINGS = {
    "vortex": {
        "classic": [("classic MC", 217, 0.95)],
        "WENO": [("weno 7", 94, 2.0), ("weno 7", 188, 1.8)],
    },
    "Sod": {
        "classic": [("classic superbee", 28, 0.95), ("classic superbee", 244, 0.95)],
        "WENO": [("weno 5", 42, 2.4), ("weno 5", 510, 2.4)],
    },
}


def stmg_vortex(program: str, flags: str) -> Run:
    text = (ROOT / "benches/problems/vortex.toml").read_text(encoding="utf-8")
    nodes, frames, degree, seconds = solve_file(program, text, f"{flags} --times last")
    density, points, weights = at_gauss_points(nodes, frames[-1, :, 0], degree)
    squares = (density - vortex(points[0][:, None], points[1], 2.0)[0]) ** 2
    return Run(flags, [float(np.sqrt(np.average(squares, weights=np.outer(*weights))))], seconds)


def stmg_sod(program: str, flags: str) -> Run:
    text = (ROOT / "examples/sod.toml").read_text(encoding="utf-8")
    nodes, frames, degree, seconds = solve_file(program, text, f"{flags} --times last")
    x, within = nodes.reshape(-1, degree + 1), (np.arange(64) + 0.5) / 64
    basis = polyvander(within, degree) @ np.linalg.inv(polyvander(x[0] / x[0, -1], degree))
    exact = riemann_density(*SOD, (x[:, :1] + within * x[0, -1] - 0.5) / 0.2)
    error = np.abs(frames[-1, :, 0].reshape(x.shape) @ basis.T - exact).mean()
    return Run(flags, [float(error)], seconds)


def print_rows(problem: str, target: float, runs: dict[str, list[Run]]) -> None:
    best = {
        code: min(each, key=lambda run: (max(run.errors[0], target), run.seconds))
        for code, each in runs.items()
    }
    for code, run in best.items():
        excess = max(run.errors[0] / target, 1)
        if excess > 1 and (problem != "vortex" or code.startswith("stmg")):
            raise SystemExit(f"{code} with {run.settings} has the error {run.errors[0]:.2e}")
        seconds, sign = run.seconds * excess**1.5, "≈ " if excess > 1 else ""
        figures = (seconds, seconds / best["stmg, explicit"].seconds)
        time, ratio = (f"{sign}{float(f'{each:.2g}'):,.10g}" for each in figures)
        settings = f"`{run.settings.split(' ', 2)[2]}`" if code.startswith("stmg") else run.settings
        row = [f"{problem}, {target:.0e}", code, settings, f"{run.errors[0]:.1e}", time, ratio]
        print(f"| {' | '.join(row)}× |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the stmg binary")
    parser.add_argument("--verbose", action="store_true", help="also show every setting's error")
    arguments = parser.parse_args()

    def measure(solve: Callable[[], Run]) -> Run:
        run = repeated(solve, cold=0)
        if arguments.verbose:
            print(f"{run.settings}: {run.seconds:.3g} s, {run.errors[0]:.2e}", file=sys.stderr)
        return run

    print("| Problem, target | Code | Settings | Error | Seconds | Over stmg's explicit method |")
    print("|---|---|---|---|---|---|", flush=True)
    for problem, own, peer in (("vortex", stmg_vortex, solve_vortex), ("Sod", stmg_sod, solve_sod)):
        runs = {}
        for method, settings in STMG_SETTINGS[problem].items():
            all_flags = [f"--method {method.split()[0]} {flags}" for flags in settings]
            solves = [partial(own, arguments.program, flags) for flags in all_flags]
            runs[f"stmg, {method}"] = [measure(solve) for solve in solves]
        for solver, choices in PYCLAW_SETTINGS[problem].items():
            runs[f"PyClaw, {solver}"] = [measure(partial(peer, *each)) for each in choices]
        for target in TARGETS[problem]:
            print_rows(problem, target, runs)
    coarse = stmg_sod(arguments.program, "--nx 32 --slabs 6")
    print(f"\nMarching Sod's tube with `{coarse.settings}` has the error {coarse.errors[0]:.4f}.")


if __name__ == "__main__":
    main()
