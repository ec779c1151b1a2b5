"""A study, as a researcher runs it."""

import hashlib
import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import windmesh
from scheme_support import Mean

pytestmark = pytest.mark.slow

WIND = {"synthetic": {"sites": 3, "samples": 900}, "horizons": [1, 3]}
ODD_NAME = "=odd|one_50% & <b>"
STUDY = """
format = 1
sources = ["fronts"]
seeds = [1, 2]
slices = ["ramp"]
[settings]
horizons = [1]
synthetic = {sites = 2, samples = 600}
[schemes.ours]
[schemes.mine]
trigger = "study_idea:moved"
vary.parameters.limit = [0, 2]
"""
IDEA = "def moved(seen, limit=1, gate=''):\n    return abs(seen.error) / limit > 1"


@pytest.fixture(scope="module")
def found():
    schemes = {"ours": {}, ODD_NAME: {"trigger": "periodic"}, "server": {"server": True}}
    vary = {"budget": [0.1, 0.4]}
    keys = {"seeds": 2, "loss": 0.2, "slices": "all", "workers": 1, **WIND}
    return windmesh.study(sources="fronts", schemes=schemes, vary=vary, **keys)


def test_each_row_is_what_a_single_run_gives(found):
    results = found.results.set_index(["scheme", "seed", "budget", "horizon"]).sort_index()
    assert list(found.results)[:5] == ["source", "scheme", "seed", "budget", "horizon"]
    assert len(results) == (2 + 2 + 1) * 2 * 2
    run = windmesh.simulate("fronts", trigger="periodic", budget=0.4, seed=1, loss=0.2, **WIND)
    rows = results.loc[ODD_NAME, 1, 0.4]
    pd.testing.assert_frame_equal(rows[run.scores.columns], run.scores, check_dtype=False)
    assert rows.loc[1, run.costs.index].tolist() == run.costs["spent"].tolist()
    server = found.results.query("scheme == 'server' and seed == 1")
    assert server["vector_skill"].tolist() == run.server_scores["vector_skill"].tolist()
    assert set(server["bytes"]) == {run.costs.loc["bytes", "server"]}


def test_a_difference_is_that_of_the_rows_and_its_verdict_follows_its_interval(found):
    skill = found.results.groupby(["scheme", "budget", "horizon"])["vector_skill"].mean()
    table = found.differences
    for row in table[table["scheme"] == ODD_NAME].itertuples():
        lead = skill[ODD_NAME, row.budget, row.horizon] - skill["ours", row.budget, row.horizon]
        assert (row.difference, row.seeds) == (pytest.approx(lead), 2)
    assert (table["verdict"] == "ahead").equals(table["low"] > 0)
    assert (table["verdict"] == "behind").equals(table["high"] < 0)
    assert {"ahead", "behind"} <= set(table["verdict"])
    assert (np.sign(table["rmse_difference"]) == -np.sign(table["difference"])).all()
    assert "The two do not send equally many messages" in " ".join(repr(found).split())


def test_the_slices_hold_every_forecast_once(found):
    run = "scheme == 'ours' and seed == 0 and budget == 0.1 and horizon == 3"
    counts = found.slices.query(run).groupby("slice")["scored"].sum()
    assert len(counts) == 5
    assert set(counts) == {found.results.query(run)["scored"].item()}
    assert set(found.slice_differences["group"]) >= {"site2", "Dec-Feb", "rising"}


def test_a_name_stays_text_in_markdown_and_latex(found):
    assert r"| =odd\|one_50% \& \<b\> | 0.1 |" in found.markdown("scores")
    latex = found.latex("scores")
    assert r"=odd\textbar{}one\_50\% \& \textless{}b\textgreater{} & 0.1 &" in latex
    columns = len(re.search(r"begin\{tabular\}\{(\w+)", latex)[1])
    rows = [line for line in latex.splitlines() if line.endswith(r"\\")]
    assert {line.count(" & ") + 1 for line in rows} == {columns}
    assert found.latex().isascii()
    with pytest.raises(windmesh.InputError, match=r"this study has .*scores"):
        found.markdown("score")


def test_a_figure_shows_the_differences_of_its_table(found):
    axes = found.plot(horizon=3, ax=Figure().subplots())
    rows = found.differences.query("scheme == @ODD_NAME and horizon == 3")
    np.testing.assert_allclose(
        axes.lines[0].get_xydata().astype(float), rows[["budget", "difference"]]
    )


@pytest.mark.parametrize(
    ("cost", "column"),
    [("messages", "broadcasts"), ("bytes", "bytes"), ("energy", "energy_joules")],
)
def test_at_equal_cost_the_rival_spends_what_the_scheme_really_spent(cost, column):
    def far(seen):
        return abs(seen.error) > 2.5

    keys = {**WIND, "horizons": [1], "link": "hub"}
    schemes = {"mine": {"trigger": far} if cost == "messages" else Mean}
    study = windmesh.study(sources="fronts", schemes=schemes, equal_cost=cost, workers=1, **keys)
    (row,) = study.differences.itertuples()
    rival = windmesh.simulate(
        "fronts", budget=row.against_budget, fast=True, references=False, **keys
    )
    assert (row.against, row.same_cost, len(study.results)) == ("built-in", True, 1)
    assert rival.costs.loc[column, "spent"] == pytest.approx(study.results[column].item(), rel=0.02)
    assert row.against_skill == pytest.approx(rival.scores.loc[1, "vector_skill"])
    assert row.against_budget != pytest.approx(0.2, abs=0.005)


