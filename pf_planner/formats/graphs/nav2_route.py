"""nav2_route graphs, in GeoJSON."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pf_planner.formats import fields
from pf_planner.formats.graphs.builder import GraphBuilder, point
from pf_planner.model.errors import InputError, within
from pf_planner.model.geometry import point_distances, segments
from pf_planner.model.graph import Graph, Way

STRAIGHT = 0.01  # metres by which a line may bend and still count as straight
_OTHER_SHAPES = ("multipoint", "polygon", "multipolygon", "geometrycollection")


def from_geojson(document: Any) -> Graph:
    """Each line is one direction, and is taken as straight, as Nav2 does."""
    builder = GraphBuilder()
    features = fields.list_of(lambda feature: _read_feature(builder, feature))
    fields.record(document, {"features": features}, ("features",), True)
    return builder.build()


def _read_feature(builder: GraphBuilder, feature: Any) -> None:
    wanted = dict.fromkeys(("geometry", "properties"), fields.mapping)
    parts = fields.record(feature, wanted, ("geometry",), True)
    geometry, properties = parts["geometry"], parts.get("properties", {})
    with within("geometry"):
        kind = fields.record(geometry, {"type": fields.word}, ("type",), True)["type"]
    ends: list[int] = []
    if kind == "point":
        builder.ids += (ends := [_id(properties, "id")])
        builder.points.append(point(geometry.get("coordinates")))
    elif kind in ("linestring", "multilinestring") or "startid" in properties:
        way = _way(builder, properties.get("metadata"))
        ends = [_id(properties, "startid"), _id(properties, "endid")]
        builder.add_edge(ends[0], ends[1], way)
        if _bends(geometry.get("coordinates")):
            builder.ignored["bends in lines (as Nav2 does)"] += 1
    elif kind in _OTHER_SHAPES:
        builder.ignored[f"{kind} features"] += 1
    else:
        raise fields.wrong_type("a geometry of type Point or LineString", kind)
    builder.note(properties, *ends)
    builder.note(properties.get("metadata"), *ends)
    if (frame := str(properties.get("frame") or "map").strip("/ ")) != "map":
        builder.ignored[f"frames ('{frame}' is taken as the map's)"] += 1
    for key in ("speed_limit", "abs_speed_limit"):
        if key in properties:
            builder.ignored[f"speed limits outside metadata ({key}; Nav2 reads none there)"] += 1


def _id(properties: Mapping[str, Any], key: str) -> int:
    if properties.get(key) is None:
        raise InputError(f"'properties.{key}' is missing")
    with within(f"properties.{key}"):
        return fields.integer(properties[key])


def _way(builder: GraphBuilder, metadata: Any) -> Way:
    """Nav2 defines `speed_limit` as a percentage, but its own sample graph has 0.85."""
    share = builder.limit(metadata, "speed_limit")
    if share <= 1:
        builder.warnings.append(
            "a speed_limit of 1 or less is read as a share of top speed, though Nav2 reads a "
            "percentage; write 85 for 85%, or abs_speed_limit for m/s"
        )
    else:
        share /= 100
    return Way(max_speed=builder.limit(metadata, "abs_speed_limit"), speed_share=min(share, 1))


def _bends(coordinates: Any) -> bool:
    with suppress(ValueError, TypeError, IndexError, OverflowError):  # Nav2 reads none of it
        line = np.array(coordinates, float)[..., :2].reshape(-1, 2)
        if len(line) > 2 and np.abs(line).max() < 1e15:
            return bool(point_distances(line, segments(line[0], line[-1])).max() > STRAIGHT)
    return False
