"""What the first release stored, sent and documented goes on working.

The files in format-1/ were made by commit f302c88. They are never made again: if a test here fails,
it is the code that needs a migration. The keys among them are for these tests only.
"""

import numpy as np
import pytest

import windmesh
from released_support import (
    RELEASED,
    digest_of_fixtures,
    keys_match,
    missing_keys,
    next_steps,
    read_json,
    resumed,
)
from windmesh.node.message import decode, encode
from windmesh.node.snapshots import learnt_arrays

STORED = RELEASED / "format-1"
RELEASED_METHOD = {"edition": 1}


def test_no_fixture_has_changed():
    assert digest_of_fixtures(STORED) == (
        "d45649eeaae3b3802c3d209735db10309038902867c454784feccef3cea25c03"
    )


@pytest.mark.parametrize("name", ["nyc", "thesis"])
def test_the_released_methods_give_the_released_forecasts_and_counts(name):
    run = read_json(STORED / "runs.json")[name]
    result = windmesh.simulate(run["source"], fast=True, **run["settings"], **RELEASED_METHOD)
    values = result.forecasts[["u", "v", "speed", "speed_low", "speed_high"]].to_numpy()
    assert len(values) == run["rows"]
    # Processors differ in the last bits, as in whether they fuse a product with a sum.
    np.testing.assert_allclose(values[:: run["every"]], run["forecasts"], atol=1e-9)
    for site, counts in run["nodes"].items():
        assert result.nodes.loc[site, list(counts)].to_dict() == counts


@pytest.mark.slow
def test_the_scenario_runs_and_its_summary_keeps_every_key():
    then = read_json(STORED / "summary.json")
    now = windmesh.simulate(STORED / "scenario.toml", **RELEASED_METHOD).summary
    assert list(missing_keys(then, now)) == []
    for horizon, scores in then["scores"].items():
        assert {key: now["scores"][horizon][key] for key in scores} == pytest.approx(scores)


@pytest.mark.slow
def test_the_settings_in_a_summary_still_make_a_run():
    settings = read_json(STORED / "summary.json")["settings"]
    assert windmesh.simulate("fronts", **settings).summary["settings"]["cost"]["heartbeat"] == 21600


def test_the_keys_open(tmp_path):
    assert keys_match(STORED / "deployment", tmp_path)


@pytest.mark.parametrize("folder", ["deployment", "thesis-deployment"])
@pytest.mark.parametrize("site", ["EWR", "JFK", "LGA"])
def test_one_upgraded_node_resumes_and_goes_on_among_released_ones(folder, site):
    node = resumed(STORED / folder, site, **RELEASED_METHOD)
    assert node.counts.samples > 3800
    for time, sample, messages, forecasts in next_steps(STORED / folder, site):
        assert node.observe(time, sample) == messages.pop(site, None)
        for data in messages.values():
            assert encode(decode(data)) == data
            assert node.receive(data) is None
        np.testing.assert_allclose(node.forecast()[[0, -1]], forecasts, atol=1e-8)


@pytest.mark.parametrize("site", ["EWR", "JFK", "LGA"])
def test_under_todays_method_it_keeps_all_that_it_learnt_and_is_still_understood(site):
    node, released = (
        resumed(STORED / "deployment", site),
        resumed(STORED / "deployment", site, **RELEASED_METHOD),
    )
    assert node.counts == released.counts
    for name, array in learnt_arrays(released._state).items():
        if not name.startswith("correction."):
            np.testing.assert_array_equal(learnt_arrays(node._state)[name], array, name)
    versions, changes = set(), []
    for time, sample, messages, forecasts in next_steps(STORED / "deployment", site):
        data = node.observe(time, sample)
        versions |= {decode(data).version} if data else set()
        for name, message in messages.items():
            assert name == site or node.receive(message) is None
        changes.append(abs(node.forecast()[0, :2] - forecasts[0, :2]).max())
    assert versions == {1}
    assert changes[0] < 0.1 < max(changes) < 2, "the correction comes in as it earns trust"


@pytest.mark.slow
@pytest.mark.parametrize("page", read_json(STORED / "examples.json"))
def test_the_released_manuals_examples_run_unchanged(page, run_examples, blank_figures):
    run_examples(read_json(STORED / "examples.json")[page])
