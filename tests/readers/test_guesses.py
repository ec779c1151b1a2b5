"""A part of a name is no reading: what is not clearly wind, a month or a time is refused."""

import numpy as np
import pandas as pd
import pytest

import windmesh
from reading_support import DIRECTION, SPEED, assert_is_the_day, notes_of, read_text, table


@pytest.mark.parametrize(
    "header",
    [
        "time,friction_velocity (m/s),direction",
        "time,Friction Velocity,wind_direction",
        "time,current_speed,current_direction",
        "time,water_speed,water_direction",
        "time,Sea Water Speed (m/s),Sea Water Direction",
        "time,stream velocity,stream direction",
        "time,ice_drift_speed,ice_drift_direction",
        "time,Sound Speed (m/s),Heading",
        "time,GPS speed,GPS direction",
        "time,Speed (rpm),Direction",
        "time,Speed (cm/s),Direction",
        "time,terminal_velocity,direction",
        "time,conveyor_speed,load",
        "time,speed,heading",
        "time,Velocity,Pressure (dbar)",
        "time,plume_velocity,plume_direction",
        "time,u_current,v_current",
        "time,u_stress,v_stress",
        "time,radial wind speed,azimuth",
        "# ADCP at the pier\ntime,speed (knots),direction",
    ],
)
def test_other_speeds_are_refused_with_the_candidates(tmp_path, header):
    with pytest.raises(windmesh.InputError, match="columns=") as refusal:
        read_text(tmp_path, table(header))
    assert header.split(",")[1] in str(refusal.value)


@pytest.mark.parametrize("sign", ["Depth (m)", "Bin", "salinity"])
def test_a_plain_speed_beside_a_sign_of_water_needs_naming(tmp_path, sign):
    text = table(f"time,Speed,Direction,{sign}", "{t},{s},{d},4")
    with pytest.raises(windmesh.InputError, match="current of water"):
        read_text(tmp_path, text)
    assert_is_the_day(read_text(tmp_path, text, columns="speed=Speed"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,wind_speed,wind_dir,water_speed,water_dir,depth", "{t},{s},{d},1,2,3"),
        ("time,xyz_speed,xyz_direction,wind_speed,wind_direction", "{t},1,2,{s},{d}"),
        ("time,friction_velocity,ws,wd", "{t},1,{s},{d}"),
        ("time,sun_direction,wind_speed,wind_direction", "{t},1,{s},{d}"),
        ("time,hub_speed,direction", "{t},{s},{d}"),
        ("time,ws_80_m,wd_80_m", "{t},{s},{d}"),
    ],
)
def test_the_wind_is_found_among_other_things_that_move(tmp_path, header, row):
    assert_is_the_day(read_text(tmp_path, table(header, row)))


@pytest.mark.parametrize("other", ["sun_direction", "Direct Normal (W/m2)", "Main bearing"])
def test_another_angle_is_not_the_winds_direction(tmp_path, other):
    assert read_text(tmp_path, table(f"time,wind_speed,{other}"))["direction"].isna().all()


def test_an_unknown_direction_is_refused_and_an_unknown_pair_warned_of(tmp_path):
    with pytest.raises(windmesh.InputError, match=r"'camera_direction' does not say.*none"):
        read_text(tmp_path, table("time,wind_speed,camera_direction"))
    assert "Warning" in notes_of(read_text(tmp_path, table("time,ridge_speed,ridge_direction")))


def test_a_site_may_be_named_after_water(tmp_path):
    header = "time,Ridge_speed,Ridge_direction,River_speed,River_direction"
    wind = read_text(tmp_path, table(header, "{t},{s},{d},{s},{d}"))
    assert_is_the_day(wind, ("Ridge", "River"))


@pytest.mark.parametrize(
    ("word", "month"),
    {"marraskuuta": 11, "marras": 11, "maaliskuuta": 3, "Mar": 3, "März": 3, "Sept.": 9, "août": 8,
     "juil.": 7, "juin": 6, "de mayo de": 5, "okt": 10, "kesäkuuta": 6}.items(),
)  # fmt: skip
def test_a_month_is_known_by_its_whole_name_or_a_clear_beginning(tmp_path, word, month):
    wind = read_text(tmp_path, f"time;speed\n14 {word} 2022 10:00;5\n")
    assert wind["time"][0] == pd.Timestamp(2022, month, 14, 10, tz="UTC")


