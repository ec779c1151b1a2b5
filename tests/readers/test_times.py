import numpy as np
import pandas as pd
import pytest

from windmesh.readers.options import ReadOptions
from windmesh.readers.read import read_wind
from windmesh.wind.conventions import parse_duration
from windmesh.wind.errors import InputError

pytestmark = pytest.mark.slow


def frame_at(times, site="a"):
    speed = np.arange(len(times)) % 397 / 20
    return pd.DataFrame({"time": times, "site": site, "speed": speed, "direction": 90})


def in_local_time(start, count, step, zone):
    utc = pd.date_range(start, periods=count, freq=step, tz="UTC")
    return utc, frame_at(utc.tz_convert(zone).tz_localize(None))


@pytest.mark.parametrize("zone", ["Europe/Dublin", "America/New_York", "Australia/Lord_Howe"])
@pytest.mark.parametrize("order", [1, -1])
def test_local_time_across_both_clock_changes(zone, order):
    utc, one = in_local_time("2023-03-01", 12_500, "30min", zone)
    both = pd.concat([one, one.assign(site="b")]).sort_index(kind="stable")
    record = read_wind(both[::order], ReadOptions(timezone=zone, unit="m/s"))
    assert (record.start, record.step, record.notes) == (utc[0].timestamp(), 1800, ())
    np.testing.assert_array_equal(record.speed.T, [one["speed"]] * 2)


def test_an_hourly_record_tells_the_repeated_hour_by_its_order():
    _, frame = in_local_time("2023-10-28 22:00", 6, "h", "Europe/Berlin")
    record = read_wind(frame, ReadOptions(timezone="europe/berlin"))
    np.testing.assert_array_equal(record.speed[:, 0], frame["speed"])
    with pytest.raises(InputError, match="give --timezone"):
        read_wind(frame, ReadOptions())


def test_the_repeated_hour_is_dropped_when_shuffled_rows_cannot_place_it():
    _, frame = in_local_time("2023-10-28 00:00", 48, "h", "Europe/Berlin")
    record = read_wind(frame.sample(frac=1, random_state=0), ReadOptions(timezone="Europe/Berlin"))
    np.testing.assert_array_equal(
        record.speed[:, 0], frame["speed"].drop([24, 25]).reindex(range(48))
    )
    assert "clocks repeat" in record.notes[-1]


def test_a_time_that_the_clocks_skip_shows_that_the_zone_is_wrong():
    frame = frame_at(pd.date_range("2023-03-26 00:00", periods=4, freq="h"))
    with pytest.raises(InputError, match=r"row 2.*02:00.*--timezone UTC\+1"):
        read_wind(frame, ReadOptions(timezone="Europe/Berlin"))
    record = read_wind(frame, ReadOptions(timezone="UTC+1"))
    assert record.start == pd.Timestamp("2023-03-25 23:00Z").timestamp()


@pytest.mark.parametrize(("order", "day"), [("dmy", "2024-02-01"), ("mdy", "2024-01-02")])
def test_day_or_month_first_is_asked_for(order, day):
    frame = frame_at(["01/02/2024 00:00", "01/02/2024 01:00"])
    with pytest.raises(InputError, match=rf"'01/02/2024' could be.*{day} \(--date-order {order}\)"):
        read_wind(frame, ReadOptions())
    assert read_wind(frame, ReadOptions(date_order=order)).start == pd.Timestamp(day).timestamp()


def test_dates_in_both_orders_are_refused():
    with pytest.raises(InputError):
        read_wind(frame_at(["13/01/2024 00:00", "01/14/2024 00:00"]), ReadOptions())


def test_a_two_digit_year_may_come_first():
    record = read_wind(frame_at(["24-01-15 23:00", "24-01-16 00:00"]), ReadOptions())
    assert record.start == pd.Timestamp("2024-01-15 23:00").timestamp()


@pytest.mark.parametrize("stray", ["2999-01-01 00:00", "1970-01-01 00:00", "0001-01-01 00:00"])
def test_a_stray_date_is_dropped_and_named(stray):
    frame = frame_at(["2024-01-01 00:00", stray, "2024-01-01 01:00", "2024-01-01 02:00"])
    record = read_wind(frame, ReadOptions(timezone="Europe/Paris"))
    assert len(record) == 3
    assert "stray dates" in record.notes[-1]
    assert "row 1" in record.notes[-1]


def test_two_campaigns_years_apart_are_both_kept():
    days = [*pd.date_range("2020-01-01", periods=5), *pd.date_range("2023-01-01", periods=5)]
    assert np.isfinite(read_wind(frame_at(days), ReadOptions()).speed).sum() == 10


def test_durations():
    assert [parse_duration(each) for each in ("30s", "10 min", "1.5H", "1d")] == [
        30,
        600,
        5400,
        86400,
    ]
    for bad in ("10", "0h", "-1h", "0.5s", "soon"):
        with pytest.raises(InputError, match="10min"):
            ReadOptions.parse({"step": bad}, "options")
