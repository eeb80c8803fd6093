"""What a covariance says about the margin."""

import math

import numpy as np
import pytest

from pf_planner.execution.uncertainty import MarginWatch, reported_error
from pf_planner.model.mission import margin_for


def covariance(xx, xy, yy):
    matrix = np.eye(6) * 1e6
    matrix[:2, :2] = [[xx, xy], [xy, yy]]
    return matrix.ravel()


@pytest.mark.parametrize("angle", [0, 0.4, math.pi / 4, math.pi / 2])
def test_the_error_is_two_deviations_along_a_corridor_that_runs_any_way(angle):
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    (xx, xy), (_, yy) = turn @ np.diag([0.1**2, 0.01**2]) @ turn.T
    assert reported_error(covariance(xx, xy, yy)) == pytest.approx(0.2)


@pytest.mark.parametrize("unknown", [0, -1, 1e6, math.inf, math.nan])
def test_a_placeholder_is_no_error(unknown):
    assert reported_error(covariance(unknown, 0, unknown)) == 0


def test_the_warning_is_repeated_only_for_news():
    watch = MarginWatch()
    assert "set localisation_error to 0.07" in watch.warning("a", 0.061, 0.05)
    assert not watch.warning("a", 0.08, 0.05)
    assert watch.warning("b", 0.08, 0.05) and watch.warning("a", 0.08, 0.1)
    assert "0.1 m off" in watch.warning("a", 0.1, 0.05)


@pytest.mark.parametrize("error", [0.001, 0.03, 0.08, 0.5])
def test_following_the_advice_ends_the_warning(error):
    assert not MarginWatch().warning("a", error, margin_for(error))
