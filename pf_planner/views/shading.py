"""The colours of an area to cover, and when each cell of it takes its colour."""

from dataclasses import dataclass

import numpy as np

from pf_planner.model.arrays import Bools, Floats, Ints
from pf_planner.model.graph import Graph
from pf_planner.model.grids import OccupancyMap
from pf_planner.model.survey import Survey
from pf_planner.views.colours import robot_colour
from pf_planner.views.scene import Scene
from pf_planner.views.summary import covered

SHADES = {
    "covered": (214, 240, 216),
    "not covered": (244, 120, 110),
    "out of reach": (201, 191, 220),
}
TINT = 0.24  # of a robot's colour, on the floor that it was the first to see
MOST_TINTS = 48  # more robots share tints, as a GIF has only 256 colours


def kinds(survey: Survey) -> dict[str, Bools]:
    flags = survey.covered, survey.coverable & ~survey.covered, survey.area & ~survey.coverable
    return dict(zip(SHADES, flags, strict=True))


@dataclass(frozen=True, eq=False)
class Shading:
    grid: OccupancyMap  # places the arrays
    when: Floats  # infinite outside the area
    shade: Ints  # a row of the palette
    palette: Ints  # the SHADES, then the robots' tints
    sighted: Floats  # sorted: when each coverable cell is first seen, if ever
    in_reach: float  # the share of the area that is coverable

    def caption_at(self, time: float) -> str:
        seen = int(np.searchsorted(self.sighted, time + 1e-6, "right"))
        return covered(seen / len(self.sighted) if len(self.sighted) else 1.0, self.in_reach)


def shading(scene: Scene, survey: Survey | None, end: float) -> Shading | None:
    """What is missed shows at the end. With no times in the survey, all shows from the start."""
    if survey is None or isinstance(scene.mission.map, Graph):
        return None
    seen, missed, lost = kinds(survey).values()
    when, shade = np.where(survey.area, 0.0, np.inf), np.select([missed, lost], [1, 2])
    if survey.first_seen is not None and survey.seen_by is not None:
        when[seen], when[missed] = np.minimum(survey.first_seen[seen], end), end
        shade[seen] = len(SHADES) + survey.seen_by[seen] % MOST_TINTS
    if not seen.any():  # there is no plan, so nothing has been missed yet
        when[missed] = np.inf
    colours = np.array([robot_colour(r) for r in range(len(scene.mission.robots))][:MOST_TINTS])
    palette = np.vstack([[*SHADES.values()], 255 * (1 - TINT * (1 - colours))]).round().astype(int)
    sighted = np.sort(np.where(seen, when, np.inf)[survey.coverable])
    return Shading(scene.images()[0][1], when, shade, palette, sighted, survey.in_reach)
