"""A plan as one web page that plays it, and needs no network."""

import base64
import io
import json
import re
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap, OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.model.site import Battery
from pf_planner.model.survey import Survey
from pf_planner.views.colours import robot_colour
from pf_planner.views.landmarks import PLACE_COLOURS, REGION_COLOURS, landmarks
from pf_planner.views.playback import Playback, Track
from pf_planner.views.scene import FLOOR, Scene
from pf_planner.views.shading import SHADES, Shading, shading

DECIMALS = 4  # of metres and seconds: finer than any zoom shows
STAGES = 201  # in which an area fills in; a stage must fit in one byte of an image
MOST_IN_KEY = 6  # robots whose colour on the floor has a line of its own in the legend
_LINKED = re.compile(r'<link rel="stylesheet" href="(.+?)">|<script src="(.+?)"></script>')
_DATA = '<script id="data" type="application/json">'


def player_page(
    mission: Mission, plan: Plan | None, roadmap: Graph | None = None, survey: Survey | None = None
) -> str:
    page = _LINKED.sub(_inlined, _source("page.html"))
    data = json.dumps(_data(mission, plan, roadmap, survey), separators=(",", ":"))
    # With no < left in it, no name can end the element or open a comment.
    return page.replace(_DATA, _DATA + data.replace("<", r"\u003c"))


def _source(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def _inlined(link: re.Match[str]) -> str:
    tag = "style" if link[1] else "script"
    return f"<{tag}>\n{_source(link[1] or link[2])}</{tag}>"


def _data(
    mission: Mission, plan: Plan | None, roadmap: Graph | None, survey: Survey | None
) -> dict[str, Any]:
    scene = Scene(mission)
    playback, marks = Playback(scene, plan), landmarks(scene, roadmap)
    shades = shading(scene, survey, playback.end)
    return {
        "title": Path(mission.source).name or "pf_planner",
        "verdict": f"{plan.status}: {plan.message}" if plan else "no plan",
        "unit": scene.unit,
        "rowsRunDown": isinstance(mission.map, GridMap),
        "bounds": _numbers(scene.bounds()),
        "images": [_image(pixels, grid) for pixels, grid in scene.images()],
        "edges": _numbers(marks.edges.reshape(-1, 4)),
        "area": _numbers(marks.area),
        "shading": shades and _shading(shades, playback),
        "places": {label: _numbers(points) for label, points in marks.places.items()},
        "colours": {**PLACE_COLOURS, **REGION_COLOURS},
        "regions": [
            {"kind": each.kind, "corners": _numbers(each.corners), "lines": _numbers(each.lines)}
            for each in marks.regions
        ],
        "labels": [[text, _numbers(point)] for text, point in marks.labels],
        "levels": {name: _numbers(corner) for name, corner in scene.level_labels().items()},
        "inSeconds": playback.in_seconds,
        "end": playback.end,
        "loopStart": playback.loop_start,
        "robots": [
            _robot(index, track, mission.robots[index].battery)
            for index, track in enumerate(playback.tracks)
        ],
    }


def _numbers(values: Floats) -> Any:
    return np.round(values, DECIMALS).tolist()


def _image(pixels: Ints, grid: OccupancyMap) -> dict[str, Any]:
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "PNG")
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return {"source": source, "origin": grid.origin, "resolution": grid.resolution}


def _shading(shades: Shading, playback: Playback) -> dict[str, Any]:
    times = np.linspace(0, playback.end, STAGES)
    stage = np.searchsorted(times + 1e-6, shades.when)  # STAGES where it never shows
    pixels = np.dstack([stage, shades.shade, np.zeros_like(stage)]).astype(np.uint8)
    return {
        **_image(pixels, shades.grid),
        "palette": shades.palette.tolist(),
        "captions": [shades.caption_at(time) for time in times],
        "key": list(_key(shades, stage, playback)),
    }


def _key(shades: Shading, stage: Ints, playback: Playback) -> Iterator[dict[str, Any]]:
    """Each colour of the floor: its meaning, and the first and last stage at which it shows."""
    shown = np.isfinite(shades.when)
    if (filled := int(stage[shown].max(initial=0))) > 0:
        yield {"label": "still to cover", "colours": [FLOOR[:3]], "stages": [0, filled - 1]}
    rows = np.unique(shades.shade[shown]).tolist()
    tints = [row for row in rows if row >= len(SHADES)]
    for row, label in enumerate(SHADES):
        if row in rows:
            first = int(stage[shown & (shades.shade == row)].min())
            colours = [shades.palette[row].tolist()]
            yield {"label": label, "colours": colours, "stages": [first, STAGES]}
    if len(playback.tracks) <= MOST_IN_KEY:
        groups = {f"covered by {playback.tracks[row - len(SHADES)].name}": [row] for row in tints}
    else:
        groups = {"covered, in the colour of the first robot there": tints[:MOST_IN_KEY]}
    for label, group in groups.items():
        if group:
            yield {"label": label, "colours": shades.palette[group].tolist(), "stages": [0, STAGES]}


def _robot(index: int, track: Track, battery: Battery | None) -> dict[str, Any]:
    charge = None
    if battery is not None and track.levels is not None:
        charge = {"reserve": battery.reserve, "levels": _numbers(track.levels)}
    return {
        "name": track.name,
        "colour": "#" + bytes(round(255 * part) for part in robot_colour(index)).hex(),
        "radius": track.radius,
        "poses": _numbers(track.poses),
        "goal": None if track.goal is None else _numbers(track.goal),
        "pauses": [vars(pause) for pause in track.pauses],
        "stays": [vars(stay) for stay in track.stays],
        "battery": charge,
    }
