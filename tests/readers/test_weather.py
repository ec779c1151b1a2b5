"""A weather model's file: what is read from it, what is refused, and following it live."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import ROOT, START
from windmesh import InputError
from windmesh.readers.options import ReadOptions
from windmesh.readers.weather import FollowedWeatherModel, read_weather_model
from windmesh.wind.weather import ENTRY, WeatherModel

HEADER, HOUR = "issued,time,site,speed,direction\n", 3600
RUN = """2020-01-01T00:30Z,2020-01-01T00:00Z,a,3,270
2020-01-01T00:30Z,2020-01-01T03:00Z,a,6,270
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.csv"


def at_one(model):
    """The outlook at 01:00 for now, and for two and three hours on."""
    return model.outlook("a", START + HOUR, HOUR, [2, 3])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (HEADER + RUN, {}),
        (HEADER + RUN + RUN + RUN.replace(",a,", ",other,"), {}),
        (
            "Station;Valid time;Issue time;Wind speed (km/h);Wind direction\r\n"
            "a;2020-01-01 04:00+01:00;2020-01-01 01:30+01:00;21,6;W\r\n"
            "a;2020-01-01 01:00+01:00;2020-01-01 01:30+01:00;10,8;W\r\n",
            {},
        ),
        (
            "issued,time,u,v\n2019-12-31 19:30,2019-12-31 19:00,3,0\n"
            "2019-12-31 19:30,2019-12-31 22:00,6,0\n",
            {"timezone": "America/New_York"},
        ),
    ],
)
def test_each_spelling_gives_the_same_interpolated_run(path, text, options):
    path.write_text(text)
    model = read_weather_model(path, ["a"], ReadOptions(**options))
    np.testing.assert_allclose(at_one(model), [4, 6, np.nan], atol=1e-9)
    assert np.isnan(model.outlook("a", START, HOUR, [1])).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,site,speed,direction\n2020-01-01T00:00Z,a,3,270\n", "knows the future"),
        (HEADER.replace("issued", "init_time") + RUN, "start of a run"),
        (HEADER + RUN + RUN.replace(",6,", ",7,"), "two different winds for a"),
        (HEADER + RUN.replace(",a,", ",b,"), "no forecast for a; its sites are b"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=f"model.csv.*{cause}"):
        read_weather_model(path, ["a"])


def test_rows_that_match_no_site_are_noted_and_a_file_without_sites_serves_all(path):
    path.write_text(HEADER + RUN + RUN.replace(",a,", ",B,"))
    notes = " ".join(read_weather_model(path, ["a", "b"]).notes)
    assert re.search("other sites: B.*no forecast for these sites: b", notes)
    path.write_text(HEADER.replace("site,", "") + RUN.replace("a,", ""))
    model = read_weather_model(path, ["a", "b"])
    assert model.entries["a"].tolist() == model.entries["b"].tolist() != []
    assert "serves every site" in " ".join(model.notes)


@given(st.sets(st.tuples(st.integers(0, 40), st.integers(0, 60)), min_size=1, max_size=25))
def test_an_outlook_is_from_the_newest_issued_run_that_reaches(hours):
    entries = np.array([(HOUR * a, HOUR * b, a + 1j * b) for a, b in sorted(hours)], ENTRY)
    found = WeatherModel({"a": entries}).outlooks(["a"], HOUR * np.arange(50), HOUR, [5])[:, 0, 1]
    for now, wind in enumerate(found):
        reaching = [
            issued
            for issued, before in hours
            for same, after in hours
            if issued == same <= now and before <= now + 5 <= after <= before + 12
        ]
        expected = max(reaching) + 1j * (now + 5) if reaching else np.nan
        np.testing.assert_allclose(wind, expected)


def test_a_followed_file_is_read_anew_and_its_faults_only_warn(path):
    warnings = []
    model = FollowedWeatherModel(path, ["a"], warnings.append)
    assert np.isnan(at_one(model)).all()
    path.write_text(HEADER + RUN)
    assert at_one(model)[1] == pytest.approx(6)
    path.write_bytes(b"\x00\xff damaged")
    assert [at_one(model)[1] for _ in range(3)] == pytest.approx([6] * 3)
    path.write_text(HEADER + "2020-01-01T00:50Z,2020-01-01T03:00Z,a,9,270\n")
    np.testing.assert_allclose(at_one(model)[:2], [4, 9], atol=1e-9)
    assert len(warnings) == 2
    assert all("model.csv" in each for each in warnings)


@pytest.mark.parametrize(("hours", "bears"), [(-9, False), (0, True), (3, True), (4, False)])
def test_a_model_bears_only_on_wind_that_its_runs_reach(path, hours, bears):
    path.write_text(HEADER + RUN)
    record = SimpleNamespace(start=START + hours * HOUR, times=[START + (hours + 5) * HOUR])
    assert read_weather_model(path, ["a"]).bears_on(record) == bears


def test_a_followed_file_is_read_in_the_zone_of_the_loggers_but_not_in_their_unit(path):
    path.write_text(HEADER + RUN.replace("Z", "").replace("T03", "T04").replace("T00", "T01"))
    warnings, options = [], ReadOptions(timezone="Europe/Berlin", unit="kt")
    model = FollowedWeatherModel(path, ["a"], warnings.append, options)
    np.testing.assert_allclose(at_one(model)[:2], [4, 6], atol=1e-9)
    assert any("as m/s (a header like 'speed_kt' says" in each for each in warnings)
    path.write_text(path.read_text().replace("speed", "speed_kt"))
    assert at_one(model)[1] == pytest.approx(6 * 1852 / 3600)


@pytest.mark.parametrize(("unit", "speed"), [("km/h", 36), ("m/s", 10), ("kn", 19.438)])
@pytest.mark.parametrize("sites", [["a"], ["b", "a"]])
def test_the_manual_converts_an_answer_of_open_meteo(path, sites, unit, speed):
    page = (ROOT / "docs" / "weather-model.md").read_text("utf-8")
    script = {"__name__": "open_meteo"}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], script)
    place = {
        "latitude": 53.4,
        "utc_offset_seconds": 3600,
        "hourly_units": {"time": "iso8601", "wind_speed_10m": unit, "wind_direction_10m": "°"},
        "hourly": {
            "time": ["2020-01-01T01:00", "2020-01-01T02:00"],
            "wind_speed_10m": [speed, None],
            "wind_direction_10m": [180, None],
        },
    }
    before = pd.Timestamp.now("UTC").timestamp()
    script["convert"](place if len(sites) == 1 else [place, place], path, sites)
    ((issued, time, wind),) = read_weather_model(path, sites).entries["a"].tolist()
    assert before <= issued <= pd.Timestamp.now("UTC").timestamp() + 1
    assert (time, wind) == (START, pytest.approx(10j, abs=1e-3))
