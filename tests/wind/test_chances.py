import numpy as np
import pytest

from support import record_of
from windmesh.wind.chances import chance_scores
from windmesh.wind.forecasts import Forecasts


def scores_of(speeds, chances, limits, horizon=1):
    record, chances = record_of(speeds), np.array(chances, float)[..., None]
    further = {"speed_chance": chances, "speed_chance_any": chances}
    forecasts = Forecasts((horizon,), chances, further=further)
    return chance_scores(record, forecasts, 0, {"speed": np.array(limits, float)})["speed"]


def test_a_case_worked_by_hand():
    speeds = [[5], [10], [5], [5], [np.nan], [12], [12]]
    scores = scores_of(speeds, [[0.8], [0.3], [0.3], [1], [1], [np.nan], [0]], [10])["at"][1]
    # Four cases count. The last has no chance, so it is scored as persistence, which is right.
    assert (scores["scored"], scores["reached"], scores["passings"]) == (4, 2, 1)
    assert scores["brier"] == pytest.approx((0.04 + 0.09 + 0.09) / 4)
    assert scores["brier_skill"] == pytest.approx(100 * (1 - 0.22 / 2))
    assert scores["reliability"][0] == pytest.approx({"forecasts": 2, "chance": 30, "came_true": 0})
    assert scores["alarms"][30] == {"alarms": 2, "caught": 100, "false": 50}
    assert scores["alarms"][40] == {"alarms": 1, "caught": 100, "false": 0}
    assert scores["alarms"][90]["caught"] == 0


def test_any_step_agrees_with_a_plain_loop_and_leaves_out_sites_without_a_limit():
    random = np.random.default_rng(0)
    speeds, chances = random.uniform(0, 10, (300, 2)), random.random((300, 2))
    speeds[random.random(300) < 0.1] = np.nan
    found = scores_of(speeds, chances, [8, np.nan], horizon=3)
    rows = [row for row in range(297) if not np.isnan(speeds[row : row + 4, 0]).any()]
    came = [speeds[row + 1 : row + 4, 0].max() >= 8 for row in rows]
    assert found["limit"] == {"s0": 8}
    assert found["any"][3]["brier"] == pytest.approx(np.mean((came - chances[rows, 0]) ** 2))


def test_a_record_shorter_than_the_horizon_has_no_score():
    found = scores_of([[5], [6]], [[0.1], [0.1]], [10], horizon=6)
    for kind in "at", "any":
        assert (found[kind][6]["scored"], found[kind][6]["reliability"]) == (0, [])
        assert np.isnan(found[kind][6]["brier_skill"])
