"""Choosing the wind and its time among many columns, under headers of one row or more."""

import pytest

import windmesh
from reading_support import assert_is_the_day, notes_of, read_text, table

pytestmark = pytest.mark.slow

SUFFIXES = (
    "q qc flag Flag code source src status j f qf qual err unc ind count n sd std stddev sigma max "
    "min gust peak raw corrected filled est anomaly trend p95 xyz mask ti ok"
)
PREFIXES = "qc flag q gust max sigma std src peak filtered model rel QC"


@pytest.mark.parametrize(
    "form",
    [*("{}_" + each for each in SUFFIXES.split()), *(each + "_{}" for each in PREFIXES.split())],
)
def test_a_companion_is_neither_the_wind_nor_a_site(tmp_path, form):
    def names(*parts):
        return ",".join([*map(form.format, parts), *parts])

    header = "time," + names("wind_speed", "wind_dir")
    assert_is_the_day(read_text(tmp_path, table(header, "{t},1,2,{s},{d}")))
    if form.startswith("{}") or form[:-3] not in ("q", "src"):
        wide = f"time,{names('A_speed', 'A_dir')},{names('B_speed', 'B_dir')}"
        assert_is_the_day(read_text(tmp_path, table(wide, "{t}" + 2 * ",1,2,{s},{d}")), "AB")


LAYOUTS = {
    "time,speed_A,dir_A,speed_A_flg,dir_A_flg,speed_B,dir_B": ("{t},{s},{d},1,1,{s},{d}", "A", "B"),
    "time,IND_speed,IND_dir,JFK_speed,JFK_dir": ("{t},{s},{d},{s},{d}", "IND", "JFK"),
    "time,Del Rio speed,Del Rio dir,High Point speed,High Point dir": (
        "{t},{s},{d},{s},{d}", "Del Rio", "High Point"),
    "time,A_speed,A_dir,A2_speed,A2_dir": ("{t},{s},{d},{s},{d}", "A", "A2"),
    "time,speed_Ridge,dir_Ridge,speed_Ridge Top,dir_Ridge Top": (
        "{t},{s},{d},{s},{d}", "Ridge", "Ridge Top"),
    "time,speed_e,dir_e,speed_f,dir_f": ("{t},{s},{d},{s},{d}", "e", "f"),
    "time,Ship_speed,Ship_dir,Media_speed,Media_dir": ("{t},{s},{d},{s},{d}", "Media", "Ship"),
    "time,speed,dir,B_speed,B_dir": ("{t},{s},{d},{s},{d}", "B", "mast"),
    "time,Ship speed,Ship direction,Wind speed,Wind direction": ("{t},1,1,{s},{d}",),
    "time,speed,direction,vane,bearing,anem": ("{t},{s},{d},1,1,1",),
    "time,speed,direction,zone,recorded_at": ("{t},{s},{d},WEST,2025-01-01T00:00Z",),
    "time,wspd,wdir,wspd_source,dwpt": ("{t},{s},{d},A,5",),
    "time,WS_avg,WD_avg,WS_chk,WD_chk": ("{t},{s},{d},1,1",),
    "time,WS_80m,WD_80m,WS_80m_flg,WD_80m_flg": ("{t},{s},{d},1,1",),
    "time,windspeedmph,winddir,windgustmph,windgustdir": ("{t},{s},{d},9,9",),
    "time,wind_kph,wind_degree,wind_dir,gust_kph": ("{t},{s},{d},SW,9",),
    "time,Wind Direction,Wind Direction (deg),Wind Speed": ("{t},SW,{d},{s}",),
    "time,wind_dir_compass,wind_dir_deg,wind_speed": ("{t},SW,{d},{s}",),
    "time,wind_cardinal_direction,wind_direction,wind_speed": ("{t},SW,{d},{s}",),
    "time,dir (rad),dir (deg),speed": ("{t},{rad},{d},{s}",),
    "time,Wind Dir (10s deg),Wind Spd": ("{t},{tens},{s}",),
    "time,direction (tens of degrees),speed": ("{t},{tens},{s}",),
    "time,direction [deg/10],speed": ("{t},{tens},{s}",),
    "time,Dir. du vent (10s deg),Vit. du vent (m/s)": ("{t},{tens},{s}",),
    "time,dir_decadeg,speed": ("{t},{tens},{s}",),
    "time,direction (0.1°),speed": ("{t},{tenths},{s}",),
    "time,direction_rad,speed": ("{t},{rad},{s}",),
    "time,wind_to_direction,wind_speed": ("{t},{to},{s}",),
    "time,Nacelle direction,Wind direction,Rotor speed,Wind speed": ("{t},5,{d},12,{s}",),
    "time,Wind_Speed_mean,Wind_Direction_mean,Wind_Speed_stdev": ("{t},{s},{d},1",),
    "time,WSPD_10M,WDIR_10M,WMAX_10M,WDSD,WSSD": ("{t},{s},{d},9,9,9",),
    "time,WindSpd,WindDir,WindSpdMax,WindDirStdDev": ("{t},{s},{d},9,9",),
    "time,wind.sp,wind.dir,wind.sp.qc,wind.dir.qc": ("{t},{s},{d},1,1",),
    "time,ffkmh,ddd,Gustkmh": ("{t},{s},{d},9",),
    "time,WS_ms_S_WVT,WindDir_D1_WVT,WindDir_SD1_WVT": ("{t},{s},{d},9",),
    "time,Velocidad del viento (m/s),Dirección del viento (°)": ("{t},{s},{d}",),
    "Datum;Tid (UTC);Vindriktning;Kvalitet;Vindhastighet;Kvalitet": (
        "{t:%Y-%m-%d};{t:%H:%M:%S};{d};G;{s};G",),
    "時刻,風速(m/s),風向": ("{t:%Y年%m月%d日%H時},{s},{d}",),
    "Дата,Скорость ветра,Направление ветра": ("{t},{s},{d}",),
    "\uff54ime,\uff53peed,\uff44irection": ("{t},{s},{d}",),
    "time,Wind,Wind\n,Speed,Direction": ("{t},{s},{d}",),
    ",Wind,Wind,Gust,Gust\ntime,Speed,Dir,Speed,Dir": ("{t},{s},{d},9,9",),
    ",Gust,,Mean,\ntime,Speed,Dir,Speed,Dir": ("{t},9,9,{s},{d}",),
    "Time,Wind speed,,,Wind direction,\n,Max,Avg,SD,SD,Avg": ("{t},9,{s},1,1,{d}",),
    "Time,WS,WS,WD,WD\n,Max,Avg,Avg,Std\n,m/s,m/s,deg,deg": ("{t},9,{s},{d},1",),
    "\t\tTemp\tWind\tWind\tHi\tHi\nDate\tTime\tOut\tSpeed\tDir\tSpeed\tDir": (
        "{t:%m/%d/%y}\t{t:%I:%M %p}\t8\t{s}\t{d}\t9\tN",),
    ",speed,speed,direction,direction\nsite,A,B,A,B\ntime,,,,": ("{t},{s},{s},{d},{d}", "A", "B"),
    "time,A,A,B,B\n,speed,direction,speed,direction": ("{t},{s},{d},{s},{d}", "A", "B"),
    ",260,,310,\ntime,speed,dir,speed,dir": ("{t},{s},{d},{s},{d}", "260", "310"),
    ",m/s,deg\ntime,speed,direction": ("{t},{s},{d}",),
    "time,speed,direction\nUTC,m s-1,tens of degrees": ("{t},{s},{tens}",),
    "time,wind_speed,wind_from_direction\nUTC,m s-1,degrees_true": ("{t},{s},{d}",),
    "Date        Time   Wind   Wind  Gust\n                   Speed  Dir   Speed": (
        "{t:%Y-%m-%d  %H:%M}  {s:.1f}    {d}   9.0",),
    "Mast report,,\ntime,speed,direction": ("{t},{s},{d}",),
}  # fmt: skip
IMPLIED_UNITS = {"windspeedmph": "mph", "wind_kph": "km/h", "ffkmh": "km/h"}


