"""An area to cover, and how the lanes are to be laid."""

from dataclasses import dataclass

from pf_planner.model.errors import require_range
from pf_planner.model.places import MAX_PLACES, Polygon, require_polygon


@dataclass(frozen=True)
class Cover:
    """An area to bring into sight: a polygon, or everywhere if it has no corners."""

    area: Polygon = ()
    sensor_radius: float | None = None
    swept: tuple[tuple[float, float], ...] = ()  # where robots have been before a replan
    share: float = 0.99  # how much of what can be seen is enough
    holes: tuple[Polygon, ...] = ()  # no disc enters them, and they are not to be covered
    angle: float | None = None  # of the lanes, in radians
    overlap: float = 0.0  # of neighbouring lanes, as a share of their width
    stay_inside: bool = False

    def __post_init__(self) -> None:
        require_range("sensor_radius", self.sensor_radius, 0, 1e4)
        require_range("share", self.share, 0.01, 1)
        require_range("overlap", self.overlap, 0, 0.9)
        require_range("the number of holes", len(self.holes), 0, MAX_PLACES)
        if self.area:
            require_polygon("area", self.area)
        for number, hole in enumerate(self.holes):
            require_polygon(f"holes[{number}]", hole)
