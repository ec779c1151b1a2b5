"""Wind with a row for each quantity and time, or with its quantities in several files."""

import bz2
import io
import tarfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import windmesh
from reading_support import DIRECTION, SPEED, TIMES, assert_is_the_day, read_text, table

pytestmark = pytest.mark.slow

U, V = -SPEED * np.sin(np.radians(DIRECTION)), -SPEED * np.cos(np.radians(DIRECTION))


@pytest.mark.parametrize(
    ("header", "rows", "sites"),
    [
        ("time,variable,value", "{t},temp,3\n{t},speed,{s}\n{t},direction,{d}", ["mast"]),
        ("Parameter;Date;Wert", "WD;{t};{d}\nWS;{t};{s}", ["mast"]),
        ("station,time,name,value", "a,{t},ws,{s}\na,{t},wd,{d}\nb,{t},wd,{d}\nb,{t},ws,{s}", "ab"),
        ("device,ts,key,value", "a,{t},ws,{s}\na,{t},wd,{d}\nb,{t},wd,{d}\nb,{t},ws,{s}", "ab"),
        ("time,tag,value", "{t},A.ws,{s}\n{t},A.wd,{d}\n{t},B.ws,{s}\n{t},B.wd,{d}", "AB"),
        ("time,sensor,metric,value", "{t},cup,wind_speed,{s}\n{t},x,wind_dir,{d}", ["mast"]),
        ("time,path,value,units", "{t},wind.speed,{s},m/s\n{t},wind.direction,{rad},rad", ["mast"]),
        ("time,variable,value", "{t},speed,{s}\n{t:%F %H}:00:02,direction,{d}", ["mast"]),
        ("time,element,value,qc", "{t},ws,{s},ok\n{t},wd,{d},ok\n{t},ws,44,bad", ["mast"]),
        (
            "time,variable,value",
            "{t},current_speed,1\n{t},wind_speed,{s}\n{t},wind_dir,{d}",
            ["mast"],
        ),
    ],
)
def test_a_long_table(tmp_path, header, rows, sites):
    assert_is_the_day(read_text(tmp_path, table(header, rows)), sites)


def test_a_long_table_with_units_heights_gusts_and_names_of_its_own(tmp_path):
    rows = "{t},ws,80,{s},kt\n{t},wd,80,{d},deg\n{t},gust,80,36,km/h\n{t},ws,10,1,kt"
    text = table("time,variable,height,value,unit", rows, unit="knots")
    assert_is_the_day(wind := read_text(tmp_path, text, height=80))
    np.testing.assert_allclose(wind["gust"], 10)
    text = table("time,channel,value", "{t},7,{s}\n{t},8,{d}")
    with pytest.raises(windmesh.InputError, match="none of 7, 8 is the wind's speed"):
        read_text(tmp_path, text)
    assert_is_the_day(read_text(tmp_path, text, columns="speed=7,direction=8"))


def test_a_melted_frame_of_components():
    frame = pd.DataFrame({"time": TIMES, "u": U, "v": V}).melt("time")
    assert_is_the_day(windmesh.read(frame), ["site"])


def test_two_values_of_a_quantity_for_one_time_are_refused_with_their_lines(tmp_path):
    with pytest.raises(windmesh.InputError, match=r"line 2 and .*line 3: two different"):
        read_text(tmp_path, table("time,variable,value", "{t},ws,{s}\n{t},ws,1"))


@pytest.mark.parametrize(
    ("header", "directions"),
    [("entity_id,state,last_changed", [90, 90, np.nan]), ("name,value,time", [90, np.nan, np.nan])],
)
def test_a_direction_holds_only_in_a_log_of_changes(tmp_path, header, directions):
    rows = [f"sensor.wind_speed,5,2024-01-01T0{hour}:00Z" for hour in range(3)]
    rows += ["sensor.wind_bearing,90,2023-12-31T23:50Z"]
    rows += ["sensor.wind_bearing,unavailable,2024-01-01T01:30Z"]
    wind = read_text(tmp_path, "\n".join([header, *rows]), unit="m/s")
    np.testing.assert_equal(list(wind["direction"]), directions)


SPEEDS, DIRECTIONS = table("time,speed", "{t},{s}"), table("time,direction", "{t},{d}")
VALUES = [table("time,value", row) for row in ("{t},{s}", "{t},{d}")]


def read_files(folder, files, **options):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return windmesh.read([folder / f"{name}.csv" for name in files], **options)


