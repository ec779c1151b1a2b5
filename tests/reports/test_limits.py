"""What a run's summary and report say of gusts, limits and intervals."""

import pytest

import windmesh


@pytest.fixture(scope="module")
def wind():
    wind = windmesh.read("nyc").head(1500)
    return wind.assign(gust=(1.5 * wind["speed"] + 1).round())


def run(wind, **settings):
    return windmesh.simulate(wind, horizons=[1, 3], fast=True, references=False, **settings)


@pytest.mark.slow
def test_the_summary_follows_from_the_forecasts_and_the_page_shows_it(wind, tmp_path):
    result = run(wind, limit={"gust": 12})
    came = wind.rename(columns={"time": "valid", "gust": "came"})[["valid", "site", "came"]]
    rows = result.forecasts.merge(came).merge(
        wind[["time", "site"]].rename(columns={"time": "issued"})
    )
    rows = rows[
        (rows["horizon"] == 3) & (rows["issued"] >= result.summary["period"]["scored_from"])
    ]
    brier = ((rows["gust_chance"] - (rows["came"] >= 12)) ** 2).mean()
    assert result.summary["limits"]["gust"]["at"]["3"]["brier"] == pytest.approx(brier, abs=1e-4)

    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    for words in (f"{brier:.4f}", "Passings caught", "Interval score", "a gust of 12 m/s or more"):
        assert words in page
    assert "gust_reliability" in result.figures


def test_a_limit_that_was_never_reached_is_not_judged(wind):
    result = run(wind, limit="speed=60")
    assert "so the chances cannot be judged" in " ".join(str(result).split())
    assert "speed_reliability" not in result.figures
