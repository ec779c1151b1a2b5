"""The spellings that users try first either work, or get the right one as an answer."""

import json
import subprocess
import sys
from datetime import timedelta
from queue import SimpleQueue

import pandas as pd
import pytest

import windmesh
from windmesh.cli import progress
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.work import report_progress

SHORT = ("simulate", "fronts", "--fast", "--set", "synthetic.samples=60")
SITES = pd.DataFrame({"site": ["a", "b"], "latitude": [53, 54], "longitude": [-6, -6]})


def test_horizons_may_be_times_in_the_step_that_the_wind_has(command, tmp_path):
    times = pd.date_range("2024-01-01", periods=80, freq="10min")
    wind = pd.DataFrame({"time": times, "site": "a", "speed": times.minute / 9, "direction": 200})
    wind.to_csv("wind.csv", index=False)
    printed = command("simulate", "wind.csv", "--horizons", "1h,2,30min", "--json").out
    assert json.loads(printed)["settings"]["horizons"] == [2, 3, 6]
    assert json.loads(printed)["link"]["prices"] == "assumed"
    refusal = command("simulate", "wind.csv", "--horizons", "15min", status=2).err
    assert "15min is not a whole number of steps, since a step is 10min" in refusal
    assert "'soon'" in command("simulate", "wind.csv", "--horizons", "soon", status=2).err

    windmesh.train(wind, horizons=[timedelta(hours=1)]).save("saved")
    network = windmesh.load("saved", horizons="1h,2h")
    next_row = wind.tail(1).assign(time=times[-1] + timedelta(minutes=10))
    assert list(network.step(next_row)["horizon"]) == [6, 12]
    deployment = windmesh.init(tmp_path / "farm", SITES, step="10min", horizons="20min,1h")
    assert Deployment.read(deployment).horizons == (2, 6)


@pytest.mark.parametrize("flag", ["--neighbours", "--neighbors"])
def test_all_neighbours_are_more_than_the_default(command, flag):
    printed = command(*SHORT, "--set", "synthetic.sites=27", flag, "all", "--json").out
    assert {len(node["neighbours"]) for node in json.loads(printed)["nodes"].values()} == {26}


def test_a_share_may_be_written_in_percent(command):
    printed = command(*SHORT, "--budget", "15%", "--json").out
    assert json.loads(printed)["settings"]["budget"] == 0.15


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ((*SHORT, "--budget", "20"), "Did you mean 0.2, which is 20%?"),
        ((*SHORT, "--loss", "5"), "Did you mean 0.05"),
        (("sweep", "nyc", "--budgets", "0.1,20"), "Did you mean 0.2"),
        ((*SHORT, "--neighbours", "many"), "a whole number from 0 up, or all"),
        ((*SHORT, "--budgt", "0.1"), "no option --budgt. Did you mean --budget?"),
        ((*SHORT, "--train_until=2020-01-01"), "Did you mean --train-until?"),
        ((*SHORT, "--cost.battery_wh", "9"), "--set cost.battery_wh=VALUE"),
        (("simulat", "nyc"), "Did you mean simulate?"),
        ((*SHORT, "--set", "battery_wh=9"), "Did you mean 'cost.battery_wh'?"),
        ((*SHORT, "--set", "keepalive=4min"), "Did you mean 'cost.heartbeat'?"),
        ((), "simulate"),
        (("site", "ad"), "Did you mean add?"),
    ],
)
def test_a_mistake_gets_what_was_probably_meant(command, words, advice):
    assert advice in command(*words, status=2).err


def test_a_deployment_is_not_taken_for_a_scenario(command):
    deployment = windmesh.init("farm", SITES, step="10min")
    assert "this is a deployment" in command("simulate", deployment, status=2).err


def test_long_work_writes_its_progress_to_a_log(monkeypatch):
    lines = SimpleQueue()
    monkeypatch.setattr(progress, "_write", lines.put)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.01)
    with progress.showing_progress():
        report_progress("Simulating", 3, 4)
        while (line := lines.get(timeout=60)).startswith("Preparing"):
            pass
    assert line.startswith("Simulating: 75% (")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("redirection", "status", "complaint"),
    [(">&-", 0, ""), ("2>&-", 0, ""), (">/dev/full", 1, "No space left")],
)
def test_a_stream_that_cannot_be_written_gives_no_traceback(redirection, status, complaint):
    line = f"'{sys.executable}' -m windmesh {' '.join(SHORT)} {redirection}"
    done = subprocess.run(["sh", "-c", line], capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False)
    assert complaint in done.stderr
    assert "Note:" not in done.stdout
