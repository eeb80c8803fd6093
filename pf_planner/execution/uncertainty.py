"""Whether a plan's margin is enough for the error that a localiser itself reports."""

import math
from collections.abc import Sequence

DEVIATIONS = 2.0  # standard deviations that count as the most by which a pose is off
PLACEHOLDER = 1e3  # m²; drivers write such variances, or negative ones, for "not known"
WORSE = 1.5  # times the error last warned of, at which the warning is repeated


def reported_error(covariance: Sequence[float]) -> float:
    """Metres, in the least certain direction, by a ROS pose's 6 x 6 covariance. 0 if unknown."""
    xx, xy, yy = (float(covariance[index]) for index in (0, 1, 7))
    if not (0 <= xx < PLACEHOLDER and 0 <= yy < PLACEHOLDER and abs(xy) < PLACEHOLDER):
        return 0.0
    return DEVIATIONS * math.sqrt((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))


class MarginWatch:
    def __init__(self) -> None:
        self._warned: dict[tuple[str, float], float] = {}

    def warning(self, robot: str, error: float, margin: float) -> str:
        """Empty, unless it is news that two robots, each this far off, could touch."""
        if 2 * error <= margin or error < WORSE * self._warned.get((robot, margin), 0.0):
            return ""
        self._warned[robot, margin] = error
        error = math.ceil(round(error * 100, 6)) / 100
        return (
            f"by its covariance, the pose of {robot} may be {error:g} m off, which is too much "
            f"for a safety margin of {margin:g} m; improve its localisation, or set "
            f"localisation_error to {error:g}"
        )
