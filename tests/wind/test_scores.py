from dataclasses import replace

import numpy as np
import pytest

from support import record_of
from windmesh.wind.conventions import direction_of, to_vector
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.scores import coverage_by_class, score, skills


@pytest.mark.parametrize(("direction", "vector"), [(0, -2j), (90, -2), (180, 2j), (270, 2)])
def test_a_direction_tells_where_the_wind_comes_from(direction, vector):
    assert to_vector(2, direction) == pytest.approx(vector)
    assert direction_of(complex(vector)) == direction


def test_a_calm_needs_no_direction_but_any_other_wind_does():
    assert to_vector(0, np.nan) == 0
    assert np.isnan(to_vector(1, np.nan))


def test_scores_of_a_case_worked_by_hand():
    record = record_of([[1], [2], [4], [np.nan], [3j], [4j]])
    vector = np.array([3, 4j, 9, 9, np.nan, 9], complex).reshape(6, 1, 1)
    speed = abs(vector)
    scores = score(record, Forecasts((1,), speed, vector, speed - 0.5, speed + 0.5), 0)[1]
    # Three cases count. The errors are 1, 4j - 4 and, as persistence for the absent one, -1j.
    expected = {
        "scored": 3,
        "missing": 1,
        "vector_rmse": np.sqrt(34 / 3),
        "vector_mae": (2 + np.sqrt(32)) / 3,
        "vector_bias": np.sqrt(2),
        "vector_sde": np.sqrt(34 / 3 - 2),
        "vector_skill": 100 * (1 - np.sqrt(34 / 6)),
        "direction_mae": 30,
        "speed_bias": 0,
        "speed_rmse": np.sqrt(2 / 3),
        "coverage": 100 / 3,
        "interval_width": 1,
    }
    assert {key: scores[key] for key in expected} == pytest.approx(expected)


def test_nothing_to_score_gives_no_number():
    speed = np.ones((2, 1, 1))
    scores = score(record_of([[1], [2]]), Forecasts((5,), speed), 0)[5]
    assert scores["scored"] == 0
    assert np.isnan(scores["speed_skill"])


def test_every_score_is_taken_by_site_and_then_averaged():
    """The first row is not scored, and the third site has nothing to score."""
    nan = np.nan
    record = record_of([[9, 9, nan], [1, 2j, 1], [5, nan, 1], [3, 4j, nan], [1, 7j, nan]])
    vector = np.array([[0, 0, 0], [4, -2j, 0], [-2, 0, 0], [0, 0, 0], [0, 0, 0]], complex)[
        ..., None
    ]
    speed = np.array([[0, 0, 0], [5, 1, 0], [0.5, 0, 0], [0, 0, 0], [0, 0, 0]])[..., None]
    low, high = speed / 2, speed + 0.5
    scores = score(record, Forecasts((2,), speed, vector, low, high), 1)[2]
    # At the first site the truths are 3 and 1, and at the second there is one truth, 4j.
    # Vector errors: 1, -3 and -6j. Speed errors: 2, -0.5 and -3. Persistence's: -2, 4 and -2.
    persistence = (np.sqrt(10) + 2) / 2
    assert scores == pytest.approx(
        {
            "scored": 3,
            "missing": 0,
            "vector_bias": (1 + 6) / 2,
            "vector_mae": (2 + 6) / 2,
            "vector_rmse": (np.sqrt(5) + 6) / 2,
            "vector_sde": (2 + 0) / 2,
            "vector_persistence_rmse": persistence,
            "vector_skill": 100 * (1 - (np.sqrt(5) + 6) / 2 / persistence),
            "direction_mae": (90 + 180) / 2,
            "speed_bias": (0.75 - 3) / 2,
            "speed_mae": (1.25 + 3) / 2,
            "speed_rmse": (np.sqrt(2.125) + 3) / 2,
            "speed_sde": (1.25 + 0) / 2,
            "speed_persistence_rmse": persistence,
            "speed_skill": 100 * (1 - (np.sqrt(2.125) + 3) / 2 / persistence),
            "coverage": 100 * 2 / 3,  # 3 is within 2.5 to 5.5, and 1 is at the end of 0.25 to 1.
            "interval_score": (3 + 0.75 + 1 + 20 * (0 + 0 + 2.5)) / 3,
            "interval_width": (3 + 0.75 + 1) / 3,
        }
    )


def test_the_error_of_direction_leaves_out_calms_and_goes_the_short_way_round():
    record = record_of(to_vector([1, 2, 0, 2], [0, 10, 0, 90])[:, None])
    vector = to_vector([5, 5, 0, 1], [340, 180, 0, 0]).reshape(4, 1, 1)
    assert score(record, Forecasts((1,), abs(vector), vector), 0)[1][
        "direction_mae"
    ] == pytest.approx(30)


def test_a_speed_that_varies_only_by_rounding_gives_no_skill():
    record = record_of(to_vector(5.3, np.arange(0, 280, 7))[:, None])
    scores = score(record, Forecasts((1,), np.full((40, 1, 1), 5.31)), 0)[1]
    assert scores["speed_persistence_rmse"] > 0
    assert np.isnan(scores["speed_skill"])
    np.testing.assert_allclose(skills(np.array([1, 1e-3]), np.array([0, 4e-3])), [np.nan, 75])


def test_without_directions_only_the_speed_is_scored():
    record = replace(record_of([[1], [3]]), has_direction=False)
    speed = np.full((2, 1, 1), 2.0)
    scores = score(record, Forecasts((1,), speed, speed + 0j), 0)[1]
    assert scores["speed_skill"] == 50
    empty = {name for name, value in scores.items() if np.isnan(value)}
    assert empty == {name for name in scores if name.startswith(("vector", "direction"))}
    assert {"vector_skill", "direction_mae"} < empty


def test_gusts_and_intervals_of_a_case_worked_by_hand():
    record = replace(record_of([[1], [3], [9], [14]]), gust=np.array([[2.0], [5], [np.nan], [20]]))
    speed = np.array([1.5, 9.5, 13, 0]).reshape(4, 1, 1)
    gusts = {"gust": speed + 2, "gust_low": speed, "gust_high": speed + 4}
    forecasts = Forecasts((1,), speed, None, speed - 1, speed + 1, gusts)
    scores = score(record, forecasts, 0)[1]
    # The first speed is missed by 0.5. Only the first gust is known at both times.
    assert scores["interval_score"] == pytest.approx(2 + 20 * 0.5 / 3)
    assert (scores["gust_rmse"], scores["gust_skill"], scores["gust_coverage"]) == (1.5, 50, 100)
    by_class = coverage_by_class(record, forecasts, 0)["speed"][1]
    assert {speeds: each["coverage"] for speeds, each in by_class.items()} == {
        "under 2": 0,
        "8 to 12": 100,
        "12 and over": 100,
    }
