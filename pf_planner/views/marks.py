"""Zones, places and their names on matplotlib axes, for still pictures and animations."""

from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch

from pf_planner.views.landmarks import (
    PLACE_COLOURS,
    PLAIN_COLOUR,
    REGION_COLOURS,
    Landmarks,
    rgb_of,
)

INK = "#343a40"
HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]
# Each marker, and its size against the usual. A charger shows round a robot that starts on it.
_MARKERS = {
    "to visit": ("D", 1),
    "target": ("P", 1),
    "patrol point": ("s", 1),
    "blocked": ("X", 1),
    "stop": ("p", 1.3),
    "task stop": ("v", 1.1),
    "charger": ("H", 2.3),
}


def literal(text: str) -> str:
    """matplotlib reads text between dollars as a formula, and hides labels that open with _."""
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def draw_marks(axes: Axes, marks: Landmarks, on_top: bool) -> list[Artist]:
    """Returns the legend's entries. Places lie over the paths if `on_top`."""
    handles: list[Artist] = []
    for label, points in marks.places.items():
        marker, scale = _MARKERS[label]
        size = scale * (7 if len(points) < 60 else 4)
        fill, depth = PLACE_COLOURS.get(label, PLAIN_COLOUR), 4 if on_top else 2
        handles += axes.plot(
            *points.T, marker, color=INK, mfc=fill, ms=size, mew=0.8, label=label, zorder=depth
        )
    for kind, colour in REGION_COLOURS.items():
        if regions := [region for region in marks.regions if region.kind == kind]:
            tint = (*rgb_of(colour), 0.14)
            fills = PolyCollection([region.corners for region in regions], fc=tint, zorder=1.2)
            lines = [line for region in regions for line in region.lines]
            axes.add_collection(fills, autolim=False)
            strokes = LineCollection(lines, colors=colour, linewidths=0.9, zorder=1.3)
            axes.add_collection(strokes, autolim=False)
            handles.append(Patch(facecolor=tint, edgecolor=colour, label=kind))
    for text, point in marks.labels:
        axes.annotate(
            literal(text),
            tuple(point),
            (0, -9),
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=7,
            color=INK,
            path_effects=HALO,
            zorder=4.5,  # under the robots
        )
    return handles
