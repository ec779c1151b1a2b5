"""Every kind of result shows itself as text and HTML, and plots the figures of its report."""

import base64
import copy
import re
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import windmesh
from windmesh.reports.compare import answer

mpl.use("agg")
pytestmark = pytest.mark.slow
NAMES = {"site1": "<b>$\\frac$", "site2": "_\x1b[2J"}
TURBINE = {"cut_in": 3, "rated_speed": 12, "cut_out": 25, "rated_power": 2000, "unit": "kW"}
SMALL = {"sites": 2, "samples": 900}


@pytest.fixture(scope="module")
def wind():
    tidy = windmesh.read("fronts", synthetic=SMALL).drop(index=[1790, 1792])
    return tidy.assign(site=tidy["site"].map(NAMES))


@pytest.fixture(scope="module")
def run(wind):
    return windmesh.simulate(wind, fast=True, horizons=[1, 3], power=TURBINE)


@pytest.fixture(scope="module")
def comparison(wind):
    return windmesh.compare(wind, "network,persistence", horizons=[1, 3], power=TURBINE)


@pytest.fixture(scope="module")
def sweep(wind):
    return windmesh.sweep(wind, budgets=[0.1, 0.9], horizons=[1], workers=1)


@pytest.fixture(scope="module")
def inspection(wind):
    return windmesh.inspect(wind)


@pytest.fixture(scope="module")
def trials():
    return windmesh.run_trials("fronts", trials=2, workers=1, synthetic=SMALL, horizons=[1])


@pytest.fixture(params=["run", "comparison", "sweep", "inspection", "trials"])
def result(request):
    return request.getfixturevalue(request.param)


