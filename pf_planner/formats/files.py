"""The one place where files are read, decoded and written."""

import codecs
import logging
import os
import uuid
from pathlib import Path

from pf_planner.model.errors import InputError

log = logging.getLogger("pf_planner")
MAX_FILE_BYTES = 256 * 2**20


def read_bytes(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    try:
        if path.is_dir():
            raise InputError("is a folder, not a file")
        with path.open("rb") as file:
            # Asking for `most` at once would reserve that much memory.
            data = bytearray()
            while len(data) <= most and (chunk := file.read(2**20)):
                data += chunk
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > most:
        raise InputError(f"is larger than the limit of {most // 2**20} MiB")
    return bytes(data)


def read_text(path: Path, most: int = MAX_FILE_BYTES) -> str:
    """The file's text with plain newlines, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    data = read_bytes(path, most)
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in data[:2]:
        encodings = ["utf-16-le" if data[0] else "utf-16-be"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                log.warning("%s: is not UTF-8, so its letters are read as Windows-1252", path)
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError("is not text in an encoding that we read; save it as UTF-8")


def resolve(name: str, folder: Path) -> Path:
    """A file that another names, perhaps with the backslashes of Windows."""
    try:
        usable = b"\0" not in os.fsencode(name)
    except UnicodeError:
        usable = False
    if not usable:
        raise InputError(f"{name!r} is not a file name")
    written = folder / os.path.expanduser(name)
    mended = folder / os.path.expanduser(name.replace("\\", "/"))
    return mended if not os.path.exists(written) and os.path.exists(mended) else written


def require_writable(path: Path) -> None:
    """Refuse an output path before the work, not after it."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written")


def write_whole(path: Path, data: bytes) -> None:
    """Write all of `data`, or leave the file as it was."""
    try:
        if path.exists() and not path.is_file():  # /dev/stdout, a named pipe
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.part")
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
