"""Running stmg on a problem in 2D, and evaluating its polynomials, for the comparisons."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.linalg import block_diag

from model_problems import Array, gauss


def solve_file(program: str, text: str, flags: str) -> tuple[Array, Array, int, float]:
    """The nodes, the values at each output time, the degree, and the seconds on one thread."""
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder) / "problem.toml", Path(folder) / "solution.npz"
        path.write_text(text, encoding="utf-8")
        command = [program, "solve", str(path), *f"{flags} --threads 1 --format json".split()]
        process = subprocess.run([*command, "--output", output], capture_output=True, text=True)
        if process.returncode:
            raise SystemExit(f"stmg failed with {flags} on\n{text}\n{process.stderr}")
        with np.load(output) as file:
            nodes, frames = file["nodes"], file["values"]
    result = json.loads(process.stdout)
    return nodes, frames, result["px"], result["setup_seconds"] + result["solve_seconds"]


def at_gauss_points(
    nodes: Array, values: Array, degree: int
) -> tuple[Array, list[Array], list[Array]]:
    """One unknown at one time as `u[x, y]`, with each axis's Gauss points and their weights."""
    size = degree + 1
    rows = len(np.unique(nodes[:: size**2, 1]))
    # As [cell along x, node along x, cell along y, node along y], and the axis for the nodes.
    u = values.reshape(rows, -1, size, size).transpose(1, 3, 0, 2)
    grid = nodes.reshape(rows, -1, size, size, 2).transpose(1, 3, 0, 2, 4)
    bases, places, weights = [], [], []
    for line in (grid[:, :, 0, 0, 0], grid[0, 0, :, :, 1]):
        points, widths = gauss(np.append(line[:, 0], line[-1, -1]))
        at_nodes, at_points = (
            polyvander((x[0] - line[0].mean()) / np.ptp(line[0]), degree) for x in (line, points)
        )
        bases.append(block_diag(*[at_points @ np.linalg.inv(at_nodes)] * len(line)))
        places.append(points.ravel())
        weights.append(widths.ravel())
    return bases[0] @ u.reshape(-1, rows * size) @ bases[1].T, places, weights
