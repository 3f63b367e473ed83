"""Time stmg against NGSolve at equal error: `ngsolve_peer.py path/to/stmg`.

The problem is the rotating pulse, with and without diffusion, on one thread. A ladder is one choice
of degrees, steps per node and tolerance, on finer and finer grids. Its time for an error is
interpolated between the two grids around that error, so neither side loses by missing a round
number. Both sides get the same search over the same number of ladders, once for implicit methods
and once for explicit ones. Times include set-up.
The errors are those of Gauss quadrature at the end time.
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import ngsolve as ng
from ngsolve.meshes import MakeStructured2DMesh

ERRORS = [1e-4, 1e-5, 1e-6]
DIFFUSIONS = [0.0, 0.001, 0.05]
MOST_SECONDS = 8.0
# The most ladders that each side tries for each diffusion and kind of method.
LADDERS = 24
# So many of the best ladders for each error are timed again, so often.
FINALISTS, REPEATS = 2, 3

CELLS = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 29, 35, 42, 50]
DEGREES = [2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24]
STMG_DEGREES = [degree for degree in DEGREES if degree <= 12]
# Implicit steps, or stmg's time nodes, over the nodes along one axis.
STEP_RATIOS = [2 ** (k / 2) for k in range(-10, 11)]
# Explicit steps over an estimate of those that stability needs.
EXPLICIT_RATIOS = [1.15**k for k in range(-10, 11)]
TOLERANCES = [10.0**-k for k in range(1, 11)]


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
        flags = f"{settings} --threads 1 --format json".split()
        output = subprocess.run([program, "solve", path, *flags], check=True, capture_output=True)
    result = json.loads(output.stdout)
    return Run(
        settings, result["l2_error_gauss"], result["setup_seconds"] + result["solve_seconds"]
    )


def marching(
    program: str, diffusion: float, cells: int, px: int, pt: int, ratio: float, tolerance: float
) -> Run:
    slabs = math.ceil(ratio * cells * (px + 1) / (pt + 1))
    sizes = f"--px {px} --nx {cells} --pt {pt} --slabs {slabs}"
    return stmg(program, diffusion, f"--method march {sizes} --tol {tolerance:g}")


def explicit(program: str, diffusion: float, cells: int, px: int) -> Run:
    """It finds its own stable step, and that is timed. NGSolve's comes free, from the search."""
    return stmg(program, diffusion, f"--method explicit --px {px} --nx {cells}")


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


def upwind_rk4(assembled: bool, cells: int, degree: int, ratio: float) -> Run:
    """Upwind DG with the classical Runge-Kutta method. What flows in is below 2e-7."""
    steps = math.ceil(ratio * cells * (degree + 1) ** 2)
    start, pulse = time.perf_counter(), Pulse(0, cells)
    space = ng.L2(pulse.mesh, order=degree, dgjumps=assembled, tp=not assembled)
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


