"""The keys of a solve's result, as typed attributes."""

from typing import TYPE_CHECKING, Any, TypedDict


class Level(TypedDict):
    slabs: int
    cells: list[int] | None
    space_dofs: int


class UnknownResults(TypedDict):
    integral: float | None
    initial_integral: float | None
    minimum: float | None
    maximum: float | None
    l2_error: float | None
    l2_error_gauss: float | None


class Results:
    """Each key of `record` is an attribute. One that does not apply is None.

    So are `pt`, `slabs`, `start_time` and `end_time` of a steady state.
    """

    record: dict[str, Any]

    dim: int | None
    pt: int
    px: int | None
    nx: int | None
    cells: list[int] | None
    slabs: int
    cfl: float | None
    start_time: float
    end_time: float
    diffusion: float | None
    dofs: int
    coordinates: str | None
    set: list[str] | None
    rtol: float | None
    atol: float | None
    rejected_slabs: int | None

    method: str
    method_reason: str | None
    window: int | None
    coarsening: str | None
    levels: int | None
    hierarchy: list[Level] | None
    cycle: str | None
    pre: int | None
    post: int | None
    omega: float | None
    omega_auto: bool | None
    time_transfer: str | None
    coarse_solver: str | None
    factor: int | None
    relaxation: str | None
    coarse_degree: int | None
    alpha: float | None
    krylov: str
    restart: int | None
    start: str
    tol: float
    max_iter: int

    converged: bool
    stop: str
    iterations: int
    residuals: list[float]
    exhausted: bool
    slab_iterations: float | None
    newton_iterations: float | None
    steps: int | None
    warnings: list[str]

    l2_error: float | None
    l2_error_gauss: float | None
    initial_integral: float | None
    integral: float | None
    minimum: float | None
    maximum: float | None
    unknowns: list[str] | None
    by_unknown: dict[str, UnknownResults] | None
    law: str | None
    gamma: float | None
    entropy: float | None
    initial_entropy: float | None

    ranks: int
    space_ranks: int
    space_ranks_reason: str | None
    threads: int
    setup_seconds: float
    solve_seconds: float
    peak_memory_bytes: int | None

    # A type checker that saw this would accept any name.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in vars(self).get("record", ()):
                return self.record[name]
            message = f"a Solution has no attribute {name!r}"
            if name in Results.__annotations__:
                message = f"this solution comes from a file that does not hold {name!r}"
            raise AttributeError(message, name=name, obj=self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.record]
