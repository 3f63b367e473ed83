"""Problems with the keys of a problem file, without their sections."""

import copy
import os
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, Unpack

from . import _native, _ode, _restart, _tables, _unknowns, _values, _walls
from ._arrays import Array
from ._keywords import GridSettings, MatricesKeys, OdeKeys, TransportKeys
from ._settings import keywords
from ._solution import Solution


class _Stated:
    _kind: ClassVar[str]
    _converters: ClassVar[dict[str, Callable[[str, Any], Any]]] = {}

    def __init__(self, **keys: Any) -> None:
        self._keys: dict[str, Any] = {}
        self._set(**keys)

    def _set(self, **keys: Any) -> Self:
        kept = {name: value for name, value in self._keys.items() if name not in keys}
        self._keys = kept | {
            name: self._convert(name, value) for name, value in keys.items() if value is not None
        }
        _native.check_problem(self._kind, self._resolved(None))
        return self

    def _replaced(self, **keys: Any) -> Self:
        # A key that is removed must be known too.
        _native.check_problem(self._kind, {name: {} for name in keys})
        return copy.copy(self)._set(**keys)

    def _convert(self, name: str, value: Any, owner: str = "") -> Any:
        if name == "initial" and isinstance(value, Solution):
            return value
        return self._converters.get(name, _values.plain)(owner + name, value)

    def _resolved(self, start_time: Any) -> dict[str, Any]:
        """The keys, with an earlier solution reduced to the one time that is needed of it."""
        start_time = self._keys.get("start_time") if start_time is None else start_time
        return {key: _restart.reduced(value, start_time) for key, value in self._keys.items()}

    def __repr__(self) -> str:
        keys = ", ".join(f"{name}={value!r}" for name, value in self._keys.items())
        return f"{type(self).__name__}({keys})"


