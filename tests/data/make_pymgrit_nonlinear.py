"""Writes pymgrit_nonlinear.csv: PyMGRIT's residual histories around a nonlinear stepper.

Needs `pip install pymgrit==1.0.6 "numpy<2.4"`.
The problem is that of `pymgrit_takes_the_same_nonlinear_steps`.
"""

from typing import Any

import numpy as np
from make_pymgrit import vector, write_histories
from pymgrit.core.application import Application

SLABS, END_TIME, FACTOR = 203, 6.0, 3


class VanDerPol(Application):
    """x' = y, y' = (1 - x^2) y - x + cos t from (2, 0), by a linearly implicit Euler step."""

    def __init__(self, times: Any) -> None:
        super().__init__(t_interval=times)
        self.vector_template, self.vector_t_start = vector([0, 0]), vector([2, 0])

    def step(self, u_start: Any, t_start: float, t_stop: float) -> Any:
        (x, y), step = u_start.get_values(), t_stop - t_start
        y = (y + step * (y - x + np.cos(t_stop))) / (1 + step * x * x)
        return vector([x + step * y, y])


def main() -> None:
    times = np.linspace(0, END_TIME, SLABS + 1)
    write_histories(
        "pymgrit_nonlinear.csv",
        lambda level: VanDerPol(times[:: FACTOR**level]),
        [(2, "f", "v"), (2, "fcf", "v"), (3, "fcf", "v"), (4, "fcf", "v"), (4, "f", "f")],
        nested_iteration=True,
        max_iter=4,
    )


if __name__ == "__main__":
    main()
