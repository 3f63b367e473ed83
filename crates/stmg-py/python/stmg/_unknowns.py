"""Callables that take the unknowns by name."""

from typing import Any

from ._adapters import is_interpolator
from ._functions import Function, OfUnknowns
from ._signatures import check_names, keyword_names, required_names
from ._walls import LinearInU

# The keys whose callables may take them.
_KEYS = ("source", "reaction", "velocity", "diffusion", "flux", "wave_speed", "walls")


_LAW_UNKNOWNS = {
    "acoustics": ["pressure", "velocity_x", "velocity_y", "velocity_z"],
    "shallow_water": ["depth", "discharge_x", "discharge_y"],
    "euler": ["density", "momentum_x", "momentum_y", "momentum_z", "energy"],
}


def recognised(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys of a `Transport`, in which those callables have become `OfUnknowns`."""
    tables = keys.get("unknowns")
    names = list(tables) if isinstance(tables, dict) else None

    def walk(value: Any, may_take: bool) -> Any:
        if isinstance(value, dict):
            return {
                key: walk(item, key in _KEYS or may_take and key != "where")
                for key, item in value.items()
            }
        if isinstance(value, list):
            return [walk(item, may_take) for item in value]
        if isinstance(value, LinearInU) and (names or not value.seems_linear):
            value = Function(value.name, value.function)
        return _of_unknowns(value, names, may_take) if isinstance(value, Function) else value

    found: dict[str, Any] = walk(keys, False)
    if "source" in keys and (own := _LAW_UNKNOWNS.get(str(keys.get("law")))):
        names = own
        found["source"] = walk(keys["source"], True)
    return found


def _of_unknowns(function: Function, names: list[str] | None, may_take: bool) -> Function:
    if is_interpolator(function.function):
        return function
    # A default keeps a plain `u` out, as in `lambda x, u=2`, but not a named unknown.
    candidates = keyword_names(function.function) if names else required_names(function.function)
    taken = [name for name in candidates if name in (names or ["u"])]
    # Without names, the signature itself refuses a `u` where none may stand.
    if not (may_take or names):
        return function
    if may_take and (taken or names):
        check_names(function.name, function.function, names or ["u"])
    return OfUnknowns(function.name, function.function, taken) if taken else function
