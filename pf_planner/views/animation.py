"""A plan as an animated GIF. A patrol shows one lap, which loops without a jump."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.patches import Polygon
from PIL import Image

from pf_planner.model.arrays import Floats, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.model.survey import Survey
from pf_planner.views.colours import robot_colour
from pf_planner.views.gif import gif, palette_for
from pf_planner.views.landmarks import Landmarks, landmarks
from pf_planner.views.marks import HALO, INK, draw_marks, literal
from pf_planner.views.picture import MOST_NAMED, draw_map
from pf_planner.views.playback import Playback
from pf_planner.views.scene import Scene
from pf_planner.views.shading import Shading, shading

# The picture fits a README's column, and the caption still fits under a narrow map.
LONG_SIDE_PIXELS, SHORT_SIDE_PIXELS, CAPTION_PIXELS, DPI = 800, 240, 26, 100
SMALLEST_PIXELS, CROWDED_PIXELS = 6, 4  # a robot's radius; on a large map its own would be lost
FRAME_MS, REST_MS = 60, 1200  # milliseconds for a frame, and for the last one before a repeat
MOST_FRAMES = 200  # a longer plan is played faster, to keep the file under a megabyte or so
FRAMES_PER_STEP = 6  # enough for a move to look smooth


def animation(
    mission: Mission, plan: Plan | None, roadmap: Graph | None = None, survey: Survey | None = None
) -> bytes:
    """The content of a .gif file."""
    scene = Scene(mission)
    playback = Playback(scene, plan)
    times, shades = _frame_times(playback), shading(scene, survey, playback.end)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter is drawn as a box
        stage = _Stage(scene, playback, landmarks(scene, roadmap), plan, shades)
        durations = [FRAME_MS] * len(times)
        if playback.loop_start is None:
            durations[0], durations[-1] = REST_MS // 2, REST_MS
        samples = [stage.frame(times[index]) for index in (0, len(times) // 2, -1)]
        colours = [robot_colour(index) for index in range(len(playback.tracks))]
        if shades is not None:
            colours += [(red, green, blue) for red, green, blue in shades.palette / 255]
        return gif(map(stage.frame, times), durations, palette_for(samples, colours))


def _frame_times(playback: Playback) -> list[float]:
    start, loops = playback.loop_start or 0.0, playback.loop_start is not None
    rate = 1000 / FRAME_MS if playback.in_seconds else FRAMES_PER_STEP
    count = min(math.ceil((playback.end - start) * rate), MOST_FRAMES)
    return np.linspace(
        start, playback.end, count if loops else count + 1, endpoint=not loops
    ).tolist()


class _Stage:
    """The map, drawn once, and the artists that move over it."""

    def __init__(
        self,
        scene: Scene,
        playback: Playback,
        marks: Landmarks,
        plan: Plan | None,
        shades: Shading | None,
    ) -> None:
        self._shades = shades
        self._playback, tracks = playback, playback.tracks
        self._figure, axes = draw_map(scene)
        self._canvas = cast(Any, FigureCanvasAgg(self._figure))  # its methods have no types
        self._verdict = plan.status if plan and not plan.solved else ""
        pixel = self._fill_figure(axes, scene)
        colours = [robot_colour(index) for index in range(len(tracks))]
        few = len(tracks) <= MOST_NAMED
        _draw_landmarks(axes, marks)
        for track, colour in zip(tracks, colours, strict=True):
            if few and (shades is None or playback.loop_start is not None):
                shown = track.poses[:, 0] >= (playback.loop_start or 0)
                axes.plot(*track.poses[shown, 1:3].T, color=colour, linewidth=1, alpha=0.3)
            if track.goal is not None:
                axes.plot(*track.goal, "*", color=colour, markersize=11 if few else 4, mew=0)
        sizes = np.array([track.radius for track in tracks])
        self._radii = np.maximum(sizes, (SMALLEST_PIXELS if few else CROWDED_PIXELS) * pixel)
        self._shows_heading = sizes > SMALLEST_PIXELS * pixel
        self._trails = LineCollection([], colors=colours, linewidths=1 if shades else 2)
        self._waits = LineCollection([], colors=INK, linewidths=1, linestyles=":")
        self._discs = EllipseCollection(
            2 * self._radii,
            2 * self._radii,
            np.zeros(len(tracks)),
            units="xy",
            offsets=np.zeros((len(tracks), 2)),
            transOffset=axes.transData,
            facecolors=colours,
            edgecolors="white",
            linewidths=0.6,
        )
        self._headings = LineCollection([], colors="white", linewidths=1.4)
        moving = [self._trails, self._waits, self._discs, self._headings]
        for collection in moving:
            axes.add_collection(collection, autolim=False)
        self._names = [
            axes.annotate(
                literal(track.name),
                (0, 0),
                (0, radius / pixel + 4),
                textcoords="offset pixels",
                horizontalalignment="center",
                fontsize=8,
                color=INK,
                path_effects=HALO,
            )
            for track, radius in zip(tracks if few else (), self._radii, strict=False)
        ]
        self._caption = axes.annotate("", (12, 9), xycoords="figure pixels", fontsize=9, color=INK)
        self._moving: list[Artist] = [*moving, *self._names, self._caption]
        for artist in self._moving:
            artist.set_animated(True)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._figure.bbox)
        if shades is not None:
            self._shows_from, self._shaded = self._shade(axes, shades)

    def frame(self, time: float) -> Image.Image:
        playback = self._playback
        poses = np.array([track.at(time) for track in playback.tracks])
        centres = poses[:, :2]
        self._discs.set_offsets(centres)
        if playback.in_seconds:
            ahead = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
            noses = centres + ahead * self._radii[:, None]
            self._headings.set_segments(list(np.stack([centres, noses], 1)[self._shows_heading]))
        if self._names and playback.loop_start is None:
            self._trails.set_segments(list(self._driven(time, centres)))
        self._waits.set_segments(
            [
                centres[[robot, pause.awaited]]
                for robot, track in enumerate(playback.tracks)
                for pause in track.pauses
                if pause.awaited is not None and pause.start <= time < pause.end
            ]
        )
        for name, centre in zip(self._names, centres, strict=False):
            name.xy = tuple(centre)
        clock = f"{time:.0f} s" if playback.in_seconds else f"step {int(time)}"
        self._canvas.restore_region(self._background)
        if self._shades is not None:
            shown = (self._shows_from <= time + 1e-6)[..., None]
            np.copyto(np.asarray(self._canvas.buffer_rgba())[..., :3], self._shaded, where=shown)
            clock += f", {self._shades.caption_at(time)}"
        self._caption.set_text(self._verdict or clock)
        for artist in self._moving:
            self._figure.draw_artist(artist)
        return Image.fromarray(np.array(self._canvas.buffer_rgba())[..., :3])

    def _shade(self, axes: Axes, shades: Shading) -> tuple[Floats, Ints]:
        """For each pixel of the background, when it is shaded and how it then looks."""
        plain = np.array(self._canvas.buffer_rgba())[..., :3]
        y, x = np.mgrid[len(plain) - 1 : -1 : -1, : plain.shape[1]] + 0.5
        points = axes.transData.inverted().transform(np.column_stack([x.ravel(), y.ravel()]))
        rows, columns, inside = (part.reshape(x.shape) for part in shades.grid.locate(points))
        cells = rows, columns
        shaded = (plain * shades.palette[shades.shade[cells]] // 255).astype(np.uint8)
        return np.where(inside, shades.when[cells], np.inf), shaded

    def _driven(self, time: float, centres: Floats) -> Iterator[Floats]:
        for track, centre in zip(self._playback.tracks, centres, strict=True):
            yield np.vstack([track.poses[track.poses[:, 0] <= time, 1:3], centre])

    def _fill_figure(self, axes: Axes, scene: Scene) -> float:
        """Give the map all of the figure but the caption's strip; the size of a pixel on it."""
        span = np.ptp(scene.bounds(), axis=0)
        pixel = float(span.max()) / LONG_SIDE_PIXELS
        width, height = np.maximum(np.round(span / pixel), SHORT_SIDE_PIXELS)
        whole = height + CAPTION_PIXELS
        self._figure.set(dpi=DPI, facecolor="white")
        self._figure.set_size_inches(width / DPI, whole / DPI)
        axes.set_position((0, CAPTION_PIXELS / whole, 1, height / whole))
        axes.set_axis_off()
        return pixel


def _draw_landmarks(axes: Axes, marks: Landmarks) -> None:
    edges = LineCollection(list(marks.edges), colors="#c3cad1", linewidths=0.8, zorder=1)
    axes.add_collection(edges, autolim=False)
    if len(marks.area):
        axes.add_patch(Polygon(marks.area, fill=False, edgecolor="#c9a400", linewidth=1.5))
    draw_marks(axes, marks, on_top=False)
