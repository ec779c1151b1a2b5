"""Power in `simulate` and `compare`, as a user meets it."""

import json

import numpy as np
import pandas as pd
import pytest

import windmesh
from power_support import farm, table_of, true_curve

FARM = table_of(farm(900))
CURVE = pd.DataFrame({"speed": [3, 6, 12, 25], "power": [0, 400, 2000, 2000]})


def skill_by_pandas(forecasts, wind, horizon, since):
    """Score power from the rows alone: each site's RMSE, and then their mean."""
    measured = wind.set_index(["time", "site"]).iloc[:, -1]
    cases = forecasts[(forecasts["horizon"] == horizon) & (forecasts["issued"] >= since)]
    cases = cases.astype({"site": str}).join(measured.rename("now"), on=["issued", "site"])
    cases = cases.join(measured.rename("truth"), on=["valid", "site"])
    cases = cases.dropna(subset=["now", "truth"])
    squares = cases[["power", "now"]].sub(cases["truth"], axis=0) ** 2
    ours, persistence = np.sqrt(squares.groupby(cases["site"]).mean()).mean()
    return 100 * (1 - ours / persistence)


@pytest.mark.slow
def test_simulate_writes_the_total_and_says_what_it_means(command, tmp_path):
    FARM[(FARM["site"] != "s2") | (FARM.index >= 300)].to_csv("farm.csv", index=False)
    printed = command("simulate", "farm.csv", "--fast", "--horizons", "1,3", "--out", "out").out
    assert "all 3 sites together should give" in printed
    assert "someone must gather" in printed
    sites, total = (
        pd.read_csv(tmp_path / "out" / name) for name in ("forecasts.csv", "total_power.csv")
    )
    added = sites.groupby(["issued", "valid", "horizon"])["power"].agg(["sum", "count"])
    total = total.set_index(["issued", "valid", "horizon"])
    assert total.index.equals(added.index)
    assert total["power"].to_numpy() == pytest.approx(added["sum"].to_numpy(), abs=1e-3)
    assert total["sites"].tolist() == added["count"].tolist()
    assert set(total["sites"]) == {2, 3}
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())["power"]
    assert (summary["curve"], summary["truth"], summary["unit"]) == ("learnt", "measured", "kW")
    assert summary["newest_total"]["3"] == pytest.approx(total.iloc[-1].to_dict(), abs=1e-3)
    curves = pd.read_csv(tmp_path / "out" / "power_curves.csv").query("speed < 11")
    assert curves["power"].to_numpy() == pytest.approx(true_curve(curves["speed"]), abs=80)
    assert "power of all sites together" in (tmp_path / "out" / "report.html").read_text()


def test_a_dataframe_is_a_curve_as_a_file_is(tmp_path):
    CURVE.to_csv(tmp_path / "curve.csv", index=False)
    from_frame, from_file = (
        windmesh.simulate(FARM, fast=True, horizons=[1], power_curve=curve)
        for curve in (CURVE, tmp_path / "curve.csv")
    )
    assert from_frame.forecasts.equals(from_file.forecasts)
    assert from_frame.summary["power"]["curve"] == "given"
    assert from_frame.power_curves.empty
    with pytest.raises(windmesh.InputError, match="no column for the power"):
        windmesh.simulate(FARM, power_curve=CURVE.rename(columns={"power": "thrust"}))


@pytest.mark.parametrize("curve", [None, CURVE])
def test_compare_scores_every_method_against_the_measured_power(curve):
    result = windmesh.compare(FARM, "network,ar,persistence", horizons=[1, 4], power_curve=curve)
    scores, since = result.scores.loc[4], result.summary["period"]["scored_from"]
    for name in scores.index:
        expected = skill_by_pandas(result.forecasts(name), FARM, 4, since)
        assert scores.loc[name, "power_skill"] == pytest.approx(expected, abs=1e-9)
    assert scores.loc["persistence", ["power_skill", "total_power_skill"]].tolist() == [0, 0]
    assert scores["power_rank"].tolist() == scores["power_rmse"].rank().tolist()
    assert scores.loc["ar", "power_skill"] > 1


@pytest.mark.slow
def test_the_compare_command_shows_and_writes_power(command, tmp_path):
    FARM.to_csv("farm.csv", index=False)
    options = ("--methods", "ar,persistence", "--horizons", "4", "--out", "out")
    assert "Power (kW), against the measured power" in command("compare", "farm.csv", *options).out
    total = pd.read_csv(tmp_path / "out" / "persistence" / "total_power.csv")
    assert total["power"].iloc[-1] == pytest.approx(FARM["power (kW)"][-3:].sum())
    assert total["issued"].iloc[-1] == f"{FARM['time'].iloc[-1]:%Y-%m-%dT%H:%M:%SZ}"


def test_a_farm_that_never_produces_has_no_skill_to_state(command):
    FARM[:300].assign(**{"power (kW)": 0}).to_csv("farm.csv", index=False)
    assert "no skill to state" in command("simulate", "farm.csv", "--fast", "--horizons", "1").out


@pytest.mark.slow
def test_a_real_farm_beats_its_persistence_and_its_total_has_a_true_interval(measured):
    source = measured / "haute_borne_2014.csv.gz"
    result, wind = windmesh.simulate(source, fast=True, horizons=[1, 3, 6]), windmesh.read(source)
    since = result.summary["period"]["scored_from"]
    truth = wind.groupby("time")["power"].sum(min_count=4).rename("truth")
    totals = result.total_power.join(truth, on="valid").dropna()
    for horizon, least in ((1, 3), (3, 5), (6, 6)):
        skill = skill_by_pandas(result.forecasts, wind, horizon, since)
        assert result.scores.loc[horizon, "power_skill"] == pytest.approx(skill, abs=0.01)
        assert skill > least
        cases = totals[(totals["horizon"] == horizon) & (totals["issued"] >= since)]
        assert 0.88 < cases["truth"].between(cases["power_low"], cases["power_high"]).mean() < 0.92
