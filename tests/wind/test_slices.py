"""Sliced scores agree with a plain calculation in pandas."""

import numpy as np
import pandas as pd
import pytest

from support import fronts, record_of
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.scores import score
from windmesh.wind.slices import Part, error_sums, rmse_and_skill

FIRST, AHEAD = 500, 3
SLICES = ("site", "season", "time_of_day", "speed", "ramp")


@pytest.fixture(scope="module")
def run():
    wind = fronts(3, 3000).wind.copy()
    wind[np.random.default_rng(0).random(wind.shape) < 0.1] = np.nan
    record, vector = record_of(wind), 0.9 * wind[..., np.newaxis]
    forecasts = Forecasts((AHEAD,), np.abs(vector), vector)
    return record, forecasts, error_sums(record, forecasts, FIRST, "vector", SLICES)


@pytest.fixture(scope="module")
def cases(run):
    record = run[0]
    wide = pd.DataFrame(record.wind, pd.to_datetime(record.times, unit="s"), record.sites)
    rows = pd.DataFrame({"now": wide[FIRST:].stack(), "later": wide.shift(-AHEAD)[FIRST:].stack()})
    rows = rows.dropna().rename_axis(["issued", "site"]).reset_index()
    rise = rows["later"].abs() - rows["now"].abs()
    usual = (rise**2).groupby(rows["site"]).transform("mean") ** 0.5
    return rows.assign(valid=rows["issued"] + pd.Timedelta(hours=AHEAD), rise=rise / usual)


@pytest.mark.parametrize(
    ("name", "group", "chosen"),
    [
        ("site", "s1", "site == 's1'"),
        ("season", "Dec-Feb", "valid.dt.month <= 2"),
        ("season", "Mar-May", "3 <= valid.dt.month <= 5"),
        ("time_of_day", "06-12 UTC", "6 <= valid.dt.hour < 12"),
        ("speed", "5-8 m/s", "5 <= now.abs() < 8"),
        ("ramp", "rising", "rise > 2"),
        ("ramp", "falling", "rise < -2"),
    ],
)
def test_a_group_is_scored_on_its_own_forecasts(run, cases, name, group, chosen):
    rows = cases.query(chosen, engine="python")
    ours, persistence = (
        (((weight * rows["now"] - rows["later"]).abs() ** 2).groupby(rows["site"]).mean() ** 0.5)
        for weight in (0.9, 1)
    )
    sums = run[2][Part(AHEAD, name, group)]
    assert sums[2].sum() == len(rows) > 30
    expected = ours.mean(), 100 * (1 - ours.mean() / persistence.mean())
    assert rmse_and_skill(sums.sum(axis=1)) == pytest.approx(expected)


def test_the_groups_of_each_slice_make_up_the_whole_which_has_the_runs_score(run):
    record, forecasts, sums = run
    whole, scores = sums[Part(AHEAD)], score(record, forecasts, FIRST)[AHEAD]
    assert rmse_and_skill(whole.sum(axis=1))[1] == pytest.approx(scores["vector_skill"])
    for name in SLICES:
        parts = [each.sum(axis=(1, 2)) for part, each in sums.items() if part.slice == name]
        np.testing.assert_allclose(sum(parts), whole.sum(axis=(1, 2)))
