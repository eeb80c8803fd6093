"""The rule about the share of an area that a plan sees."""

from collections.abc import Iterator

from pf_planner.model.mission import Mission
from pf_planner.model.plan import Plan
from pf_planner.model.survey import Survey
from pf_planner.validation.violation import Violation

NEARLY_ALL = 0.8
PIXEL_TOLERANCE = 0.01  # ways of counting pixels differ by about this share


def check_area(mission: Mission, plan: Plan, survey: Survey) -> Iterator[Violation]:
    share, tolerance = survey.share, PIXEL_TOLERANCE if mission.obstacles else 1e-4
    has_seams = mission.physical and mission.constraints.disjoint_paths
    if not has_seams and share < (NEARLY_ALL if mission.obstacles else 1):
        yield Violation("cover", f"the robots see only {share:.2%} of what can be seen")
    elif plan.coverage is not None and abs(plan.coverage - share) > tolerance:
        yield Violation("coverage", f"the plan says {plan.coverage:g}, but it sees {share:.4f}")
