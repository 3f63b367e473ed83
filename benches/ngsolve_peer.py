"""Time stmg against NGSolve at equal error: `ngsolve_peer.py path/to/stmg`.

The problem is the rotating pulse, with and without diffusion. Each side tries a range of
settings on one thread. Its time for an error is read off the lower convex hull of its
(log error, log time) points, so neither loses by missing a round number. Times include set-up.
The errors are those of Gauss quadrature at the end time.
"""

import itertools
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

ERRORS = [1e-4, 1e-5, 1e-6]
DIFFUSIONS = [0.0, 0.001, 0.05]
MOST_SECONDS = 8.0


@dataclass(frozen=True)
class Run:
    settings: str
    error: float
    seconds: float


def stmg(program: str, diffusion: float, settings: str) -> Run:
    width = f"(0.004 + {4 * diffusion}*t)"
    distance = "((x - 0.5 + 0.25*cos(4*t))^2 + (y - 0.5 + 0.25*sin(4*t))^2)"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pulse.toml"
        path.write_text(
            "[domain]\nlower = [0, 0]\nupper = [1, 1]\nend_time = 1\n[equation]\n"
            f'velocity = ["-4*(y-0.5)", "4*(x-0.5)"]\ndiffusion = {diffusion}\n'
            f'exact = "0.004 / {width} * exp(-{distance} / {width})"\n'
        )
        flags = f"{settings} --method march --threads 1 --format json".split()
        output = subprocess.run([program, "solve", path, *flags], check=True, capture_output=True)
    result = json.loads(output.stdout)
    return Run(
        settings, result["l2_error_gauss"], result["setup_seconds"] + result["solve_seconds"]
    )


class Pulse:
    """The problem in NGSolve's terms, on squares."""

    def __init__(self, diffusion: float, cells: int) -> None:
        self.mesh = MakeStructured2DMesh(quads=True, nx=cells, ny=cells)
        self.time = t = ng.Parameter(0.0)
        self.wind = ng.CF((-4 * (ng.y - 0.5), 4 * (ng.x - 0.5)))
        width = 0.004 + 4 * diffusion * t
        dx, dy = ng.x - 0.5 + 0.25 * ng.cos(4 * t), ng.y - 0.5 + 0.25 * ng.sin(4 * t)
        self.exact = (0.004 / width * ng.exp(-(dx * dx + dy * dy) / width)).Compile()

    def error(self, u: Any, degree: int) -> float:
        self.time.Set(1.0)
        square = ng.Integrate((u - self.exact) ** 2, self.mesh, order=2 * degree + 6)
        return math.sqrt(square) if math.isfinite(square) else math.inf


def upwind_rk4(degree: int, cells: int, steps: int, assembled: bool) -> Run:
    """Upwind DG with the classical Runge-Kutta method. What flows in is below 2e-7."""
    start, pulse = time.perf_counter(), Pulse(0, cells)
    space = ng.L2(pulse.mesh, order=degree, dgjumps=assembled)
    (u, v), speed = space.TnT(), pulse.wind * ng.specialcf.normal(2)
    form = ng.BilinearForm(space, nonassemble=not assembled)
    form += (-pulse.wind * u * ng.grad(v)).Compile() * ng.dx
    upwind = speed * ng.IfPos(speed, u, u.Other()) * (v - v.Other())
    form += upwind.Compile() * ng.dx(skeleton=True)
    form += (ng.IfPos(speed, speed, 0) * u * v).Compile() * ng.ds(skeleton=True)
    if assembled:
        form.Assemble()
    operator = space.Mass(1).Inverse() @ (
        form.mat.DeleteZeroElements(1e-14) if assembled else form.mat
    )
    solution = ng.GridFunction(space)
    solution.Set(pulse.exact, bonus_intorder=4)
    stage, slope = solution.vec.CreateVector(), solution.vec.CreateVector()
    for _ in range(steps):
        stage.data = solution.vec
        for order in (4, 3, 2, 1):
            slope.data = operator * stage
            stage.data = solution.vec - 1 / (steps * order) * slope
        solution.vec.data = stage
    seconds = time.perf_counter() - start
    kind = "assembled" if assembled else "matrix-free"
    settings = f"{kind} DG with RK4, degree {degree}, {cells} cells, {steps} steps"
    return Run(settings, pulse.error(solution, degree), seconds)


# The L-stable method of order 4 of Hairer and Wanner, whose diagonal is 1/4.
SDIRK = [
    [],
    [1 / 2],
    [17 / 50, -1 / 25],
    [371 / 1360, -137 / 2720, 15 / 544],
    [25 / 24, -49 / 48, 125 / 16, -85 / 12],
]


