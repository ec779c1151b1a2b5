import json
import re
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import windmesh
from baseline_support import QUICK, breezy, with_gaps
from support import START, with_gusts_and_model
from windmesh.api.methods import NAMES
from windmesh.baselines import ranking
from windmesh.examples.beacon import Beacon
from windmesh.examples.dual_prediction import DualPrediction
from windmesh.reports import compare as compare_text
from windmesh.wind.conventions import direction_of

HOURS, FIRST = 12, 740  # A year to train on, in few rows.
TIMES = pd.date_range(pd.Timestamp(START, unit="s", tz="UTC"), periods=900, freq=f"{HOURS}h")
WIND = with_gaps(breezy(len(TIMES), 3), 0.05)


def tidy(wind, sites=("a", "b", "c")):
    table = pd.DataFrame(
        {
            "time": TIMES[: len(wind)].repeat(len(sites)),
            "site": np.tile(sites, len(wind)),
            "speed": np.abs(wind).ravel(),
            "direction": direction_of(wind).ravel(),
        }
    )
    return table.dropna(subset="speed")


def compare(wind=WIND, methods="all", **settings):
    settings = {"horizons": (1, 4), "train_until": TIMES[FIRST], "method": QUICK} | settings
    return windmesh.compare(tidy(wind), methods, **settings)


@pytest.fixture(scope="module")
def everything():
    return compare()


@pytest.fixture(scope="module", params=[FIRST, FIRST + 71])
def other_future(request):
    """The same wind up to a row, and from then on a shorter one with other gaps and a cycle."""
    wind = with_gaps(2j * breezy(860, 3, seed=9) + 6 * np.sin(np.arange(860))[:, None], 0.2, 5)
    wind[: request.param + 1] = WIND[: request.param + 1]
    return TIMES[request.param], compare(wind)


@pytest.mark.parametrize("name", NAMES)
def test_later_observations_change_no_earlier_forecast(name, everything, other_future):
    last_shared, changed = other_future
    before, after = everything.forecasts(name), changed.forecasts(name)
    shared = (before["issued"] <= last_shared).sum()
    assert shared >= 6
    # Support vector sums are in single precision, and round by their place in a batch.
    tolerance = 1e-3 if name.startswith("svr") else 1e-9
    pd.testing.assert_frame_equal(before[:shared], after[:shared], rtol=0, atol=tolerance)
    assert not np.allclose(before["speed"][: len(after)], after["speed"])


@pytest.mark.slow
def test_a_seed_repeats_every_method_and_another_changes_the_random_ones(everything):
    again, other = compare(), compare(methods="ann,svr,boosted", seed=1)
    for name in NAMES:
        assert again.forecasts(name).equals(everything.forecasts(name)), name
    for name in other.costs.index:
        assert not other.forecasts(name).equals(everything.forecasts(name)), name


def test_scores_agree_with_the_forecasts_on_the_same_samples():
    wind = np.where(np.abs(WIND) < 3, 0, WIND)
    result = compare(wind, "var,wiener,ar-kalman")
    observed = tidy(wind).set_index(["time", "site"])["speed"]
    for name in result.costs.index:
        cases = result.forecasts(name).query("horizon == 4").astype({"site": str})
        cases = cases.join(observed.rename("now"), on=["issued", "site"])
        cases = cases.join(observed.rename("truth"), on=["valid", "site"])
        cases = cases.dropna(subset=["now", "truth"]).eval("error = speed - truth")
        sites = cases.groupby("site")
        square = sites["error"].apply(lambda error: (error**2).mean())
        blowing = cases.query("truth > 0").eval("share = abs(error) / truth")
        expected = {
            "scored": len(cases),
            "calms": len(cases) - len(blowing),
            "speed_rmse": np.sqrt(square).mean(),
            "speed_bias": sites["error"].mean().mean(),
            "speed_mape": 100 * blowing.groupby("site")["share"].mean().mean(),
            "speed_r2": (1 - square / sites["truth"].var(ddof=0)).mean(),
        }
        assert expected["calms"] > 0
        assert result.scores.loc[(4, name), list(expected)].to_dict() == pytest.approx(expected)


