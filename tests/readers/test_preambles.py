"""What a file states above its header holds, however it is worded."""

import pytest

import windmesh
from reading_support import assert_is_the_day, notes_of, read_text, table

pytestmark = pytest.mark.slow

HEADER = "time,wind speed,wind direction"

ZONES = {
    "Time Zone:\tUTC-5:00": -5,
    "# timezone = Europe/Paris": 2,
    "# tz: America/Chicago": -5,
    "Timezone,GMT+02:00": 2,
    "Time zone;(UTC+01:00) Amsterdam, Berlin, Bern, Rome": 1,
    "Time zone: (UTC-05:00) Eastern Time (US & Canada)": -4,
    "Time zone: Eastern Standard Time": -5,
    "Time zone: Eastern Daylight Time": -4,
    "Time zone: W. Europe Standard Time": 2,
    "Time zone: US/Pacific": -7,
    "Time zone: europe/dublin": 1,
    "Time Zone: -7": -7,
    "TIME ZONE: +5.5": 5.5,
    "UTC offset: +05:30": 5.5,
    "UTC Offset (hours): -8": -8,
    "UTC offset (min): 600": 10,
    "utc_offset_seconds,3600": 1,
    "GMT offset = 9": 9,
    "Offset from UTC: -3 h": -3,
    "Time offset: UTC+3": 3,
    "Time offset (hrs): -5": -5,
    "Hours from UTC: -6": -6,
    "Time Offset from GMT: -0400": -4,
    "All times are in UTC+10": 10,
    "All times in AEST": 10,
    "Times are local standard time (UTC\u22126)": -6,
    "Timestamps are 8 hours behind UTC": -8,
    "Logger clock set to GMT + 1": 1,
    "Logger time is UTC plus 2 hours": 2,
    "Times are Pacific Standard Time": -8,
    "Data in local time (Europe/Madrid)": 2,
    "Zeitzone: MEZ": 1,
    "Alle Zeiten in MESZ": 2,
    "Fuseau horaire : UTC+1": 1,
    "Zona horaria: GMT-3": -3,
    "Tijdzone: Europe/Amsterdam": 2,
    "Time reference: UTC": 0,
    "Created 2024-08-01, all times in UTC+2": 2,
    "Hourly means (JST)": 9,
    "Time zone: Etc/GMT+5": -5,
    "Time zone: CST (UTC-6)": -6,
    "Time zone: NZST": 12,
    "Source,Location ID,Time Zone,Elevation,Local Time Zone\nNSRDB,mast,0,12,-7": 0,
    "Site time zone: UTC+8\nData time zone: UTC": 0,
    "Exported 2024-08-01 09:30 CEST\nTime zone: UTC+1": 1,
    "Exported: 2024-08-01 09:30:00 UTC\nTimes are UTC-4": -4,
    '{"timezone": "Asia/Tokyo", "elevation": 12}': 9,
    "<TimeZone>UTC+4</TimeZone>": 4,
}


@pytest.mark.parametrize(("preamble", "ahead"), ZONES.items())
def test_a_stated_zone_holds(tmp_path, preamble, ahead):
    wind = read_text(tmp_path, table(f"{preamble}\n{HEADER}", ahead=ahead))
    assert_is_the_day(wind)
    assert "without a zone" not in notes_of(wind)


@pytest.mark.parametrize(
    "preamble",
    [
        "Time zone: Local",
        "Time zone: IST",
        "Time zone: Middle Earth",
        "Timezone: Europe/Atlantis",
        "Time zone: UTC+25",
        "All times are local",
        "Times in LST",
        "Times are in WIB",
        "Timestamps follow Newfoundland time",
        "Clock is on daylight saving time",
        "Times are local, not UTC",
        "Uhrzeit in Winterzeit",
    ],
)
def test_a_zone_that_cannot_be_understood_is_quoted_and_the_option_settles_it(tmp_path, preamble):
    text = table(f"{preamble}\n{HEADER}", ahead=3)
    try:
        said = notes_of(read_text(tmp_path, text))
    except windmesh.InputError as refusal:
        said = str(refusal)
    assert preamble in said
    assert "timezone" in said
    assert "without a zone" not in said
    assert_is_the_day(read_text(tmp_path, text, timezone="UTC+3"))


@pytest.mark.parametrize(
    "preamble",
    [
        "Exported 2024-08-01 09:30 CET",
        "Created: Thu Aug 1 09:30:00 PDT 2024",
        "Report generated on 2024-08-01 (GMT+2)",
        "Weather at the MST building, hourly",
        "Time base: 10 min",
        "Time reference: end of interval",
        "Time zone: n/a",
        "Wind direction accuracy: 0.1 rad",
        "Name: The Author",
        "UTM zone: 32",
        "Zone: 32N",
        "Climate zone: 4",
        "Boom: WEST side",
        "Vane offset: 5",
        "WEST RIDGE HOURLY DATA",
    ],
)
def test_what_is_not_the_zone_of_the_data_is_not_taken_for_it(tmp_path, preamble):
    assert_is_the_day(read_text(tmp_path, table(f"{preamble}\n{HEADER}")))


