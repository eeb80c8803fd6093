"""Packs frames into a small GIF: one short palette, and only the pixels that change."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from PIL import Image

WHITE = [255, 255, 255]
MOST_EXACT, FEWEST_BLENDS = 160, 48
# Pillow's enums for these came after 9.0.
OCTREE: Any = 2
NO_DITHER: Any = 0


def palette_for(
    samples: Sequence[Image.Image], exact: Sequence[tuple[float, float, float]]
) -> list[int]:
    """White, the `exact` colours, what else the samples need, and last the transparent entry."""
    values = WHITE + [round(255 * part) for colour in exact[:MOST_EXACT] for part in colour]
    fixed = len(values) // 3
    opaque = 2 ** (fixed + FEWEST_BLENDS).bit_length() - 1
    sheet = Image.fromarray(np.vstack([np.asarray(sample) for sample in samples]))
    # The octree keeps rare colours, where the default would spend the palette on greys.
    values += sheet.quantize(opaque - fixed, method=OCTREE).getpalette() or []
    return (values + WHITE * opaque)[: 3 * opaque] + WHITE


def gif(frames: Iterable[Image.Image], milliseconds: list[int], palette: list[int]) -> bytes:
    transparent = len(palette) // 3 - 1
    first, *others = _changes(frames, palette, transparent)
    buffer = io.BytesIO()
    first.save(
        buffer,
        "GIF",
        save_all=True,
        append_images=others,
        duration=milliseconds if others else milliseconds[0],
        loop=0,
        disposal=1,
        transparency=transparent,
        optimize=False,
    )
    return buffer.getvalue()


def _changes(
    frames: Iterable[Image.Image], palette: list[int], transparent: int
) -> Iterator[Image.Image]:
    table = Image.new("P", (1, 1))
    table.putpalette(full := (palette + WHITE * 256)[:768])
    # Pillow looks colours up coarsely, and would tint the floor; so all that is nearly white is.
    entry = np.where(np.reshape(full, (256, 3)).min(axis=1) >= 250, 0, range(256)).astype(np.uint8)
    before = None
    for frame in frames:
        pixels = entry[np.asarray(frame.quantize(palette=table, dither=NO_DITHER))]
        changed = pixels if before is None else np.where(pixels == before, transparent, pixels)
        image = Image.fromarray(changed.astype(np.uint8))
        image.putpalette(palette)
        before = pixels
        yield image
