"""What the first release stored, sent and documented goes on working.

The files in format-1/ were made by commit f302c88. They are never made again: if a test here fails,
it is the code that needs a migration. The keys among them are for these tests only.
"""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import windmesh
from support import run_examples
from windmesh.network.checkpoint import unpack
from windmesh.network.deployment import Deployment
from windmesh.network.keys import public_key, read_secret
from windmesh.node.arrays import learnt_arrays
from windmesh.node.message import decode, encode
from windmesh.node.node import Node
from windmesh.node.sample import Sample

STORED = Path(__file__).with_name("format-1")
RELEASED_METHOD = {"edition": 1}


def stored_json(name):
    return json.loads((STORED / name).read_text("utf-8"))


def test_no_fixture_has_changed():
    listing = "".join(
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(STORED).as_posix()}\n"
        for path in sorted(STORED.rglob("*"), key=str)
        if path.is_file()
    )
    assert listing == STORED.with_suffix(".sha256").read_text()
    assert hashlib.sha256(listing.encode()).hexdigest() == (
        "d45649eeaae3b3802c3d209735db10309038902867c454784feccef3cea25c03"
    )


@pytest.mark.parametrize("name", ["nyc", "thesis"])
def test_the_released_methods_give_the_released_forecasts_and_counts(name):
    run = stored_json("runs.json")[name]
    result = windmesh.simulate(run["source"], fast=True, **run["settings"], **RELEASED_METHOD)
    values = result.forecasts[["u", "v", "speed", "speed_low", "speed_high"]].to_numpy()
    assert len(values) == run["rows"]
    # Processors differ in the last bits, as in whether they fuse a product with a sum.
    np.testing.assert_allclose(values[:: run["every"]], run["forecasts"], atol=1e-9)
    for site, counts in run["nodes"].items():
        assert result.nodes.loc[site, list(counts)].to_dict() == counts


def paths_in(tree, path=()):
    for key, value in tree.items():
        yield from paths_in(value, (*path, key)) if isinstance(value, dict) else [(*path, key)]


def test_the_scenario_runs_and_its_summary_keeps_every_key():
    then = stored_json("summary.json")
    now = windmesh.simulate(STORED / "scenario.toml", **RELEASED_METHOD).summary
    for path in paths_in(then):
        value = now
        for key in path:
            value = value[key]
    for horizon, scores in then["scores"].items():
        assert {key: now["scores"][horizon][key] for key in scores} == pytest.approx(scores)


def test_the_settings_in_a_summary_still_make_a_run():
    settings = stored_json("summary.json")["settings"]
    assert windmesh.simulate("fronts", **settings).summary["settings"]["cost"]["heartbeat"] == 21600


def test_the_keys_open(tmp_path):
    deployment = Deployment.read(STORED / "deployment" / "deployment.toml")
    for name, site in deployment.site.items():
        path = Path(shutil.copy(STORED / "deployment" / "keys" / f"{name}.secret", tmp_path))
        path.chmod(0o600)
        assert public_key(read_secret(path)) == site.public_key


def resumed(folder, site, **settings):
    deployment = Deployment.read(STORED / folder / "deployment.toml")
    config = deployment.model_copy(update=settings).config_of(site)
    data = (STORED / folder / "state" / f"{site}.checkpoint").read_bytes()
    return Node.restored(config, unpack(data, config.to_plain())["node"])


@pytest.mark.parametrize("folder", ["deployment", "thesis-deployment"])
@pytest.mark.parametrize("site", ["EWR", "JFK", "LGA"])
def test_one_upgraded_node_resumes_and_goes_on_among_released_ones(folder, site):
    node = resumed(folder, site, **RELEASED_METHOD)
    assert node.counts.samples > 3800
    for step in map(json.loads, (STORED / folder / "next-steps.jsonl").read_text().splitlines()):
        messages = {name: bytes.fromhex(data) for name, data in step["messages"].items()}
        wind = complex(*np.array(step["wind"][site], float))
        assert node.observe(step["time"], Sample(wind)) == messages.pop(site, None)
        for data in messages.values():
            assert encode(decode(data)) == data
            assert node.receive(data) is None
        np.testing.assert_allclose(node.forecast()[[0, -1]], step["forecasts"][site], atol=1e-8)


@pytest.mark.parametrize("site", ["EWR", "JFK", "LGA"])
def test_under_todays_method_it_keeps_all_that_it_learnt_and_is_still_understood(site):
    node, released = resumed("deployment", site), resumed("deployment", site, **RELEASED_METHOD)
    assert node.counts == released.counts
    for name, array in learnt_arrays(released._state).items():
        if not name.startswith("correction."):
            np.testing.assert_array_equal(learnt_arrays(node._state)[name], array, name)
    lines = (STORED / "deployment" / "next-steps.jsonl").read_text().splitlines()
    versions, changes = set(), []
    for step in map(json.loads, lines):
        data = node.observe(step["time"], Sample(complex(*np.array(step["wind"][site], float))))
        versions |= {decode(data).version} if data else set()
        for name, message in step["messages"].items():
            assert name == site or node.receive(bytes.fromhex(message)) is None
        changes.append(abs(node.forecast()[0, :2] - step["forecasts"][site][0][:2]).max())
    assert versions == {1}
    assert changes[0] < 0.1 < max(changes) < 2, "the correction comes in as it earns trust"


@pytest.mark.slow
@pytest.mark.parametrize("page", stored_json("examples.json"))
def test_the_released_manuals_examples_run_unchanged(page, command):
    run_examples(stored_json("examples.json")[page], command)