@pytest.mark.parametrize("header", LAYOUTS)
def test_names_and_rows_of_a_header(tmp_path, header):
    row, *sites = LAYOUTS[header]
    unit = next((unit for name, unit in IMPLIED_UNITS.items() if name in header), "m/s")
    assert_is_the_day(read_text(tmp_path, table(header, row, unit=unit)), sites or ["mast"])


def test_a_unit_above_the_names_holds(tmp_path):
    assert_is_the_day(read_text(tmp_path, table(",kt,deg\ntime,speed,direction", unit="knots")))


CLOCKS = {
    "local_time,utc_time": "{t},{u}",
    "time,time_utc": "{t},{u}",
    "Date/Time (LST),Date/Time (UTC)": "{t},{u}",
    "DateLocal,DateUTC": "{t},{u}",
    "Timestamp,TimestampUTC": "{t},{u}",
    "obsTimeLocal,obsTimeUtc": "{t},{u}",
    "local_date_time_full,aifstime_utc": "{t:%Y%m%d%H%M%S},{u:%Y%m%d%H%M%S}",
    "Time (EST),Time (GMT)": "{t},{u}",
    "time,valid": "{t},{u:%Y-%m-%dT%H:%MZ}",
    "LST_DATE,LST_TIME,UTC_DATE,UTC_TIME": "{t:%Y%m%d},{t:%H%M},{u:%Y%m%d},{u:%H%M}",
    "Date,Time,UTC": "{t:%Y-%m-%d},{t:%H:%M},{u}",
    "Year,Month,Day,Hour,time_utc": "{t:%Y,%m,%d,%H},{u}",
    "Year,Month,Day,Hour,UTC Year,UTC Month,UTC Day,UTC Hour": "{t:%Y,%m,%d,%H},{u:%Y,%m,%d,%H}",
    "Date (local),Time (local),Time (UTC)": "{t:%Y-%m-%d},{t:%H:%M},{u}",
}