def interior_penalty_rk4(diffusion: float, cells: int, degree: int, ratio: float) -> Run:
    """The same, assembled, with symmetric interior penalties and the exact values on the walls."""
    rate = cells * (degree + 1) ** 2
    steps = math.ceil(ratio * max(rate, 2 * diffusion * rate**2))
    start, pulse = time.perf_counter(), Pulse(diffusion, cells)
    space = ng.L2(pulse.mesh, order=degree, dgjumps=True)
    (u, v), normal = space.TnT(), ng.specialcf.normal(2)
    speed, penalty = pulse.wind * normal, diffusion * rate
    jump_u, jump_v = u - u.Other(), v - v.Other()
    mean_u, mean_v = (diffusion / 2 * (ng.grad(w) + ng.grad(w.Other())) * normal for w in (u, v))
    flux_u, flux_v = (diffusion * ng.grad(w) * normal for w in (u, v))
    inner = (speed * ng.IfPos(speed, u, u.Other()) + penalty * jump_u - mean_u) * jump_v
    wall = ((ng.IfPos(speed, speed, 0) + penalty) * u - flux_u) * v - flux_v * u
    form = ng.BilinearForm(space)
    form += ((diffusion * ng.grad(u) - pulse.wind * u) * ng.grad(v)).Compile() * ng.dx
    form += (inner - mean_v * jump_u).Compile() * ng.dx(skeleton=True)
    form += wall.Compile() * ng.ds(skeleton=True)
    given = pulse.exact * ((penalty - ng.IfPos(speed, 0, speed)) * v - flux_v)
    load = ng.LinearForm(given.Compile() * ng.ds(skeleton=True)).Assemble()
    matrix, inverse = form.Assemble().mat.DeleteZeroElements(1e-14), space.Mass(1).Inverse()
    solution = ng.GridFunction(space)
    solution.Set(pulse.exact, bonus_intorder=4)
    old, stage, rhs, slope = (solution.vec.CreateVector() for _ in range(4))
    for step in range(steps):
        old.data = solution.vec
        stage.data = old
        # Each stage's weight, and how far into the step the next one lies.
        for index, (weight, ahead) in enumerate([(1, 0.5), (2, 0.5), (2, 1), (1, 1)]):
            rhs.data = load.vec - matrix * stage
            slope.data = inverse * rhs
            solution.vec.data += weight / (6 * steps) * slope
            stage.data = old + ahead / steps * slope
            # Stages share their times in pairs, so two loads serve a step.
            if index % 2 == 0:
                pulse.time.Set((step + ahead) / steps)
                load.Assemble()
    seconds = time.perf_counter() - start
    settings = f"interior penalty DG with RK4, degree {degree}, {cells} cells, {steps} steps"
    return Run(settings, pulse.error(solution, degree), seconds)


# The L-stable method of order 4 of Hairer and Wanner, whose diagonal is 1/4.
SDIRK = [
    [],
    [1 / 2],
    [17 / 50, -1 / 25],
    [371 / 1360, -137 / 2720, 15 / 544],
    [25 / 24, -49 / 48, 125 / 16, -85 / 12],
]


def continuous_sdirk(diffusion: float, cells: int, degree: int, ratio: float) -> Run:
    """Continuous elements with static condensation, and one factorisation for all stages."""
    steps = math.ceil(ratio * cells * (degree + 1))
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


@dataclass(frozen=True)
class Ladder:
    """A method with one value from each of its ranges. `solve` takes the cells, then those."""

    solve: Callable[..., Run]
    ranges: tuple[tuple[float, ...], ...]
    values: tuple[float, ...]

    @staticmethod
    def near(solve: Callable[..., Run], *settings: tuple[Sequence[float], float]) -> "Ladder":
        nearest = (min(among, key=lambda value: abs(value - start)) for among, start in settings)
        return Ladder(solve, tuple(tuple(among) for among, _ in settings), tuple(nearest))

    def neighbours(self) -> list["Ladder"]:
        """Those that differ by one step in one setting."""
        return [
            replace(self, values=(*self.values[:axis], among[at], *self.values[axis + 1 :]))
            for axis, among in enumerate(self.ranges)
            for at in (among.index(self.values[axis]) + step for step in (1, -1))
            if 0 <= at < len(among)
        ]


