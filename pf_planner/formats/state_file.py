"""The state file: values by key in SQLite, written all together or not at all.

Each value is compressed JSON, whose checksum shows damage that SQLite itself cannot see.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pf_planner.formats.files import require_writable
from pf_planner.formats.values import decode, encode
from pf_planner.model.errors import InputError

STATE_VERSION = 1
APPLICATION_ID = int.from_bytes(b"pfpl", "big")
LOCK_SECONDS = 1.0  # for which a write waits for someone who is reading the file
_SCHEMA = f"""
    BEGIN;
    PRAGMA application_id = {APPLICATION_ID};
    PRAGMA user_version = {STATE_VERSION};
    CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL);
    COMMIT;
"""


class StateFile:
    def __init__(self, path: Path, classes: Iterable[type] = ()) -> None:
        """Raises InputError, and leaves the file as it is, if it cannot be used."""
        import fcntl  # not on every system that can plan

        require_writable(path)
        self.path, self._lock = path, -1
        self._database: sqlite3.Connection | None = None
        try:
            self._lock = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._database = sqlite3.connect(path, timeout=LOCK_SECONDS)
            self.found = _read(self._database, path, list(classes))  # oldest first
        except (OSError, sqlite3.Error, InputError) as error:
            self.close()
            raise InputError(f"{path}: {_explain(error)}") from None

    def write(self, changes: Mapping[str, Any]) -> None:
        """It is on the disk when this returns. None deletes a key. Raises OSError."""
        assert self._database is not None
        try:
            with self._database as database:
                for key, value in changes.items():
                    database.execute("DELETE FROM state WHERE key = ?", (_key(key),))
                    if value is not None:
                        body = zlib.compress(json.dumps([key, encode(value)]).encode(), 3)
                        database.execute("INSERT INTO state VALUES (?, ?)", (_key(key), body))
        except sqlite3.Error as error:
            raise OSError(f"{self.path} cannot be written: {error}") from None

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
        if self._lock >= 0:
            os.close(self._lock)
        self._database, self._lock = None, -1


def _key(key: str) -> str:
    return key.encode("utf-8", "backslashreplace").decode()  # JSON can hold half a character


def _read(database: sqlite3.Connection, path: Path, classes: list[type]) -> dict[str, Any]:
    def pragma(name: str) -> Any:
        return database.execute(f"PRAGMA {name}").fetchone()[0]

    pragma("page_count")  # the first read undoes a write that a kill cut short
    if not path.stat().st_size:
        database.executescript(_SCHEMA)
    if pragma("application_id") != APPLICATION_ID:
        raise InputError("is not a state file of pf_planner")
    if (version := pragma("user_version")) != STATE_VERSION:
        raise InputError(f"has version {version}, and this release reads {STATE_VERSION}")
    if (verdict := pragma("integrity_check")) != "ok":
        raise InputError(f"is damaged ({verdict.splitlines()[-1]})")
    if path.stat().st_size < pragma("page_count") * pragma("page_size"):
        raise InputError("is damaged (its end is missing)")
    found = {}
    for name, body in database.execute("SELECT key, value FROM state ORDER BY rowid").fetchall():
        try:
            key, data = json.loads(zlib.decompress(body))
            found[key] = decode(data, classes)
        except (zlib.error, ValueError, TypeError, LookupError):
            raise InputError(f"is damaged (its entry {name!r} cannot be read)") from None
    return found


def _explain(error: Exception) -> str:
    if isinstance(error, BlockingIOError):
        return "another planner is using it"
    if isinstance(error, OSError):
        return f"cannot be opened: {error.strerror}"
    fault = f"is damaged ({error})" if isinstance(error, sqlite3.Error) else error
    return f"{fault}. It is left as it is; move it away to start with no mission and no tasks"
