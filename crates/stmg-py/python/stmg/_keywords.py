"""The types of the keywords, for type checkers. The compiled part checks their values.

None leaves any of them at its default.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypedDict, TypeVar, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from ._solution import Solution

_T = TypeVar("_T")
Count = int | np.integer[Any]
Number = float | np.floating[Any] | np.integer[Any]
OneOrMore: TypeAlias = _T | Iterable[_T]
PerAxis: TypeAlias = _T | Sequence[_T] | NDArray[Any]
Path = str | os.PathLike[str]
# A number, a formula, or a function of the coordinates and the time.
Datum = Number | str | Callable[..., Any]
Earlier = Union["Solution", Mapping[str, Path]]


class Sparse(Protocol):
    def tocoo(self) -> Any: ...


Matrix = ArrayLike | Sparse | Path
# A vector, a function of the time that gives one, or a list of these.
Vectors = Matrix | Callable[..., Any] | Sequence[Any]


class CycleSettings(TypedDict, total=False):
    cycle: Literal["v", "w", "f"] | None
    pre: Count | None
    post: Count | None
    time_transfer: Literal["l2", "lumped"] | None


class MgritSettings(TypedDict, total=False):
    factor: Count | None
    relaxation: Literal["f", "fcf"] | None
    coarse_degree: Count | None


class GridSettings(TypedDict, total=False):
    p: Count | None
    px: Count | None
    nx: OneOrMore[Count] | None
    set: Mapping[str, Number | str] | Iterable[str] | None


class SolveSettings(GridSettings, CycleSettings, MgritSettings, total=False):
    dim: Count | None
    pt: Count | None
    slabs: Count | None
    cfl: Number | None
    start_time: Number | None
    end_time: Number | None
    diffusion: Number | None
    method: Literal["multigrid", "march", "circulant", "mgrit", "auto", "explicit"] | None
    window: Count | Literal["all"] | None
    tol: Number | None
    max_iter: Count | None
    start: Literal["zero", "nested"] | None
    krylov: Literal["none", "gmres"] | None
    restart: Count | None
    alpha: Number | None
    coarsening: Literal["semi", "full"] | None
    levels: Count | Literal["all"] | None
    omega: Number | Literal["auto"] | None
    coarse_solver: Literal["march", "circulant"] | None
    steps: Count | None
    space_ranks: Count | None
    rtol: Number | None
    atol: Number | None
    times: OneOrMore[Number] | Literal["all", "last"] | None
    frames: Count | None


class SeriesSettings(CycleSettings, MgritSettings, total=False):
    method: Literal["multigrid", "mgrit"] | None
    p: OneOrMore[Count] | None
    pt: OneOrMore[Count] | None
    px: Count | None
    nx: OneOrMore[Count] | None
    slabs: Count | None
    cfl: OneOrMore[Number] | None
    diffusion: OneOrMore[Number] | None
    coarsening: OneOrMore[Literal["semi", "full"]] | None
    levels: Count | Literal["all"] | None
    omega: Number | None
    bound: Count | None
    tol: Number | None
    max_work: Number | None


class ExperimentSettings(SeriesSettings, total=False):
    cycles: Count | None


class AnalysisSettings(SeriesSettings, total=False):
    dim: Count | None
    continuous: bool | None
    best_omega: OneOrMore[Literal["smoothing", "lfa", "bound", "two-grid"]] | None
    start_time: Number | None
    end_time: Number | None
    set: Mapping[str, Number | str] | Iterable[str] | None
    window: Count | Literal["all"] | None


class PropagatorSettings(CycleSettings, total=False):
    dim: Count | None
    p: Count | None
    pt: Count | None
    px: Count | None
    nx: Count | None
    slabs: Count | None
    diffusion: Number | None
    coarsening: Literal["semi", "full"] | None
    levels: Count | Literal["all"] | None
    omega: Number | None


class _TimeKeys(TypedDict, total=False):
    start_time: Number | str | None
    end_time: Number | str | None
    slabs: Count | str | None
    time_degree: Count | str | None
    steady: bool | None


class _Definitions(TypedDict, total=False):
    constants: Mapping[str, Number | str] | None
    tables: Mapping[str, Mapping[str, Any]] | None


LawState = Mapping[str, PerAxis[Datum]]
Condition = Mapping[str, Datum | LawState]


class EquationKeys(TypedDict, total=False):
    velocity: PerAxis[Datum] | None
    stream_function: PerAxis[Datum] | None
    form: Literal["conservative", "advective"] | None
    diffusion: PerAxis[PerAxis[Datum]] | None
    reaction: Datum | None
    capacity: Datum | None
    initial: Datum | ArrayLike | Earlier | LawState | None
    inflow: Datum | None
    source: Datum | LawState | None
    point_sources: Sequence[Mapping[str, Any]] | None
    exact: Datum | LawState | None
    bounds: Sequence[Number | str] | NDArray[Any] | None
    walls: Mapping[str, Condition | Sequence[Condition] | Literal["slip", "outflow"]] | None
    flux: PerAxis[Datum] | None
    wave_speed: Datum | None


class _LawKeys(TypedDict, total=False):
    law: Literal["burgers", "acoustics", "shallow_water", "euler"] | None
    gamma: Number | str | None
    gravity: Number | str | None
    bottom: Datum | None
    density: Datum | None
    sound_speed: Datum | None
    surface_flux: Literal["rusanov", "hll", "conserving"] | None
    volume_flux: Literal["conserving", "plain"] | None
    shock_capturing: bool | None


class TransportKeys(EquationKeys, _LawKeys, _TimeKeys, _Definitions, total=False):
    lower: PerAxis[Number | str] | None
    upper: PerAxis[Number | str] | None
    periodic: PerAxis[bool] | None
    coordinates: Literal["cartesian", "polar", "cylindrical", "spherical"] | None
    cells: PerAxis[Count | str] | None
    edges: PerAxis[PerAxis[Datum]] | None
    space_degree: Count | str | None
    unknowns: Mapping[str, EquationKeys | Mapping[str, Any]] | None


class MatricesKeys(_TimeKeys, _Definitions, total=False):
    stiffness: Matrix | None
    mass: Matrix | None
    initial: Matrix | Earlier | None
    load: Vectors | None
    load_factor: Datum | Sequence[Datum] | None
    exact: Vectors | None
    exact_factor: Datum | Sequence[Datum] | None


class OdeKeys(_TimeKeys, total=False):
    rhs: Callable[[float, Any], ArrayLike] | None
    jacobian: Callable[[float, Any], ArrayLike | Sparse] | ArrayLike | Sparse | None
    jacobian_product: Callable[[float, Any, Any], ArrayLike] | None
    step: Callable[[Any, float, float], ArrayLike] | None
    coarse_step: Callable[[Any, float, float], ArrayLike] | None
    mass: Matrix | None
    initial: Matrix | Earlier | None
    exact: Vectors | None
