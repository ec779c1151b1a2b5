"""What a file says of itself counts: flags, ranges, versions, units by row, and its station."""

import numpy as np
import pandas as pd
import pytest

import windmesh
from reading_support import SPEED, TIMES, assert_is_the_day, notes_of, read_text, table
from windmesh.readers.lines import LineReader
from windmesh.readers.options import ReadOptions


def three_rows(header, good, bad):
    return f"{header}\n2024-01-01 00:00,{good}\n2024-01-01 01:00,{bad}\n2024-01-01 02:00,{good}\n"


BAD_IN_THE_MIDDLE = [
    ("time,speed,direction,quality", "5,90,good", "40,90,BAD"),
    ("time,speed,direction,flag", "5,90,", "40,90,sensor fault"),
    ("time,wind_speed,direction,wind_speed_status", "5,90,no error", "40,90,not ok"),
    ("time,ws,wd,qc_ws", "5,90,pass", "iced,90,fail"),
    ("time,speed,direction,valid", "5,90,True", "40,90,False"),
    ("time,speed,direction,speed_invalid", "5,90,0", "40,90,1"),
    ("time,wind_speed,direction,wind_speed_qc_agg", "5,90,1", "40,90,4"),
    ("time,speed,direction,QC (0=ok; 2=invalid)", "5,90,0", "40,90,2"),
    (
        "# Flags: 1 = good, 3 = suspect, 4 = bad\ntime,speed,direction,speed_flag",
        "5,90,3",
        "40,90,4",
    ),
    ("# Quality codes:\n# G: good\n# R: rejected\ntime,speed,direction,qc", "5,90,G", "40,90,R"),
    ("time,speed,Quality,direction,Quality,temp,Quality", "5,ok,90,ok,1,bad", "40,bad,90,ok,1,ok"),
    ("# valid range of wind speed: 0-35\ntime,wind_speed,direction", "5,90", "40,90"),
    ("valid_max,speed,35\ntime,speed,direction", "5,90", "40,90"),
    ("# Missing value: 88.8\ntime,speed,direction", "5,90", "88.8,90"),
]


@pytest.mark.parametrize(("header", "good", "bad"), BAD_IN_THE_MIDDLE)
def test_a_value_that_the_file_disowns_is_a_gap_and_is_counted(tmp_path, header, good, bad):
    wind = read_text(tmp_path, three_rows(header, good, bad))
    assert wind[["speed", "direction"]].to_numpy().tolist() == [[5, 90], [5, 90]]
    assert "Dropped values that" in notes_of(wind)


@pytest.mark.parametrize(("header", "good", "bad"), BAD_IN_THE_MIDDLE[:9])
def test_a_live_line_heeds_its_flags_too(header, good, bad):
    reader = LineReader("mast", ReadOptions())
    readings = filter(None, map(reader.feed, three_rows(header, good, bad).splitlines()))
    np.testing.assert_equal([each.speed for each in readings], [5, np.nan, 5])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("time,speed,direction,temp_flag", "bad"),
        ("time,speed,direction,status", "fault"),
        ("time,speed,direction,speed_q", "4"),
        ("# temp_flag: 4 = bad\ntime,speed,direction,speed_flag,temp_flag", "4,4"),
    ],
)
def test_a_flag_of_something_else_or_without_a_meaning_drops_nothing(tmp_path, header, cell):
    assert_is_the_day(read_text(tmp_path, table(header, "{t},{s},{d}," + cell)))


def test_a_bad_direction_leaves_the_speed_and_unexplained_codes_are_named(tmp_path):
    header = "time,speed,direction,direction_flag,speed_flag"
    wind = read_text(tmp_path, three_rows(header, "5,90,ok,0", "6,90,bad,7"))
    np.testing.assert_equal(wind[["speed", "direction"]].to_numpy()[1], [6, np.nan])
    assert "does not explain these: 'speed_flag' ('0', '7')" in notes_of(wind)


def test_the_newest_version_of_a_row_holds_even_if_it_is_empty(tmp_path):
    rows = ["00:00,2,5", "00:00,1,9", "01:00,1,9", "01:00,3,", "02:00,1,6"]
    text = "\n".join(["time,revision,speed", *(f"2024-01-01 {row}" for row in rows)])
    assert list(read_text(tmp_path, text)["speed"]) == [5, 6]


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time,speed,gust,unit", "18,36,km/h", "5,10,m/s"),
        ("time,wind_speed,wind_gust,wind_speed_uom,wind_gust_uom", "5,36,m/s,kph", "18,10,kph,m/s"),
        ("dateTime,usUnits,windSpeed,windGust", "16,18,36", "17,5,10"),
        ("DATE TIME,US UNITS,WIND SPEED,WIND GUST", "16,18,36", "17,5,10"),
    ],
)
def test_each_row_is_read_in_its_own_unit_in_files_and_live(tmp_path, header, first, second):
    text = three_rows(header, first, second)
    np.testing.assert_allclose(read_text(tmp_path, text)[["speed", "gust"]], [[5, 10]] * 3)
    reader = LineReader("mast", ReadOptions(columns="direction=none"))
    readings = filter(None, map(reader.feed, text.splitlines()))
    np.testing.assert_allclose([(each.speed, each.gust) for each in readings], [[5, 10]] * 3)


