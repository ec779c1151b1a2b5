"""One small record, written in the many ways that people write it. All must read alike."""

import io
import unicodedata

import numpy as np
import pandas as pd
import pytest

from windmesh.readers.options import ReadOptions
from windmesh.readers.read import read_wind

pytestmark = pytest.mark.slow

TIMES = pd.date_range("2024-03-12 22:00", periods=4, freq="h")
SITES = ("De Bilt", "Zürich")
SPEED = np.array([[5.5, 4.25], [12.5, 0], [7, 3.125], [6.1, 2]])
DIRECTION = np.array([[270, 22.5], [0, 90], [180, 337.5], [225, 90]])
U, V = -SPEED * np.sin(np.radians(DIRECTION)), -SPEED * np.cos(np.radians(DIRECTION))
POINTS = ["W", "nne", "N", "calm", "South", "NNW", "south-west", "E"]

LONG = pd.DataFrame(
    {"time": TIMES.repeat(2), "site": SITES * 4, "speed": SPEED.flat, "direction": DIRECTION.flat}
)
CLEAN = LONG.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CLEAN.split("\n", 1)
WIND = LONG.drop(columns="time")
CLOCK = LONG["time"].dt


def assert_is_the_record(record):
    assert (record.sites, record.start, record.step) == (SITES, TIMES[0].timestamp(), 3600)
    np.testing.assert_allclose(record.wind, U + 1j * V, atol=1e-9)
    np.testing.assert_allclose(record.speed, SPEED, atol=1e-9)


def read_bytes(tmp_path, data, **options):
    (tmp_path / "wind.csv").write_bytes(data)
    return read_wind([tmp_path / "wind.csv"], ReadOptions(**options))


def wide(first, second, values=(SPEED, DIRECTION)):
    columns = {
        name.format(site): table[:, index]
        for name, table in zip((first, second), values, strict=True)
        for index, site in enumerate(SITES)
    }
    return pd.DataFrame({"time": TIMES} | columns)


def in_unit(name, per_metre):
    return LONG.assign(speed=LONG["speed"] * per_metre).rename(columns={"speed": name})


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    record = read_bytes(tmp_path, CLEAN.encode(encoding))
    assert_is_the_record(record)
    assert any("cp1252" in note for note in record.notes) == (encoding == "cp1252")


def test_another_code_page_can_be_named(tmp_path):
    assert_is_the_record(read_bytes(tmp_path, CLEAN.encode("cp850"), encoding="cp850"))


