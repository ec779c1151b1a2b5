"""Features that meet in one run: each pair works, or says why it does not."""

import json
import shlex

import pandas as pd
import pytest

import windmesh
from scheme_support import Mean
from windmesh.reports.document import Table
from windmesh.reports.study import latex_table

pytestmark = pytest.mark.slow

SMALL = {"synthetic": {"sites": 3, "samples": 400}, "horizons": [1]}
LINKS = pd.DataFrame({"sender": ["site1", "site2"], "listener": ["site2", "site3"]})


@pytest.mark.parametrize(
    ("run", "settings", "reason"),
    [
        (windmesh.launch, {}, "launch has real links"),
        (windmesh.simulate, {"forecast_at": "hub"}, "send only to the hub"),
    ],
)
def test_a_loss_for_each_link_is_refused_where_it_would_be_ignored(run, settings, reason):
    with pytest.raises(windmesh.InputError, match=f"links: .*{reason}"):
        run("fronts", links=LINKS.assign(loss=[0.5, 0]), **SMALL, **settings)


def test_the_server_of_a_star_uses_every_site_whatever_the_star_does():
    star = {"forecast_at": "hub", "fast": True, **SMALL}
    few, every = (windmesh.simulate("fronts", links=each, **star) for each in (LINKS, None))
    assert few.summary["server_scores"] == every.summary["server_scores"]


def test_the_command_repeats_a_run_with_one_limit(command):
    first = windmesh.simulate("fronts", limit="speed=8", fast=True, **SMALL).summary
    again = json.loads(command(*shlex.split(first["command"])[1:], "--json").out)
    assert again["settings"] == first["settings"]


def test_the_command_has_a_place_for_each_table_that_was_a_dataframe():
    result = windmesh.simulate("fronts", links=LINKS, fast=True, references=False, **SMALL)
    assert "--links YOUR_LINKS.csv" in result.summary["command"]


def test_a_scheme_is_not_scored_on_what_it_cannot_forecast_or_was_not_given():
    wind = windmesh.read("fronts", synthetic=SMALL["synthetic"]).eval("gust = 1.5 * speed")
    model = wind.drop(columns="gust").assign(issued=wind["time"] - pd.Timedelta("3h"))
    settings = {"limit": "gust=12", "weather_model": model, "monthly_budget": 0.1, "horizons": [1]}
    summary = windmesh.simulate(wind, scheme=Mean, **settings).summary
    assert not [key for key in summary["scores"]["1"] if key.startswith("gust")]
    assert "at" not in summary["limits"]["gust"]
    assert "without_weather_scores" not in summary
    assert "no scheme is. A scheme forecasts only the wind" in " ".join(summary["notes"])
    assert "not held to monthly_budget" in " ".join(summary["notes"])


def test_studies_and_trials_have_the_brier_score_of_a_run():
    settings = {"limit": "speed=8", **SMALL}
    run = windmesh.simulate("fronts", fast=True, references=False, **settings)
    expected = pytest.approx(run.summary["limits"]["speed"]["at"]["1"]["brier"])
    study = windmesh.study(sources="fronts", workers=1, **settings)
    trials = windmesh.run_trials("fronts", trials=1, workers=1, references=False, **settings)
    assert study.results["speed_brier"].item() == expected
    assert trials.scores["speed_brier"].item() == expected


def test_the_advice_against_a_server_names_keywords_in_python():
    crowd = {"synthetic": {"sites": 8, "samples": 400}, "horizons": [1]}
    shown = repr(windmesh.simulate("fronts", budget=0.9, fast=True, **crowd))
    assert "forecast_at" in shown
    assert "--forecast-at" not in shown


def test_a_study_draws_its_rival_at_the_cost_at_which_it_was_compared():
    schemes = {"ours": {"vary": {"budget": [0.1, 0.6]}}, "even": {"trigger": "periodic"}}
    study = windmesh.study(
        sources="fronts", schemes=schemes, equal_cost="messages", **SMALL, workers=1
    )
    lines = {line.get_label(): line for line in study.plot("skill_against_messages").lines}
    drawn = lines["ours, at equal messages"].get_ydata()
    assert list(drawn) == pytest.approx(study.differences["against_skill"].tolist())


@pytest.mark.parametrize(("columns", "shrunk"), [(4, False), (8, True)])
def test_only_a_latex_table_that_would_pass_the_margin_is_shrunk(columns, shrunk):
    text = latex_table(Table(pd.DataFrame([["+1.51 ± 0.58*"] * columns])), "name")
    assert (r"\resizebox{\linewidth}" in text) == shrunk
    assert text.count("{") == text.count("}")
