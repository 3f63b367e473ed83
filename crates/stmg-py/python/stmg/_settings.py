"""Keywords as the text that the command line would get."""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from . import _native
from ._values import as_float

_Documented = TypeVar("_Documented")


def keywords(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The text of each setting. None leaves one at its default."""
    return [(name, _text(name, value)) for name, value in settings.items() if value is not None]


def _text(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return ",".join(_item(name, item) for item in value)
    return _item(name, value)


def _item(name: str, value: Any) -> str:
    if isinstance(value, str | Integral | np.bool_):
        return str(value)
    if isinstance(value, Real):
        return repr(as_float(name, value))
    raise TypeError(
        f"{name} must be a number, a word or a list of them, not {type(value).__name__}"
    )


def thread_count(threads: Any) -> int | None:
    if threads is None:
        return None
    if not isinstance(threads, Integral):
        raise TypeError(f"threads must be a whole number, not {type(threads).__name__}")
    if int(threads).bit_length() > 63:
        raise ValueError(f"threads is {threads}, which is out of range")
    return int(threads)


def lists_settings(command: str, **defaults: str) -> Callable[[_Documented], _Documented]:
    """Appends the command's settings to a docstring, with those `defaults` that differ."""

    def document(function: _Documented) -> _Documented:
        lines = [inspect.cleandoc(function.__doc__ or ""), "", "Settings:"]
        for name, meaning, default in _native.describe_settings(command):
            default = defaults.get(name, default)
            line = f"{name}: {meaning}" + (f" [default: {default}]" if default else "")
            lines += textwrap.wrap(line, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        function.__doc__ = "\n".join([*lines, "    threads: [default: one per core]"])
        return function

    return document
