"""What is raised besides Python's own exceptions."""

from typing import Any


class ConvergenceError(RuntimeError):
    """The work was done, and gave no answer.

    `partial` is what there is: the `Solution` up to the last iterate, or an experiment's rows.
    """

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial

    def __reduce__(self) -> tuple[type["ConvergenceError"], tuple[Any, ...]]:
        # A solution cannot be pickled, but the error must get out of a process pool.
        return type(self), self.args


class SolverWarning(RuntimeWarning):
    """A reason to doubt a result."""
