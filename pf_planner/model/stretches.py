"""A plan with charging, as the solver hands it on: short plans, one after the other.

A stretch ends whenever a robot leaves a charger. So robots pass each other in about the order in
which they really come, although a charge takes minutes and no steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pf_planner.model.stays import Stay


@dataclass(frozen=True)
class Stretch:
    walks: Sequence[Sequence[int]]  # each begins where that of the stretch before ends
    calls: Sequence[Sequence[tuple[int, Stay | None]]]  # for each robot, with their steps
    begins: float  # about when, in seconds


@dataclass(frozen=True)
class Charging:
    stretches: Sequence[Stretch]  # on a patrol, those of the lead-in
    # The lead-in ends with one pass of these, which brings the levels to what every lap repeats.
    lap: Sequence[Stretch] = ()
    homes: Sequence[float] = ()  # seconds from each robot's end to a charger
