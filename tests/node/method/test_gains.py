"""Today's method against the first edition: what it gains, and that it does no harm elsewhere."""

from dataclasses import replace

import numpy as np
import pytest

from support import fronts, plan_of, record_of
from windmesh.sim.fast import run_fast
from windmesh.wind.scores import score

pytestmark = pytest.mark.slow


def scores_of(record, first=None, **settings):
    forecasts = run_fast(plan_of(record, **settings)).forecasts
    found = score(record, forecasts, len(record) // 3 if first is None else first).values()
    return {key: np.array([each[key] for each in found]) for key in next(iter(found))}


@pytest.fixture(scope="module")
def nyc():
    return plan_of("nyc").record


def test_it_changes_no_message_and_nothing_that_the_filters_learn(nyc):
    runs = [run_fast(plan_of(nyc, tuning={"correction": each})) for each in (True, False)]
    np.testing.assert_array_equal(runs[0].broadcast, runs[1].broadcast)
    assert runs[1].operations[0] == runs[0].operations[0] | {"correction": 0}


def test_it_gains_on_measured_wind_at_once_and_widens_no_interval(nyc):
    new, old = (scores_of(nyc, budget=0.1, edition=each) for each in (2, 1))
    assert (new["vector_skill"] > old["vector_skill"] + 0.6).all()
    assert (new["speed_skill"] > old["speed_skill"] + 0.3).all()
    assert (new["interval_width"] < old["interval_width"]).all()
    month = replace(nyc, wind=nyc.wind[:720], speed=nyc.speed[:720])
    new, old = (scores_of(month, 0, budget=0.1, edition=each) for each in (2, 1))
    assert (new["vector_skill"] > old["vector_skill"] + 1).all()


def test_adapting_to_the_site_pays(nyc):
    adapted, frozen = scores_of(nyc), scores_of(nyc, tuning={"adaptation_rate": 0})
    for key in ("vector_skill", "speed_skill"):
        assert adapted[key][0] > frozen[key][0] + 0.02


def test_the_southern_hemisphere_is_a_mirror_image_of_the_northern(nyc):
    """Half a year later the sun stands there as it does here. Only the last bits differ."""
    south = replace(
        nyc,
        wind=nyc.wind.conj(),
        coordinates=nyc.coordinates * [-1, 1],
        start=nyc.start + 183 * 86400,
    )
    here, there = (run_fast(plan_of(each)) for each in (nyc, south))
    np.testing.assert_array_equal(here.broadcast, there.broadcast)
    difference = here.forecasts.vector - there.forecasts.vector.conj()
    assert np.sqrt(np.nanmean(abs(difference) ** 2)) < 0.01


def every(record, steps):
    wind, speed = record.wind[::steps], record.speed[::steps]
    return replace(record, wind=wind, speed=speed, step=steps * record.step)


ELSEWHERE = {
    "no coordinates": lambda nyc: (replace(nyc, coordinates=None), {}),
    "one site": lambda nyc: (nyc.select([0]), {}),
    "polar night": lambda nyc: (replace(nyc, coordinates=nyc.coordinates + np.array([45, 0])), {}),
    "south, unknown": lambda nyc: (replace(nyc, wind=nyc.wind.conj(), coordinates=None), {}),
    "speed alone": lambda nyc: (replace(nyc, wind=abs(nyc.wind) + 0j), {}),
    "a step of a minute": lambda nyc: (replace(nyc, step=60), {}),
    "a step of a day": lambda nyc: (every(nyc, 24), {}),
    "days ahead": lambda nyc: (nyc, {"horizons": [12, 48, 168]}),
    "lost messages": lambda nyc: (nyc, {"loss": 0.5}),
    "the thesis's wind": lambda _: (plan_of("thesis").record, {}),
}


@pytest.mark.parametrize("case", ELSEWHERE)
def test_it_does_no_harm_where_it_does_not_fit(nyc, case):
    record, settings = ELSEWHERE[case](nyc)
    new, old = (scores_of(record, edition=each, **settings) for each in (2, 1))
    assert (new["vector_skill"] > old["vector_skill"] - 0.1).all()


def test_a_dozen_sites_at_a_tenth_do_less_arithmetic_than_the_first_edition_at_a_fifth():
    record = record_of(fronts(12, 6000).wind)
    forecasting_alone = {"watch_sensor": False, "graded_intervals": False}
    new, old = (
        sum(each.operations for each in run_fast(plan_of(record, **settings)).counts)
        for settings in (
            {"budget": 0.1, "horizons": [1, 2, 3, 4, 5, 6], "tuning": forecasting_alone},
            {"budget": 0.2, "horizons": [1, 2, 3, 4, 5, 6], "edition": 1},
        )
    )
    assert new <= old
