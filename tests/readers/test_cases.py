"""Providers' layouts, with made-up values, each beside its right reading."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windmesh

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "cases.json").read_text())


def read_case(name, **changes):
    words = CASES[name]
    files = next((index for index, word in enumerate(words) if word.startswith("--")), len(words))
    pairs = zip(words[files::2], words[files + 1 :: 2], strict=True)
    options = {flag[2:].replace("-", "_"): value for flag, value in pairs}
    return windmesh.read([FOLDER / word for word in words[:files]], **options | changes)


@pytest.mark.parametrize("name", [name for name in CASES if name != "adcp_flags"])
def test_a_case_is_read_as_its_provider_means_it(name):
    wind, right = (
        read_case(name),
        pd.read_csv(FOLDER / f"{name}.expected.csv").dropna(subset="speed"),
    )
    assert list(wind["time"]) == list(pd.to_datetime(right["time"]))
    assert wind["site"].nunique() == right["site"].nunique()
    np.testing.assert_allclose(wind["speed"], right["speed"], atol=2e-3)
    np.testing.assert_allclose(wind["direction"] % 360, right["direction"] % 360, atol=0.01)
    assert not [note for note in wind.attrs["notes"] if note.startswith("Warning")]


@pytest.mark.parametrize(
    ("name", "site"),
    [
        ("greenbyte_two_periods", "Gull 1"),
        ("nrg_sympro", "Gull Point"),
        ("midas_open", "gull-point"),
        ("tmy3", "GULL POINT"),
        ("epw", "GULL POINT"),
        ("la_haute_borne", "R90001"),
        ("arm_two_stations", "sgpE90"),
        ("smhi_two_files", "Måsudden A"),
        ("influx_long", "gull"),
        ("ok_mesonet", "GULL"),
    ],
)
def test_the_site_is_the_one_that_the_file_names(name, site):
    assert read_case(name)["site"].iloc[0] == site


def test_an_option_overrides_a_custom_but_not_what_a_file_states():
    assert read_case("meteostat_kmh", unit="m/s")["speed"].iloc[0] == 18
    assert read_case("dwd_10min_mez", timezone="UTC")["time"].iloc[0].hour == 0
    stated = read_case("nrg_sympro", timezone="UTC", unit="mph")
    assert (stated["time"].iloc[0].hour, stated["speed"].iloc[0]) == (5, 6)
    assert sum(note.startswith("Ignored --") for note in stated.attrs["notes"]) == 2


@pytest.mark.parametrize("name", ["eccc_tens", "noaa_lcd_mph"])
def test_local_standard_time_is_not_taken_for_utc(name):
    with pytest.raises(windmesh.InputError, match="unclear which zone"):
        read_case(name, timezone=None)


def test_a_profile_of_currents_is_refused():
    with pytest.raises(windmesh.InputError, match=r"'SPD01.*current of water"):
        read_case("adcp_flags")