class Search:
    """Tries next a neighbour of the best ladder that has an untried one, for each error in turn."""

    def __init__(self, starts: list[Ladder]) -> None:
        self.runs: dict[Ladder, list[Run]] = {}
        for ladder in starts:
            self.climb(ladder)
        while len(self.runs) < LADDERS:
            best_first = self.ranking(ERRORS[len(self.runs) % len(ERRORS)])
            nearby = (near for ladder in best_first for near in ladder.neighbours())
            if not (untried := next((near for near in nearby if near not in self.runs), None)):
                break
            self.climb(untried)

    def climb(self, ladder: Ladder) -> None:
        """Refines until it is accurate enough, unstable, or slower than a ladder that is."""
        enough = min([MOST_SECONDS, *(self.seconds(other, ERRORS[-1]) for other in self.runs)])
        self.runs[ladder] = []
        for cells in CELLS:
            self.runs[ladder].append(run := ladder.solve(cells, *ladder.values))
            if not ERRORS[-1] < run.error < 10 or run.seconds > enough:
                break

    def rungs(self, ladder: Ladder, error: float) -> range:
        """The first run that is accurate enough, and the one before it."""
        enough = (rung for rung, run in enumerate(self.runs[ladder]) if run.error <= error)
        return next((range(max(rung - 1, 0), rung + 1) for rung in enough), range(0))

    def seconds(self, ladder: Ladder, error: float) -> float:
        match [self.runs[ladder][rung] for rung in self.rungs(ladder, error)]:
            case [coarse, fine]:
                share = math.log(error / fine.error) / math.log(coarse.error / fine.error)
                return float(fine.seconds * (coarse.seconds / fine.seconds) ** share)
            case [fine]:
                return fine.seconds
        return math.inf

    def ranking(self, error: float) -> list[Ladder]:
        return sorted(self.runs, key=lambda ladder: self.seconds(ladder, error))

    def time_again(self, error: float) -> None:
        for ladder in self.ranking(error)[:FINALISTS]:
            for rung in self.rungs(ladder, error):
                both = [self.runs[ladder][rung], ladder.solve(CELLS[rung], *ladder.values)]
                self.runs[ladder][rung] = min(both, key=lambda run: run.seconds)

    def best(self, error: float) -> tuple[float, str, str]:
        """The least time, the settings on its accurate side, and marks if they lie at an edge."""
        ladder = self.ranking(error)[0]
        if not (rungs := self.rungs(ladder, error)):
            return math.nan, "not reached", ""
        nearby = ladder.neighbours()
        at_end = len(nearby) < 2 * len(ladder.ranges)
        unexplored = any(near not in self.runs for near in nearby)
        marks = " †" * at_end + " ‡" * unexplored
        return self.seconds(ladder, error), self.runs[ladder][rungs[-1]].settings, marks


def our_starts(program: str, diffusion: float) -> list[list[Ladder]]:
    """The first ladders of the implicit search, and of the explicit one."""
    is_smooth = diffusion > 0.01
    degrees = [(STMG_DEGREES, 5 if is_smooth else 7), (STMG_DEGREES, 5)]
    march = partial(marching, program, diffusion)
    return [
        [
            Ladder.near(
                march, *degrees, (STEP_RATIOS, 0.5 if is_smooth else 1.4), (TOLERANCES, 1e-2)
            )
        ],
        [Ladder.near(partial(explicit, program, diffusion), degrees[0])],
    ]


def their_starts(diffusion: float) -> list[list[Ladder]]:
    """Likewise."""
    implicit = Ladder.near(partial(continuous_sdirk, diffusion), (DEGREES, 8), (STEP_RATIOS, 1))
    if diffusion > 0.01:
        # The pulse soon becomes so smooth that low degrees and few steps do.
        implicit = Ladder.near(implicit.solve, (DEGREES, 3), (STEP_RATIOS, 0.35))
    if diffusion:
        rk4 = partial(interior_penalty_rk4, diffusion)
        return [[implicit], [Ladder.near(rk4, (DEGREES, 6), (EXPLICIT_RATIOS, 1.5))]]
    upwind = [
        Ladder.near(partial(upwind_rk4, assembled), (DEGREES, 8), (EXPLICIT_RATIOS, 1))
        for assembled in (True, False)
    ]
    return [[implicit], upwind]


def main(program: str) -> None:
    ng.SetNumThreads(1)
    print(
        "| Diffusion | Error | Speed-up over NGSolve's fastest | Over its method of this kind "
        "| Seconds: stmg, NGSolve | stmg | NGSolve |"
    )
    print("|---|---|---|---|---|---|---|", flush=True)
    for diffusion in DIFFUSIONS:
        ours = [Search(starts) for starts in our_starts(program, diffusion)]
        theirs = [Search(starts) for starts in their_starts(diffusion)]
        for error in ERRORS:
            for side in (ours + theirs) * REPEATS:
                side.time_again(error)
            fastest = min(side.seconds(side.ranking(error)[0], error) for side in theirs)
            for sides in zip(ours, theirs, strict=True):
                (own, flags, own_marks), (peer, settings, marks) = (s.best(error) for s in sides)
                print(
                    f"| {diffusion} | {error:.0e} | {fastest / own:.1f}× | {peer / own:.1f}× "
                    f"| {own:.3f}, {peer:.3f} | `{flags}`{own_marks} | {settings}{marks} |",
                    flush=True,
                )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