@pytest.mark.parametrize(
    ("files", "sites"),
    [
        ({"mast_direction": DIRECTIONS, "mast_speed": SPEEDS}, ["mast"]),
        ({"one": SPEEDS, "two": DIRECTIONS}, ["one"]),
        ({"a_ws": SPEEDS, "b_ws": SPEEDS, "a_wd": DIRECTIONS, "b_wd": DIRECTIONS}, "ab"),
        ({"x": "Station: Gull\n" + SPEEDS, "y": "Station: Gull\n" + DIRECTIONS}, ["Gull"]),
        ({"wind_speed": VALUES[0], "wind_direction": VALUES[1]}, ["wind"]),
        ({"x": "Parameter: Wind speed\n" + VALUES[0], "y": "Parameter: WD\n" + VALUES[1]}, ["x"]),
        ({"x": table("time,site,speed", "{t},a,{s}\n{t},b,{s}"),
          "y": table("time (UTC+2),site,direction", "{t},b,{d}\n{t},a,{d}", ahead=2)}, "ab"),
        ({name: pd.DataFrame({"time": TIMES, name: values}).to_csv(index=False)
          for name, values in (("uwnd", U), ("vwnd", V))}, ["wind"]),
    ],
)  # fmt: skip
def test_quantities_in_files_of_their_own(tmp_path, files, sites):
    assert_is_the_day(read_files(tmp_path, files), sites)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"x": "Station: Gull\n" + SPEEDS, "y": "Station: Tern\n" + DIRECTIONS}, "Tern.*Gull"),
        ({"a": SPEEDS, "b": SPEEDS, "c": DIRECTIONS}, "no file has the speed"),
        ({"a": DIRECTIONS}, "no column of wind speed"),
        ({"a_ws": SPEEDS, "a_wd": DIRECTIONS + "2024-07-15 00:00,1\n"}, "two different values"),
    ],
)
def test_a_direction_without_its_own_speed_is_refused(tmp_path, files, message):
    with pytest.raises(windmesh.InputError, match=message):
        read_files(tmp_path, files)


def test_the_gusts_of_dwd_come_from_their_own_file(tmp_path):
    files = {
        "wind": table("STATIONS_ID;MESS_DATUM;FF_10;DD_10", "7;{t:%Y%m%d%H%M};{s};{d}"),
        "extremes": table("STATIONS_ID;MESS_DATUM;FX_10;DX_10", "7;{t:%Y%m%d%H%M};12.5;10"),
    }
    assert_is_the_day(wind := read_files(tmp_path, files), "7")
    assert set(wind["gust"]) == {12.5}


def test_speed_and_direction_on_two_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "mast.xlsx") as book:
        for name, values in (("Speed", SPEED), ("Direction", DIRECTION)):
            pd.DataFrame({"time": TIMES, name: values}).to_excel(book, sheet_name=name, index=False)
    assert_is_the_day(windmesh.read(tmp_path / "mast.xlsx"), ["wind"])


@pytest.mark.parametrize(
    "header",
    [
        "name,wind_speed,wind_direction,wind_speed\nheight,80,80,10",
        "when, speed, direction, speed\nheight, 8e1, 80.0, 10",
        "Height (m),80,80,10\ntime,speed,direction,speed",
        "time,speed,direction,speed\nlevel,80,78,10\nunit,m/s,deg,m/s",
    ],
)
def test_a_row_of_heights(tmp_path, header):
    text = table(header, "{t},{s},{d},1")
    assert_is_the_day(read_text(tmp_path, text, height=80))
    with pytest.raises(windmesh.InputError, match="several heights"):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    "clocks",
    [
        (time(23), datetime(1900, 1, 1)),
        (timedelta(hours=23), timedelta(hours=24)),
        (23 / 24, 1),
        ("23:00", "24:00"),
    ],
)
def test_a_spreadsheets_day_may_end_at_24_00(tmp_path, clocks):
    book = openpyxl.Workbook()
    for row in [("Date", "Time", "Speed"), *((datetime(2024, 1, 1), each, 5) for each in clocks)]:
        book.active.append(row)
    book.save(tmp_path / "mast.xlsx")
    times = windmesh.read(tmp_path / "mast.xlsx")["time"]
    assert list(times) == list(pd.date_range("2024-01-01 23:00Z", periods=2, freq="h"))


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_at_every_level(tmp_path, level):
    (tmp_path / "mast.bz2").write_bytes(bz2.compress(table("time,ws,wd").encode(), level))
    assert_is_the_day(windmesh.read(tmp_path / "mast.bz2"))


def test_a_tar_archive(tmp_path):
    with tarfile.open(tmp_path / "all.tgz", "w:gz") as archive:
        for name, text in (("mast_ws.csv", SPEEDS), ("mast_wd.csv", DIRECTIONS)):
            member = tarfile.TarInfo(name)
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    assert_is_the_day(windmesh.read(tmp_path / "all.tgz"))


@pytest.mark.parametrize(
    ("group", "right"),
    [
        ("20010G20KT 9999 TEMPO 30040KT", [5.1444, 200, 10.2889]),
        ("09005G09MPS", [5, 90, 9]),
        ("VRB18KMH", [5, np.nan, np.nan]),
        ("00000KT", [0, np.nan, np.nan]),
        ("/////KT 9999 BECMG 27015KT", None),
        ("RMK 29032KT", None),
    ],
)
def test_the_wind_group_of_an_airport_report(tmp_path, group, right):
    rows = [
        f"2024-03-14 0{at}:50,EHAM 140{at}50Z {each}"
        for at, each in enumerate(["10010G30KT", group])
    ]
    wind = read_text(tmp_path, "\n".join(["time,metar", *rows]), unit="mph")
    found = wind[["speed", "direction", "gust"]].to_numpy()[1:]
    np.testing.assert_allclose(found, np.reshape([right] if right else [], (-1, 3)), atol=1e-4)


@pytest.mark.parametrize("stamp", ["{t}", "{t:%Y%m%d%H}"])
def test_a_site_called_z_is_no_row_of_heights(tmp_path, stamp):
    assert_is_the_day(read_text(tmp_path, table("site,time,ws,wd", "Z," + stamp + ",{s},{d}")), "Z")
