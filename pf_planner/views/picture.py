"""A still picture of a mission, with its plan or its roadmap."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle as Disc
from matplotlib.patches import Patch, Polygon
from matplotlib.transforms import Affine2D

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.grids import GridMap, OccupancyMap
from pf_planner.model.mission import Drive, Mission, Robot
from pf_planner.model.plan import Plan, RobotPlan
from pf_planner.model.problem import Circle
from pf_planner.model.survey import Survey
from pf_planner.views.colours import robot_colour
from pf_planner.views.landmarks import PLACE_COLOURS, Landmarks, landmarks
from pf_planner.views.marks import HALO, draw_marks, literal
from pf_planner.views.playback import Playback
from pf_planner.views.scene import SLOW, Scene
from pf_planner.views.shading import SHADES, kinds
from pf_planner.views.summary import figures

MOST_NAMED = 16  # robots; a larger fleet gets no names, arrows or waits, which would hide the map
TITLE_WIDTH = 90  # characters
ARROWS_ACROSS = 9  # arrows on a path as long as the picture is wide
ARROW_SIZE = 0.007  # of the picture's long side
SHORTEST_WAIT = 0.5  # seconds or steps; shorter ones are not marked
AT_PLACE = 0.1  # metres or cells; a robot that stands so near a stop is making it
MOST_WAIT_LABELS = 12  # the longest waits say how long they are
LONG_SIDE_INCHES = 10
WAIT_MARKER = "8"  # matplotlib's octagon
TO_COVER = (255, 246, 204)


def picture(
    mission: Mission,
    plan: Plan | None,
    suffix: str,
    roadmap: Graph | None = None,
    circles: Sequence[Circle] = (),
    survey: Survey | None = None,
) -> bytes:
    """The content of a .png or .svg file."""
    return _saved(draw_plan(mission, plan, roadmap, circles, survey), suffix)


def map_picture(grid: OccupancyMap, suffix: str) -> bytes:
    """A bare map, with a grid to read places from."""
    known = np.argwhere(~grid.unknown)
    cell = known[0, ::-1] if len(known) else np.zeros(2)
    start = tuple(grid.to_world((cell + 0.5) * grid.resolution).tolist())
    figure, axes = draw_map(Scene(Mission(grid, (Robot("unseen", start, drive=Drive()),))))
    axes.locator_params(nbins=24, steps=[1, 2, 5, 10])
    axes.grid(color="#7d9cbb", linewidth=0.5, alpha=0.6)
    return _saved(figure, suffix)


def _saved(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        figure.savefig(buffer, format=suffix[1:], dpi=130, bbox_inches="tight", facecolor="white")
    return buffer.getvalue()


def draw_plan(
    mission: Mission,
    plan: Plan | None,
    roadmap: Graph | None = None,
    circles: Sequence[Circle] = (),
    survey: Survey | None = None,
) -> Figure:
    scene = Scene(mission)
    figure, axes = draw_map(scene)
    if (graph := mission.map if isinstance(mission.map, Graph) else roadmap) is not None:
        _draw_graph(axes, scene.vertex_points(graph), graph, faint=bool(plan and plan.robots))
    handles: list[Artist] = [*_draw_robots(axes, scene, plan, circles), *_key(mission)]
    handles += draw_marks(axes, marks := landmarks(scene, None), on_top=True)
    if mission.speed_mask is not None:
        handles.append(Patch(color=f"#{bytes(SLOW).hex()}", label="speed mask"))
    if plan and plan.robots and len(plan.robots) <= MOST_NAMED:
        handles += _draw_waits(axes, Playback(scene, plan), marks)
    if survey is not None:
        handles += _draw_survey(axes, scene, survey)
    axes.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9
    )
    axes.set_title(literal(_title(plan, graph)), loc="left", fontsize=11)
    return figure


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
    for name, corner in scene.level_labels().items():
        axes.annotate(
            literal(name), tuple(corner), (0, 10), textcoords="offset points", weight="bold"
        )
    if not scene.unit:
        axes.set_axis_off()
    return figure, axes


def _draw_pixels(axes: Axes, pixels: Ints, grid: OccupancyMap) -> None:
    placement = Affine2D().rotate(grid.origin[2]).translate(*grid.origin[:2]) + axes.transData
    extent = (0, grid.size_metres[0], 0, grid.size_metres[1])
    axes.imshow(pixels, origin="lower", extent=extent, transform=placement)


def _draw_survey(axes: Axes, scene: Scene, survey: Survey) -> list[Artist]:
    world, limits = scene.mission.map, {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    handles: list[Artist] = []
    pixels = np.zeros((*survey.area.shape, 4), np.uint8)
    for label, flags in kinds(survey).items():
        colour = SHADES[label]
        if label == "not covered" and not survey.covered.any():
            label, colour = "to cover", TO_COVER
        if flags.any():
            pixels[flags] = (*colour, 255)
            handles.append(Patch(color=f"#{bytes(colour).hex()}", label=label))
    if isinstance(world, Graph):
        x, y = scene.vertex_points(world).T
        axes.scatter(x, y, s=170, c=pixels / 255, linewidths=0, zorder=0)
    else:
        _draw_pixels(axes, pixels, scene.images()[0][1])
    if len(corners := scene.area()):
        outline = Polygon(corners, fill=False, color="#555555", linestyle="-.", label="area")
        handles.append(axes.add_patch(outline))
    axes.set(**limits)
    return handles


def _title(plan: Plan | None, graph: Graph | None) -> str:
    if plan is None:
        return (
            "" if graph is None else f"{graph.size:,} vertices, {len(graph.edges):,} directed edges"
        )
    if not plan.solved:
        return textwrap.fill(f"{plan.status}: {plan.message}", TITLE_WIDTH)
    return textwrap.fill(f"{plan.status}: {', '.join(figures(plan))}", TITLE_WIDTH)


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
    planned = {robot.name: robot for robot in plan.robots} if plan else {}
    few, handles = len(robots) <= MOST_NAMED, []
    for index, robot in enumerate(robots):
        colour, start = robot_colour(index), scene.point(robot.start)
        end = None if robot.goal is None else scene.point(robot.goal)
        if plan and robot.name in planned:
            end = _draw_path(axes, scene, plan, planned[robot.name], colour)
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
            name = literal(robot.name)
            axes.annotate(
                name,
                tuple(start),
                (6, 6),
                textcoords="offset points",
                fontsize=8,
                path_effects=HALO,
                zorder=6,
            )
            handles.append(Line2D([], [], color=colour, linewidth=2, label=name))
    return handles


def _draw_path(
    axes: Axes, scene: Scene, plan: Plan, robot: RobotPlan, colour: tuple[float, float, float]
) -> Floats:
    """Returns where it ends."""
    path, dense = scene.path(robot), len(plan.robots) > MOST_NAMED or scene.mission.cover
    style: dict[str, Any] = {"color": colour, "linewidth": 1.1 if dense else 2}
    lap = robot.lap_waypoint if robot.trajectory else plan.lap_start
    if len(plan.robots) <= MOST_NAMED:
        _draw_arrows(axes, path, colour)
    if lap is None:
        axes.plot(*path.T, alpha=0.85, **style)
        return path[-1]
    axes.plot(*path[: lap + 1].T, color=colour, linewidth=1, linestyle="--")
    ring = path[lap:]
    axes.plot(*ring.T, **style)
    # Where robots share a ring, each one's first stretch of it stays on top.
    driven = np.r_[0, np.cumsum(np.hypot(*np.diff(ring, axis=0).T))]
    marks = np.r_[driven[driven < (share := driven[-1] / len(plan.robots))], share]
    if len(ring):
        axes.plot(*(np.interp(marks, driven, axis) for axis in ring.T), zorder=2.5, **style)
    return path[-1]


def _draw_arrows(axes: Axes, path: Floats, colour: tuple[float, float, float]) -> None:
    """Arrowheads at even distances along a path, which show the way it is driven."""
    points, side = path @ np.array([1, 1j]), max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim()))
    driven = np.r_[0, np.cumsum(np.abs(np.diff(points)))]
    if driven[-1] < 6 * ARROW_SIZE * side:
        return
    count = math.ceil(driven[-1] / side * ARROWS_ACROSS)
    marks = (np.arange(count) + 0.5) * driven[-1] / count
    move = np.searchsorted(driven, marks)
    ahead = (points[move] - points[move - 1]) / (driven[move] - driven[move - 1])
    outline = ARROW_SIZE * side * np.array([1, -1 + 0.7j, -0.6, -1 - 0.7j])
    corners = np.interp(marks, driven, points)[:, None] + ahead[:, None] * outline
    heads = list(np.stack([corners.real, corners.imag], axis=-1))
    axes.add_collection(PolyCollection(heads, color=colour, linewidths=0, zorder=3), autolim=False)


def _draw_waits(axes: Axes, playback: Playback, marks: Landmarks) -> list[Line2D]:
    """A ring where a robot waits, filled with the colour of the robot that it waits for.

    A stay at a stop or a charger shows only its length, so as not to hide that place's own mark.
    """
    places = [at for kind in PLACE_COLOURS for at in marks.places.get(kind, ())]
    waits = [
        (pause.end - pause.start, track.at(pause.start)[:2], index, pause.awaited)
        for index, track in enumerate(playback.tracks)
        for pause in track.pauses
        if pause.end - pause.start >= SHORTEST_WAIT and pause.start < playback.end
    ]
    waits.sort(key=lambda wait: -wait[0])
    labelled: list[Floats] = []
    rings: list[Line2D] = []
    for duration, point, robot, awaited in waits:
        if awaited is not None or all(math.dist(point, at) > AT_PLACE for at in places):
            inside = "white" if awaited is None else robot_colour(awaited)
            rings += axes.plot(
                *point, WAIT_MARKER, ms=8, mew=1.6, mec=robot_colour(robot), mfc=inside, zorder=5.5
            )
        shown = axes.transLimits.transform(point)
        if len(labelled) < MOST_WAIT_LABELS and all(math.dist(shown, at) > 0.05 for at in labelled):
            labelled.append(shown)
            unit = "s" if playback.in_seconds else "step" if duration == 1 else "steps"
            label = f"{max(duration, 1):.0f} {unit}"
            style: dict[str, Any] = {"fontsize": 7, "path_effects": HALO, "zorder": 6}
            axes.annotate(label, tuple(point), (6, -10), textcoords="offset points", **style)
    label = "wait, filled with the\ncolour of the robot\nthat it waits for"
    key = Line2D(
        [], [], marker=WAIT_MARKER, ms=8, mew=1.6, color="#555555", mfc="white", ls="", label=label
    )
    return [key] if rings else []


def _key(mission: Mission) -> list[Line2D]:
    patrols = mission.patrol is not None
    end = "lap begins" if patrols else "goal or end"
    handles = [
        Line2D([], [], color="#555555", marker="o", linestyle="", label="start"),
        Line2D([], [], color="#555555", marker="*", markersize=11, linestyle="", label=end),
    ]
    if patrols:
        handles.append(Line2D([], [], color="#555555", lw=1, linestyle="--", label="lead-in"))
    return handles