class Transport(_Stated):
    """capacity u_t + div(velocity u + flux - diffusion grad u) + reaction u = source, on a box.

    Data are numbers, formulas such as "sin(x - t)", or callables of `(x[, y[, z]], t)`, which get
    whole arrays of coordinates and one time. A callable may leave `t` out, and its other
    arguments keep their defaults. Values are checked when the problem is solved.

    The source, flux, diffusion, reaction, velocity and walls may depend on `u`, or on the named
    `unknowns`. A callable that takes one, such as `lambda u, x: ...`, gets its arguments by name.

    Keywords:
        lower, upper: The corners of the box, with one entry for each of its 1 to 3 axes.
        periodic: For each axis, whether its ends are joined. By default only a whole angle is.
        coordinates: "cartesian", the default; "polar" for radius, angle and perhaps height;
            "cylindrical" for radius and perhaps height; or "spherical" for the radius.
        start_time, end_time: The interval. It starts at 0 by default.
        steady: Instead, True for the state that does not change. `initial` is then only a guess.
        velocity: One datum for each axis, 0 by default.
        stream_function: Instead, a datum psi for the velocity (psi_y, -psi_x). In 3D, three data
            whose curl is the velocity.
        flux: One datum for each axis, such as "u^2 / 2".
        wave_speed: A bound on the speeds of that flux. By default they come from its Jacobian.
        form: "conservative", the default, or "advective" for `velocity . grad u`.
        diffusion: A datum, one for each axis, or a symmetric matrix of them; 0 by default.
        reaction: A datum, 0 by default.
        capacity: A datum above 0 that does not change in time, 1 by default.
        initial: A datum, or an array with one value for each of the `nodes`. It may also be an
            earlier `Solution` on any grid that covers the box, or {"file": "earlier.npz"}, whose
            last time is then the default start.
        inflow: The datum that the flow carries in through the walls, 0 by default.
        source: A datum, 0 by default.
        point_sources: Such as [{"at": [0.3, 0.5], "rate": "exp(-t)"}].
        exact: The solution, if it is known. It gives the errors, and the data left out.
        walls: Such as {"x_lower": {"value": "sin(t)"}, "all": {"flux": 0}}. A flux is
            `diffusion * du/dn` with the outward normal, so a positive one adds to u. A
            "total_flux" includes what the flow carries, so 0 closes a wall. Both may depend on
            `u`. A list of conditions with "where" gives each point the first that applies.
        bounds: The lower and the upper bound to keep the solution in.
        unknowns: Several equations, such as {"prey": {"source": "-prey * hunter"}, "hunter": ...}.
            Each may have the keys from `velocity` to `bounds`. Those of the problem hold for all.
        law: Instead of the terms above, "burgers", "acoustics", "shallow_water" or "euler". Then
            `initial`, `exact` and a wall's "value" are states, such as {"density": 1, "velocity":
            [0, 0], "pressure": 1}. A wall may also be "slip" or "outflow". The `source` is a dict
            by the conserved quantities, such as {"momentum": [0, "-density"]}.
        gamma: For "euler", the ratio of the specific heats, 1.4 by default.
        gravity, bottom: For "shallow_water", a number and a datum, 9.81 and 0 by default.
        density, sound_speed: For "acoustics", data above 0, both 1 by default.
        surface_flux: "rusanov", the default, "hll", or "conserving", which adds no dissipation.
        volume_flux: "conserving", the default, or "plain", under which the entropy may rise.
        shock_capturing: Whether cells at shocks are blended with finite volumes, as by default.
        cells, slabs, space_degree, time_degree: The discretisation, unless `solve` sets it. The
            explicit method and the setting `rtol` need no slabs and no time_degree.
        edges: For each axis, a map of [0, 1] onto itself such as "s^2", or a list of the faces.
        constants: Such as {"h": 25, "k": "2 * h"}, for use in any formula. `set` overrides them.
        tables: Functions for any formula, such as {"tide": {"axes": [times], "values": levels}}.

    Example:
        >>> ring = stmg.Transport(
        ...     lower=0, upper=1, periodic=True, end_time=0.25, velocity=1, initial="sin(2*pi*x)"
        ... )
        >>> print(f"{stmg.solve(ring, nx=16, slabs=8, p=3)(0.5):.3f}")
        1.000
    """

    _kind = "transport"
    _converters = {
        "initial": _values.datum_or_nodal,
        "edges": _values.edges,
        "point_sources": _values.point_sources,
        "tables": _tables.tables,
        "walls": _walls.walls,
    }

    def __init__(self, **keys: Unpack[TransportKeys]) -> None:
        super().__init__(**keys)

    def _convert(self, name: str, value: Any, owner: str = "") -> Any:
        if name != "unknowns" or owner or not isinstance(value, Mapping):
            return super()._convert(name, value, owner)
        tables = {}
        for unknown, keys in value.items():
            if not isinstance(keys, Mapping):
                raise TypeError(
                    f"the unknown `{unknown}` must have a dict, such as {{'initial': 1}}"
                )
            tables[str(unknown)] = {
                str(key): self._convert(str(key), item, f"{unknown}.")
                for key, item in keys.items()
                if item is not None
            }
        return tables

    def _resolved(self, start_time: Any) -> dict[str, Any]:
        return _unknowns.recognised(super()._resolved(start_time))

    def replace(self, **keys: Unpack[TransportKeys]) -> Self:
        """A copy with other values for these keys. None removes a key.

        Example:
            >>> stmg.Transport(lower=0, upper=1, velocity=1).replace(upper=2, velocity=None)
            Transport(lower=0.0, upper=2.0)
        """
        return self._replaced(**keys)

    def nodes(self, **settings: Unpack[GridSettings]) -> Array:
        """`nodes[node, axis]`, in the order that an array as `initial` must have.

        Only the box, the cells and the degree in space are needed. The settings `nx`, `p`, `px`
        and `set` override these, as in `solve`.

        Example:
            >>> stmg.Transport(lower=0, upper=1).nodes(nx=2, px=2)[:, 0]
            array([0.  , 0.25, 0.5 , 0.5 , 0.75, 1.  ])
        """
        if unknown := settings.keys() - GridSettings.__annotations__.keys():
            raise TypeError(f"`{min(unknown)}` is unknown; the nodes depend on set, nx, p and px")
        names: tuple[str, ...] = ("lower", "upper", "periodic", "cells", "edges", "space_degree")
        names += ("constants", "tables")
        keys = {name: self._keys[name] for name in names if name in self._keys}
        keys |= {"initial": 0.0, "end_time": 1.0, "slabs": 1.0, "time_degree": 0.0}
        if isinstance(velocity := self._keys.get("velocity"), list):
            # Its length may be all that tells the number of axes.
            keys["velocity"] = [0.0] * len(velocity)
        return _native.space_of(self._kind, keys, keywords(settings)).nodes()