@pytest.mark.parametrize(("names", "cells"), CLOCKS.items())
def test_of_two_times_utc_wins_and_that_is_noted(tmp_path, names, cells):
    wind = read_text(tmp_path, table(f"{names},speed,dir", cells + ",{s},{d}", ahead=-5))
    assert_is_the_day(wind)
    assert "(--columns time=NAME chooses)" in notes_of(wind)


TIMES = {
    "Time (UTC-5)": "{t}",
    "time_EST": "{t}",
    '"Date Time, GMT-05:00"': "{t:%m/%d/%y %I:%M:%S %p}",
    "Time (America/Chicago)": "{t}",
    "Time,speed,dir\nUTC-5,m/s,deg": "{t}",
    "datetime,tz_cd": "{t},CDT",
    "Year,m,d,Time,Time zone": "{t:%Y,%m,%d,%H:%M},UTC-05:00",
    "time,utc_offset": "{t},-05:00",
    "dt_iso": "{u} +0000 UTC",
    "time": "{t} EST",
    "timestamp": "{t:%Y-%m-%dT%H:%M}-05:00[America/Chicago]",
    "Year,Julian Day,HHMM": "{u:%Y,%j,%H%M}",
    "YEAR,DOY,HR": "{u:%Y,%j,%H}",
    "YEAR,MO,DY,HR": "{u:%Y,%m,%d,%H}",
    "datetime": "{u:%d%b%Y:%H:%M:%S}",
    "Date_Time": "{u:%Y-%m-%d_%H:%M:%S}",
    "DateTime": "{u:%Y-%m-%d-%H:%M}",
    "Date/Time": "{u:%d %m %Y %H:%M}",
    "stamp": "{u:%Y.%m.%d %H:%M}",
    "date time": "{u:%Y-%jT%H:%M}",
    "Time stamp": "{u:%Y-%m-%d %H%M}",
    "Time": "{u:%H:%M %d/%m/%Y}",
    "Date": "{u:%a %b %d %H:%M:%S %Y}",
    "yyyymmddhhmm": "{u:%Y%m%d%H%M}.0",
    "Zeit\uff08UTC\uff09": "\uff12\uff10{u:%y-%m-%d %H:%M}",
    "PCTimeStamp": "{u}",
    "observed_at": "{u}",
    "whenever": "{u}",
    "Data,Hora UTC": "{u:%Y/%m/%d,%H%M} UTC",
    "start,end": "2000-01-01 00:00,{u}",
}


@pytest.mark.parametrize(("names", "cells"), TIMES.items())
def test_spellings_of_a_time(tmp_path, names, cells):
    header = names if "\n" in names else f"{names},speed,dir"
    assert_is_the_day(read_text(tmp_path, table(header, cells + ",{s},{d}", ahead=-5)))


def test_the_choice_of_degrees_is_noted(tmp_path):
    wind = read_text(tmp_path, table("time,speed,dir,dir (deg)", "{t},{s},SW,{d}"))
    assert "Took the direction from 'dir (deg)', not 'dir'" in notes_of(wind)


@pytest.mark.parametrize("name", ["gust speed", "wind_speed_qc", "speed_flag", "wind_speed_source"])
def test_a_companion_alone_is_no_wind(tmp_path, name):
    with pytest.raises(windmesh.InputError, match="no column of wind speed"):
        read_text(tmp_path, table(f"time,{name},direction"))


def test_a_refusal_lists_the_likeliest_columns_first(tmp_path):
    others = ",".join(f"channel {number}" for number in range(30))
    text = table(f"time,{others},AnemoA,direction", "{t}," + 30 * "1," + "{s},{d}")
    with pytest.raises(windmesh.InputError, match="speed among AnemoA, "):
        read_text(tmp_path, text)
    with pytest.raises(windmesh.InputError, match="the columns are AnemoA, "):
        read_text(tmp_path, text, columns="speed=AnemA")


@pytest.mark.parametrize("twin", ["St Ives", "st. ives", "\uff33\uff54. Ives"])
def test_names_that_look_alike_are_noted(tmp_path, twin):
    row = "{t},St. Ives,{s},{d}\n{t}," + twin + ",{s},{d}"
    wind = read_text(tmp_path, table("time,site,speed,direction", row))
    assert wind["site"].nunique() == 2
    assert "Kept apart sites whose names differ only" in notes_of(wind)
    assert twin in notes_of(wind)
