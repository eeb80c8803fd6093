"""A cleaner's tool and the covered area, over real DDS."""

import numpy as np

from rig import Rig, convert, rooms  # isort: skip

from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import Bool

from pf_planner.ros.topics import LATCHED, LATCHED_QUEUE

AREA, HOLE = [[1.8, 2], [3.8, 2], [3.8, 5], [1.8, 5]], [[3.3, 2], [3.8, 2], [3.8, 2.5], [3.3, 2.5]]
PALLET = (2.3, 3.8, 3.3, 5)


def test_the_tool_works_the_area_and_covered_fills_in_once_a_pallet_has_gone(probe, tmp_path):
    def cells_at(*points):
        grid = convert.map_from_message(grids[-1])
        return grid.cells[grid.locate(np.array(points))[:2]].tolist()

    def share():
        cells = np.array(grids[-1].data)
        return (cells == 100).sum() / (cells >= 0).sum()

    fleet = Rig(probe, tmp_path, {"a": (0.5, 0.5)})
    grids = probe.listen("pf_planner/covered", OccupancyGrid, LATCHED)
    tool = probe.listen("a/tool", Bool, LATCHED_QUEUE)
    cover = {"area": AREA, "holes": [HOLE], "sensor_radius": 0.5}
    fleet.freeze("a")
    probe.request(cover=cover, objective="time", time_limit=30)
    probe.next_plan("feasible")
    probe.until(lambda: grids and tool)
    assert (grids[-1].header.frame_id, share(), tool[-1].data) == ("map", 0, False)
    assert cells_at((2.8, 4.5), (3.55, 2.25), (0.5, 0.5)) == [0, -1, -1]

    fleet.show(rooms(PALLET))
    plan = probe.next_plan("feasible")
    assert "Blocked, and left until it clears" in plan["message"]
    fleet.freeze()
    probe.until(lambda: tool[-1].data)
    fleet.finish(plan)
    probe.until(lambda: share() > 0.6 and not tool[-1].data)
    assert cells_at((2.8, 4.5), (2.3, 2.5)) == [0, 100]

    fleet.show(rooms())
    fleet.finish(probe.next_plan("feasible"))
    probe.until(lambda: share() > 0.96 and not tool[-1].data)
    assert cells_at((2.8, 4.5), (3.55, 2.25)) == [100, -1]
