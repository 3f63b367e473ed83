"""Write the finite element matrices of heat.toml beside this file."""

from pathlib import Path

import numpy as np
from scipy.io import mmwrite
from scipy.sparse import diags


def main() -> None:
    here = Path(__file__).parent
    points = np.linspace(0, 1, 33) ** 1.2
    widths = np.diff(points)
    left, right, between = widths[:-1], widths[1:], widths[1:-1]
    mass = diags([between / 6, (left + right) / 3, between / 6], [-1, 0, 1])
    stiffness = diags([-1 / between, 1 / left + 1 / right, -1 / between], [-1, 0, 1])
    mmwrite(here / "mass.mtx", mass, symmetry="symmetric")
    mmwrite(here / "stiffness.mtx", stiffness, symmetry="symmetric")
    mmwrite(here / "sine.mtx", np.sin(np.pi * points[1:-1, None]))


if __name__ == "__main__":
    main()
