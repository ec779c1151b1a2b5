"""The commands that run the network, as a user meets them."""

import gzip
import json
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import windmesh
from support import run_command

SMALL = ["fronts", "--fast", "--set", "synthetic.sites=3", "--set", "synthetic.samples=400"]
NAMES = ["=1+1", "<script>document.title='ran'</script>", '[bold]$x_$, "q"\x1b[2J', "nan"]


@pytest.mark.slow
def test_help_has_an_example_for_each_command_and_loads_nothing_heavy(command):
    names = re.findall(r"^    (\w+) ", command("--help").out, re.MULTILINE)
    assert {"launch", "simulate", "node"} < set(names)
    for name in names:
        short, whole = (command(name, flag).out for flag in ("--help", "--help-all"))
        assert f"example: windmesh {name}" in " ".join(short.split())
        assert len(short.partition("--help-all")[0].splitlines()) <= 24
        assert len(short.splitlines()) <= 32
        named = {flag.replace("--no-", "--") for flag in re.findall(r"--[a-z-]+", short)}
        assert {
            each.replace("--no-", "--") for each in re.findall(r"(?m)^  (--[a-z-]+)", whole)
        } <= named
    probe = "import sys, windmesh.cli.main as cli; cli._parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"pandas", "numba", "scipy", "matplotlib", "zmq"} & set(loaded)


@pytest.mark.slow
def test_the_files_hold_what_python_gives_and_score_alike(command, tmp_path):
    printed = command("simulate", "nyc", "--fast", "--horizons", "3,1", "--out", "run", "--json")
    summary = json.loads(printed.out)
    assert summary == json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["format"] == 1
    assert list(summary["nodes"]["JFK"])[:6] == (
        ["samples", "updates", "broadcasts", "bytes_sent", "received", "operations"]
    )
    written = pd.read_csv(tmp_path / "run" / "forecasts.csv", parse_dates=["issued", "valid"])
    assert ",".join(written) == "issued,valid,site,horizon,speed,direction,u,v,speed_low,speed_high"
    given = windmesh.simulate("nyc", fast=True, horizons=[1, 3]).forecasts
    assert (written.iloc[:, :4] == given.iloc[:, :4]).all(axis=None)
    numbers = ["speed", "u", "v", "speed_low", "speed_high"]
    np.testing.assert_allclose(written[numbers], given[numbers], atol=5.1e-5)

    # Score the file afresh, by joining tables.
    wind = windmesh.read("nyc")
    wind["z"] = (
        -wind["speed"]
        * 1j
        * np.exp(-1j * np.deg2rad(wind["direction"].mask(wind["speed"] == 0, 0)))
    )
    z = wind.set_index(["time", "site"])["z"].dropna()
    cases = written.join(z.rename("now"), ["issued", "site"]).join(z, ["valid", "site"])
    cases = cases[cases["issued"] >= summary["period"]["scored_from"]].dropna(subset=["now", "z"])
    cases["ours"] = abs(cases["u"] + 1j * cases["v"] - cases["z"]) ** 2
    cases["persistence"] = abs(cases["now"] - cases["z"]) ** 2
    rmse = (
        (cases.groupby(["horizon", "site"])[["ours", "persistence"]].mean() ** 0.5)
        .groupby("horizon")
        .mean()
    )
    for horizon, (ours, persistence) in rmse.iterrows():
        skill = summary["scores"][str(horizon)]["vector_skill"]
        assert skill == pytest.approx(100 * (1 - ours / persistence), abs=1e-3)
    assert written["valid"].max() == wind["time"].max() + pd.Timedelta(hours=3)


def test_without_out_nothing_is_written_and_the_tables_say_what_happened(command, tmp_path):
    printed = command("simulate", *SMALL, "--loss", 0.5)
    assert not list(tmp_path.iterdir())
    for expected in ("than persistence", "Vector RMSE", "site3", "were lost", "Operations"):
        assert expected in printed.out


def test_the_stated_command_repeats_the_run(command):
    outage = 'faults.outages=[{sites=["site1"],start=2020-01-02,end=2020-01-03}]'
    options = [
        "--no-fast",
        "--bound",
        2,
        "--step",
        "30min",
        "--set",
        outage,
        "--set",
        "site.site2.lags=2",
    ]
    first = json.loads(command("simulate", *SMALL, *options, "--json").out)
    again = json.loads(command(*shlex.split(first["command"])[1:], "--json").out)
    assert again | {"seconds": 0} == first | {"seconds": 0}