class Matrices(_Stated):
    """mass u' + stiffness u = load.

    Matrices and vectors are dense, in any SciPy sparse format, or paths of files. They are copied.

    Keywords:
        stiffness, mass: The matrices. Without `mass`, it is the identity.
        initial: A vector; or an earlier `Solution` or {"file": "earlier.npz"} to go on from.
        load: A vector, or a callable of `t` that returns one; or a list of these, to sum.
        load_factor: A formula or a callable of `t` that multiplies the load; or a list of these.
        exact, exact_factor: The solution in the same form, if it is known.
        start_time, end_time: The interval. It starts at 0 by default.
        slabs, time_degree: The discretisation, unless `solve` sets it.
        steady: Instead of all four, True to solve stiffness u = load.
        constants: Such as {"h": 25, "k": "2 * h"}, for use in any formula. `set` overrides them.
        tables: Functions for any formula, such as {"tide": {"axes": [times], "values": levels}}.

    Example:
        >>> # u' + u = (1 + t, 1) has the solution (t, 1).
        >>> pair = stmg.Matrices(stiffness=np.eye(2), initial=[0, 1], load=lambda t: [1 + t, 1])
        >>> stmg.solve(pair, end_time=3, slabs=4, pt=1)(3).round(10)
        array([3., 1.])
    """

    _kind = "matrices"
    _converters = {
        **dict.fromkeys(["stiffness", "mass", "initial"], _values.array),
        **dict.fromkeys(["load", "exact"], _values.vectors),
        "tables": _tables.tables,
    }

    def __init__(self, **keys: Unpack[MatricesKeys]) -> None:
        super().__init__(**keys)

    def replace(self, **keys: Unpack[MatricesKeys]) -> Self:
        """A copy with other values for these keys. None removes a key.

        Example:
            >>> rest = stmg.Matrices(stiffness=[[0]], initial=[1], end_time=1)
            >>> stmg.solve(rest.replace(load=[2]), slabs=1, pt=1)(1).round(10)
            array([3.])
        """
        return self._replaced(**keys)


class Ode(_Stated):
    """mass u' = rhs(t, u), or your own time stepper.

    The functions get `u` as a vector of their own, and run on the thread that called `solve`.

    Keywords:
        rhs: A function of `(t, u)` that returns a vector.
        jacobian: Its derivative by `u`: a function of `(t, u)` that returns a dense or sparse
            matrix, or a fixed matrix. It is checked against differences, which replace it if
            it is left out.
        jacobian_product: Instead, a function of `(t, u, x)` that returns the Jacobian times `x`.
        mass: A dense or sparse matrix, which may be singular. By default it is the identity.
        step: Instead of all four, a function of `(u, t0, t1)` that returns the state at `t1`.
            A slab is then one step, and the methods are "march" and "mgrit".
        coarse_step: The same for the coarse levels of MGRIT, which otherwise take `step`.
        initial: A vector; or an earlier `Solution` or {"file": "earlier.npz"} to go on from.
        exact: A function of `t` that returns the solution, if that is known.
        start_time, end_time: The interval. It starts at 0 by default.
        slabs, time_degree: The discretisation, unless `solve` sets it or has `rtol`.
        steady: Instead of all four, True to solve rhs(0, u) = 0 from the guess `initial`.

    Example:
        >>> # The solution is 1 / sqrt(1 + 2 t).
        >>> cubic = stmg.Ode(rhs=lambda t, u: -(u**3), initial=[1.0], end_time=4)
        >>> stmg.solve(cubic, rtol=1e-8)(4).round(6)
        array([0.333333])
    """

    _kind = "ode"
    _converters = {
        **dict.fromkeys(_ode.ARGUMENTS, _ode.OfState),
        "jacobian": _ode.jacobian,
        **dict.fromkeys(["mass", "initial"], _values.array),
        "exact": _values.vectors,
    }

    def __init__(self, **keys: Unpack[OdeKeys]) -> None:
        super().__init__(**keys)

    def _resolved(self, start_time: Any) -> dict[str, Any]:
        keys = super()._resolved(start_time)
        return {"time_degree": 0.0} | keys if "step" in keys else keys

    def _set(self, **keys: Any) -> Self:
        _ode.check_together(super()._set(**keys)._keys)
        return self

    def replace(self, **keys: Unpack[OdeKeys]) -> Self:
        """A copy with other values for these keys. None removes a key.

        Example:
            >>> growth = stmg.Ode(step=lambda u, t0, t1: 2 * u, initial=[1], end_time=1)
            >>> stmg.solve(growth.replace(initial=[3]), slabs=4)(1)
            array([48.])
        """
        return self._replaced(**keys)


Problem = Transport | Matrices | Ode | str | os.PathLike[str] | None


def source(problem: Problem, start_time: Any) -> tuple[str, Any]:
    """The kind of a problem, and its keys or path. `start_time` is the setting, if it is given."""
    if problem is None:
        return "sine", None
    if isinstance(problem, Transport | Matrices | Ode):
        return problem._kind, problem._resolved(start_time)
    if isinstance(problem, str | os.PathLike):
        return "file", os.fsdecode(problem)
    raise TypeError(
        f"problem must be a path, a Transport, a Matrices or an Ode, not {type(problem).__name__}"
    )
