"""Document values to typed ones, with errors that name the field."""

import math
import os
import re
import reprlib
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

from pf_planner.model.errors import InputError, suggestion, within

T = TypeVar("T")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_FLAGS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


def wrong_type(wanted: str, value: Any) -> InputError:
    return InputError(
        f"expected {wanted}, not {'nothing' if value is None else reprlib.repr(value)}"
    )


def number(value: Any) -> float:
    if isinstance(value, str):
        value = value.strip().replace("\N{MINUS SIGN}", "-")
        if re.fullmatch(r"[-+]?\d+,\d+", value):
            raise InputError(f"'{value}' has a decimal comma; write {value.replace(',', '.')}")
        if not _NUMBER.fullmatch(value):
            raise wrong_type("a number", value)
    elif isinstance(value, bool) or not isinstance(value, Real):
        raise wrong_type("a number", value)
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not abs(result) <= 1e15:
        raise wrong_type("a finite number", value)
    return result


def integer(value: Any) -> int:
    if (result := number(value)) % 1:
        raise wrong_type("a whole number", value)
    return int(result)


def flag(value: Any) -> bool:
    typed = str(value).strip().lower() if np.isscalar(value) else ""
    if typed not in _FLAGS:
        raise wrong_type("true or false", value)
    return _FLAGS[typed]


def text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral | os.PathLike):
        raise wrong_type("text", value)
    return str(value).strip()


def word(value: Any) -> str:
    """One of a few choices, typed in any case."""
    return text(value).lower()


def names(value: Any) -> tuple[str, ...]:
    """A list of texts, or a single one."""
    return list_of(text)([value] if isinstance(value, str | Integral) else value)


def sequence(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        raise wrong_type("a list", value)
    return list(value)


def mapping(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise wrong_type("keys and values", value)
    return value


def list_of(convert: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    def convert_all(value: Any) -> tuple[T, ...]:
        items = []
        for index, item in enumerate(sequence(value)):
            with within(f"[{index}]"):
                items.append(convert(item))
        return tuple(items)

    return convert_all


def record(
    value: Any,
    fields: Mapping[str, Callable[[Any], Any]],
    required: tuple[str, ...] = (),
    other_keys: bool = False,
) -> dict[str, Any]:
    """The given fields of a mapping, converted. A key with no value counts as absent."""
    result = {}
    for key, item in mapping(value).items():
        if key not in fields:
            if not other_keys:
                raise InputError(f"unknown key '{key}'; {suggestion(str(key), fields)}")
        elif item is not None:
            try:
                result[key] = fields[key](item)
            except InputError as error:
                raise InputError(f"{key}{'' if str(error)[0] == '[' else ': '}{error}") from None
    for key in required:
        if key not in result:
            raise InputError(f"'{key}' is missing")
    return result


def unchanged(value: Any) -> Any:
    return value
