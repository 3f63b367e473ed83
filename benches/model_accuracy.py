"""The iterations on graded grids, and the errors under `--rtol`: `model_accuracy.py path/to/stmg`.

Nothing is timed, so any build will do.
"""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

EXAMPLES = Path(__file__).parent.parent / "examples"
WIDTH_RATIO = 1000
# The cells on each axis, the axes, and how many of those are graded.
GRIDS = [(64, 1, 1), (32, 2, 1), (32, 2, 2), (10, 3, 3)]
TOLERANCES = [1e-3, 1e-5, 1e-7]
# An example with its flags, and the equal slabs of degree 5 that should resolve it. Three times as
# many give the reference.
RUNS = [
    ("periodic_wave.toml", 600),
    ("ring.toml", 2000),
    ("step.toml", 6000),
    ("river.toml", 400),
    ("reactor.toml", 800),
    ("heat/heat.toml", 200),
    ("rotating_pulse.toml --nx 8", 200),
    ("diffusing_pulse.toml --nx 8", 100),
    ("swirl.toml --nx 8", 100),
    ("slotted_disc.toml --nx 8", 200),
    ("stirred_disc.toml --nx 3,6", 100),
    ("spill/spill.toml --nx 10,4 --px 3", 240),
    ("box_3d.toml --nx 3", 100),
    ("plume.toml --nx 4", 100),
]


def solve(program: str, *arguments: str) -> str:
    command = [program, "solve", *arguments, "--threads", "1", "--format", "json"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def iterations(program: str, folder: Path, grid: tuple[int, int, int], is_steady: bool) -> float:
    cells, axes, graded = grid
    rate = math.log(WIDTH_RATIO) * cells / (cells - 1)
    edges = [f"(exp({rate} * s) - 1) / {math.expm1(rate)}"] * graded + ["s"] * (axes - graded)
    product = "x * y" if axes > 1 else "x"
    path = folder / "graded.toml"
    path.write_text(
        f"[domain]\nlower = {[0] * axes}\nupper = {[1] * axes}\n"
        f"{'steady = true' if is_steady else 'end_time = 0.1'}\n"
        f'[equation]\ndiffusion = "1 + 0.1 * {product}"\nsource = "1 + {product}"\nexact = 0\n'
        f"[discretization]\ncells = {cells}\nspace_degree = 2\nedges = {json.dumps(edges)}\n"
    )
    flags = "" if is_steady else "--slabs 1 --pt 2 --method march"
    return float(json.loads(solve(program, str(path), *flags.split()))["slab_iterations"])


def end_state(program: str, folder: Path, example: str, flags: str) -> NDArray[np.float64]:
    name, *rest = f"{example} {flags} --method march --times last".split()
    solve(program, str(EXAMPLES / name), *rest, "--output", str(folder / "end.npz"))
    with np.load(folder / "end.npz") as file:
        return np.asarray(file["values"][-1])


def print_iterations(program: str, folder: Path) -> None:
    print("| Cells | Graded axes | Steady state: equal, graded | One slab: equal, graded |")
    print("|---|---|---|---|")
    for cells, axes, graded in GRIDS:
        pairs = (
            ", ".join(
                f"{iterations(program, folder, (cells, axes, count), is_steady):.0f}"
                for count in (0, graded)
            )
            for is_steady in (True, False)
        )
        print(f"| {'×'.join([str(cells)] * axes)} | {graded} | {' | '.join(pairs)} |")


def print_errors(program: str, folder: Path) -> None:
    headings = " | ".join(f"`--rtol {rtol:.0e}`" for rtol in TOLERANCES)
    print(f"| Example | {headings} | Reference |\n|---|---|---|---|---|")
    for example, slabs in RUNS:
        reference = end_state(program, folder, example, f"--slabs {3 * slabs} --pt 5")
        flags = [f"--slabs {slabs} --pt 5", *(f"--rtol {rtol}" for rtol in TOLERANCES)]
        doubt, *errors = (
            np.linalg.norm(end_state(program, folder, example, each) - reference)
            / np.linalg.norm(reference)
            for each in flags
        )
        ratios = (f"{error / rtol:.2g}" for error, rtol in zip(errors, TOLERANCES, strict=True))
        print(f"| `{example}` | {' | '.join(ratios)} | {doubt:.0e} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        print_iterations(sys.argv[1], Path(temporary))
        print()
        print_errors(sys.argv[1], Path(temporary))