def continuous_sdirk(diffusion: float, degree: int, cells: int, steps: int) -> Run:
    """Continuous elements with static condensation, and one factorisation for all stages."""
    start, pulse = time.perf_counter(), Pulse(diffusion, cells)
    space = ng.H1(pulse.mesh, order=degree, dirichlet=".*")
    u, v = space.TnT()
    transport = diffusion * ng.grad(u) * ng.grad(v) + pulse.wind * ng.grad(u) * v
    mass = ng.BilinearForm(u * v * ng.dx).Assemble().mat
    form = ng.BilinearForm((u * v + transport / (4 * steps)).Compile() * ng.dx, condense=True)
    form.Assemble()
    inverse = form.mat.Inverse(space.FreeDofs(True), inverse="umfpack")
    solution, stage = ng.GridFunction(space), ng.GridFunction(space)
    solution.Set(pulse.exact, bonus_intorder=4)
    known, rhs, *slopes = (solution.vec.CreateVector() for _ in range(7))
    for step in range(steps):
        for row, slope in zip(SDIRK, slopes, strict=True):
            known.data = solution.vec
            for weight, earlier in zip(row, slopes, strict=False):
                known.data += 4 * weight * earlier
            pulse.time.Set((step + sum(row) + 1 / 4) / steps)
            stage.Set(pulse.exact, ng.BND)
            rhs.data = mass * known
            rhs.data += form.harmonic_extension_trans * rhs
            stage.vec.data += inverse * (rhs - form.mat * stage.vec).Evaluate()
            stage.vec.data += form.harmonic_extension * stage.vec
            stage.vec.data += form.inner_solve * rhs
            slope.data = stage.vec - known
        solution.vec.data = stage.vec
    seconds = time.perf_counter() - start
    settings = f"H1 with SDIRK4, degree {degree}, {cells} cells, {steps} steps"
    return Run(settings, pulse.error(solution, degree), seconds)


Ladder = list[Callable[[], Run]]


def our_ladders(program: str, diffusion: float) -> Iterator[Ladder]:
    sizes = [2, 3, 4, 5, 6, 8, 10, 12, 14, 17, 20, 24, 29, 35, 42, 50]
    in_time = [(3, 2), (3, 4), (3, 6), (2, 8), (5, 1), (5, 2)]
    tolerances = [1e-5, 1e-4, 1e-3, 1e-2] if diffusion else [1e-6]
    for px, (pt, slabs), tol in itertools.product((6, 5, 7, 4), in_time, tolerances):
        flags = [f"--px {px} --nx {n} --pt {pt} --slabs {slabs * n} --tol {tol:g}" for n in sizes]
        yield [partial(stmg, program, diffusion, settings) for settings in flags]


def their_ladders(diffusion: float) -> Iterator[Ladder]:
    """Degree 12 is no faster than 9."""
    sizes = [3, 4, 5, 6, 8, 10, 12, 14, 17, 20, 24, 29]
    for degree in (5, 7, 9):
        for steps in (4, 8, 16, 32):
            yield [partial(continuous_sdirk, diffusion, degree, n, steps * n) for n in sizes]
        for assembled, margin in (
            [(True, 1.0), (True, 1.5), (True, 2.2), (False, 1.5)] if not diffusion else []
        ):
            per_cell = round(margin * (degree + 1) ** 2 * 0.9)
            yield [partial(upwind_rk4, degree, n, per_cell * n, assembled) for n in sizes]


def climb(ladders: Iterator[Ladder]) -> list[Run]:
    """Refines each ladder until it is accurate enough, or slower than a run that is."""
    tried: list[tuple[Run, Callable[[], Run]]] = []
    for ladder in ladders:
        enough = min(
            (run.seconds for run, _ in tried if run.error < ERRORS[-1]), default=MOST_SECONDS
        )
        for solve in ladder:
            tried.append((run := solve(), solve))
            if run.error < ERRORS[-1] or run.error > 10 or run.seconds > enough:
                break
    return [
        min([run, solve(), solve()], key=lambda repeat: repeat.seconds)
        for run, solve in tried
        if run.error < 30 * ERRORS[0]
        and not any(o.error < run.error and o.seconds < 0.9 * run.seconds for o, _ in tried)
    ]


def time_for(error: float, runs: list[Run]) -> tuple[float, str]:
    """The least time that interpolation gives, and the settings on its accurate side."""
    found = [(run.seconds, run.settings) for run in runs if run.error <= error]
    for fine in (run for run in runs if run.error <= error):
        for coarse in (run for run in runs if error < run.error < 30 * error):
            share = math.log(error / fine.error) / math.log(coarse.error / fine.error)
            found.append((fine.seconds * (coarse.seconds / fine.seconds) ** share, fine.settings))
    return min(found, default=(math.nan, "not reached"))


def main(program: str) -> None:
    ng.SetNumThreads(1)
    print("| Diffusion | Error | Speed-up | stmg, NGSolve: s | stmg | NGSolve |")
    print("|---|---|---|---|---|---|", flush=True)
    for diffusion in DIFFUSIONS:
        ours, theirs = climb(our_ladders(program, diffusion)), climb(their_ladders(diffusion))
        for error in ERRORS:
            (own, flags), (peer, settings) = time_for(error, ours), time_for(error, theirs)
            print(
                f"| {diffusion} | {error:.0e} | {peer / own:.1f}× | {own:.3f}, {peer:.3f} "
                f"| `{flags}` | {settings} |",
                flush=True,
            )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
