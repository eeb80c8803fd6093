"""A still picture of a mission, with its plan or its roadmap."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle as Disc
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import Affine2D

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.graph import Graph, local_metres
from pf_planner.model.grids import GridMap, OccupancyMap
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.model.problem import Circle
from pf_planner.model.survey import Survey
from pf_planner.views.colours import robot_colour
from pf_planner.views.scene import Scene
from pf_planner.views.summary import covered

MOST_NAMED = 16
LONG_SIDE_INCHES = 10
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]
_PLACES = (
    ("visit", "D", "to visit"),
    ("targets", "P", "target"),
    ("patrol", "s", "patrol point"),
    ("blocked", "X", "blocked"),
)
_SHADES = {"covered": "#d5efd9", "not covered": "#f4978e", "out of reach": "#c9bfdc"}


def picture(
    mission: Mission,
    plan: Plan | None,
    suffix: str,
    roadmap: Graph | None = None,
    circles: Sequence[Circle] = (),
    survey: Survey | None = None,
) -> bytes:
    """The content of a .png or .svg file."""
    scene = Scene(mission)
    figure, axes = draw_map(scene)
    if (graph := mission.map if isinstance(mission.map, Graph) else roadmap) is not None:
        _draw_graph(axes, scene.vertex_points(graph), graph, faint=bool(plan and plan.robots))
    handles: list[Artist] = [*_draw_robots(axes, scene, plan, circles), *_draw_key(axes, scene)]
    if survey is not None:
        handles += _draw_survey(axes, scene, survey)
    axes.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9
    )
    axes.set_title(_literal(_title(plan, graph)), loc="left", fontsize=11)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        figure.savefig(buffer, format=suffix[1:], dpi=130, bbox_inches="tight", facecolor="white")
    return buffer.getvalue()


def draw_map(scene: Scene) -> tuple[Figure, Axes]:
    low, high = scene.bounds()
    # A Figure of our own, not pyplot's, is safe in threads and leaves a notebook's state alone.
    figure = Figure(
        figsize=tuple(np.maximum((high - low) / (high - low).max() * LONG_SIDE_INCHES, 3))
    )
    axes = figure.add_subplot()
    for pixels, grid in scene.images():
        _draw_pixels(axes, pixels, grid)
    is_grid = isinstance(scene.mission.map, GridMap)
    axes.set(
        xlim=(low[0], high[0]),
        ylim=(high[1], low[1]) if is_grid else (low[1], high[1]),
        aspect="equal",
    )
    axes.set(xlabel="column" if is_grid else "x (m)", ylabel="row" if is_grid else "y (m)")
    if not scene.unit:
        axes.set_axis_off()
    return figure, axes


def _draw_pixels(axes: Axes, pixels: Ints, grid: OccupancyMap) -> None:
    placement = Affine2D().rotate(grid.origin[2]).translate(*grid.origin[:2]) + axes.transData
    extent = (0, grid.size_metres[0], 0, grid.size_metres[1])
    axes.imshow(pixels, origin="lower", extent=extent, transform=placement)


def _draw_survey(axes: Axes, scene: Scene, survey: Survey) -> list[Artist]:
    world, limits = scene.mission.map, {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    kinds = survey.covered, survey.coverable & ~survey.covered, survey.area & ~survey.coverable
    handles: list[Artist] = []
    pixels = np.zeros((*survey.area.shape, 4), np.uint8)
    for flags, (label, colour) in zip(kinds, _SHADES.items(), strict=True):
        if flags.any():
            pixels[flags] = (*bytes.fromhex(colour[1:]), 255)
            handles.append(Patch(color=colour, label=label))
    if isinstance(world, Graph):
        x, y = scene.vertex_points(world).T
        axes.scatter(x, y, s=170, c=pixels / 255, linewidths=0, zorder=0)
    else:
        _draw_pixels(axes, pixels, scene.images()[0][1])
    if scene.mission.cover and len(corners := np.array(scene.mission.cover.area)):
        if isinstance(world, Graph) and world.lon_lat_centre is not None:
            corners = local_metres(corners, world.lon_lat_centre)
        outline = Polygon(corners, fill=False, color="#555555", linestyle="--", label="area")
        handles.append(axes.add_patch(outline))
    axes.set(**limits)
    return handles


def _literal(text: str) -> str:
    """matplotlib reads text between dollars as a formula, and hides labels that open with _."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _title(plan: Plan | None, graph: Graph | None) -> str:
    if plan is None:
        return (
            "" if graph is None else f"{graph.size:,} vertices, {len(graph.edges):,} directed edges"
        )
    if not plan.solved:
        return textwrap.fill(f"{plan.status}: {plan.message}", 80)
    title = f"{plan.status}: makespan {plan.makespan}, sum of costs {plan.sum_of_costs}"
    ends = [robot.trajectory[-1].t for robot in plan.robots if robot.trajectory]
    if plan.idleness is not None:
        title = f"{plan.status}: idleness {plan.idleness} steps"
        ends = [] if plan.idleness_seconds is None else [plan.idleness_seconds]
    title += f", {max(ends):.0f} s" if ends else ""
    return title if plan.coverage is None else f"{title}, {covered(plan.coverage)}"


