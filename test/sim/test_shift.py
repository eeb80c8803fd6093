"""A short shift on a small floor. `make benchmarks ARGS="shift --hours 8"` runs a whole one."""

import math

import pytest

from benchmarks.shift import LOCALISATION, Shift, Site, box
from pf_planner.model.grids import OccupancyMap
from support import floor

RACKS = [(5, 2.2, 10, 3), (5, 5, 10, 5.8)]


def small_site():
    battery = {"runtime": 600, "charge_time": 60}
    keys = {
        "robots": [
            {"name": f"r{n}", "start": [2.5, 1.5 + 1.2 * n, 0], "battery": {"level": 0.3 + n / 10}}
            for n in range(5)
        ],
        "robot_defaults": {"radius": 0.22, "battery": battery},
        "roadmap": {"localisation_error": LOCALISATION.error},
        "chargers": [[13.3, 1], [13.3, 7]],
        "zones": [
            {"area": box(5, 0, 10, 2.2), "direction": 0.0},
            {"area": box(5, 3, 10, 5), "direction": math.pi},
        ],
    }
    grid = OccupancyMap(floor(14, 8, *RACKS, resolution=0.1), 0.1)
    racks = [(x, y) for x in (6, 9) for y in (1.6, 4.4, 6.4)]
    return Site(grid, keys, racks, [(0.8, 1.0 + 1.5 * n) for n in range(5)], dwell=5.0)


@pytest.mark.slow
@pytest.mark.parametrize(("halts", "seconds"), [(False, 600), (True, 120)], ids=["joins", "halts"])
def test_a_shift_has_no_contact_deadlock_flat_battery_or_lost_task(halts, seconds):
    shift = Shift(small_site(), seed=1, halts=halts)
    shift.work(seconds)
    assert shift.finish() == []
    fleet = shift.run.fleet
    assert len(shift.run.outcomes.done) > seconds / 30 and shift.pallets.count
    assert min(pack.lowest for pack in fleet.world.packs.values()) > 0.08
    assert (fleet.halts == shift.run.replans) if halts else (fleet.halts == 0)
