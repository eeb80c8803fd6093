"""The error that bad input raises, and helpers for wording messages."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from unicodedata import category

LONGEST_MESSAGE = 1000


class InputError(ValueError):
    """Input that cannot be used. The message names the file, field or robot."""

    def __init__(self, message: object = "", *more: object) -> None:
        super().__init__(one_line(str(message)), *more)


def one_line(message: str) -> str:
    """Messages quote the input, which may be of any length and hold anything."""
    if len(message) > LONGEST_MESSAGE:
        message = f"{message[: LONGEST_MESSAGE // 2]} ... {message[-LONGEST_MESSAGE // 2 :]}"
    return "".join(
        ascii(char)[1:-1] if category(char) in ("Cc", "Cs", "Zl", "Zp") else char
        for char in message
    )


@contextmanager
def within(context: object) -> Iterator[None]:
    """Put `context` (a file, a robot, a field) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        if not context:
            raise
        raise InputError(f"{context}: {error}") from None


def require_range(field: str, value: float | None, least: float, most: float = math.inf) -> None:
    """Refuse a value outside [least, most]. None stands for "not given" and passes."""
    if value is not None and not (math.isfinite(value) and least <= value <= most):
        span = f"between {least:.10g} and {most:.10g}"
        span = f"at least {least:g}" if most == math.inf else span
        raise InputError(f"{field} must be {span}, not {value}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest known one, or all of them."""
    words = list(known)
    close = difflib.get_close_matches(word[:100], words, n=1)
    return f"did you mean '{close[0]}'?" if close else f"expected {listing(words, 'or', 20)}"


def listing(words: Iterable[str], last: str = "and", most: int = 8) -> str:
    """Words as a sentence lists them: "a, b and c"."""
    items = list(words)
    if len(items) > most:
        items[most - 1 :] = [f"{len(items) - most + 1} more"]
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)
