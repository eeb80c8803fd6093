"""The exported player, in headless Chromium."""

import json
import os
import shutil

import numpy as np
import pytest
from view_support import at_work, crossing, grid_crossing, plan_of, shuttles, sweep, tint

from pf_planner.model.plan import RobotPlan
from pf_planner.views.colours import robot_colour
from pf_planner.views.player import player_page
from pf_planner.views.scene import WALL
from pf_planner.views.shading import SHADES
from support import fleet, floor, floor_mission, grid_mission, positions_at, solved

webdriver = pytest.importorskip("selenium.webdriver", reason="needs selenium, of the [test] extra")

from selenium.webdriver.chrome.service import Service  # noqa: E402
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin  # noqa: E402
from selenium.webdriver.support.ui import Select, WebDriverWait  # noqa: E402

pytestmark = pytest.mark.slow

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1200,900"
)
# Where a fitted map must show a place, worked out without the page's camera.
SPOT = """
const canvas = document.getElementById("map"), [low, high] = player.data.bounds;
const scale = Math.min(canvas.width / (high[0] - low[0]), canvas.height / (high[1] - low[1]));
return [canvas.width / 2 + (arguments[0] - (low[0] + high[0]) / 2) * scale,
        canvas.height / 2 + (arguments[1] - (low[1] + high[1]) / 2) * scale * arguments[2]];
"""


class Page:
    def __init__(self, browser):
        self.browser, self.run = browser, browser.execute_script

    def __getitem__(self, name):
        self.settle()
        return self.browser.find_element("id", name)

    @property
    def time(self):
        return float(self["scrub"].get_property("value"))

    @property
    def mouse(self):
        return webdriver.ActionChains(self.browser, duration=0)

    def settle(self):
        self.browser.execute_async_script(
            "Promise.all(player.map.images.map((layer) => layer.image.decode()))"
            ".then(() => requestAnimationFrame(() => requestAnimationFrame(arguments[0])))"
        )

    def until(self, condition):
        WebDriverWait(self.browser, 60, poll_frequency=0.02).until(lambda _: condition())

    def seek(self, time):
        move = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
        self.run(move, self["scrub"], time)

    def spot(self, x, y, down=-1):
        return np.array(self.run(SPOT, x, y, down))

    def offset(self, spot):
        """From the map's centre, as the mouse counts."""
        size = self["map"].size
        return round(spot[0] - size["width"] / 2), round(spot[1] - size["height"] / 2)

    def colour(self, spot, canvas="map"):
        read = "return [...arguments[0].getContext('2d').getImageData(...arguments[1], 1, 1).data]"
        return self.run(read, self[canvas], [int(part) for part in spot])[:3]

    def names(self):
        return self["names"].find_elements("tag name", "button")


def colour_of(robot):
    return [round(255 * part) for part in robot_colour(robot)]


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs Chromium: apt install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, Service(driver)) as running:
        yield running


@pytest.fixture
def show(browser, tmp_path):
    """Opens a plan's player. Afterwards the console must be clean."""

    def open_page(*shown):
        (tmp_path / "plan.html").write_text(player_page(*shown), "utf-8")
        browser.get((tmp_path / "plan.html").as_uri())
        return Page(browser)

    yield open_page
    # The hint is about the test's own reading of pixels.
    log = [entry["message"] for entry in browser.get_log("browser")]
    assert [message for message in log if "willReadFrequently" not in message] == []


def test_a_seek_puts_each_robot_where_the_plan_says(show):
    robots = fleet(([1, 1, 0], [7, 3]), ([7, 1, 3], [1, 3]), ([2, 3.3, 0], [6, 0.7]))
    mission = floor_mission(floor(8, 4, (3.9, 0, 4.1, 1.4), (3.9, 2.6, 4.1, 4)), robots)
    plan = solved(mission)
    page = show(mission, plan)
    end = max(robot.trajectory[-1].t for robot in plan.robots)
    for time in (0.61 * end, 0, end, 0.27 * end):
        page.seek(time)
        for index, robot in enumerate(plan.robots):
            place = positions_at(robot, time)
            # Its own path has its colour too, but is too thin to be at all of these.
            for near in place + np.array([0.05, -0.05, 0.05j, -0.05j]):
                assert page.colour(page.spot(near.real, near.imag)) == colour_of(index)


def test_the_timeline_shows_work_and_the_battery(show):
    page = show(*at_work())
    page.names()[0].click()
    for time, said in ((7, "photo at gauge, battery 43%"), (20, "charging to 60%, battery 48%")):
        page.seek(time)
        assert page["picked"].text.endswith(said)
    width = page["bars"].size["width"]
    assert page.colour((0.33 * width, 16), "bars") == [255, 169, 77]
    assert page.colour((0.95 * width, 16), "bars") == [105, 219, 124]
    full_enough, emptier = (page.colour((at * width, 31), "bars") for at in (0.98, 0.54))
    assert (full_enough, emptier) == ([178, 242, 187], [241, 243, 245])
    red, green, _ = page.colour(page.spot(1.3, 5))
    assert red > green + 15


def test_a_turned_map_has_its_walls_in_place(show):
    cells = floor(4, 2, (3, 0, 4, 1))
    page = show(floor_mission(cells, fleet(([9, 1], None)), origin=(10, 0, np.pi / 2)), None)
    assert page.colour(page.spot(9.5, 3.5)) == list(WALL[:3])
    assert page.colour(page.spot(8.5, 3.5)) == [255, 255, 255]


