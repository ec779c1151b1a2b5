"""A scheme of the user's own, through the functions and commands that take one."""

import json
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windmesh
from scheme_support import Mean
from windmesh import InputError, RunError, Scheme

SMALL = {"synthetic": {"sites": 3, "samples": 300}, "horizons": [1, 2]}
ON_SMALL_WIND = ("fronts", "--set", "synthetic={sites=3,samples=300}", "--horizons", "1,2")
MODULE = """
import windmesh

class Still(windmesh.Scheme):
    def observe(self, time, wind):
        self.wind = wind
        return b"ab" if time // 3600 % 4 == 0 else None

    def forecast(self, time):
        return [self.wind] * len(self.setup.horizons)

class Tuned(Still):
    def __init__(self, setup, every=4, message=b"abc"):
        self.setup, self.every, self.message = setup, every, message

    def observe(self, time, wind):
        self.wind = wind
        return self.message if time // 3600 % self.every == 0 else None

class Broken(Still):
    def receive(self, time, sender, data):
        return data[5]
"""


@pytest.fixture
def my_module(command, monkeypatch):
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    Path("my_idea.py").write_text(MODULE)
    yield
    sys.modules.pop("my_idea", None)


@pytest.mark.slow
def test_a_module_in_the_current_folder_gets_the_scores_the_costs_and_the_report(
    command, my_module
):
    printed = command("simulate", *ON_SMALL_WIND, "--scheme", "my_idea:Still", "--out", "run")
    summary = json.loads(Path("run/summary.json").read_text())
    assert summary["scores"]["1"]["vector_skill"] == 0
    sent = summary["costs"]["broadcasts"]
    assert (sent["spent"], sent["always_on"], sent["saved_percent"]) == (225, 900, 75)
    assert "--scheme my_idea:Still" in summary["command"]
    assert "the scheme Still" in Path("run/report.html").read_text()
    broadcasts = pd.read_csv("run/broadcasts.csv", parse_dates=["time"])
    assert (len(broadcasts), set(broadcasts["bytes"])) == (225, {2})
    assert set(broadcasts["time"].dt.hour % 4) == {0}

    # It counts nothing and gives no interval, and its always-on network is another method's.
    node = summary["nodes"]["site1"]
    assert node["updates"] is node["operations"] is None
    assert summary["costs"]["operations"]["saved_percent"] is None
    assert summary["energy_joules"]["compute"]["always_on"] == 0
    assert "coverage" not in summary["scores"]["1"]
    assert "of the neighbours' gain" not in printed.out


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--scheme", "my_idea:Broken"], 1, "at site site2, at 2020-01-01T00:00:00Z: IndexError"),
        (["--scheme", "my_idea"], 2, "it should be module:Class"),
        (["--scheme", "my_idea:Tuned(evry=2)"], 2, "no parameter 'evry'. Allowed: every, message"),
        (["--scheme", "my_idea:Tuned(every=exit())"], 2, "parameters should be named values"),
        (["--scheme", "my_idea:Tuned(2"], 2, "parameters should be named values"),
        (["--scheme", "my_ideas:Still"], 2, "there is no module my_ideas"),
        (["--scheme", "my_idea:Stil"], 2, "there is no Stil in"),
        (["--scheme", "needy:Still"], 2, "No module named 'absent_library' (needy.py, line 1"),
        (["--scheme", "my_idea:Still", "--fast"], 2, "leave out --fast"),
    ],
)
def test_what_goes_wrong_is_said_in_a_line(command, my_module, arguments, status, message):
    Path("needy.py").write_text("import absent_library")
    assert message in command("simulate", *ON_SMALL_WIND, *arguments, status=status).err


def test_the_parameters_that_are_not_given_keep_their_defaults(command, my_module):
    printed = command("simulate", *ON_SMALL_WIND, "--scheme", "my_idea:Tuned(every=10)", "--json")
    summary = json.loads(printed.out)
    node = summary["nodes"]["site1"]
    assert (node["broadcasts"], node["bytes_sent"]) == (30, 90)
    assert "--scheme 'my_idea:Tuned(every=10)'" in summary["command"]


def test_a_scheme_that_ignores_what_it_receives_gains_nothing_from_its_neighbours():
    class Deaf(Mean):
        def receive(self, time, sender, data):
            pass

        def forecast(self, time):
            return [0.9 * each for each in super().forecast(time)]

    result = windmesh.simulate("fronts", scheme=Deaf, **SMALL)
    assert (result.scores["vector_skill"] != 0).all()
    assert result.alone_scores["vector_skill"].equals(result.scores["vector_skill"])


def test_no_setting_and_no_file_imports_code(command, my_module):
    sys.path.append(str(Path.cwd()))
    Path("s.toml").write_text('scheme = "my_idea:Still"\n[synthetic]\nsamples = 50')
    command("simulate", "s.toml", status=2)
    assert "--scheme" in command("simulate", "nyc", "--set", "scheme=my_idea:Still", status=2).err
    command("simulate", "nyc", "--set", "trigger=my_idea:Still", status=2)
    with pytest.raises(InputError, match="never imports"):
        windmesh.simulate("nyc", scheme="my_idea:Still")
    assert "my_idea" not in sys.modules


def test_an_instance_in_the_place_of_the_class_is_explained():
    with pytest.raises(InputError, match="not an instance of Scheme"):
        windmesh.simulate("fronts", scheme=Scheme(windmesh.Setup(0, "a", 60)))


def unimportable():
    """A class as a notebook has it: no other process can find it by its name."""

    class Local(Mean):
        pass

    return Local