def line_of(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return pd.Series(line.get_ydata(), line.get_xdata())


def test_the_text_and_the_html_give_the_same_numbers_and_names_stay_text(result):
    text, html = repr(result), result._repr_html_()
    assert text.startswith("windmesh ")
    assert max(map(len, text.splitlines())) <= 100
    numbers = set(re.findall(r"\d+\.\d+", text))
    assert len(numbers) > 5
    assert numbers <= set(re.findall(r"\d+\.\d+", html))
    assert "\x1b" not in text + html
    assert "<b>$" not in html
    selectors = re.findall(r"^\s*([^@\s{}][^{}\n]*) \{", html, re.MULTILINE)
    assert selectors
    assert all(each.startswith(".windmesh") for each in selectors)
    for member in re.findall(r"(\w+)(?:\(\w*\))?[,.]", text[text.rindex(" has ") :]):
        assert hasattr(result, member)


@pytest.mark.filterwarnings("error")
def test_each_figure_draws_on_the_given_axes_and_on_no_other(result):
    before = dict(mpl.rcParams)
    for name in result.figures:
        figure = Figure()
        ours, other = figure.subplots(1, 2)
        assert result.plot(name, ax=ours) is ours
        assert ours.get_title()
        assert all(each.has_data() for each in ours.child_axes or [ours])
        assert (other.has_data(), figure.legends, figure.texts) == (False, [], [])
    assert dict(mpl.rcParams) == before
    assert not pyplot.get_fignums()


def test_the_forecast_figure_shows_the_forecasts_at_the_times_that_they_are_for(run):
    site = NAMES["site2"]
    axes = run.plot(site=site, horizon="3h")
    assert pyplot.get_fignums() == [axes.figure.number]  # So a notebook shows it.
    pyplot.close(axes.figure)
    rows = run.with_observations().query("site == @site")
    rows = rows.set_index(rows["valid"].dt.tz_localize(None))
    for label, column in (("forecast 3h before", "speed"), ("observed", "observed_speed")):
        drawn = line_of(axes, label)
        np.testing.assert_array_equal(drawn, rows.query("horizon == 3").loc[drawn.index, column])
    coming = rows[rows["issued"] == rows["issued"].max()]
    assert line_of(axes, "coming forecast").to_dict() == coming["speed"].to_dict()


def test_the_total_power_has_its_unit_and_stands_beside_the_sum_of_the_sites(run):
    axes = run.plot("power", ax=Figure().subplots(), horizon=3)
    assert axes.get_ylabel() == "Total power (kW)"
    rows = run.with_observations().query("horizon == 3")
    sums = rows.groupby(rows["valid"].dt.tz_localize(None))[["power", "observed_power"]]
    for label, column in (
        ("forecast 3h before", "power"),
        ("curve at observed speed", "observed_power"),
    ):
        drawn = line_of(axes, label)
        np.testing.assert_allclose(drawn, sums.sum(min_count=2).loc[drawn.index, column])


def test_the_observations_are_those_that_a_join_finds(wind, run, comparison):
    for both in (run.with_observations(), comparison.with_observations("persistence")):
        truth = wind.set_index(["time", "site"])[["speed", "direction"]].add_prefix("true_")
        joined = both.astype({"site": str}).join(truth, ["valid", "site"])
        assert joined["true_speed"].isna().sum() == 2 * 2 + 2 * (1 + 3)  # Gaps, and the future.
        np.testing.assert_allclose(joined["observed_speed"], joined["true_speed"])
        np.testing.assert_allclose(joined["observed_direction"], joined["true_direction"])
        east = -joined["true_speed"] * np.sin(np.radians(joined["true_direction"]))
        np.testing.assert_allclose(joined["observed_u"], east, atol=1e-9)


def test_a_sweep_marks_its_answer_and_its_page_has_one_legend(sweep, tmp_path):
    best = sweep.summary["cheapest_for_gain"]["budget"]
    point = sweep.table.query("scheme == 'network' and budget == @best").iloc[0]
    ring = line_of(sweep.plot(ax=Figure().subplots()), f"advised: budget {best:g}")
    assert ring.to_dict() == {100 - point["broadcasts_saved_percent"]: point["vector_skill"]}
    assert re.search(rf"^this network +{best:g} .*<$", repr(sweep), re.MULTILINE)

    sweep.save(tmp_path)
    images = re.findall(r'base64,([^"]*)', (tmp_path / "report.html").read_text())
    images = [base64.b64decode(image) for image in images]
    assert [b'id="legend_1"' in image for image in images] == [True, False, False, False]
    assert images[0] == (tmp_path / "figures" / "messages.svg").read_bytes()
    for name in sweep.figures:
        assert b'id="legend_1"' in (tmp_path / "figures" / f"{name}.svg").read_bytes()
        assert b"/Type3" not in (pdf := (tmp_path / "figures" / f"{name}.pdf").read_bytes())
        assert pdf.startswith(b"%PDF")


def test_a_winner_is_not_named_without_those_that_are_within_chance_of_it(comparison):
    summary = copy.deepcopy(comparison.summary)
    for chance, said in ((0.3, True), (0.01, False)):
        summary["scores"]["1"]["persistence"]["speed_p_value"] = chance
        summary["scores"]["1"] = dict(sorted(summary["scores"]["1"].items()))
        assert ("Within chance of the best: persistence." in answer(summary)) == said


def test_the_heat_map_runs_from_0_to_1(inspection):
    (image,) = inspection.plot("correlation_matrix", ax=Figure().subplots()).images
    assert image.get_clim() == (0, 1)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"figure": "skil"}, "Did you mean 'skill'?"),
        ({"figure": Figure().subplots()}, "axes go in ax="),
        ({"ax": Figure().subplots(2)}, "one matplotlib Axes"),
        ({"site": "north"}, "site = 'north': it should be one of"),
        ({"horizon": "90min"}, "horizon = '90min': it should be one of 1, 3"),
        ({"figure": "map", "horizon": 1}, "These do: forecast, power"),
    ],
)
def test_a_wrong_argument_of_plot_is_named_and_opens_no_figure(run, keywords, message):
    with pytest.raises(windmesh.InputError, match=re.escape(message)):
        run.plot(**keywords)
    assert not pyplot.get_fignums()


def test_printing_a_run_loads_nothing_that_draws():
    probe = (
        "import sys; from windmesh.cli.main import main;"
        "main(['simulate', 'fronts', '--set', 'synthetic.samples=50']); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).splitlines()[-1]
    assert not {"matplotlib", "jinja2", "rich"} & set(loaded.split())
