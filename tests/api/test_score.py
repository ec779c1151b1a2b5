import gzip
import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import windmesh
from support import START, fronts
from windmesh.network.star.archive import Archive
from windmesh.wind.binning import Grid
from windmesh.wind.conventions import direction_of, iso_times

STEP, STEPS, HORIZONS, SITES = 3600, 90, (1, 3), ("=east", "007")
COLUMNS = ("u", "v", "speed", "speed_low", "speed_high", "gust", "gust_chance")
WIND = fronts(2, STEPS).wind
TIMES = START + STEP * np.arange(STEPS)
LIMIT = float(np.median(1.5 * np.abs(WIND)).round(1))


def rows_of(row, column):
    """Forecasts that go halfway from the present wind to the one that comes."""
    for horizon in HORIZONS:
        z = np.round(WIND[[row, min(row + horizon, STEPS - 1)], column].mean(), 4)
        speed = round(abs(z), 3)
        yield [z.real, z.imag, speed, speed - 0.25, speed + 0.25, 1.5 * speed, 0.25]


@pytest.fixture(scope="module")
def wind():
    return pd.DataFrame(
        {"time": str(iso_times(time)), "site": site, "speed": abs(z)}
        | {"direction": float(direction_of(z)), "gust": 1.5 * abs(z)}
        for time, winds in zip(TIMES, WIND, strict=True)
        for site, z in zip(SITES, winds, strict=True)
    )


@pytest.fixture(scope="module")
def forecasts():
    return pd.DataFrame(
        {"issued": str(iso_times(time)), "valid": str(iso_times(time + horizon * STEP))}
        | {"site": site, "horizon": horizon, **dict(zip(COLUMNS, values, strict=True))}
        for row, time in enumerate(TIMES)
        for column, site in enumerate(SITES)
        for horizon, values in zip(HORIZONS, rows_of(row, column), strict=True)
    )


@pytest.fixture
def archive(tmp_path, wind):
    """It is left open, as that of a hub that runs."""
    places = dict.fromkeys(SITES, (None, None))
    with closing(Archive(tmp_path / "archive.sqlite", Grid(STEP), places)) as archive:
        with archive.transaction():
            archive.note_limits((site, "gust", LIMIT) for site in SITES)
            for site, rows in wind.groupby("site"):
                values = rows[["speed", "direction", "gust"]].to_numpy().T.tolist()
                archive.add_samples(site, zip(TIMES.tolist(), *values, strict=True))
            for row, time in enumerate(TIMES.tolist()):
                rows = {s: (np.array([*rows_of(row, c)]), None) for c, s in enumerate(SITES)}
                archive.add_forecasts(time, time + 30, HORIZONS, COLUMNS, rows)
        yield archive


def test_scores_are_those_of_a_sum_by_hand(forecasts, wind):
    scores = windmesh.score(forecasts, wind).scores
    assert scores["scored"].tolist() == [2 * (60 - horizon) for horizon in HORIZONS]
    assert scores["vector_skill"].tolist() == pytest.approx([50, 50], abs=0.01)
    first = forecasts.query("horizon == 1").iloc[60:-2]
    truth = np.abs(WIND[31:]).ravel()
    inside = (first["speed_low"] <= truth) & (truth <= first["speed_high"])
    assert 0 < scores.loc[1, "coverage"] == pytest.approx(100 * inside.mean())
    errors = (first["gust"] - 1.5 * truth).to_numpy().reshape(-1, 2)
    assert scores.loc[1, "gust_rmse"] == pytest.approx(np.sqrt((errors**2).mean(axis=0)).mean())


def test_a_forecast_that_was_never_made_counts_as_persistence(forecasts, wind):
    kept = forecasts[~forecasts["issued"].isin(iso_times(TIMES[1:-4]))]
    scores = windmesh.score(kept, wind, since="2020-01-01").scores
    assert scores["missing"].tolist() == [2 * 85, 2 * 85]
    assert 0 < scores.loc[1, "vector_skill"] < 10


