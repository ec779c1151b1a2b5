"""Who hears whom, by a radius or by a table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from support import fronts, plan_of, record_of
from windmesh import InputError

KM_PER_DEGREE = 111.2


@pytest.fixture
def row():
    """Four sites on a meridian, at 0, 10, 30 and 100 km."""
    places = np.array([[50 + km / KM_PER_DEGREE, 5] for km in (0, 10, 30, 100)])
    return replace(record_of(np.ones((9, 4))), coordinates=places)


def heard(plan):
    return [[neighbour.site for neighbour in config.neighbours] for config in plan.configs]


def table(folder, text):
    (folder / "links.csv").write_text(text)
    return folder / "links.csv"


def test_a_radius_chooses_the_neighbours_and_a_count_keeps_the_nearest(row):
    plan = plan_of(row, radius_km=35)
    assert heard(plan) == [[1, 2], [0, 2], [0, 1], []]
    assert plan.notes == ("These sites hear nobody: s3.",)
    assert heard(plan.changed(neighbours=1)) == [[1], [0], [1], []]
    assert heard(plan.changed(radius_km=15)) == [[1], [0], [], []]
    assert heard(plan.changed(site={"s3": {"neighbours": ["s0"]}}))[3] == [0]
    assert heard(plan.alone()) == [[]] * 4


def test_a_radius_agrees_with_great_circles():
    record = fronts(sites=12, samples=9)
    latitude, longitude = np.deg2rad(record.coordinates).T
    sines = np.outer(np.sin(latitude), np.sin(latitude))
    cosines = np.outer(np.cos(latitude), np.cos(latitude)) * np.cos(longitude - longitude[:, None])
    km = 6371 * np.arccos((sines + cosines).clip(-1, 1))
    np.fill_diagonal(km, np.inf)
    radius = np.sort(km, axis=None)[59:61].mean()
    expected = [np.flatnonzero(each <= radius).tolist() for each in km]
    assert heard(plan_of(record, radius_km=radius)) == expected


def test_a_radius_needs_coordinates():
    with pytest.raises(InputError, match="radius_km: this wind has no coordinates"):
        plan_of(record_of(np.ones((9, 2))), radius_km=5)


def test_each_row_of_a_table_is_one_direction_with_its_own_loss(row, tmp_path):
    links = table(tmp_path, "Listener;Sender;Loss\ns0;s3;0,5\ns0;s1;\n\ns2;s0;0\n")
    plan = plan_of(row, links=links, loss=0.1)
    assert heard(plan) == [[1, 3], [], [0], []]
    assert plan.loss_by_link.tolist() == [0.1, 0.5, 0]
    assert plan.always_on().loss_by_link.tolist() == [0.1, 0.5, 0]
    assert heard(plan.changed(radius_km=50)) == [[1], [], [0], []]


def test_a_table_may_be_a_dataframe():
    links = pd.DataFrame({"sender": ["site1"], "listener": ["site2"]})
    assert heard(plan_of("fronts", synthetic={"sites": 2, "samples": 9}, links=links)) == [[], [0]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("sender,listener\ns0,s1\ns0,s9\n", "line 3.*'s9' is not one of the sites"),
        ("sender,listener\ns0,s0\n", "line 2.*cannot listen to itself"),
        ("sender,listener,loss\ns0,s1,20\n", "line 2.*a loss from 0 to 1"),
        ("sender,listener,loss %\ns0,s1,1\n", "a share of the messages"),
        ("sender,listener,loss\ns0,s1,0.1\ns0,s1,0.2\n", "line 3.*another loss"),
        ("sender,listener,los\ns0,s1,0.1\n", "perhaps loss, and are sender, listener, los"),
        ("sender,other\ns0,s1\n", "listener"),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_place(row, tmp_path, text, said):
    with pytest.raises(InputError, match=f"links.csv.*{said}"):
        plan_of(row, links=table(tmp_path, text))


def test_a_limit_of_gusts_needs_gusts(row):
    for settings in ({"limit": "gust=15"}, {"site": {"s1": {"limit": {"gust": 15}}}}):
        with pytest.raises(InputError, match="this wind has no gusts"):
            plan_of(row, **settings)
