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
_ASSIGNMENTS = 'a dict such as {"h": 3}'
_THREADS = "a whole number from 1 to 1024"


def keywords(settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The text of each setting. None leaves one at its default."""
    given = {name: value for name, value in settings.items() if value is not None}
    if isinstance(constants := given.get("set"), Mapping):
        given["set"] = [
            f"{name}={_item(f'`{name}` in set', value)}" for name, value in constants.items()
        ]
    texts = [(name, _text(name, value)) for name, value in given.items()]
    return [text for text in texts if text != ("set", "")]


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
    """Adds the command's settings to a docstring, with the `defaults` that differ in Python."""

    def document(function: _Documented) -> _Documented:
        text, mark, example = inspect.cleandoc(function.__doc__ or "").partition("\n\nExample:")
        lines = [text, "", "Settings:"]
        for name, text, default, numbers, words, is_list in _native.describe_settings(command):
            meaning, _, stated = text.removesuffix("]").partition(" [default: ")
            default = defaults.get(name, stated or default)
            values = _ASSIGNMENTS if name == "set" else _values(numbers, words, is_list)
            lines += _entry(name, meaning, values, default, words)
        lines += _entry("threads", "The threads to use", _THREADS, "one per core", [])
        function.__doc__ = "\n".join(lines) + mark + example
        return function

    return document


def _values(numbers: str | None, words: list[str], is_list: bool) -> str:
    kinds = [f"a number {numbers}" if numbers.startswith("above") else numbers] if numbers else []
    *first, last = kinds + [f'"{word}"' for word in words] or ["True", "False"]
    text = f"{', '.join(first)} or {last}" if first else last
    return text + (f", or a list of {'numbers' if numbers else 'these'}" if is_list else "")


def _entry(
    name: str, meaning: str, values: str, default: str | None, words: list[str]
) -> list[str]:
    text = f"{name}: {meaning}. It takes {values}."
    if default:
        items = [f'"{item}"' if item in words else item for item in default.split(",")]
        is_list = len(items) > 1 and " " not in default
        text += f" Default: {'[' + ', '.join(items) + ']' if is_list else ','.join(items)}."
    return textwrap.wrap(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
