"""Writes pymgrit.csv: PyMGRIT's residual histories for two unknowns, with backward Euler.

Needs `pip install pymgrit==1.0.6 "numpy<2.4"`.
The problem is that of `pymgrit_takes_the_same_steps`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pymgrit import Mgrit
from pymgrit.core.application import Application
from pymgrit.heat.heat_1d import VectorHeat1D

STIFFNESS = np.array([[3.0, 7.0], [-7.0, 1.0]])
SLABS, END_TIME, FACTOR = 70, 2.0, 4


def vector(values: Any) -> Any:
    result = VectorHeat1D(2)
    result.set_values(np.array(values, dtype=float))
    return result


class Damped(Application):
    """u' + K u = (cos t, 0) from u = (1, 2)."""

    def __init__(self, times: Any) -> None:
        super().__init__(t_interval=times)
        self.vector_template, self.vector_t_start = vector([0, 0]), vector([1, 2])

    def step(self, u_start: Any, t_start: float, t_stop: float) -> Any:
        step = t_stop - t_start
        rhs = u_start.get_values() + step * np.array([np.cos(t_stop), 0])
        return vector(np.linalg.solve(np.eye(2) + step * STIFFNESS, rhs))


def write_histories(
    name: str,
    problem: Callable[[int], Application],
    cases: list[tuple[int, str, str]],
    **options: Any,
) -> None:
    """`problem` takes the level. A case gives the levels, the relaxation and the cycle."""
    lines = ["levels,relaxation,cycle,iteration,residual"]
    for levels, relaxation, cycle in cases:
        solver = Mgrit(
            [problem(level) for level in range(levels)],
            cf_iter=int(relaxation == "fcf"),
            cycle_type=cycle.upper(),
            tol=0,
            **options,
        )
        for iteration, residual in enumerate(solver.solve()["conv"], 1):
            lines.append(f"{levels},{relaxation},{cycle},{iteration},{residual:.15e}")
    Path(__file__).with_name(name).write_text("\n".join(lines) + "\n")


def main() -> None:
    times = np.linspace(0, END_TIME, SLABS + 1)
    write_histories(
        "pymgrit.csv",
        lambda level: Damped(times[:: FACTOR**level]),
        [(2, "f", "v"), (2, "fcf", "v"), (3, "fcf", "v"), (3, "f", "f")],
        nested_iteration=False,
        max_iter=5,
    )


if __name__ == "__main__":
    main()
