"""What the second release stored, sent and documented goes on working.

The files in format-2/ were made by commit 8775460. They are never made again: if a test here fails,
it is the code that needs a migration. The keys among them are for these tests only.
"""

import argparse
import inspect
import pickle
from functools import reduce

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
from windmesh.cli.main import _parser
from windmesh.node.message import decode, encode
from windmesh.scenarios.deployment import Deployment

STORED = RELEASED / "format-2"
FORECAST = ["u", "v", "speed"]
"""The first three of the five numbers that the fixtures hold. The interval has been bettered."""


@pytest.fixture(scope="module")
def later():
    wind = windmesh.read("nyc")
    return wind[(wind.time >= "2013-07-01") & (wind.time < "2013-07-03")]


def test_no_fixture_has_changed():
    assert digest_of_fixtures(STORED) == (
        "cd02667118b9193d36b62b58db0c38e827aad58980119e52095860512ba642bb"
    )


@pytest.mark.parametrize("name", ["nyc", "fronts"])
def test_the_default_method_gives_the_released_forecasts_and_counts(name):
    run = read_json(STORED / "runs.json")[name]
    result = windmesh.simulate(run["source"], fast=True, references=False, **run["settings"])
    values = result.forecasts[FORECAST].to_numpy()
    assert len(values) == run["rows"]
    np.testing.assert_allclose(
        values[:: run["every"]], np.array(run["forecasts"])[:, :3], atol=1e-6
    )
    for site, counts in run["nodes"].items():
        assert result.nodes.loc[site, list(counts)].to_dict() == counts


@pytest.mark.slow
def test_the_scenario_runs_and_its_summary_keeps_every_key():
    then, now = (
        read_json(STORED / "summary.json"),
        windmesh.simulate(STORED / "scenario.toml").summary,
    )
    assert list(missing_keys(then, now)) == []
    assert now["format"] == then["format"]
    for horizon, scores in then["alone_scores"].items():
        assert now["alone_scores"][horizon]["vector_rmse"] == pytest.approx(scores["vector_rmse"])
    again = windmesh.simulate("fronts", **then["settings"]).summary
    assert again["scores"] == now["scores"]
    again = windmesh.simulate("fronts", **now["settings"]).summary
    assert again["costs"]["energy_joules"] == pytest.approx(now["costs"]["energy_joules"])


@pytest.mark.parametrize("folder", ["mesh", "hub"])
def test_the_deployments_and_their_keys_open(folder, tmp_path):
    deployment = Deployment.read(STORED / folder / "deployment.toml")
    assert deployment.relayed == (folder == "hub")
    assert deployment.config_of("JFK").wire == 2
    assert keys_match(STORED / folder, tmp_path)


@pytest.mark.parametrize("site", ["EWR", "JFK", "LGA"])
def test_one_upgraded_node_resumes_and_goes_on_among_released_ones(site):
    node = resumed(STORED / "mesh", site)
    assert node.counts.samples > 3800
    for time, sample, messages, forecasts in next_steps(STORED / "mesh", site):
        assert node.observe(time, sample) == messages.pop(site, None)
        for data in messages.values():
            assert encode(decode(data)) == data
            assert node.receive(data) is None
        issued = node.forecast()[[0, -1]]
        np.testing.assert_allclose(issued[:, :3], forecasts[:, :3], atol=1e-6)
        np.testing.assert_allclose(issued[:, 3:], forecasts[:, 3:], atol=1.5)


@pytest.mark.parametrize(("name", "width"), [("network", 3), ("network-edition-1", 5)])
def test_a_saved_network_goes_on_as_it_did(name, width, later, tmp_path):
    expected = np.array(read_json(STORED / "saved-next-steps.json")[name])
    windmesh.load(STORED / f"{name}.windmesh").save(tmp_path / "saved-again")
    for path in (STORED / f"{name}.windmesh", tmp_path / "saved-again"):
        issued = windmesh.load(path).step(later)[[*FORECAST, "speed_low", "speed_high"]]
        np.testing.assert_allclose(issued.iloc[:, :width], expected[:, :width], atol=1e-6)


def test_a_saved_node_goes_on_as_it_did(later):
    node, steps = (
        windmesh.Node.load(STORED / "node.windmesh"),
        read_json(STORED / "saved-next-steps.json"),
    )
    for row, step in zip(later[later.site == "JFK"].itertuples(), steps["node"], strict=True):
        message = node.observe(row.time, row.speed, row.direction)
        assert (message and message.hex()) == step["message"]
        np.testing.assert_allclose(
            node.forecast()[FORECAST], np.array(step["forecast"])[:, :3], atol=1e-6
        )


def test_every_public_name_takes_the_arguments_that_it_took():
    for name, parameters in read_json(STORED / "signatures.json").items():
        found = reduce(getattr, name.split("."), windmesh)
        if parameters is None:
            continue
        now = list(inspect.signature(found).parameters.values())
        for place, (key, kind, default) in enumerate(parameters):
            (same,) = (each for each in now if each.name == key)
            assert kind == "KEYWORD_ONLY" or (now[place] is same and same.kind.name == kind), name
            assert default in (None, repr(same.default)), f"{name}: {key}"
        old = {key for key, _, _ in parameters}
        assert all(each.default is not each.empty for each in now if each.name not in old), name


def test_every_command_takes_the_flags_that_it_took():
    def child(parser, word):
        (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        return commands.choices[word]

    for words, flags in read_json(STORED / "flags.json").items():
        parser = reduce(child, words.split(), _parser())
        assert set(flags) <= set(parser._option_string_actions), words


@pytest.mark.slow
@pytest.mark.parametrize("page", read_json(STORED / "examples.json"))
def test_the_released_manuals_examples_run_unchanged(page, run_examples, blank_figures):
    run_examples(read_json(STORED / "examples.json")[page])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Result", "Sweep", "Trials", "Inspection"])
def test_a_pickled_result_opens_and_is_what_its_settings_give(name):
    path = STORED / "pickles" / f"{name}.pickle"
    result = pickle.loads(path.read_bytes())
    assert type(result) is getattr(windmesh, name)
    assert result.figures
    assert pickle.loads(pickle.dumps(result)).summary == result.summary
    if name == "Result":
        request = result._run.request
        again = windmesh.simulate(*request.words, **request.overrides)
        np.testing.assert_allclose(result.forecasts[FORECAST], again.forecasts[FORECAST], atol=1e-6)
        assert result.nodes["broadcasts"].equals(again.nodes["broadcasts"])