def test_a_grid_plays_in_steps_with_its_rows_running_down(show):
    page = show(*grid_crossing())
    page.seek(3.5)
    assert page.colour(page.spot(1.2, 2.5, down=1)) == colour_of(1)
    assert page.colour(page.spot(0, 3, down=1)) == list(WALL[:3])
    assert page["clock"].text == "step 3 of 4"


def test_play_runs_to_the_end_and_pause_stops_the_clock(show):
    page = show(*crossing())
    Select(page["speed"]).select_by_value("0.25")
    page["play"].click()
    page.until(lambda: page.time > 0)
    page["play"].click()
    held = page.time
    assert 0 < page.time == held < 6
    page["play"].click()
    Select(page["speed"]).select_by_value("64")
    page.until(lambda: page["play"].text == "Play")
    assert page.time == 6


@pytest.mark.parametrize("speed", [0.5, 16])
def test_speed_scales_the_clock(show, speed):
    page = show(*crossing())
    Select(page["speed"]).select_by_value(f"{speed:g}")
    page.run("player.advance(1000); player.advance(1100)")
    assert page.time == pytest.approx(0.1 * speed)


def test_an_area_fills_in_and_empties_again_as_time_goes_to_and_fro(show):
    page = show(*sweep())
    page.until(lambda: page.run("return player.map.shading.cells !== null"))
    white, missed = [255, 255, 255], SHADES["not covered"]
    for time, wanted, share in ((2, (tint(0), missed), "83.3%"), (0, (white, white), "33.3%")):
        page.seek(time)
        for column, colour in zip((2, 3), wanted, strict=True):
            seen = page.colour(page.spot(column + 0.42, 0.42, down=1))
            assert seen == pytest.approx(list(colour), abs=2)
        assert page["clock"].text.endswith(f"{share} covered")


def test_the_legend_names_the_colours_that_the_floor_has_at_each_time(show):
    page = show(*sweep())
    page.run(
        "const plain = writeLabel; window.written = [];"
        "writeLabel = (context, text, ...at) => { written.push(text); plain(context, text, ...at) }"
    )

    def legend(time):
        page.seek(time)
        page.settle()
        return set(page.run("written.length = 0; player.draw(); return written"))

    during, after = legend(1), legend(2)
    assert during & after >= {"covered by a", "covered by b", "out of reach"}
    assert (during - after, after - during) == ({"still to cover"}, {"not covered"})


def test_a_patrol_goes_round_again(show):
    page = show(*shuttles())
    page.seek(7.9)
    page["play"].click()
    page.until(lambda: page.time < 7.9)
    assert page.time >= 1
    assert page["play"].text == "Pause"


def test_zoom_keeps_the_point_under_the_mouse_a_drag_pans_and_fit_undoes_both(show):
    page = show(*crossing())
    robot, beside = page.spot(1, 2), page.spot(1, 1.7)
    assert page.colour(beside) != colour_of(0)
    origin = ScrollOrigin.from_element(page["map"], *page.offset(robot))
    page.mouse.scroll_from_origin(origin, 0, -300).perform()
    page.until(lambda: page.colour(beside) == colour_of(0))
    page.mouse.drag_and_drop_by_offset(page["map"], 200, 50).perform()
    assert page.colour(beside + np.array([200, 50])) == colour_of(0) != page.colour(beside)
    assert not page["picked"].is_displayed()
    page["fit"].click()
    assert page.colour(robot) == colour_of(0) != page.colour(beside)


def test_picking_a_robot_and_the_timeline_tell_whom_it_waits_for(show):
    page = show(*crossing())
    page.mouse.move_to_element_with_offset(
        page["map"], *page.offset(page.spot(3, 1))
    ).click().perform()
    assert page["picked"].text == "b at (3.00, 1.00): waiting for a"
    width = page["bars"].size["width"]
    assert page.colour((0.5 * width, 30), "bars") == colour_of(0)
    assert page.colour((0.9 * width, 30), "bars") == colour_of(1)
    page.mouse.move_to_element_with_offset(page["bars"], width // 3, 0).click().perform()
    assert page.time == pytest.approx(5, abs=0.1)
    assert page["picked"].text.endswith("moving")


@pytest.mark.parametrize(
    "name", ['</script><script>x(<img src=x onerror="x()">', "<!--<script>&lt;\u2028'\\机"]
)
def test_a_name_is_text(show, name):
    page = show(*crossing(name))
    page.names()[1].click()
    assert page.names()[0].get_property("textContent") == name
    assert page["picked"].get_property("textContent").endswith(f"waiting for {name}")


def test_the_last_of_200_robots_can_be_picked_and_is_in_place(show):
    starts = [(column, row) for row in range(10) for column in range(20)]
    robots = [{"name": f"r{index}", "start": list(start)} for index, start in enumerate(starts)]
    paths = [
        RobotPlan(f"r{index}", tuple((column + step, row) for step in range(10)))
        for index, (column, row) in enumerate(starts)
    ]
    page = show(grid_mission(" ".join(["." * 30] * 10), robots), plan_of(*paths))
    page.names()[-1].click()
    page.seek(4.5)
    assert page["picked"].text == "r199 at (23.50, 9.00): moving"
    assert page.colour(page.spot(23.5, 9.2, down=1)) == colour_of(199)


def test_the_page_loads_nothing_but_itself(show, browser):
    browser.get_log("performance")
    show(*crossing()).settle()
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = [e["params"]["request"]["url"] for e in events if "request" in e["params"]]
    assert [url for url in asked if not url.startswith("data:")] == [browser.current_url]
