import numpy as np
import pytest

from live_support import STEP, WIND
from windmesh.network.live.station import Station
from windmesh.node.config import NodeConfig
from windmesh.readers.lines import Reading

CONFIG = NodeConfig(site=0, step=STEP, horizons=(2,))


def feed(station, rows):
    forecasts = []
    for row in rows:
        assert not station.is_old(row * STEP)
        station.bins.add(Reading(row * STEP, wind := WIND[row % len(WIND), 0], abs(wind)))
        station.take_bin()
        forecasts.append(station.forecast().tolist())
    return forecasts


@pytest.mark.parametrize(
    "mishap",
    [
        lambda station: [station.skip_step() for _ in range(30)],
        lambda station: feed(station, [9999]),
    ],
    ids=["a logger that delivers late", "a stray date"],
)
def test_steps_that_turn_out_premature_leave_no_trace(mishap):
    troubled, calm = Station(CONFIG), Station(CONFIG)
    feed(troubled, range(100))
    mishap(troubled)
    troubled = Station.restored(CONFIG, troubled.snapshot())
    assert feed(troubled, range(100, 140)) == feed(calm, range(140))[100:]


def test_a_true_gap_is_the_same_with_or_without_provisional_steps():
    waiting, calm = Station(CONFIG), Station(CONFIG)
    for station in waiting, calm:
        feed(station, range(100))
    for _ in range(20):
        waiting.skip_step()
    assert feed(waiting, range(120, 140)) == feed(calm, range(120, 140))
    assert waiting.is_old(139 * STEP)


def test_after_downtime_a_step_without_a_sample_is_the_present_one():
    station = Station(CONFIG)
    feed(station, range(10))
    station.skip_step(9.5 * STEP)
    assert station.node.time == 10 * STEP
    station.skip_step(150.5 * STEP)
    assert station.node.time == 150 * STEP


def test_readings_between_steps_are_averaged_into_the_next():
    station = Station(CONFIG)
    for time, wind in (100, 2 + 0j), (300, complex(np.nan)), (500, 2j):
        station.bins.add(Reading(time, wind, abs(wind)))
    assert station.bins.unfinished_seconds == 100
    assert not station.bins.closes(605)
    assert station.bins.closes(606)
    station.take_bin()
    assert station.node.time == 600
    assert station.forecast()[0, :3] == pytest.approx([2**0.5, 2**0.5, 2])


def test_recent_skill_is_that_of_the_forecasts_issued():
    station = Station(CONFIG)
    u, v = np.array(feed(station, range(400)))[:-2, 0, :2].T
    later, fading = WIND[2:400, 0], 0.995 ** np.arange(398)[::-1]
    ours, persistence = (fading @ abs(guess - later) ** 2 for guess in (u + 1j * v, WIND[:398, 0]))
    assert station.recent_skill == pytest.approx(100 * (1 - np.sqrt(ours / persistence)))


def test_a_suspect_sensor_does_not_count_for_the_skill():
    station, skills = Station(CONFIG), []
    feed(station, range(200))
    for row in range(200, 240):
        station.bins.add(Reading(row * STEP, 7.31 + 2j, abs(7.31 + 2j)))
        station.take_bin()
        station.forecast()
        skills.append(station.recent_skill)
    assert station.node.suspect == "stuck"
    assert len(set(skills[20:])) == 1


def test_only_the_first_late_reading_completes_a_step():
    station = Station(CONFIG)
    station.bins.add(Reading(601, 1j, 1.0))
    station.take_bin()
    assert not station.is_old(602)
    station.bins.add(Reading(602, 2j, 2.0))
    station.take_bin()
    assert station.node.time == 1200
