import cmath
import subprocess
import sys
from contextlib import suppress
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reading_support import read_text, table
from support import START
from windmesh.readers.lines import LineReader
from windmesh.readers.options import ReadOptions
from windmesh.wind.errors import InputError

TOA5 = [
    '"TOA5","Logger","CR300","1","OS","CPU:mast.CR3","2","Wind"',
    '"TIMESTAMP","RECORD","WS_Avg","WindDir","BattV"',
    '"TS","RN","km/h","Deg","V"',
    '"","","Avg","WVc","Min"',
]


def readings(lines, **options):
    reader = LineReader("a", ReadOptions(**options))
    return [astuple(reading)[:3] for line in lines if (reading := reader.feed(f"{line}\r\n"))]


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (["2020-01-01T00:00Z,2.5,270"], {}),
        (["2020-01-01T00:00Z,b,9,9", "", "2020-01-01T00:00Z,a,2.5,W"], {}),
        (["\ufeffdirection,speed,site,time", "# a remark", "270,2.5,a,2020-01-01"], {}),
        (["Zeit;Windgeschwindigkeit;Windrichtung", "01.01.2020 00:00;2,5;270"], {}),
        (["2020-01-01 01:00;9,0;270"], {"unit": "km/h", "timezone": "Europe/Paris"}),
        (["time,b_u,b_v,a_u,a_v", "1577836800,1,1,2.5,0"], {}),
        ([*TOA5, *TOA5, '"2020-01-01 00:00:00",1,9,270,12'], {}),
    ],
)
def test_forms_of_a_line(lines, options):
    assert readings(lines, **options) == [(START, pytest.approx(2.5), pytest.approx(2.5))]


def test_a_header_after_rotation_replaces_the_old_one():
    lines = [*TOA5, '"2020-01-01 00:00:00",1,36,180,12', "time,dir,speed", "2020-01-02,180,10"]
    assert [wind for _, wind, _ in readings(lines)] == pytest.approx([10j, 10j])


@pytest.mark.parametrize("cells", ["-999,90", "NAN,NAN", ",", "3,VRB", "3,999"])
def test_a_gap_or_a_variable_wind_is_unknown(cells):
    [(time, wind, speed)] = readings([f"2020-01-01T00:00Z,{cells}"])
    assert time == START
    assert cmath.isnan(wind)
    assert speed == 3 if cells.startswith("3") else cmath.isnan(speed)


def test_the_hour_that_the_clocks_repeat():
    lines = [f"2023-10-29 {clock},1,1" for clock in ("01:30", "02:00", "02:30", "02:00", "02:30")]
    times = [time for time, *_ in readings(lines, timezone="Europe/Paris")]
    assert times == list(range(times[0], times[0] + 9000, 1800))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2020-01-01,fast,90", "'fast' is not a number"),
        ("2020-01-01,1048,90", "no wind"),
        ("2020-01-01,5,5,90", "expected 3 fields"),
        ("2020-13-01,5,90", "not a date"),
        ("01/02/2020,5,90", "--date-order"),
        ("2020-03-29 02:30,5,90", "clocks skip"),
        ("power failure", "expected 3 fields"),
    ],
)
def test_a_bad_line_is_named_and_the_next_is_read(line, cause):
    reader = LineReader("a", ReadOptions(timezone="Europe/Paris"))
    reader.feed("time,speed,direction")
    with pytest.raises(InputError, match=cause):
        reader.feed(line)
    assert astuple(reader.feed("2020-01-01T00:00Z,0,"))[:3] == (START, 0, 0)


def test_rows_under_a_header_without_a_direction_are_not_guessed_at():
    with pytest.raises(InputError, match="no column of wind direction"):
        readings(["time,speed,gust", "2020-01-01,5,9"])


@pytest.mark.parametrize("lines", [["time,speed,gust", "2020-01-01,5,9"], ["2020-01-01,5"]])
def test_the_speed_alone_can_be_asked_for(lines):
    assert readings(lines, columns="direction=none") == [(START, 5, 5)]


@pytest.mark.slow
@given(st.lists(st.text() | st.text('0129-:,;". TZa', max_size=30), max_size=4))
def test_any_text_gives_a_reading_or_a_message(lines):
    with suppress(InputError):
        assert not any(abs(wind) > 120 for _, wind, _ in readings(lines))


def assert_lines_equal_the_file(folder, text, **options):
    wind, lines = read_text(folder, text, **options), []
    reader = LineReader(wind["site"].iloc[0], ReadOptions(**options))
    for line in text.splitlines():
        with suppress(InputError):  # A title is reported as a bad line, but what it says holds.
            lines += filter(None, [reader.feed(line)])
    assert [each.time for each in lines] == [time.timestamp() for time in wind["time"]]
    np.testing.assert_allclose([each.speed for each in lines], wind["speed"])
    vectors = wind["speed"] * np.exp(1j * np.radians(270 - wind["direction"]))
    np.testing.assert_allclose([each.wind for each in lines], vectors, atol=1e-9)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# Time zone: UTC+2\n# Units: knots\n# time,speed,direction", "{t},{s},{d}"),
        ("Site Properties\nTime Zone:\t-5\n\nTimestamp\tAnem_Avg\tVane_Avg", "{t}\t{s}\t{d}"),
        ("time,speed,direction\nEST,km/h,10s deg", "{t},{s},{tens}"),
        (",Gust,Wind,Wind\ntime,Speed,Speed,Dir", "{t},9,{s},{d}"),
        ("time,tz,dir,dir (deg),speed", "{t},CEST,SW,{d},{s}"),
        ("STATIONS_ID;MESS_DATUM;QN;FF_10;DD_10", "7;1998{t:%m%d%H%M};1;{s};{d}"),
    ],
)
def test_lines_are_understood_as_their_file_is(tmp_path, header, row):
    assert_lines_equal_the_file(tmp_path, table(header, row))


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["Europe/Dublin", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize("step", ["10min", "30min", "1h"])
def test_lines_and_files_agree_on_both_changes_of_the_clocks(tmp_path, zone, step):
    year = pd.date_range("2023-01-01", "2024-01-01", freq=step, tz="UTC").tz_convert(zone)
    wall = year.tz_localize(None)
    changes = np.flatnonzero(np.diff(wall) != pd.Timedelta(step))
    assert len(changes) == 2
    for change in changes:
        near = slice(change - 15, change + 15)
        text = "time,speed,direction\n" + "".join(f"{time},5,90\n" for time in wall[near])
        assert list(read_text(tmp_path, text, timezone=zone)["time"]) == list(year[near])
        assert_lines_equal_the_file(tmp_path, text, timezone=zone)


def test_a_line_written_twice_is_not_the_clocks_going_back():
    clocks = ("01:50", "02:00", "02:10", "02:10", "02:20")
    lines = [f"2023-10-29 {clock},1,1" for clock in clocks]
    times = [time for time, *_ in readings(lines, timezone="Europe/Paris")]
    assert np.diff(times).tolist() == [600, 600, 0, 600]


def test_a_doubt_about_the_zone_is_told_once():
    reader = LineReader("a", ReadOptions())
    for line in ("# Times are local", "time,speed,direction", "2020-01-01 00:00,1,1"):
        reader.feed(line)
    assert "Times are local" in reader.take_warnings()[0]
    reader.feed("2020-01-01 01:00,1,1")
    assert not reader.take_warnings()


@pytest.mark.slow
def test_a_node_needs_no_pandas():
    code = "import sys, windmesh.readers.lines, windmesh.wind.power.curve;"
    code += "exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
