"""A turned vane is found, and does not spoil the estimate of what neighbours are worth."""

from dataclasses import replace

import numpy as np
import pytest

from baseline_support import breezy, with_gaps
from support import record_of
from windmesh.wind.conventions import direction_of, to_vector
from windmesh.wind.profile import collaboration_gain
from windmesh.wind.vanes import turned_vanes

pytestmark = pytest.mark.filterwarnings("error")
WIND = with_gaps(breezy(24 * 120, 4), 0.05)


def turned(wind, site, degrees, first_day, last_day=10**6):
    wind, rows = wind.copy(), slice(24 * first_day, 24 * last_day)
    wind[rows, site] = to_vector(abs(wind[rows, site]), direction_of(wind[rows, site]) + degrees)
    return wind


def found(wind):
    return [(turn.site, turn.date, turn.degrees) for turn in turned_vanes(record_of(wind))]


@pytest.mark.parametrize("degrees", [20, -35, 170])
def test_only_the_turned_vane_is_named_with_its_date_and_angle(degrees):
    assert found(turned(WIND, 2, degrees, 60)) == [
        ("s2", "2020-03-01", pytest.approx(degrees, abs=2))
    ]


def test_a_vane_that_was_mended_has_two_turns():
    assert found(turned(WIND, 0, 60, 31, 60)) == [
        ("s0", "2020-02-01", pytest.approx(60, abs=3)),
        ("s0", "2020-03-01", pytest.approx(-60, abs=3)),
    ]


def test_a_vane_that_comes_back_turned_is_dated_to_its_return():
    wind = turned(WIND, 1, 30, 31)
    wind[24 * 31 : 24 * 60, 1] = np.nan
    assert found(wind) == [("s1", "2020-03-01", pytest.approx(30, abs=2))]


def test_of_two_sites_either_may_have_turned_so_it_is_said_once():
    (turn,) = turned_vanes(record_of(turned(WIND[:, :2], 0, 30, 60)))
    assert {turn.site, *turn.against} == {"s0", "s1"}


def test_a_steady_offset_a_small_turn_and_a_change_of_weather_are_no_alarm():
    assert found(turned(WIND, 1, 45, 0)) == []
    assert found(turned(WIND, 1, 6, 60)) == []
    assert found(turned(WIND, slice(None), 90, 60)) == []
    assert found(WIND[:, :1]) == found(WIND[:100]) == []
    assert turned_vanes(replace(record_of(turned(WIND, 1, 45, 60)), has_direction=False)) == []


def test_neighbours_still_pay_after_a_vane_turns():
    before, after = (
        collaboration_gain(wind[:, 1], wind[:, [0, 2, 3]], (1,))
        for wind in (WIND, turned(WIND, 0, 90, 80))
    )
    assert before > after > 10