def test_all_are_ranked_by_speed_and_vector_methods_again_among_themselves(everything):
    table = everything.scores.loc[1]
    assert set(table.index) == set(NAMES)
    assert table["scored"].nunique() == 1
    assert table["speed_rmse"].is_monotonic_increasing
    assert table["speed_rank"].tolist() == list(range(1, len(NAMES) + 1))
    assert table["vector_rank"].equals(table["vector_rmse"].rank())
    assert np.isnan(table.loc["var", "vector_rank"])
    assert table.loc["persistence", "speed_p_value"] < 0.05


def test_messages_needed(everything):
    share = everything.costs["message_share"]
    assert share[["local", "persistence", "ar", "svr"]].tolist() == [0, 0, 0, 0]
    assert share[["always-on", "wiener", "var", "boosted"]].tolist() == [1, 1, 1, 1]
    assert share[["network", "thesis"]].tolist() == pytest.approx([0.2, 0.2], abs=0.07)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("network", {}),
        ("thesis", {"filter": "beacon", "regressor": "plain"}),
        ("always-on", {"filter": "rls", "regressor": "plain", "intercept": True}),
        ("local", {"neighbours": 0}),
    ],
)
def test_the_networks_score_as_in_a_simulation(name, settings, everything):
    run = windmesh.simulate(
        tidy(WIND), fast=True, horizons=(1, 4), train_until=TIMES[FIRST], **settings
    )
    scores = everything.scores.xs(name, level="method")[run.scores.columns]
    pd.testing.assert_frame_equal(scores, run.scores, check_dtype=False)


def test_forecasts_kept_on_disk_give_the_same_result(everything, monkeypatch):
    monkeypatch.setattr(ranking, "LARGEST_IN_MEMORY", 0)
    result = compare(methods="network,persistence")
    for name in result.costs.index:
        assert result.forecasts(name).equals(everything.forecasts(name))


def test_a_method_that_does_not_suit_is_skipped_with_the_reason():
    result = compare(WIND[:600], "cyclo-wiener,wiener", train_until=None)
    assert result.summary["skipped"] == {
        "cyclo-wiener": "it needs 365 days to train on, and has 100"
    }
    with pytest.raises(windmesh.InputError, match="These did: wiener"):
        result.forecasts("cyclo-wiener")


def test_what_a_comparison_leaves_unused_is_said():
    notes = " ".join(compare(methods="ar", loss=0.1).summary["notes"])
    assert "networks only" in notes


def held(wind, train_until, horizons):
    newest = wind.rename(columns={"time": "issued"}).query("issued >= @train_until")
    return pd.concat(newest.assign(horizon=horizon) for horizon in horizons)


def test_a_users_own_persistence_ties_with_ours():
    table = compare(methods=["persistence", held]).scores
    columns = ["scored", "speed_rmse", "vector_rmse", "speed_p_value"]
    ours, theirs = (table.xs(name, level="method")[columns] for name in ("persistence", "held"))
    pd.testing.assert_frame_equal(ours, theirs)


def test_forecasts_that_a_user_leaves_out_are_counted_and_scored_as_persistence():
    result = compare(
        methods=[
            lambda *task: held(*task).query("site == 'a'")[["issued", "site", "horizon", "speed"]]
        ]
    )
    assert result.scores.loc[(1, "lambda"), "speed_skill"] == pytest.approx(0)
    assert "lambda lacks up to" in compare_text._remarks(result.summary)[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: None, "it should be a DataFrame, not NoneType"),
        (lambda table: table.drop(columns="horizon"), "needs the columns"),
        (lambda table: table.assign(site=table["site"] + "x"), "site = ax is not one of"),
        (lambda table: table.assign(horizon=1), "two rows have the same"),
        (lambda table: table.assign(speed=np.inf), "speed holds an infinite value"),
        (lambda table: table.assign(speed="fresh"), "fresh"),
        (lambda table: table[:0], "no forecast"),
    ],
)
def test_a_bad_table_from_a_users_forecaster_is_named(spoil, message):
    with pytest.raises(windmesh.InputError, match=f"the table from lambda: .*{message}"):
        compare(methods=[lambda *task: spoil(held(*task))])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": "weiner"}, "unknown method 'weiner'. Did you mean 'wiener'?"),
        ({"methods": [3]}, "methods = 3"),
        ({"methods": [held, held]}, "the name 'held' is taken"),
        ({"method": {"wiener": {"lag": 2}}}, "method.wiener: unknown key 'lag'"),
        ({"method": {"svr": {"widths": [0]}}}, "method.svr: widths = 0"),
        ({"method": {"arima": {}}}, "method.arima: unknown method"),
        ({"method": {"network": {"lags": 2}}}, "the scenario's own keys"),
        ({"method": {"persistence": {"lags": 2}}}, "has no settings"),
        ({"horizons": 200}, "nothing can be scored at 200 step"),
        ({"methods": "wiener", "train_until": TIMES[3]}, "wiener cannot run: no site has 24"),
    ],
)
def test_bad_requests_are_refused_with_place_and_cause(settings, message):
    with pytest.raises(windmesh.InputError, match=re.escape(message)):
        compare(**settings)


