"""Sites that share no time get no correlation and no verdict, and one site's files are joined."""

import numpy as np
import pandas as pd
import pytest

import windmesh
from windmesh.reports.run import answer
from windmesh.wind.statistics import Anomalies


@pytest.fixture(scope="module")
def wind():
    rows = windmesh.read("nyc")
    return rows[(rows["time"] < "2013-04-01") & (rows["site"] != "LGA")]


def monthly(wind, folder, name):
    for (site, month), rows in wind.groupby(["site", wind["time"].dt.month]):
        path = folder / f"{name.format(site=site, month=month)}.csv"
        rows.drop(columns="site").to_csv(path, index=False)
    return sorted(folder.iterdir())


@pytest.mark.parametrize("name", ["{site}_2013-0{month}", "20130{month}01 {site}"])
def test_monthly_files_are_joined_with_a_note(wind, tmp_path, name):
    joined = windmesh.read(monthly(wind, tmp_path, name))
    pd.testing.assert_frame_equal(joined, wind.reset_index(drop=True))
    assert any(note.startswith("Joined files") for note in joined.attrs["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["{site}_part{month}", "{site}_200{month}"])
def test_other_files_stay_apart_with_a_warning_and_no_conclusion(wind, tmp_path, name):
    files = monthly(wind, tmp_path, name)
    inspection = windmesh.inspect(files)
    assert [each[-1] for each in inspection.sites["neighbour"]] == list("123123")
    assert "Warning: Some sites were not measured at the same" in inspection.summary["notes"][-1]
    said = answer(windmesh.simulate(files, fast=True, horizons=[1]).summary)
    assert said.startswith("No conclusion")
    assert "are joined if" in said


def test_files_of_the_same_times_are_not_joined(wind, tmp_path):
    numbered = wind.assign(site=wind["site"].map({"EWR": "01", "JFK": "02"}))
    files = monthly(numbered[numbered["time"] < "2013-02-01"], tmp_path, "mast_2013_{site}")
    assert list(windmesh.read(files)["site"].unique()) == ["mast_2013_01", "mast_2013_02"]


def test_a_site_spelt_in_two_ways_does_not_lead_itself(wind):
    is_odd = (wind["site"] == "JFK") & (wind["time"].dt.hour % 3 == 0)
    inspection = windmesh.inspect(wind.assign(site=wind["site"].mask(is_odd, "jfk")), step="1h")
    assert inspection.sites.loc[["JFK", "jfk"], "neighbour"].tolist() == ["EWR", "EWR"]
    assert "JFK and jfk" in inspection.summary["notes"][-1]


def test_sites_that_overlap_only_before_the_scoring_support_no_conclusion(wind):
    rows = wind[(wind["site"] == "JFK") | (wind["time"] < "2013-01-10")]
    (doubt,) = windmesh.simulate(rows, fast=True, horizons=[1]).summary["doubts"]
    assert doubt.startswith("In the scored period no site")


def test_a_stormy_overlap_does_not_inflate_the_correlation():
    series = np.random.default_rng(0).normal(size=(2000, 2)) @ [[1, 0.5], [0, 0.87]]
    series[950:1050] *= 5
    series[1050:, 0] = series[:950, 1] = np.nan
    truth, found = pd.DataFrame(series).corr().iloc[0, 1], Anomalies(series)
    assert found.matrix()[0, 1] == pytest.approx(truth, abs=0.03)
    assert found.correlation(0, np.array([1]), np.array([0])) == pytest.approx(truth, abs=0.03)