@pytest.mark.slow
def test_launch_gives_what_simulate_gives_for_a_class_that_cannot_be_imported():
    settings = {**SMALL, "site": {"site1": {"neighbours": []}}, "scheme": unimportable()}
    launched, simulated = (
        run("fronts", **settings) for run in (windmesh.launch, windmesh.simulate)
    )
    for table in ("forecasts", "broadcasts", "costs"):
        pd.testing.assert_frame_equal(getattr(launched, table), getattr(simulated, table))


@pytest.mark.slow
def test_launch_reports_the_first_failure_as_simulate_does():
    class Failing(Mean):
        def forecast(self, time):
            if self.operations >= 70 - 7 * self.setup.site:
                raise ValueError("worn out")
            return super().forecast(time)

    messages = []
    for run in (windmesh.launch, windmesh.simulate):
        with pytest.raises(RunError, match="site3, at 2020-01-01T08:00:00Z: ValueError") as caught:
            run("fronts", scheme=Failing, **SMALL)
        messages.append(str(caught.value))
    assert messages[0] == messages[1].replace("test_own_scheme.py, ", "")


def test_a_class_that_cannot_travel_is_refused_before_any_process_starts():
    class Locked(Mean):
        lock = threading.Lock()

    with pytest.raises(InputError, match="Locked cannot be sent to another process"):
        windmesh.launch("fronts", scheme=Locked, **SMALL)


@pytest.mark.slow
def test_trials_of_a_scheme_are_the_same_in_other_processes(monkeypatch):
    monkeypatch.setattr("windmesh.sim.experiments.trials._SAMPLES_PER_BATCH", 1)
    here, there = (
        windmesh.run_trials("fronts", scheme=unimportable(), trials=2, workers=workers, **SMALL)
        for workers in (1, 2)
    )
    pd.testing.assert_frame_equal(here.scores, there.scores)
    assert here.summary["nodes"]["site1"]["operations"] == 7 * 300


@pytest.mark.parametrize("fast", [False, True])
def test_the_table_of_broadcasts_adds_up_to_the_counts(fast):
    result = windmesh.simulate("fronts", fast=fast, **SMALL)
    sums = result.broadcasts.groupby("site", observed=False)["bytes"].agg(["size", "sum"])
    np.testing.assert_array_equal(sums, result.nodes[["broadcasts", "bytes_sent"]])
    assert result.broadcasts["time"].is_monotonic_increasing


def test_a_scheme_is_traced_by_its_internals():
    result = windmesh.simulate("fronts", scheme=Mean, **SMALL)
    trace = result.trace("site2", every=100)
    assert list(trace) == ["sites", "pair.0", "pair.1"]
    assert trace.loc["site2", "pair.1"].tolist() == [-7, -707, -1407]
    for arguments, message in (({"sites": "x"}, "no site 'x'"), ({"every": 0}, "1 or more")):
        with pytest.raises(InputError, match=message):
            result.trace(**arguments)


def test_a_scheme_that_does_not_repeat_itself_gets_no_trace_of_another_run():
    shared = np.random.default_rng(0)

    class Fickle(Mean):
        def __init__(self, setup):
            super().__init__(setup)
            self.random = shared

    with pytest.raises(RunError, match="did not do the same again"):
        windmesh.simulate("fronts", scheme=Fickle, **SMALL).trace()


def test_a_trace_has_each_nodes_bound_trust_and_named_weights():
    result = windmesh.simulate("fronts", bound=1.25, fast=True, **SMALL)
    trace = result.trace()
    assert trace.index.names == ["site", "time"]
    assert len(trace) == 900
    assert (trace["bound"] == 1.25).all()
    assert trace[["local_trust", "network_trust"]].stack().between(0, 1).all()
    weights = trace.loc["site1"].filter(like="weights.site2")
    moved = weights.index[1:][np.diff(weights, axis=0).any(axis=1)]
    sent = result.broadcasts.query("site == 'site1'")["time"]
    assert len(moved) > 10
    assert set(moved) <= set(sent)


def test_the_default_trigger_written_as_a_function_changes_nothing():
    ours = windmesh.simulate("fronts", **SMALL)
    theirs = windmesh.simulate(
        "fronts", trigger=lambda seen: abs(seen.news) * seen.audience, **SMALL
    )
    pd.testing.assert_frame_equal(theirs.forecasts, ours.forecasts)
    pd.testing.assert_frame_equal(theirs.always_on_scores, ours.always_on_scores)


@pytest.mark.parametrize("rule", ["sm-rls", "rls"])
def test_a_function_can_be_send_on_delta(rule):
    def moved(seen):
        return abs(seen.wind - seen.last_told)

    built_in, own = (
        windmesh.simulate("fronts", filter=rule, trigger=each, **SMALL) for each in ("delta", moved)
    )
    pd.testing.assert_frame_equal(own.broadcasts, built_in.broadcasts)
    assert own.costs.loc["broadcasts", "always_on"] == 900


@pytest.mark.parametrize(
    "run", [windmesh.simulate, pytest.param(windmesh.launch, marks=pytest.mark.slow)]
)
def test_a_trigger_decides_when_the_nodes_speak(run):
    result = run("fronts", trigger=lambda seen: seen.time % 86_400 == 0, **SMALL)
    assert result.broadcasts["time"].dt.hour.tolist() == [0] * 3 * 12


@pytest.mark.parametrize(
    ("trigger", "cause"), [(lambda _: 1 / 0, "ZeroDivision"), (lambda _: None, "True, False or")]
)
def test_a_fault_in_a_trigger_names_the_site_and_the_time(trigger, cause):
    with pytest.raises(RunError, match=f"site site1, at 2020-01-01T01:00:00Z: .*{cause}"):
        windmesh.simulate("fronts", trigger=trigger, **SMALL)