@pytest.mark.slow
def test_the_command_prints_tables_and_writes_files_in_which_names_stay_text(command, tmp_path):
    source, out = tmp_path / "wind.csv", tmp_path / "out"
    wind = WIND.copy()
    wind[-50:, 1:] = np.nan
    tidy(wind, ("<script>$x$", "=1+1", "c")).to_csv(source, index=False)
    options = ["--methods", "wiener,ar,cyclo-wiener", "--set", "method.wiener.lags=5"]
    done = command("compare", source, *options, "--horizons", "1,2", "--out", out)
    assert "Speed skill by horizon" in done.out
    assert "Skipped cyclo-wiener: it needs 365 days" in done.out
    assert {path.parent.name for path in out.glob("*/forecasts.csv")} == {"ar", "wiener"}
    summary = json.loads((out / "summary.json").read_text())
    assert summary["methods"]["wiener"]["settings"] == {"lags": 5, "widely_linear": False}
    assert "method.wiener.lags=5" in summary["command"]
    forecasts = pd.read_csv(out / "ar" / "forecasts.csv")
    assert "'=1+1" in set(forecasts["site"])
    assert forecasts["u"].isna().all()
    assert pd.Timestamp(forecasts["valid"].iloc[-1]) > TIMES[-1]
    page = (out / "report.html").read_text()
    assert "&lt;script&gt;$x$" in page
    assert "<script" not in page