def test_an_archive_serves_as_both_and_as_any_source_while_it_is_written(archive, forecasts, wind):
    period = {"since": "2020-01-02", "until": "2020-01-03"}
    with archive.transaction():
        archive.add_samples("007", [(START - STEP, 99.0, 0.0, 99.0)])
        alone, read = windmesh.score(archive.path, **period), windmesh.read(archive.path)
    from_files = windmesh.score(forecasts, wind, limit=f"gust={LIMIT}", **period)

    assert alone.scores["scored"].tolist() == [48, 48]
    assert alone.summary["limits"] == from_files.summary["limits"]
    pd.testing.assert_frame_equal(alone.sites, from_files.sites, atol=0.01)
    columns = ["site", "speed", "direction", "gust"]
    ours, theirs = (
        each.astype({"site": str}).sort_values(["time", "site"]) for each in (read, wind)
    )
    pd.testing.assert_frame_equal(*(t[columns].reset_index(drop=True) for t in (ours, theirs)))


def test_chances_are_scored_against_the_limit_that_they_were_made_for(archive, forecasts, wind):
    passed = 1.5 * np.abs(WIND[1:]) >= LIMIT
    with archive.transaction():
        archive.note_limits([("007", "gust", 99.0)])
    brier = windmesh.score(archive.path).summary["limits"]["gust"]["at"]["1"]["brier"]
    assert brier == pytest.approx(((passed - 0.25) ** 2).mean())
    assert "give the limit" in " ".join(windmesh.score(forecasts, wind).summary["notes"])


def test_the_forms_of_a_file_of_forecasts_give_the_same_scores(tmp_path, forecasts, wind):
    lines = forecasts.to_json(orient="records", lines=True).encode()
    forms = {
        "forecasts.csv": forecasts.to_csv(index=False).encode(),
        "excel.csv": forecasts[::-1].to_csv(index=False, sep=";", decimal=",").encode("utf-16"),
        "node.jsonl.gz": gzip.compress(lines + lines.splitlines(True)[-1] + b'{"issued": "20'),
    }
    expected = windmesh.score(forecasts, wind).scores
    for name, data in forms.items():
        (tmp_path / name).write_bytes(data)
        pd.testing.assert_frame_equal(windmesh.score(tmp_path / name, wind).scores, expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f: f.drop(columns="horizon"), "it has no column horizon"),
        (lambda f: f.assign(horizon=f["horizon"] + 1), "is not on the steps"),
        (lambda f: f.assign(site="x" + f["site"]), "no site in common"),
        (lambda f: f.assign(gust_chance=25), "a chance from 0 to 1"),
        (lambda f: f.assign(speed="calm"), "'calm'"),
        (lambda f: f.replace("^2020", "2021", regex=True), "the wind runs from 2020-01-01"),
    ],
)
def test_forecasts_that_cannot_be_scored_are_refused(forecasts, wind, change, cause):
    with pytest.raises(windmesh.InputError, match=cause):
        windmesh.score(change(forecasts), wind)


def test_a_database_that_is_no_archive_of_this_format_is_refused(archive, tmp_path):
    with pytest.raises(windmesh.InputError, match="holds no forecasts of that period"):
        windmesh.score(archive.path, since="2021-01-01")
    archive.execute("PRAGMA user_version = 2")
    with pytest.raises(windmesh.InputError, match="has format 2, and this windmesh reads 1"):
        windmesh.read(archive.path)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE samples (time)")
    with pytest.raises(windmesh.InputError, match="not the archive of a windmesh hub"):
        windmesh.score(tmp_path / "other.db")


@pytest.mark.slow
def test_the_command_prints_and_writes_the_same_result(archive, command, tmp_path):
    summary = json.loads(command("score", archive.path, "--since", "2020-01-02", "--json").out)
    printed = command(*summary["command"].split()[1:], "--out", "out").out

    assert json.loads((tmp_path / "out" / "summary.json").read_text()) == summary
    for text in (printed, (tmp_path / "out" / "report.html").read_text()):
        assert "50.0% better than persistence" in text
    assert "'=east" in (tmp_path / "out" / "site_scores.csv").read_text()
