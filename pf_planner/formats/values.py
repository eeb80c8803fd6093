"""Immutable data as JSON and back, for the state file. Unlike pickle, reading runs no code.

A tuple is a JSON list. Every other container is `{its kind: its content}`.
"""

import base64
import pkgutil
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from pf_planner import model


def encode(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return [encode(each) for each in value]
    if is_dataclass(value):
        given = ((each, getattr(value, each.name)) for each in fields(value) if each.init)
        return {type(value).__name__: {f.name: encode(v) for f, v in given if v is not f.default}}
    if isinstance(value, np.ndarray):
        return {"array": encode((value.dtype.str, value.shape, value.tobytes()))}
    if isinstance(value, bytes):
        return {"bytes": base64.b64encode(value).decode()}
    if isinstance(value, Mapping):
        return {"dict": encode(tuple(value.items()))}
    if isinstance(value, set | frozenset):
        return {"set": encode(tuple(sorted(value, key=repr)))}
    return {"list": encode(tuple(value))}


def decode(data: Any, others: Iterable[type] = ()) -> Any:
    """It knows the model's classes, and `others`. Raises ValueError, TypeError or KeyError."""
    classes = {**_model_classes(), **{each.__name__: each for each in others}}

    def read(item: Any) -> Any:
        if isinstance(item, list):
            return tuple(map(read, item))
        if not isinstance(item, dict):
            return item
        ((kind, content),) = item.items()
        if kind in classes:
            return classes[kind](**{name: read(each) for name, each in dict(content).items()})
        return _CONTAINERS[kind](read(content))

    return read(data)


_CONTAINERS: dict[str, Any] = {
    "array": lambda parts: np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy(),
    "bytes": base64.b64decode,
    "dict": dict,
    "set": frozenset,
    "list": list,
}


@cache
def _model_classes() -> dict[str, type]:
    names = (f"{model.__name__}.{each.name}" for each in pkgutil.iter_modules(model.__path__))
    found = (each for name in names for each in vars(import_module(name)).values())
    return {each.__name__: each for each in found if isinstance(each, type) and is_dataclass(each)}