@pytest.mark.slow
@pytest.mark.parametrize("wind", [np.zeros((200, 3)), WIND[:12]])
def test_a_report_is_written_even_when_there_is_little_to_show(wind, tmp_path):
    result = compare(wind, "persistence,network", train_until=None)
    result.save(tmp_path)
    assert compare_text.answer(result.summary) in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_the_quick_set_runs_without_the_extra():
    script = (
        "import sys; sys.modules.update(sklearn=None, statsmodels=None); import windmesh\n"
        "from windmesh.api.methods import QUICK_SET\n"
        "print(windmesh.compare('fronts', [*QUICK_SET, 'svr'], horizons=1).summary['skipped'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert re.findall(r"'([\w-]+)': '", done.stdout) == ["cyclo-wiener", "svr"], done.stderr
    assert 'pip install ".[models]"' in done.stdout


@pytest.mark.slow
def test_the_wiener_filters_match_an_independent_implementation(measured):
    scores = windmesh.compare(
        measured / "knmi_12.csv.gz",
        "wiener,cyclo-wiener",
        horizons="1,3,6",
        train_until="2016-01-01",
    ).scores["vector_rmse"]
    assert scores[:, "wiener"].tolist() == pytest.approx([1.500, 2.180, 2.971], rel=0.01)
    assert scores[:, "cyclo-wiener"].tolist() == pytest.approx([1.500, 2.173, 2.950], rel=0.01)
    assert scores[6, "cyclo-wiener"] < scores[6, "wiener"]


@pytest.mark.slow
def test_a_day_ahead_on_ten_minute_wind(measured):
    source = measured / "dwd_wuerzburg_10min.csv.gz"
    result = windmesh.compare(source, "ar,seasonal-ar,partitioned-ar", horizons=range(4, 145, 4))
    rmse = result.scores["speed_rmse"].groupby("method").mean()
    assert rmse["seasonal-ar"] < min(rmse["ar"], rmse["partitioned-ar"])
    assert "in steps: 144." in result.summary["notes"][-1]
    assert compare_text._shown_horizons(result.summary)[::5] == ["4", "144"]


def test_speed_alone_skips_the_vector_filters_and_leaves_every_direction_empty():
    wind = tidy(WIND).drop(columns="direction")
    result = windmesh.compare(wind, ["network", "wiener", "new-reference", "ar", held], horizons=1)
    assert result.summary["skipped"] == {
        "wiener": "it filters the wind vector, and this record has no directions"
    }
    assert result.scores[["vector_skill", "vector_rank", "direction_mae"]].isna().all(axis=None)
    for name in result.costs.index:
        assert result.forecasts(name)[["direction", "u", "v"]].isna().all(axis=None)
    with_directions = windmesh.compare(tidy(WIND), "ar", horizons=1)
    assert result.scores.loc[(1, "ar"), "speed_rmse"] == pytest.approx(
        with_directions.scores.loc[(1, "ar"), "speed_rmse"]
    )
    assert "Vector skill" not in compare_text._ranking_table(result.summary, "1")


def test_tables_show_labels_and_explain_their_stars_directly_below(command):
    tidy(WIND).to_csv("wind.csv", index=False)
    options = ("--methods", "network,local,always-on,persistence", "--horizons", "1")
    lines = command("compare", "wind.csv", *options).out.splitlines()
    first = next(at for at, line in enumerate(lines) if line.startswith("Method")) + 2
    labels = {line.split("  ")[0] for line in lines[first : first + 4]}
    assert labels == {"this network", "alone", "plain RLS", "persistence"}
    assert lines[first + 4].startswith("* Behind the best method by more than chance")
    assert '"plain RLS" is always-on' in lines[-1]


def test_a_stuck_speed_gives_no_skill_and_a_short_record_no_winner():
    stuck = compare(
        5.3 * np.exp(0.12j * np.arange(120).reshape(40, 3)), "network", train_until=None
    )
    assert stuck.scores["speed_skill"].isna().all()
    assert "no method can show skill" in compare_text.answer(stuck.summary)
    short = compare(WIND[:90], "network", train_until=None)
    assert "too short to judge" in compare_text.answer(short.summary)


def test_the_answer_says_how_the_users_own_method_stands():
    def calm(wind, train_until, horizons):
        return wind[["time", "site"]].rename(columns={"time": "issued"}).assign(horizon=1, speed=0)

    wind = {"sites": 2, "samples": 600}
    text = str(windmesh.compare("fronts", ["persistence", calm], horizons=[1], synthetic=wind))
    assert re.search(
        r"calm is [\d.]+% worse than persistence; the gap is more", " ".join(text.split())
    )


def test_schemes_are_compared_among_the_methods():
    wind = {"synthetic": {"sites": 2, "samples": 150}, "horizons": [1]}
    both = windmesh.compare("fronts", ["persistence", Beacon, partial(DualPrediction)], **wind)
    assert list(both.costs.index) == ["persistence", "Beacon", "DualPrediction"]
    alone = windmesh.simulate("fronts", scheme=Beacon, references=False, **wind)
    rmse = both.scores.loc[(1, "Beacon"), "vector_rmse"]
    assert rmse == pytest.approx(alone.scores.loc[1, "vector_rmse"])


def test_plain_rls_gets_the_lags_that_suit_it_unless_they_are_given():
    """With little wind and many sites, more lags are more weights than can be learnt."""
    wind = {"synthetic": {"sites": 8, "samples": 300}, "horizons": [1]}
    best, given = (windmesh.compare("fronts", ["always-on"], lags=n, **wind) for n in (None, 3))
    assert "always-on: It uses lags = 1" in best.summary["notes"][-1]
    assert best.scores["vector_rmse"].iloc[0] < given.scores["vector_rmse"].iloc[0]


def test_a_weather_model_gives_three_rows_and_gusts_are_kept():
    wind, model = with_gusts_and_model(
        windmesh.read("fronts", synthetic={"sites": 2, "samples": 600})
    )
    result = windmesh.compare(wind, ["network"], weather_model=model, horizons=[6])
    rmse = result.scores.loc[6, "vector_rmse"]
    assert set(rmse.index) == {"network", "weather-model", "no-weather-model"}
    assert rmse["network"] < 0.8 * rmse["no-weather-model"]
    plain = windmesh.simulate(wind, fast=True, references=False, horizons=[6])
    assert rmse["no-weather-model"] == pytest.approx(plain.scores.loc[6, "vector_rmse"])
    assert result.with_observations("network")[["gust", "observed_gust"]].notna().any().all()
    with pytest.raises(windmesh.InputError, match="weather-model needs"):
        windmesh.compare(wind, ["weather-model"])
