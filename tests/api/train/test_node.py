"""The public node, joined to others by nothing but a list."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import windmesh

WIND = windmesh.read("fronts", synthetic={"sites": 3, "samples": 80})
NAMES, CUT = sorted(WIND.site.unique()), WIND.time.unique()[50]
PLACES = pd.DataFrame({"site": NAMES, "latitude": [53, 53.5, 53.1], "longitude": [1, 2, 3]})


def run(nodes, wind):
    forecasts = []
    for _, rows in wind.groupby("time"):
        air = {
            row.site: nodes[row.site].observe(row.time, row.speed, row.direction)
            for row in rows.itertuples()
        }
        for site, node in nodes.items():
            for sender, message in air.items():
                if message and sender != site:
                    assert node.receive(message) is None
            forecasts.append(node.forecast())
    return pd.concat(forecasts, ignore_index=True)


def assert_as_simulated(forecasts, **keys):
    expected = windmesh.simulate(WIND, fast=True, **keys).forecasts.tail(len(forecasts))
    tables = (each.astype({"site": str}).reset_index(drop=True) for each in (forecasts, expected))
    assert_frame_equal(*tables, check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("sites", [None, PLACES[::-1]], ids=["names", "coordinates"])
def test_nodes_joined_by_a_list_are_the_simulated_network_across_a_restart(sites, tmp_path):
    listed = NAMES[::-1] if sites is None else sites
    nodes = {site: windmesh.Node(site, listed, step="1h", budget=0.4) for site in NAMES}
    first = run(nodes, WIND[WIND.time < CUT])
    for site, node in nodes.items():
        node.save(tmp_path / site)
    nodes = {site: windmesh.Node.load(tmp_path / site) for site in NAMES}
    forecasts = pd.concat([first, run(nodes, WIND[WIND.time >= CUT])])
    assert_as_simulated(forecasts, budget=0.4, sites=sites)
    assert all(node.counts["received"] > 10 for node in nodes.values())


def test_a_trained_network_hands_out_copies_of_its_nodes():
    network = windmesh.train(WIND, train_until=CUT)
    assert_as_simulated(run({site: network.node(site) for site in NAMES}, WIND[WIND.time >= CUT]))
    assert_as_simulated(network.step(WIND[WIND.time >= CUT]))


@given(st.binary(max_size=40))
def test_any_bytes_are_dropped_with_a_reason_or_taken(data):
    node = windmesh.Node("a", ["a", "b"], step="1h")
    node.observe("2024-01-01", 5, 90)
    reason = node.receive(data)
    assert node.counts["received"] == 0 or reason is None
    assert node.forecast().speed.between(0, 20).all()


def test_a_site_cannot_pose_as_another_where_the_link_names_the_sender():
    a, b = (windmesh.Node(site, ["a", "b", "c"], step="1h", filter="rls") for site in "ab")
    a.observe("2024-01-01", 5, 90)
    message = b.observe("2024-01-01", 6, 90)
    assert "impostor" in a.receive(message, sender="c")
    assert a.receive(bytearray(message), sender="b") is None


def test_the_mistakes_of_a_caller_are_named():
    node = windmesh.Node("a", ["a", "b"], step="1h")
    with pytest.raises(windmesh.InputError, match="observe"):
        node.forecast()
    assert node.observe("2024-01-01T05:00", None, None) is None
    assert node.forecast().empty
    for mistake, cause in [
        (lambda: node.observe("2024-01-01T05:00", 5, 90), "out of order"),
        (lambda: node.observe("noon", 5, 90), "not a time"),
        (lambda: node.receive("text"), "should be bytes"),
        (lambda: windmesh.Node("c", ["a", "b"], step="1h"), "no site 'c'"),
        (lambda: windmesh.Node("a", ["a", "a"], step="1h"), "same name"),
        (lambda: windmesh.Node("a", ["a"], step=600), "with a unit"),
        (lambda: windmesh.Node("a", ["a"], step="1h", budget=2), "budget"),
    ]:
        with pytest.raises(windmesh.InputError, match=cause):
            mistake()


def test_a_node_without_a_vane_forecasts_the_speed_alone():
    node = windmesh.Node("a", ["a", "b"], step="1h", speed_only=True)
    assert "listening to b" in repr(node)
    assert repr(node).endswith("speed only, no step yet>")
    node.observe("2024-05-01T12:00Z", 7.5, None)
    assert np.allclose(node.forecast()["speed"], 7.5, atol=0.5)
    assert node.forecast()[["direction", "u", "v"]].isna().all(axis=None)


def test_a_node_names_the_time_given_and_warns_of_a_leap():
    node = windmesh.Node("a", ["a"], step="1h")
    node.observe("2013-12-01T00:10", 5, 90)
    with pytest.raises(windmesh.InputError, match=r"00:20:00Z, which counts for .*T01:00:00Z"):
        node.observe("2013-12-01T00:20", 5, 90)
    with pytest.warns(UserWarning, match="730 days after"):
        node.observe("2015-12-01T01:00", 5, 90)


@pytest.mark.parametrize("nothing", [None, float("nan"), pd.NA, pd.NaT])
def test_every_missing_value_of_pandas_is_a_gap_that_moves_the_node_on(nothing):
    node = windmesh.Node("a", ["a"], step="1h")
    node.observe("2013-12-01T00:00", 5, 90)
    assert node.observe("2013-12-01T01:00", nothing, nothing) is None
    assert set(node.forecast().issued) == {pd.Timestamp("2013-12-01T01:00Z")}
    assert node.counts["samples"] == 1


def test_fixed_ids_let_old_nodes_and_those_that_know_a_new_site_talk(tmp_path):
    ids = {"north": 0, "south": 1}
    old = windmesh.Node("north", list(ids), step="10min", ids=ids)
    more = ids | {"east": 2}  # By name it would come first, and take the number of north.
    new = {
        site: windmesh.Node(site, list(more), step="10min", ids=more, filter="rls")
        for site in ("east", "south")
    }
    old.observe("2024-05-01T12:00Z", 5, 90)
    said = {site: node.observe("2024-05-01T12:00Z", 7, 240) for site, node in new.items()}
    assert old.receive(said["south"], sender="south") is None
    assert "2" in old.receive(said["east"])
    old.save(tmp_path / "node")
    told = windmesh.Node.load(tmp_path / "node", sites=list(more), ids=more)
    assert told.receive(said["east"], sender="east") is None
    with pytest.raises(windmesh.InputError, match="east cannot have the id 1"):
        windmesh.Node.load(tmp_path / "node", sites=["north", "east"], ids={"north": 0, "east": 1})


@pytest.mark.parametrize(
    ("ids", "said"),
    [({"a": 1}, "none for b"), ({"a": 1, "b": 1}, "id of its own"), ({"a": 1, "b": -1}, "ids")],
)
def test_bad_ids_are_refused(ids, said):
    with pytest.raises(windmesh.InputError, match=said):
        windmesh.Node("a", ["a", "b"], step="1h", ids=ids)
