"""YAML and JSON text to plain lists and dicts.

YAML scalars stay text, and the field decides their type: YAML's own guesses would make a robot
named `no` false and leave `1e-1` a string.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from pf_planner.formats.files import read_text
from pf_planner.model.errors import InputError

MAX_YAML_BYTES = 8 * 2**20
MAX_DEPTH = 40
MAX_VALUES = 2_000_000  # an alias counts as all that it stands for
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


def read_document(path: Path) -> Any:
    return parse_document(read_text(path, MAX_YAML_BYTES))


def parse_document(text: str) -> Any:
    text = text.lstrip("\ufeff")
    if text.lstrip().startswith("{"):
        try:
            return _load_json(text)
        except json.JSONDecodeError:
            pass  # YAML's flow style also opens with a brace
    try:
        return _load_yaml(text)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{line}not valid YAML or JSON: {error.problem}") from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"not valid YAML or JSON: {str(error).splitlines()[0]}") from None


def parse_json(text: str) -> Any:
    try:
        return _load_json(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None


def _load_yaml(text: str) -> Any:
    """YAML forbids tabs as indentation, and pasted text brings no-break spaces; people use both."""
    try:
        return _Builder(text).document()
    except yaml.YAMLError:
        spaced = text.replace("\N{NO-BREAK SPACE}", " ")
        for mended in dict.fromkeys(spaced.expandtabs(width) for width in (2, 4)):
            if mended != text:
                with suppress(yaml.YAMLError):
                    return _Builder(mended).document()
        raise


def _load_json(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"the key '{key}' is given twice")
            mapping[key] = value
        return mapping

    def whole_number(digits: str) -> int | float:
        return int(digits) if len(digits) < 100 else float(digits)

    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=whole_number)
    except RecursionError:
        raise InputError("nested too deeply") from None


class _Builder:
    """Builds a document from parser events, so that limits apply before memory is spent."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Any:
        documents = [
            self._node(next(self._events), 0)
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        documents = [document for document in documents if document is not None]
        if len(documents) != 1:
            raise InputError("holds several YAML documents" if documents else "is empty")
        return documents[0]

    def _node(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise _error(event, f"nested more than {MAX_DEPTH} deep")
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _error(event, f"the alias *{event.anchor} has no anchor before it")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(event, depth)
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise _error(event, f"holds more than {MAX_VALUES:,} values")

    def _sequence(self, start: Any, depth: int) -> list[Any]:
        items = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, depth + 1))
        if start.flow_style and len(items) in (3, 4):
            end: Any = event
            written = self._text[start.start_mark.index : end.end_mark.index]
            spaced = re.fullmatch(r"\[[-+\d\s,]*,\s[-+\d\s,]*\]", written)
            if spaced and re.search(r"\d,\d", written):
                raise _error(start, f"{written} seems to have a decimal comma; write 1.5, not 1,5")
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, depth + 1)
            value = self._node(next(self._events), depth + 1)
            if not isinstance(key, str):
                raise _error(event, "a key must be a word")
            if key in own:
                raise _error(event, f"the key '{key}' is given twice")
            if key != "<<":
                own[key] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise _error(event, "<< must merge a mapping")
                merged = {**base, **merged}
        return {**merged, **own}


def _error(event: Any, message: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {message}")