@pytest.mark.parametrize("word", ["jui", "marec", "septiņi", "listopada", "decade", "ma"])
def test_a_word_that_only_begins_like_a_month_is_refused(tmp_path, word):
    with pytest.raises(windmesh.InputError, match="not a date and time"):
        read_text(tmp_path, f"time;speed\n14 {word} 2022 10:00;5\n")


def counted(name, start, step=3600, beside=""):
    rows = table(f"{beside}speed,direction", "{t}," * bool(beside) + "{s},{d}").splitlines()
    counts = [name, *(repr(start + step * hour) for hour in range(24))]
    return "\n".join(map(",".join, zip(counts, rows, strict=True)))


@pytest.mark.parametrize(
    "text",
    [
        counted("Timestamp (s)", 774316800, beside="Time and Date,"),
        counted("timestamp", 1089849600, beside="date,"),
        counted("Time (s)", 0, beside="Date Time,"),
        counted("time (seconds since 2000-01-01)", 774316800),
        counted("hours since 2024-07-15 02:00 +02:00", 0, 1),
        counted("MJD", 60506, 1 / 24),
        counted("timestamp", 1721001600),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_a_counter_gives_way_to_written_dates_or_counts_from_its_own_origin(tmp_path, text):
    assert_is_the_day(read_text(tmp_path, text))


@pytest.mark.parametrize(
    ("name", "start"), [("Timestamp (s)", 774316800), ("Time (s)", 36000), ("time", 60506)]
)
def test_a_lone_counter_is_refused_until_it_is_confirmed(tmp_path, name, start):
    with pytest.raises(windmesh.InputError, match="may be a counter"):
        read_text(tmp_path, counted(name, start, 1))
    assert len(read_text(tmp_path, counted(name, start, 1), columns={"time": name})) == 24


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("direction", "N NE E SE S SW W NW"),
        ("direction", "N NO O SO S SW W NW"),
        ("direction", "N NO O ZO Z ZW W NW"),
        ("direction", "N NE E SE S SO O NO"),
        ("direction", "N NO O SO S SV V NV"),
        ("direction", "N NE L SE S SO O NO"),
        ("Windrichtung", "N NO O SO S"),
        ("direction", "Nord Nordost Ost Südost Süd Südwest West Nordwest"),
        ("direction", "nord nord-est est sud-est sud sud-ouest ouest nord-ouest"),
    ],
)
def test_compass_points_are_read_in_the_language_that_they_prove(tmp_path, name, points):
    rows = (f"2024-01-01 {hour}:00,5,{point}" for hour, point in enumerate(points.split()))
    wind = read_text(tmp_path, "\n".join([f"time,speed,{name}", *rows]))
    assert list(wind["direction"]) == list(45 * np.arange(len(wind)))


def test_an_o_that_could_be_east_or_west_is_refused(tmp_path):
    with pytest.raises(windmesh.InputError, match=r"'NO' is not.*east or west"):
        read_text(tmp_path, "time,speed,direction\n2024-01-01,5,NO\n2024-01-02,5,S\n")


@pytest.mark.parametrize(
    ("unit", "per_metre"),
    {"km hr-1": 3.6, "km h-1": 3.6, "kilometer_per_hour": 3.6, "nautical_mile/hour": 3600 / 1852,
     "nautical miles per hour": 3600 / 1852, "meter second-1": 1,
     "mi hr-1": 3600 / 1609.344}.items(),
)  # fmt: skip
def test_units_as_libraries_spell_them(unit, per_metre):
    times = pd.date_range("2024-07-15", periods=24, freq="h")
    frame = pd.DataFrame({"time": times, f"speed ({unit})": SPEED * per_metre, "dir": DIRECTION})
    assert_is_the_day(windmesh.read(frame), ["site"])
    assert_is_the_day(
        windmesh.read(frame.set_axis(["time", "ws", "wd"], axis=1), unit=unit), ["site"]
    )


@pytest.mark.parametrize("unit", ["mm s-1", "0.01 m/s", "furlongs per fortnight", "m/min"])
def test_a_unit_that_only_ends_like_a_known_one_is_refused(tmp_path, unit):
    with pytest.raises(windmesh.InputError, match="the unit in"):
        read_text(tmp_path, table(f"time,wind speed ({unit}),direction"))
