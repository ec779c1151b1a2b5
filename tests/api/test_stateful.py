"""One contract for every public object that learns.

A copy, a pickle and a saved file each go on exactly as the original does, and apart from it.
"""

import copy
import pickle

import numpy as np
import pytest

import windmesh
from support import with_gusts_and_model

WIND, MODEL = with_gusts_and_model(windmesh.read("fronts", synthetic={"sites": 3, "samples": 90}))
TIMES, SITES = WIND.time.unique(), sorted(WIND.site.unique())
PAST, FUTURE = WIND[WIND.time < TIMES[80]], WIND[WIND.time >= TIMES[80]]
EVERYTHING = {"limit": "gust=12", "weather_model": MODEL, "horizons": [1, 3]}


def network(**keys):
    def make():
        return windmesh.train(PAST.assign(power=PAST.speed**2), **keys)

    def go_on(each):
        return each.step(FUTURE.assign(power=FUTURE.speed**2)).to_csv(), each.nodes.to_csv()

    return make, go_on, windmesh.load


def node():
    def fed(each, rows):
        return [
            (each.observe(row.time, row.speed, row.direction, row.gust), each.forecast().to_csv())
            for row in rows[rows.site == SITES[0]].itertuples()
        ]

    def make():
        ids = dict(zip(SITES, (7, 3, 9), strict=True))
        made = windmesh.Node(
            SITES[0], SITES, step=TIMES[1] - TIMES[0], gusts=True, ids=ids, **EVERYTHING
        )
        fed(made, PAST[-60:])
        return made

    return make, lambda each: (fed(each, FUTURE), each.counts), windmesh.Node.load


def adaptive_filter():
    inputs = np.random.default_rng(0).normal(size=(60, 3, 2)).view(complex)[..., 0]

    def fed(each, rows):
        return [(each.predict(row[:2]), each.step(row[:2], row[2])) for row in rows]

    def make():
        made = windmesh.Filter(2)
        fed(made, inputs[:30])
        return made

    return make, lambda each: fed(each, inputs[30:]), None


OBJECTS = {
    "network": network(),
    "network with everything": network(**EVERYTHING),
    "star": network(forecast_at="hub", **EVERYTHING),
    "node": node(),
    "filter": adaptive_filter(),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_a_copy_a_pickle_and_a_saved_file_go_on_as_the_original_and_apart_from_it(name, tmp_path):
    make, go_on, load = OBJECTS[name]
    original = make()
    others = [copy.copy(original), copy.deepcopy(original), pickle.loads(pickle.dumps(original))]
    if load:
        original.save(tmp_path / "saved")
        others.append(load(tmp_path / "saved"))
    first = go_on(others.pop(0))
    assert go_on(original) == first
    for other in others:
        assert go_on(other) == first


@pytest.mark.parametrize(
    "make",
    [
        lambda: windmesh.simulate(WIND, fast=True, horizons=[1]),
        lambda: windmesh.compare(WIND, ["network", "persistence"], horizons=[1]),
        lambda: windmesh.inspect(WIND),
    ],
    ids=["simulate", "compare", "inspect"],
)
def test_a_result_can_be_pickled(make):
    result = make()
    again = pickle.loads(pickle.dumps(result))
    assert (repr(again), again.summary) == (repr(result), result.summary)