TEXTS = {
    "semicolons": LONG.to_csv(index=False, sep=";", decimal=","),
    "quoted commas": LONG.to_csv(index=False, decimal=","),
    "tabs": LONG.to_csv(index=False, sep="\t"),
    "row numbers": LONG.to_csv(),
    "quotes": LONG.to_csv(index=False, quoting=1),
    "old line ends": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(",", " , "),
    "upper case": f"{HEADER.upper()}\n{BODY}",
    "titles": f"Time, wind speed, wind direction\nExported 2024-05-01,,,\n,,,\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "units row": f"{HEADER}\n,,m/s,deg\n{BODY}",
    "sites above": ",De Bilt,,Zürich,\ntime,speed,dir,speed,dir\n"
    + wide("{}_1", "{}_2").sort_index(axis=1).set_index("time").to_csv(header=False),
    "unit in the title": "Wind in km/h\n" + in_unit("speed", 3.6).to_csv(index=False),
    "footer": f"{CLEAN}Total,,40.475,1215\n",
    "joined files": CLEAN + CLEAN,
    "newest first": LONG[::-1].to_csv(index=False),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "logger's padding": CLEAN + "\0" * 50,
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_ways_to_save_a_table(tmp_path, text):
    assert_is_the_record(read_bytes(tmp_path, text.encode()))


FRAMES = {
    "long": LONG,
    "compass points": LONG.assign(direction=POINTS),
    "u and v": LONG[["time", "site"]].assign(U=U.flat, V=V.flat),
    "knots": in_unit("Wind Speed (kt)", 3600 / 1852),
    "km/h": in_unit("wind_speed_kmh", 3.6),
    "mph": in_unit("WindSpeedMPH [mph]", 3600 / 1609.344),
    "mph in the name": in_unit("WindSpeedMPH", 3600 / 1609.344),
    "knots in the name": in_unit("speedKnots", 3600 / 1852),
    "column of units": in_unit("speed", 3.6).assign(unit="km/h", id=range(8)),
    "radians": LONG.assign(direction=np.radians(DIRECTION).flat).rename(
        columns={"direction": "direction (rad)"}
    ),
    "German": LONG.set_axis(["Zeit", "Station", "Windgeschwindigkeit", "Windrichtung"], axis=1),
    "decoys": LONG.assign(gust_speed=9, speed_std=1, wave_direction=5, Max=3),
    "wide, site first": wide("{}_speed", "{}_direction"),
    "wide, site last": wide("Wind speed {} (m/s)", "Wind dir {} (°)"),
    "wide u and v": wide("u_{}", "v_{}", (U, V)),
    "date and time": WIND.assign(Date=CLOCK.strftime("%d/%m/%Y"), Time=CLOCK.strftime("%H:%M")),
    "date and hour": WIND.assign(date=CLOCK.normalize(), hour=CLOCK.hour),
    "date and hhmm": WIND.assign(date=CLOCK.strftime("%Y%m%d"), time=100 * CLOCK.hour),
    "serial date and time": WIND.assign(date=45351 + CLOCK.day, time=CLOCK.time),
    "parts": WIND.assign(Year=CLOCK.year, Month=CLOCK.month, Day=CLOCK.day, Hour=CLOCK.hour),
    "local beside UTC": WIND.assign(
        time_local=LONG["time"] + pd.Timedelta("1h"), time_utc=LONG["time"]
    ),
    "offsets": WIND.assign(time=CLOCK.tz_localize("UTC").dt.tz_convert("Asia/Kolkata")),
    "Unix time": WIND.assign(time=CLOCK.as_unit("s").astype("int64")),
    "serial numbers": WIND.assign(time=(45363 + 22 / 24 + np.arange(4).repeat(2) / 24).round(5)),
}


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_layouts_of_a_file_and_of_a_dataframe(tmp_path, frame):
    assert_is_the_record(read_bytes(tmp_path, frame.to_csv(index=False).encode()))
    assert_is_the_record(read_wind(frame, ReadOptions()))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000Z",
        "%Y/%m/%d %H:%M",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%SZ",
        "%d.%m.%Y %H.%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
    ],
)
def test_spellings_of_a_date(spelling):
    assert_is_the_record(read_wind(WIND.assign(time=CLOCK.strftime(spelling)), ReadOptions()))


def test_a_dataframe_may_keep_times_and_sites_in_its_axes():
    assert_is_the_record(read_wind(LONG.set_index(["time", "site"]), ReadOptions()))
    assert_is_the_record(read_wind(LONG.pivot(index="time", columns="site"), ReadOptions()))


def test_options_name_the_unit_and_the_columns():
    frame = in_unit("a", 3.6).rename(columns={"direction": "b", "time": "c", "site": "d"})
    options = ReadOptions(unit="KPH", columns="speed=a, direction=b, time=c, site=d")
    assert_is_the_record(read_wind(frame, options))
    assert ReadOptions.parse(options.model_dump(mode="json"), "copy") == options


def test_a_height_is_chosen_among_rows():
    frame = pd.concat([LONG.assign(height=10, speed=1), LONG.assign(height=80)])
    assert_is_the_record(read_wind(frame, ReadOptions(height=80)))


def test_one_file_for_each_site(tmp_path):
    for site, rows in LONG.groupby("site"):
        rows.drop(columns="site").to_csv(tmp_path / f"{site}.csv.gz", index=False)
    record = read_wind(sorted(tmp_path.iterdir(), reverse=True), ReadOptions())
    assert_is_the_record(record)
    assert len(record.notes) == 2  # The unit and the zone, each said once.


def test_a_workbook_with_a_sheet_for_each_site(tmp_path):
    book = io.BytesIO()
    with pd.ExcelWriter(book, engine="openpyxl") as writer:
        pd.DataFrame({"About": ["two masts"]}).to_excel(writer, sheet_name="Notes")
        for site, rows in LONG.groupby("site"):
            rows.drop(columns="site").to_excel(
                writer, sheet_name=site, startrow=2, startcol=1, index=False
            )
    assert_is_the_record(read_bytes(tmp_path, book.getvalue()))


def test_names_stay_text(tmp_path):
    names = ["007", "7", "NA", "nan", "1e3", "'=1+1", "<script>", "#1"]
    rows = "".join(f"{name},2024-01-01T00:00Z,1,1\n" for name in names)
    record = read_bytes(tmp_path, f"site,time,speed,direction\n{rows}".encode())
    assert record.sites == tuple(sorted(name.lstrip("'") for name in names))