UNITS = {
    "Wind speed units: knots": "knots",
    "# units: km/h": "km/h",
    "Units,mph": "mph",
    "Speed unit = kt": "knots",
    "Units: temperature degC, wind speed kts, pressure hPa": "knots",
    "Wind speeds are given in miles per hour": "mph",
    "All speeds in kilometres per hour": "km/h",
    "wind speed: mean over ten minutes (kn)\ngust: highest second (m/s)": "knots",
    "Wind speed in knots, gusts in km/h": "knots",
    "Rain in mm/h, wind in km/h": "km/h",
    "Wind speed (tenths of m/s)": "0.1 m/s",
    "Windgeschwindigkeit in km/h": "km/h",
    "Einheit: Knoten": "knots",
    "Vitesse du vent en nœuds": "knots",
    "Units: km h-1": "km/h",
    "Units: kn\nCalm threshold: 0.5 m/s": "knots",
    "Wind speed units: mph\nAnemometer slope: 0.765 m/s per Hz": "mph",
    "Anemometer resolution 0.1 m/s": "m/s",
    "Wind speed in m/s (1 m/s = 1.94 knots)": "m/s",
    "Wind speed converted from knots to m/s": "m/s",
}


@pytest.mark.parametrize(("preamble", "unit"), UNITS.items())
def test_a_stated_unit_holds(tmp_path, preamble, unit):
    assert_is_the_day(read_text(tmp_path, table(f"{preamble}\n{HEADER}", unit=unit)))


@pytest.mark.parametrize("preamble", ["Units: imperial", "Units: English", "Speed unit: furlongs"])
def test_a_unit_that_cannot_be_understood_is_quoted(tmp_path, preamble):
    text = table(f"{preamble}\n{HEADER}", unit="mph")
    try:
        said = notes_of(read_text(tmp_path, text))
    except windmesh.InputError as refusal:
        said = str(refusal)
    assert preamble in said
    assert_is_the_day(read_text(tmp_path, text, unit="mph"))


@pytest.mark.parametrize(
    ("preamble", "cell"),
    [
        ("Wind direction in tens of degrees", "{tens}"),
        ("Direction unit: radians", "{rad}"),
        ("wind direction: 10's deg true", "{tens}"),
        ("Wind direction (0.1 degrees)", "{tenths}"),
        ("Temperature in 0.1 degrees, direction in degrees", "{d}"),
        ("Wind direction resolution: 0.1 deg", "{d}"),
        ("Wind direction is given to the nearest 10 degrees", "{d}"),
        ("Wind direction is the direction the wind blows towards", "{to}"),
        ("Direction convention: going to", "{to}"),
        ("Wind direction relative to true north, from which it blows", "{d}"),
    ],
)
def test_a_stated_unit_of_direction_holds(tmp_path, preamble, cell):
    assert_is_the_day(read_text(tmp_path, table(f"{preamble}\n{HEADER}", "{t},{s}," + cell)))


@pytest.mark.parametrize(
    "preamble",
    [
        "Station: Gull Point",
        "# Station name = Gull Point",
        "Station Name,Gull Point\nProvince,NOVA SCOTIA",
        '"Site";"Gull Point"',
        "Site name:\tGull Point\nSite number:\t0042",
        "Project: Big Farm\nTurbine: Gull Point\nTurbine type: X",
        "Site: Big Farm\nMast: Gull Point",
        "Stationsnamn;Stationsnummer;Mäthöjd\nGull Point;71420;10",
        "Hourly wind at station Gull Point",
        "Location: Gull Point",
        "Station: Gull Point   Latitude: 45.1   Longitude: -60.2",
        "Station: Gull Point, Elevation: 12 m",
        "Logger name: Gull Point",
        "% platform_name : Gull Point",
        "Messstation: Gull Point",
    ],
)
def test_a_stated_station_holds(tmp_path, preamble):
    assert_is_the_day(read_text(tmp_path, table(f"{preamble}\n{HEADER}")), ["Gull Point"])


def test_files_that_share_a_name_but_not_their_wind_stay_apart(tmp_path):
    for name, unit in (("north", "m/s"), ("south", "knots")):
        (tmp_path / f"{name}.csv").write_text(table(f"Site: Big Farm\n{HEADER}", unit=unit))
    wind = windmesh.read(sorted(tmp_path.iterdir()))
    assert sorted(wind["site"].unique()) == ["north", "south"]
    assert "Big Farm" in notes_of(wind)


def test_a_list_of_sites_may_still_know_a_site_by_its_file(tmp_path):
    (tmp_path / "places.csv").write_text("site,lat,lon\nmast,52,4\n")
    wind = read_text(tmp_path, table(f"Station: Gull\n{HEADER}"), sites=tmp_path / "places.csv")
    assert_is_the_day(wind, ["Gull"])


def test_coordinates_above_the_header_are_used(tmp_path):
    wind = read_text(tmp_path, table(f"Latitude: 45.1 N\nLongitude: 60.2 W\n{HEADER}"))
    assert "Took the sites' coordinates from" in notes_of(wind)


def test_an_offset_is_not_applied_all_year_to_a_clock_with_summer_time(tmp_path):
    with pytest.raises(windmesh.InputError, match="Daylight saving: yes"):
        read_text(tmp_path, table(f"Time zone: UTC+1\nDaylight saving: yes\n{HEADER}"))


def test_directions_said_to_be_from_the_nacelle_are_warned_of(tmp_path):
    wind = read_text(tmp_path, table(f"Wind direction is relative to the nacelle\n{HEADER}"))
    assert "directions are not from north" in notes_of(wind)


def test_a_header_is_found_below_a_thousand_lines(tmp_path):
    channels = "".join(f"Channel:\t{number}\nType:\tAnalog\n" for number in range(500))
    assert_is_the_day(read_text(tmp_path, table(f"Time Zone:\tUTC+2\n{channels}{HEADER}", ahead=2)))