def test_a_cost_that_no_budget_reaches_is_not_called_equal():
    schemes = {"long": {"filter": "rls", "regressor": "plain", "lags": 9}}
    keys = {"baseline": "built-in", "equal_cost": "bytes", "workers": 1, **WIND}
    study = windmesh.study(sources="fronts", schemes=schemes, **keys)
    assert (study.differences["against_budget"] == 1).all()
    assert not study.differences["same_cost"].any()
    assert "no budget makes built-in spend the same" in " ".join(repr(study).split())


def test_a_combination_that_cannot_run_is_a_row_and_a_data_frame_is_a_source():
    wind = windmesh.read("fronts", synthetic=WIND["synthetic"])
    vary = {"regressor": ["informed", "plain"], "linear": [False, True]}
    study = windmesh.study(sources={"mine": wind}, vary=vary, horizons=["1h"], workers=1)
    assert study.results["error"].notna().tolist() == [False, True, False, False]
    assert "need the regressor plain" in study.results["error"][1]
    assert list(study.summary["made_by"]["inputs"]) == ["the DataFrame of mine"]


def test_a_study_whose_every_run_fails_still_reports_why():
    study = windmesh.study(sources="fronts", schemes={"none": windmesh.Scheme}, workers=1, **WIND)
    assert study.summary["failed"] == 1
    assert "a scheme needs a method observe" in " ".join(repr(study).split())


@pytest.fixture
def paper(command, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("paper").mkdir()
    Path("paper/s.toml").write_text(STUDY)
    Path("paper/study_idea.py").write_text(IDEA)
    yield Path("paper/s.toml")
    sys.modules.pop("study_idea", None)


def test_the_command_writes_every_file_although_some_runs_fail(command, paper):
    printed = command("study", paper, "--workers", 1, "--out", "out", status=1)
    assert "2 of 6 runs failed" in printed.err
    results = pd.read_csv("out/results.csv")
    assert results["error"].notna().equals(results["parameters.limit"] == 0)
    assert results["vector_skill"].isna().equals(results["error"].notna())
    assert "ZeroDivisionError" in results["error"].dropna().iloc[0]
    written = {path.name for path in Path("out").rglob("*")}
    assert written >= {f"mine_vs_ours.{kind}" for kind in ("md", "tex", "pdf", "svg")}
    assert written >= {"differences.csv", "slices.csv", "slice_differences.csv", "report.html"}
    made_by = json.loads(Path("out/summary.json").read_text())["made_by"]
    assert made_by["inputs"] == {str(paper): hashlib.sha256(STUDY.encode()).hexdigest()}
    assert list(made_by["code"].values()) == [hashlib.sha256(IDEA.encode()).hexdigest()]
    assert made_by["versions"]["numpy"] == np.__version__


def test_a_study_that_is_killed_goes_on_from_its_finished_runs(paper, monkeypatch):
    monkeypatch.setattr(windmesh.Study, "save", lambda *_: None)
    hangs = (
        "import os, time\ndef moved(seen, limit):\n    time.sleep('HANG' in os.environ and 99)\n"
    )
    Path("paper/study_idea.py").write_text(hangs + "    return abs(seen.error) > limit")
    with monkeypatch.context() as patch:
        patch.setenv("HANG", "1")
        words = [sys.executable, "-m", "windmesh", "study", paper, "--workers", "1", "--out", "out"]
        process = subprocess.Popen(words)
    try:
        while len(kept := list(Path("out/runs").glob("[!.]*"))) < 2 and process.poll() is None:
            time.sleep(0.05)
    finally:
        process.kill()
    assert process.wait() == -signal.SIGKILL
    kept[0].write_bytes(kept[0].read_bytes()[:-9])  # as a power cut may leave it

    resumed, again = (windmesh.study(paper, out="out", workers=1) for _ in range(2))
    fresh = windmesh.study(paper, workers=1)
    assert [each.summary["resumed"] for each in (resumed, again, fresh)] == [1, 6, 0]
    for table in ("results", "differences", "slices"):
        one, other = (
            getattr(each, table).drop(columns="seconds", errors="ignore") for each in (again, fresh)
        )
        pd.testing.assert_frame_equal(one, other)


def test_the_shipped_study_finds_what_theory_says():
    vary = {"synthetic.noncircularity": [0, 0.9], "synthetic.correlation": [0.3, 0.9]}
    vary["synthetic.lead"] = [0, 1]
    study = windmesh.study("thesis", vary=vary, seeds=1, workers=1)
    gains = study.differences.set_index(["scheme", *vary])["difference"]
    widely, together = gains["widely linear"], gains["collaborating"].xs(0, level=0)
    assert widely[0].abs().max() < 0.2
    assert widely[0.9].min() > 7
    assert together.xs(0, level=1).abs().max() < 0.5
    # Three of the four sites are led, and each can foresee a share ρ² of its disturbance.
    for correlation in (0.3, 0.9):
        expected = 100 * 0.75 * (1 - np.sqrt(1 - correlation**2)) * np.sqrt((1 + 0.9) / 2)
        assert together[correlation, 1] == pytest.approx(expected, abs=1)
