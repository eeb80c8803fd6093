"""One colour for each robot, the same in every view."""

import colorsys

# Told apart by most colour-blind readers too.
_FIRST = ("0072b2", "d55e00", "009e73", "cc79a7", "e69f00", "56b4e9", "7b3294", "8c510a")


def robot_colour(index: int) -> tuple[float, float, float]:
    if index < len(_FIRST):
        red, green, blue = (part / 255 for part in bytes.fromhex(_FIRST[index]))
        return red, green, blue
    return colorsys.hsv_to_rgb(index * 0.618034 % 1, 0.8, 0.6 + 0.15 * (index % 3))