@pytest.mark.slow
def test_names_stay_text_in_the_terminal_the_spreadsheet_and_the_page(command, tmp_path):
    wind = windmesh.read("fronts", synthetic={"sites": 4, "samples": 100})
    wind["site"] = wind["site"].map(dict(zip(sorted(set(wind["site"])), NAMES, strict=True)))
    wind.to_csv(tmp_path / "wind.csv", index=False)
    printed = command("simulate", "wind.csv", "--fast", "--out", "run").out
    assert "[bold]$x_$" in printed
    assert "\x1b" not in printed
    written = pd.read_csv(tmp_path / "run" / "forecasts.csv", keep_default_na=False)
    assert set(written["site"]) == {"'=1+1", *NAMES[1:]}
    page = (tmp_path / "run" / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "http:" not in page


@pytest.mark.parametrize("rows", ["", "2020-01-01T01:00,a,0,\n2020-01-01T02:00,b,3,\n"])
def test_too_little_wind_to_score_still_gives_a_forecast_and_a_report(command, tmp_path, rows):
    text = f"time,site,speed,direction\n2020-01-01T00:00,a,4,90\n{rows}"
    (tmp_path / "wind.csv.gz").write_bytes(gzip.compress(text.encode()))
    assert "cannot be scored" in command("simulate", "wind.csv.gz", "--out", "run").out
    assert pd.read_csv(tmp_path / "run" / "forecasts.csv")["speed"].iloc[0] == 4


def test_a_power_curve_adds_power_to_the_forecasts_and_scores():
    turbine = {"cut_in": 3, "rated_speed": 12, "cut_out": 25, "rated_power": 2000}
    result = windmesh.simulate("nyc", fast=True, horizons=[1], power=turbine)
    assert result.forecasts["power"].between(0, 2000).all()
    assert result.scores.loc[1, "power_skill"] > 5


@pytest.mark.slow
def test_sweep_and_trials_write_their_files(command, tmp_path):
    small = [*SMALL[:1], *SMALL[2:], "--horizons", 1, "--workers", 1]
    assert "send-on-delta" in command("sweep", *small, "--budgets", "0.1,0.5", "--out", "a").out
    assert "±" in command("simulate", *small, "--trials", 2, "--out", "b").out
    assert (tmp_path / "a" / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert len(pd.read_csv(tmp_path / "a" / "sweep.csv")) == 2 * 6 + 5
    assert len(pd.read_csv(tmp_path / "b" / "learning_curve.csv")) == 399
    assert all((tmp_path / each / "report.html").exists() for each in "ab")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "absent.csv", "--out", "run"], "absent.csv: there is no such file"),
        (["simulate", "nyc", "--budget", "a fifth"], "budget = 'a fifth'"),
        (["simulate", "nyc", "--set", "budget"], "it should be KEY=VALUE"),
        (["simulate", "nyc", "--set", "colour=red"], "unknown key 'colour'"),
        (["simulate", "nyc", "--out", "/dev/null/run"], "no folder can be made there"),
        (["simulate", "thesis", "--trials", 2, "--workers", 0], "1 or more"),
        (["launch", "thesis", "--set", "trials=2"], "this runs the network once"),
        (["sweep", "thesis", "--filter", "rls"], "sweep another"),
        (["init", "farm", "--site", "a"], "'step' is missing"),
        (["play", "thesis", "--site", "x"], "no site 'x'"),
    ],
)
def test_bad_input_gets_a_message_and_status_2_and_leaves_nothing(
    command, tmp_path, arguments, message
):
    assert message in command(*arguments, status=2).err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_second_run_compiles_nothing():
    windmesh.simulate("thesis", synthetic={"samples": 10})
    second = run_command("simulate", "thesis", "--set", "synthetic.samples=10")
    assert (second.returncode, second.stderr) == (0, "")


@pytest.mark.slow
def test_compiling_is_announced_and_works_where_nothing_can_be_cached(tmp_path):
    (tmp_path / "__pycache__").touch()
    (tmp_path / "script.py").write_text(
        "from windmesh.cli.progress import compiling_notice\n"
        "from windmesh.node.jit.compiler import compiled\n"
        "def double(x): return 2 * x\n"
        "with compiling_notice(): print(compiled(double)(21))\n"
    )
    nowhere = {"HOME": "/dev/null", "XDG_CACHE_HOME": "/dev/null", "PATH": ""}
    done = subprocess.run(
        [sys.executable, tmp_path / "script.py"], env=nowhere, capture_output=True, text=True
    )
    assert done.stdout == "42\n"
    assert done.stderr.count("Compiling") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [["simulate", "--power-curve", "curve.csv"], ["sweep", "--workers", 1, "--budgets", 0.2]],
)
def test_tables_fit_a_terminal_of_80_columns(command, monkeypatch, tmp_path, arguments):
    monkeypatch.setattr("windmesh.reports.terminal._WIDTH_WHEN_PIPED", 80)
    (tmp_path / "curve.csv").write_text("speed,power\n3,0\n12,2000\n25,2000\n")
    lines = command(arguments[0], "nyc", *arguments[1:]).out.splitlines()
    rules = [line for line in lines if set(line) == {"─"}]
    assert 60 < max(map(len, rules)) <= 80
