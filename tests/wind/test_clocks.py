"""A clock in another zone is found, and weather that travels is not taken for one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import windmesh
from windmesh.reports.run import answer
from windmesh.scenarios.loading import load_record, load_request
from windmesh.wind.clocks import clock_shifts


@pytest.fixture(scope="module")
def nyc():
    return load_record(load_request("nyc", {}))


def shifted(record, site, steps):
    wind = record.wind.copy()
    wind[:, site] = np.roll(wind[:, site], -steps)
    return replace(record, wind=wind)


@pytest.mark.parametrize("hours", [5, -5, 12])
@pytest.mark.parametrize("placed", [True, False])
def test_the_site_and_its_shift_are_named(nyc, hours, placed):
    record = nyc if placed else replace(nyc, coordinates=None)
    assert clock_shifts(record) == []
    (shift,) = clock_shifts(shifted(record, 2, hours))
    assert (shift.site, shift.seconds, shift.against) == ("LGA", 3600 * hours, ("EWR", "JFK"))
    assert ("--sites" in shift.sentence) != placed


def test_the_same_lead_is_weather_between_sites_far_apart(nyc):
    far = np.array([[40.0, -74.0], [40.0, -73.9], [40.0, -77.0]])
    assert clock_shifts(replace(shifted(nyc, 2, 5), coordinates=far)) == []


def test_of_two_sites_either_clock_may_be_wrong(nyc):
    (shift,) = clock_shifts(shifted(nyc, 0, -5).select([0, 2]))
    assert "LGA has the same wind 5h before EWR" in shift.sentence
    assert "One of the two clocks" in shift.sentence


@pytest.mark.parametrize("spacing", [5, 40, 150])
def test_travelling_fronts_raise_no_alarm(spacing):
    record = load_record(load_request("fronts", {"synthetic": {"spacing_km": spacing}}))
    assert clock_shifts(record) == clock_shifts(replace(record, coordinates=None)) == []


@pytest.mark.slow
def test_inspect_and_a_run_say_so_and_the_advice_settles_it(tmp_path):
    files = []
    for site, rows in windmesh.read("nyc").groupby("site"):
        times = rows["time"].dt.tz_localize(None) - pd.Timedelta(hours=5 * (site == "LGA"))
        files.append(tmp_path / f"{site}.csv")
        rows.assign(time=times).drop(columns="site")[:1500].to_csv(files[-1], index=False)
    said, inspection = "LGA has the same wind 5h before EWR, JFK", windmesh.inspect(files)
    assert any(note.startswith(f"Warning: {said}") for note in inspection.summary["notes"])
    assert "should pay" not in str(inspection)
    assert said in answer(windmesh.simulate(files, fast=True, horizons=[1]).summary)
    files[-1].write_text(files[-1].read_text().replace("time", "time (UTC-5)"))
    assert windmesh.inspect(files).summary["doubts"] == []
