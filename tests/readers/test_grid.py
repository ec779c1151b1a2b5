import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import START
from windmesh.readers.options import ReadOptions
from windmesh.readers.read import read_wind
from windmesh.wind.errors import InputError

SAMPLES = st.dictionaries(
    st.integers(0, 300), st.tuples(st.integers(1, 30), st.integers(0, 359)), min_size=2, max_size=30
)


def frame_of(minutes, speed, direction, site="a"):
    times = pd.to_datetime(START + 60 * np.asarray(minutes), unit="s", utc=True)
    return pd.DataFrame({"time": times, "site": site, "speed": speed, "direction": direction})


def vector(speed, direction):
    return speed * np.exp(1j * np.radians(270 - np.asarray(direction)))


@pytest.mark.slow
@given(SAMPLES)
def test_a_row_is_the_mean_of_the_samples_since_the_row_before(samples):
    speed, direction = np.array(list(samples.values())).T
    record = read_wind(frame_of(list(samples), speed, direction), ReadOptions(step="1h"))
    seconds = START + 60 * np.array(list(samples))
    assert record.times[0] - 3600 < seconds.min() <= seconds.max() <= record.times[-1]
    for time, mean_speed, wind in zip(
        record.times, record.speed[:, 0], record.wind[:, 0], strict=True
    ):
        inside = (time - 3600 < seconds) & (seconds <= time)
        resultant = vector(speed, direction)[inside].sum()
        if not inside.any():
            assert np.isnan(mean_speed)
        elif abs(resultant) > 1e-6:
            assert wind == pytest.approx(speed[inside].mean() * resultant / abs(resultant))


@pytest.mark.parametrize("step", [None, "1h"])
def test_data_on_a_grid_stays_as_it_is(step):
    frame = frame_of([30, 90, 210, 270], [1.1, 0, 3.3, 4.4], [10, None, None, 360])
    record = read_wind(frame, ReadOptions(step=step))
    assert (record.start, record.step, record.notes) == (START + 1800, 3600, ())
    np.testing.assert_array_equal(record.speed[:, 0], [1.1, 0, np.nan, 3.3, 4.4])
    np.testing.assert_allclose(record.wind[:, 0], [vector(1.1, 10), 0, np.nan, np.nan, -4.4j])


def test_the_slowest_site_sets_the_step():
    fast = frame_of(range(0, 721, 10), 2, 350, "fast")
    record = read_wind(pd.concat([fast, frame_of(range(0, 721, 60), 3, 0, "slow")]), ReadOptions())
    assert (record.step, record.speed.tolist()) == (3600, [[2, 3]] * 13)
    assert "10min, 1h" in record.notes[0]


def test_a_site_with_many_gaps_does_not_lengthen_the_step():
    hours = np.flatnonzero(np.random.default_rng(1).random(500) < 0.2)
    frames = [frame_of(60 * np.arange(500), 1, 1), frame_of(60 * hours, 1, 1, "gappy")]
    assert read_wind(pd.concat(frames), ReadOptions()).step == 3600


def test_a_wandering_clock_gets_a_round_step():
    minutes = 10 * np.arange(200) + np.random.default_rng(2).integers(-20, 0, 200) / 60
    record = read_wind(frame_of(minutes, 1, 1), ReadOptions())
    assert (record.start, record.step, np.isnan(record.speed).any()) == (START, 600, False)


@pytest.mark.parametrize("lateness", [[1], [2], [0, 1, 2], [0, 2, 2, 0, 1], [2, 0], [-1, 1, 0]])
@pytest.mark.parametrize(
    ("interval", "offset", "step"),
    [(10, 0, None), (60, 0, None), (60, 0, "10min"), (180, 0, None), (3600, 600, None)],
)
def test_late_stamps_give_the_record_of_punctual_ones(lateness, interval, offset, step):
    random = np.random.default_rng(3)
    seconds = offset + interval * np.flatnonzero(random.random(200) < 0.9)
    speed, direction = random.uniform(1, 9, len(seconds)), random.uniform(0, 360, len(seconds))
    punctual, late = (
        read_wind(
            frame_of(0 * seconds, speed, direction).assign(time=START + each),
            ReadOptions(step=step),
        )
        for each in (seconds, seconds + np.resize(lateness, len(seconds)))
    )
    assert (late.start, late.step) == (punctual.start, punctual.step)
    np.testing.assert_array_equal(late.wind, punctual.wind)
    assert any("as punctual" in note for note in late.notes)


@pytest.mark.parametrize(
    ("offset", "start", "speeds"), [("10min", 600, [1.5, 3.5]), (0, 0, [1, 2.5, 4])]
)
def test_an_offset_can_be_set(offset, start, speeds):
    options = ReadOptions(step="1h", offset=offset)
    record = read_wind(frame_of([0, 10, 60, 70], [1, 2, 3, 4], 90), options)
    assert (record.start, record.speed[:, 0].tolist()) == (START + start, speeds)
    assert ReadOptions.parse(options.model_dump(mode="json"), "copy") == options


@pytest.mark.parametrize(("rule", "speed"), [("first", 2), ("last", 6), ("mean", 4)])
def test_different_values_for_one_time_need_a_rule(rule, speed):
    frame = frame_of([0, 60, 60, 60, 0], [1, 2, 6, None, 1], 90)
    with pytest.raises(InputError, match=r"row 1 and .*row 2: two different.*--duplicates"):
        read_wind(frame, ReadOptions())
    assert read_wind(frame, ReadOptions(duplicates=rule)).speed[:, 0].tolist() == [1, speed]


def test_a_grid_of_centuries_or_beyond_the_limit_is_refused(monkeypatch):
    with pytest.raises(InputError, match=r"to 2210-.*for only 4 samples; check those dates"):
        read_wind(frame_of([0, 60, 10**8, 10**8 + 60], 1, 1), ReadOptions())
    monkeypatch.setattr("windmesh.readers.rows.grid.MAX_CELLS", 2)
    with pytest.raises(InputError, match=r"limit is 2.*--step"):
        read_wind(frame_of([0, 1, 2], 1, 1), ReadOptions())


@pytest.mark.slow
def test_measured_wind_agrees_with_a_plain_pivot(measured):
    path = measured / "ireland_2017.csv.gz"
    table = pd.read_csv(path).pivot(index="time", columns="site")
    record = read_wind([path], ReadOptions())
    assert record.sites == tuple(table["speed"].columns)
    direction = table["direction"].mask(table["speed"] == 0, 0)
    np.testing.assert_allclose(
        record.wind, vector(table["speed"].to_numpy(), direction), atol=1e-12
    )
