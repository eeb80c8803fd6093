"""map_server maps: a YAML file and its image, read as Nav2 (Jazzy and later) reads them."""

import io
import os
import re
import warnings
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from pf_planner.formats import fields
from pf_planner.formats.files import read_bytes, resolve
from pf_planner.model.arrays import Bools, Ints
from pf_planner.model.errors import InputError, require_range, suggestion, within
from pf_planner.model.grids import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, OccupancyMap, require_size

MODES = ("trinary", "scale", "raw")
SAVED_UNKNOWN = 205  # the grey that map savers write for unknown space
STRIP_CELLS = 500_000  # converted at a time, so that a large image is not copied whole
IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")


def occupancy_from_document(document: Any, path: Path) -> OccupancyMap:
    numbers = dict.fromkeys(("resolution", "occupied_thresh", "free_thresh"), fields.number)
    keys = fields.record(
        document,
        {**numbers, "image": fields.text, "origin": _origin, "negate": fields.flag, "mode": _mode},
        required=("image", "resolution", "origin"),
        other_keys=True,
    )
    occupied, free = keys.get("occupied_thresh", 0.65), keys.get("free_thresh", 0.196)
    require_range("occupied_thresh", occupied, 0, 1)
    require_range("free_thresh", free, 0, occupied)
    image = _find_image(keys["image"], path.parent)
    mode = keys.get("mode", "trinary")
    table = _occupancy_table(mode, keys.get("negate", False), free, occupied)
    with within(f"image {image}"):
        picture = _open_image(image)
        cells, grey = np.empty(picture.size[::-1], np.int8), 0
        rows = max(STRIP_CELLS // picture.width, 1)
        for top in range(0, picture.height, rows):
            box = 0, top, picture.width, min(top + rows, picture.height)
            shades, transparent = _shades(picture.crop(box))
            strip = cells[::-1][top : top + rows]  # images run from the top down
            strip[:] = table[shades]
            if mode != "raw":
                strip[transparent] = UNKNOWN
                grey += int(np.count_nonzero(shades == SAVED_UNKNOWN))
    notes = []
    if grey and table[SAVED_UNKNOWN] == FREE:
        notes.append(
            f"{path.name}: {grey:,} grey cells, which map savers write for unknown space, "
            f"count as free under free_thresh {free:g}; set it to 0.196 to keep robots out"
        )
    return OccupancyMap(cells, keys["resolution"], keys["origin"], tuple(notes))


def _origin(value: Any) -> tuple[float, ...]:
    parts = fields.sequence(value)
    if len(parts) != 3:
        raise fields.wrong_type("[x, y, yaw]", value)
    if str(parts[2]).lower().lstrip("+-.") == "nan":  # ROS 1's map_saver wrote this for no turn
        parts[2] = 0
    return tuple(map(fields.number, parts))


def _mode(value: Any) -> str:
    if (mode := fields.word(value)) not in MODES:
        raise InputError(f"unknown mode '{mode}'; {suggestion(mode, MODES)}")
    return mode


def _find_image(name: str, folder: Path) -> Path:
    """Savers write absolute paths, so a copied map has its image beside the YAML instead."""
    written, beside = resolve(name, folder), folder / PureWindowsPath(name).name
    # Unlike Path.is_file, this does not raise for another user's home.
    return beside if not os.path.isfile(written) and os.path.isfile(beside) else written


def _shades(image: Image.Image) -> tuple[Ints, Bools]:
    """Brightness from 0 to 255, and where the image is not opaque."""
    opaque = np.zeros(image.size[::-1], bool)
    try:
        if image.mode.startswith("I"):
            return ((np.asarray(image, np.int32) + 128) // 257).clip(0, 255), opaque
        if "A" in image.mode or "transparency" in image.info:
            colour = image.convert("RGBA")
            return np.asarray(colour.convert("L")), np.asarray(colour.getchannel("A")) < 255
        return np.asarray(image.convert("L")), opaque
    except (ValueError, TypeError) as error:
        raise InputError(f"cannot be read as an image: {error}") from None


def _open_image(path: Path) -> Image.Image:
    data = read_bytes(path)
    try:
        if data.startswith(b"P2"):
            return Image.fromarray(_ascii_pgm(data))
        with warnings.catch_warnings(), io.BytesIO(data) as file:
            warnings.simplefilter("ignore")  # of metadata, and of a size that we check ourselves
            image = Image.open(file, formats=IMAGE_FORMATS)
            require_size(*image.size)
            image.load()
        return image
    except InputError:
        raise
    except UnidentifiedImageError:
        raise InputError("is not a PGM, PNG, BMP, JPEG, TIFF or GIF image") from None
    except Image.DecompressionBombError:
        raise InputError(f"has more than the limit of {MAX_CELLS:,} cells") from None
    except (OSError, ValueError, SyntaxError, OverflowError, TypeError) as error:
        raise InputError(f"cannot be read as an image: {error}") from None


def _ascii_pgm(data: bytes) -> Ints:
    """The Pillow of ROS Humble's Ubuntu cannot read this form."""
    _, *header, body = re.sub(rb"#[^\r\n]*", b" ", data).split(maxsplit=4)
    width, height, white = map(int, header)
    require_size(width, height)
    if not 0 < white < 2**16:
        raise ValueError(f"its white must be from 1 to 65535, not {white}")
    words = islice(re.finditer(rb"\S+", body), width * height)
    values = np.fromiter((int(word[0]) for word in words), np.int32)
    if len(values) < width * height or not 0 <= values.min() <= values.max() <= white:
        raise ValueError(f"expected {width * height} values from 0 to {white}")
    shades = np.round(np.arange(white + 1) * (255 / white)).astype(np.uint8)
    return shades[values].reshape(height, width)


def _occupancy_table(mode: str, negate: bool, free: float, occupied: float) -> Ints:
    """The cell value for each of the 256 shades."""
    shade = np.arange(256)
    if mode == "raw":
        return np.where(shade <= OCCUPIED, shade, UNKNOWN).astype(np.int8)
    # Single precision, as in Nav2, so that a shade right on a threshold falls the same way.
    level = shade.astype(np.float32) / np.float32(255)
    level = level if negate else np.float32(1) - level
    table = np.full(256, UNKNOWN, float)
    if mode == "scale" and occupied > free:
        table = np.round((level - free) / (occupied - free) * OCCUPIED)
    table[level >= np.float32(occupied)] = OCCUPIED
    table[level <= np.float32(free)] = FREE
    return table.astype(np.int8)