@pytest.mark.parametrize(
    ("header", "first", "second", "message"),
    [
        ("time,speed,units", "5,imperial", "5,imperial", "'imperial'"),
        ("time,speed,unit", "5,m/s", "5,Bft", "line 3, column 'unit'"),
        ("time,speed (m/s),unit", "5,knots", "5,knots", "differ in their units"),
        ("dateTime,usUnits,windSpeed", "2,5", "2,5", "usUnits"),
    ],
)
def test_a_unit_in_a_row_that_cannot_be_used_is_refused(tmp_path, header, first, second, message):
    with pytest.raises(windmesh.InputError, match=message):
        read_text(tmp_path, three_rows(header, first, second))


def test_a_column_that_numbers_units_is_no_unit(tmp_path):
    assert_is_the_day(read_text(tmp_path, table("time,speed,direction,Unit", "{t},{s},{d},7")))


@pytest.mark.parametrize(
    ("second", "sites"),
    [
        ("Station ID: 1\nLatitude: 50\nLongitude: 4", ["Mast"]),
        ("Station ID: 2\nLatitude: 50\nLongitude: 4", ["Mast 1", "Mast 2"]),
        ("Latitude: 50.001\nLongitude: 4", ["Mast"]),
        ("Latitude: 51\nLongitude: 4", ["Mast 50 4", "Mast 51 4"]),
    ],
)
def test_files_of_one_name_are_one_site_unless_number_or_place_differ(tmp_path, second, sites):
    first = "Station ID: 1\nLatitude: 50\nLongitude: 4"
    for hours, lines in ((0, first), (24, second)):
        text = table(f"Station: Mast\n{lines}\ntime,speed,direction", ahead=hours)
        (tmp_path / f"{hours}.csv").write_text(text)
    assert list(windmesh.read(sorted(tmp_path.iterdir()))["site"].unique()) == sites


def dataset(speed=SPEED, attrs=(), **others):
    xr = pytest.importorskip("xarray")
    own = {"standard_name": "wind_speed", "units": "m s-1"} | dict(attrs)
    variables = {name: ("time", *each) for name, each in others.items()}
    return xr.Dataset({"ws": ("time", speed, own)} | variables, {"time": TIMES})


THIRD = np.arange(24) == 2
SPIKED = np.where(THIRD, 70, SPEED)
PACKED = {"ws": {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("attrs", "others", "encoding"),
    [
        ({"valid_range": [0.0, SPEED.max()]}, {}, {}),
        ({"valid_max": np.int16(600)}, {}, PACKED),
        ({"valid_max": 60.0}, {}, PACKED),
        ({"ancillary_variables": "mark"},
         {"mark": (1 + 3 * THIRD, {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"})},
         {}),
        ({},
         {"ws_qc": (1 + 4 * THIRD, {"flag_masks": [1, 4], "flag_meanings": "filled spike_fail"})},
         {}),
        ({}, {"qc_ws": (1 + 2 * THIRD, {"bit_1_assessment": "Odd", "bit_2_assessment": "Bad"})},
         {}),
    ],
)  # fmt: skip
def test_netcdf_ranges_and_flags(tmp_path, attrs, others, encoding):
    dataset(SPIKED, attrs, **others).to_netcdf(tmp_path / "mast.nc", encoding=encoding)
    wind = windmesh.read(tmp_path / "mast.nc")
    np.testing.assert_allclose(wind["speed"], SPEED[~THIRD])
    assert "Dropped values that" in notes_of(wind)


@pytest.mark.slow
def test_wind_in_netcdf_groups_inherits_the_times_and_the_station(tmp_path):
    path, wind = tmp_path / "buoy.nc", dataset()
    wind.drop_vars("ws").assign_attrs(station_name="Gull").to_netcdf(path)
    wind.drop_vars("time").to_netcdf(path, "a", group="met/anemometer")
    dataset(attrs={"standard_name": "sea_water_speed"}).to_netcdf(path, "a", group="sea")
    found = windmesh.read(path)
    assert (list(found["speed"]), found["site"][0]) == (list(SPEED), "Gull")
    assert found["time"][1] == pd.Timestamp("2024-07-15 01:00Z")
    for mode, name in (("w", "Gull"), ("a", "Tern")):
        wind.to_netcdf(path, mode, group=name)
    assert list(windmesh.read(path)["site"].unique()) == ["Gull", "Tern"]


def test_a_variable_is_not_wind_if_its_long_name_says_otherwise():
    sea = {name: (SPEED, {"long_name": f"{way} sea water velocity"})
           for name, way in (("u", "eastward"), ("v", "northward"))}  # fmt: skip
    with pytest.raises(windmesh.InputError, match="no column of wind"):
        windmesh.read(dataset(**sea).drop_vars("ws"))