def _draw_graph(axes: Axes, xy: Floats, graph: Graph, faint: bool) -> None:
    colour = "#c3cad1" if faint else "#7d9cbb"
    pairs, counts = np.unique(np.sort(graph.edges, axis=1), axis=0, return_counts=True)
    axes.add_collection(LineCollection(list(xy[pairs]), colors=colour, linewidths=0.6, zorder=1))
    axes.scatter(
        xy[:, 0], xy[:, 1], s=min(14, 5000 / graph.size), color=colour, linewidths=0, zorder=1
    )
    code = np.array([graph.size, 1])
    one_way = xy[
        graph.edges[np.isin(np.sort(graph.edges, axis=1) @ code, pairs[counts == 1] @ code)]
    ]
    for start, end in one_way[:500]:
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.5, "mutation_scale": 8}
        axes.annotate(
            "", start + 0.6 * (end - start), start + 0.5 * (end - start), arrowprops=arrow, zorder=1
        )


def _draw_robots(
    axes: Axes, scene: Scene, plan: Plan | None, circles: Sequence[Circle]
) -> list[Line2D]:
    robots = scene.mission.robots
    paths = {robot.name: scene.path(robot) for robot in plan.robots} if plan else {}
    few, handles = len(robots) <= MOST_NAMED, []
    for index, robot in enumerate(robots):
        colour, start = robot_colour(index), scene.point(robot.start)
        end = None if robot.goal is None else scene.point(robot.goal)
        if robot.name in paths:
            axes.plot(
                *paths[robot.name].T,
                color=colour,
                linewidth=2 if few and not scene.mission.cover else 1,
                alpha=0.85,
            )
            end = paths[robot.name][-1]
        if robot.drive:
            axes.add_patch(
                Disc(tuple(start), robot.drive.radius, color=colour, alpha=0.35, zorder=3)
            )
        style: dict[str, Any] = {"color": colour, "markeredgecolor": "white", "zorder": 5}
        axes.plot(*start, "o", markersize=8 if few else 4, markeredgewidth=0.8, **style)
        if end is not None:
            axes.plot(*end, "*", markersize=15 if few else 7, markeredgewidth=0.6, **style)
        for circle in (circle for circle in circles if circle.robot == robot.name):
            axes.add_patch(
                Disc((circle.x, circle.y), circle.radius, color=colour, fill=False, linestyle=":")
            )
        if few:
            name = _literal(robot.name)
            axes.annotate(
                name,
                tuple(start),
                (6, 6),
                textcoords="offset points",
                fontsize=8,
                path_effects=_HALO,
                zorder=6,
            )
            handles.append(Line2D([], [], color=colour, linewidth=2, label=name))
    return handles


def _draw_key(axes: Axes, scene: Scene) -> list[Line2D]:
    handles = [
        Line2D([], [], color="#555555", marker="o", linestyle="", label="start"),
        Line2D(
            [], [], color="#555555", marker="*", markersize=11, linestyle="", label="goal or end"
        ),
    ]
    for key, marker, label in _PLACES:
        if len(points := scene.points(getattr(scene.mission, key) or ())):
            size = 7 if len(points) < 60 else 4
            handles += axes.plot(
                *points.T,
                marker,
                color="#222222",
                markerfacecolor="#ffe066",
                markersize=size,
                label=label,
                zorder=4,
            )
    return handles
