"""What a wind file holds beside the wind, or lacks: power, coordinates, directions."""

import numpy as np
import pandas as pd
import pytest

from windmesh.readers.options import ReadOptions
from windmesh.readers.read import read_in_full, read_wind
from windmesh.readers.setting_tables import read_curve
from windmesh.readers.sites import locate
from windmesh.wind.observations import Observations

pytestmark = pytest.mark.slow

TIMES = pd.date_range("2024-03-12", periods=3, freq="h", tz="UTC")
WIND = pd.DataFrame(
    {"time": TIMES.repeat(2), "site": ["a", "b"] * 3, "speed": np.arange(1.0, 7), "direction": 90}
)
POWER = [10, 999, -5, 40, 50, 60]


def read(source, **options):
    return read_wind(source, ReadOptions(**options))


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("power", ""),
        ("Power (kW)", "kW"),
        ("LV ActivePower (kW)", "kW"),
        ("active_power_mw", "MW"),
        ("P [W]", "W"),
        ("Patv", ""),
        ("Wirkleistung in kW", "kW"),
    ],
)
def test_measured_power_is_read_among_its_relatives(name, unit):
    relatives = ["Reactive power (kW)", "Theoretical_Power_Curve (kW)", "Power, Maximum (kW)", "P"]
    record = read(WIND.assign(**dict.fromkeys(relatives, 7), **{name: POWER}))
    assert (record.power.ravel().tolist(), record.power_unit) == (POWER, unit)
    assert read(WIND.assign(**dict.fromkeys(relatives, 7))).power is None


def test_power_in_a_wide_table_and_in_files_of_different_units(tmp_path):
    wide = WIND.assign(power=POWER).pivot(index="time", columns="site")
    assert read(wide).power.ravel().tolist() == POWER
    for site, name, factor in (("a", "power (kW)", 1), ("b", "power (MW)", 1e-3)):
        rows = WIND.assign(**{name: np.array(POWER) * factor})
        rows[rows["site"] == site].to_csv(tmp_path / f"{site}.csv", index=False)
    record = read(sorted(tmp_path.iterdir()))
    assert (record.power.ravel(), record.power_unit) == (pytest.approx(POWER), "kW")


def test_power_is_averaged_and_survives_a_round_trip():
    frame = WIND.assign(**{"power (kW)": [10, 20, -9999, 40, 50, 60]})
    frame.loc[3, "speed"] = np.nan
    np.testing.assert_array_equal(read(frame, step="2h").power, [[10, 20], [50, 50]])
    wind = read_in_full(frame, ReadOptions())
    for tidy in (wind.observations.tidy(), Observations.of(wind.record).tidy()):
        np.testing.assert_array_equal(read(tidy).power, [[10, 20], [np.nan, 40], [50, 60]])
        assert read(tidy).power_unit == "kW"


def test_a_column_of_power_that_is_no_number_leaves_the_wind_readable():
    record = read(WIND.assign(power="on"))
    assert record.power is None
    assert "Left out the power: the DataFrame, row 0" in record.notes[0]


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (WIND.drop(columns="direction"), {}),
        (WIND.assign(direction=None), {}),
        (WIND, {"columns": "direction=none"}),
        (WIND.drop(columns="direction").pivot(index="time", columns="site"), {}),
    ],
)
def test_speed_alone_is_a_real_wind_and_never_gains_a_direction(frame, options):
    record = read(frame, **options)
    assert (record.sites, record.has_direction) == (("a", "b"), False)
    assert record.wind.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert Observations.of(record).tidy()["direction"].isna().all()
    assert any("speed alone" in note for note in record.notes)


def test_one_site_without_direction_is_named():
    record = read(WIND.assign(direction=[90, None] * 3))
    assert record.has_direction
    assert record.notes[0].endswith("at every site): b.")


def test_coordinates_come_from_the_option_the_file_beside_or_the_rows(tmp_path):
    path = tmp_path / "wind.csv.gz"
    WIND.assign(lat=[1, 2] * 3, lon=["3 W", 359] * 3).to_csv(path, index=False)
    assert read([path]).coordinates.tolist() == [[1, -3], [2, -1]]
    (tmp_path / "wind.sites.csv").write_text("site,lat,lon\nA,5,6\nb,7,8\n")
    record = read([path])
    assert record.coordinates.tolist() == [[5, 6], [7, 8]]
    assert "wind.sites.csv" in record.notes[-1]
    given = locate(record, pd.DataFrame({"site": ["a", "b"], "lat": 0, "lon": 9}), ReadOptions())
    assert given.coordinates.tolist() == [[0, 9], [0, 9]]
    assert not any("sites.csv" in note for note in given.notes)


@pytest.mark.parametrize(("rows", "cause"), [("a,5,6\n", "none.*: b"), ("a,95,6\n", "line 2")])
def test_a_faulty_file_beside_the_wind_is_noted_and_not_used(tmp_path, rows, cause):
    WIND.to_csv(tmp_path / "wind.csv", index=False)
    (tmp_path / "wind.sites.csv").write_text(f"site,lat,lon\n{rows}")
    record = read([tmp_path / "wind.csv"])
    assert record.coordinates is None
    assert pd.Series(record.notes).str.contains(cause).any()


def test_a_dataframe_is_a_power_curve():
    curve = read_curve(pd.DataFrame({"wind_speed": [3, 12], "value": [0, 2000]}), ReadOptions())
    assert (curve.speeds.tolist(), curve.powers.tolist()) == ([3, 12], [0, 2000])
