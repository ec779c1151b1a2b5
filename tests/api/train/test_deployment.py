"""`windmesh train`: the checkpoints that it writes, and the live nodes that start from them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windmesh
from live_support import deploy
from support import ROOT
from windmesh.network.checkpoint import CheckpointFile, checkpoint_path, locked
from windmesh.network.live.station import Station
from windmesh.node.sample import Sample
from windmesh.scenarios.deployment import Deployment

WIND = windmesh.read("fronts", step="10min", synthetic={"sites": 3, "samples": 400}).round(
    {"speed": 2, "direction": 0}
)
WIND["site"] = WIND.site.map(dict(zip(sorted(WIND.site.unique()), "abc", strict=True)))
CUT = WIND.time.unique()[380]
HISTORY, LATER = WIND[WIND.time < CUT], WIND[WIND.time >= CUT]
COLUMNS = ["u", "v", "speed", "speed_low", "speed_high"]


def restored(path, site):
    config = Deployment.read(path).config_of(site)
    file = CheckpointFile(checkpoint_path(path, site), config.to_plain())
    return file.load(lambda state: Station.restored(config, state)).node


def checkpoints(path):
    return {each.name: each.read_bytes() for each in (path.parent / "state").glob("*.checkpoint*")}


def next_steps(path, wind):
    """Drive the nodes of the checkpoints by hand, and return [time, site, horizon, column]."""
    nodes = {site: restored(path, site) for site in sorted(Deployment.read(path).site)}
    issued = []
    for time, rows in wind.groupby("time"):
        angle = np.deg2rad(rows.direction.mask(rows.speed == 0, 0))  # A calm has no direction.
        winds = dict(
            zip(rows.site, -rows.speed * (np.sin(angle) + 1j * np.cos(angle)), strict=True)
        )
        sent = [
            node.observe(int(time.timestamp()), Sample(winds[site])) for site, node in nodes.items()
        ]
        for node in nodes.values():
            for message in filter(None, sent):
                node.receive(message)
        issued.append([node.forecast().copy() for node in nodes.values()])
    return np.array(issued)


def simulated(wind, since, **keys):
    forecasts = windmesh.simulate(wind, fast=True, **{"horizons": [1, 3]} | keys).forecasts
    return forecasts[forecasts.issued >= since]


def assert_goes_on_as_simulated(path, history, **keys):
    expected = simulated(pd.concat([history, LATER]), CUT, **keys)[COLUMNS]
    assert np.allclose(next_steps(path, LATER).reshape(-1, 5), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("sites", ["abc", "ab"], ids=["whole", "lacking a site"])
def test_the_checkpoints_go_on_as_simulate_whatever_the_ids(command, tmp_path, sites):
    path, history = deploy(tmp_path, "cxab"), HISTORY[HISTORY.site.isin(list(sites))]
    windmesh.remove_site(path, "x")
    pd.concat([history, HISTORY[HISTORY.site == "a"].assign(site="far")]).to_csv("history.csv")
    printed = command("train", path, "history.csv")
    assert "does not have: far" in printed.err
    assert ("no wind for c" in printed.err) == (sites == "ab")
    assert_goes_on_as_simulated(path, history)


def test_each_site_keeps_its_own_lags_and_neighbours(tmp_path):
    keys = {"budget": 0.5, "site": {"a": {"lags": 2, "neighbours": ["c"]}}}
    path = deploy(tmp_path, "cab", **keys)
    network = windmesh.train(HISTORY, deployment=path)
    assert_goes_on_as_simulated(path, HISTORY, **keys)
    assert np.array_equal(network.step(LATER)[COLUMNS], simulated(WIND, CUT, **keys)[COLUMNS])


def test_a_released_deployment_is_trained_as_its_own_nodes_would_learn(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/released/format-1/deployment/deployment.toml", tmp_path))
    wind, cut = windmesh.read("nyc").head(900), "2013-01-12T00Z"
    windmesh.train(wind, deployment=path, train_until=cut)
    later = wind[wind.time >= cut].head(30)
    places, horizons = ROOT / "scenarios/data/nyc_2013.sites.csv", [1, 2, 3, 4, 5, 6]
    expected = simulated(wind, cut, sites=places, horizons=horizons, wire=1).head(180)
    assert np.allclose(next_steps(path, later).reshape(-1, 5), expected[COLUMNS], rtol=0, atol=1e-9)


@pytest.mark.slow
def test_files_are_read_as_the_loggers_are_unless_the_options_say_otherwise(command, tmp_path):
    path = deploy(tmp_path, "abc", unit="km/h")
    HISTORY.assign(speed=HISTORY.speed * 3.6, site=HISTORY.site.str.upper()).to_csv("loggers.csv")
    HISTORY.to_csv("tidy.csv")
    assert "unit = km/h" in command("train", path, "loggers.csv").err
    assert_goes_on_as_simulated(path, HISTORY)
    assert "km/h" not in command("train", path, "tidy.csv", "--unit", "m/s").err
    assert_goes_on_as_simulated(path, HISTORY)
    windmesh.train(HISTORY, deployment=path)
    assert_goes_on_as_simulated(path, HISTORY)


def test_a_history_between_the_steps_goes_where_a_live_node_would_put_it(tmp_path):
    path = deploy(tmp_path, "abc")
    windmesh.train(HISTORY.assign(time=HISTORY.time - pd.Timedelta("4min")), deployment=path)
    assert_goes_on_as_simulated(path, HISTORY)


def test_no_checkpoint_is_lost_to_training(command, tmp_path):
    path = deploy(tmp_path, "abc")
    windmesh.train(WIND, deployment=path)
    before = checkpoints(path)
    HISTORY[HISTORY.site != "c"].to_csv("history.csv")
    summary = json.loads(command("train", path, "history.csv", "--json").out)
    after = checkpoints(path)
    assert after["a.checkpoint.replaced-1"] == before["a.checkpoint"] != after["a.checkpoint"]
    assert after["c.checkpoint"] == before["c.checkpoint"]
    assert [each["samples"] for each in summary["nodes"].values()] == [380, 380, 0]


def test_nothing_is_written_while_a_node_is_running(tmp_path):
    path = deploy(tmp_path, "abc")
    with locked(checkpoint_path(path, "c")), pytest.raises(windmesh.InputError, match="running"):
        windmesh.train(HISTORY, deployment=path)
    assert not checkpoints(path)


@pytest.mark.parametrize(
    ("history", "options", "cause"),
    [
        (HISTORY.assign(site="x" + HISTORY.site), [], "wind for xa, xb, xc, but"),
        (HISTORY[HISTORY.time.dt.minute == 0], [], "a sample every 10min"),
        (HISTORY, ["--set", "budget=0.5"], "come from the deployment"),
        (HISTORY, ["--step", "1h"], "come from the deployment"),
        (HISTORY, ["--set", "state=x"], "no scenario key"),
    ],
)
def test_a_history_that_does_not_fit_is_refused(command, tmp_path, history, options, cause):
    path = deploy(tmp_path, "abc")
    history.to_csv("history.csv")
    assert cause in command("train", path, "history.csv", *options, status=2).err
    assert not checkpoints(path)


def test_a_history_that_ends_in_the_future_gets_a_note(tmp_path):
    history = HISTORY.assign(time=HISTORY.time + pd.DateOffset(years=200))
    network = windmesh.train(history, deployment=deploy(tmp_path, "abc"))
    assert any("ends in the future" in note for note in network.notes)


def test_a_history_without_directions_cannot_teach_nodes_that_read_them(tmp_path):
    path = deploy(tmp_path, "abc")
    with pytest.raises(windmesh.InputError, match="no directions, but the deployment's nodes"):
        windmesh.train(HISTORY.drop(columns="direction"), deployment=path)
    assert not checkpoints(path)


def test_nodes_that_read_the_speed_alone_are_taught_without_the_directions(tmp_path):
    path = deploy(tmp_path, "abc", columns={"direction": "none"})
    windmesh.train(HISTORY, deployment=path)
    expected = simulated(WIND.drop(columns="direction"), CUT)["speed"]
    # A wind from the west is its speed as a real number, which is what such a node is given.
    issued = next_steps(path, LATER.assign(direction=270.0)).reshape(-1, 5)
    assert np.allclose(issued[:, COLUMNS.index("speed")], expected, rtol=0, atol=1e-6)
