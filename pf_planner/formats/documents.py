"""YAML and JSON text to plain lists and dicts.

YAML scalars stay text, and the field decides their type: YAML's own guesses would make a robot
named `no` false and leave `1e-1` a string.
"""

import json
import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from pf_planner.formats.files import read_text
from pf_planner.model.errors import InputError

log = logging.getLogger("pf_planner")
MAX_YAML_BYTES = 8 * 2**20
MAX_DEPTH = 40
MAX_VALUES = 2_000_000  # an alias counts as all that it stands for
MAX_JSON_VALUES = 50_000_000
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_DECIMAL_COMMA = "seems to have a decimal comma; write 1.5, not 1,5"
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
        raise InputError(
            _plain_cause(text) or f"{line}not valid YAML or JSON: {error.problem}"
        ) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"not valid YAML or JSON: {str(error).splitlines()[0]}") from None


def parse_json(text: str) -> Any:
    try:
        return _load_json(text)
    except json.JSONDecodeError as error:
        why = _plain_cause(text) or f"line {error.lineno}: not valid JSON: {error.msg}"
        raise InputError(why) from None


def _plain_cause(text: str) -> str:
    """Why a text does not parse, where the parser's own words would not help."""
    if not text.strip():
        return "is empty"
    if text.lstrip().startswith("```"):
        return "line 1: remove the ``` lines around it"
    if comment := re.search(r"^[ \t]*// ", text, re.MULTILINE):
        line = text.count("\n", 0, comment.start()) + 1
        return f"line {line}: neither YAML nor JSON has // comments"
    return ""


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
        if len(mapping := dict(pairs)) < len(pairs):
            key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
            raise InputError(f"the key '{key}' is given twice{_whose(mapping)}")
        return mapping

    def whole_number(digits: str) -> int | float:
        return int(digits) if len(digits) < 100 else float(digits)

    # Each value but the first follows one of these, so the count comes before memory is spent.
    if sum(map(text.count, ",[{")) > MAX_JSON_VALUES:
        raise InputError(f"holds more than {MAX_JSON_VALUES:,} values")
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
            spaced = re.fullmatch(r"\[[-+\d\s,.]*\]", written) and re.search(r",\s", written)
            if spaced and re.search(r"[-+\[\s]\d+,\d+[],\s]", written):
                doubt = _error(start, f"{written} {_DECIMAL_COMMA}")
                if "." not in written:
                    raise doubt
                log.warning("%s. It is read as %d numbers.", doubt, len(items))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        try:
            merged = self._fill(own, depth)
        except InputError as error:
            raise InputError(f"{error}{_whose(own)}") from None
        return {**merged, **own}

    def _fill(self, own: dict[str, Any], depth: int) -> dict[str, Any]:
        """Read a mapping's own keys into `own`, and return those that it merges."""
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._node(event, depth + 1)
            value = self._node(next(self._events), depth + 1)
            if not isinstance(key, str):
                raise _error(event, "a key must be a word")
            if key in own:
                raise _error(event, f"the key '{key}' is given twice")
            at = event.start_mark.index
            if value is None and re.fullmatch(r"\d,\d", self._text[max(at - 2, 0) : at + 1]):
                raise _error(event, f"{next(reversed(own), 'a value')} {_DECIMAL_COMMA}")
            if key != "<<":
                own[key] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise _error(event, "<< must merge a mapping")
                for name, item in base.items():
                    merged.setdefault(name, item)
        return merged


def _whose(entry: dict[str, Any]) -> str:
    return f" (in the entry named {entry['name']})" if isinstance(entry.get("name"), str) else ""


def _error(event: Any, message: str) -> InputError:
    return InputError(f"line {event.start_mark.line + 1}: {message}")
