"""A run says when its scores rest on a sensor that could not be trusted."""

import pytest

import windmesh


@pytest.mark.slow
@pytest.mark.parametrize("forecast_at", ["sites", "hub"])
def test_a_run_names_a_site_that_was_long_suspect(forecast_at):
    def notes(wind):
        result = windmesh.simulate(wind, fast=True, references=False, forecast_at=forecast_at)
        return [note for note in result.summary["notes"] if "suspect" in note]

    wind = windmesh.read("nyc").head(2000)
    assert not notes(wind)
    frozen = (wind["site"] == "JFK") & wind["time"].between("2013-01-20", "2013-01-24")
    wind.loc[frozen, ["speed", "direction"]] = 7.3, 200
    [note] = notes(wind)
    assert "steps: JFK (" in note
