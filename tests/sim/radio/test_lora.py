"""Time on air and the regions' limits, against published values."""

from dataclasses import replace

import numpy as np
import pytest

from support import plan_of, record_of
from windmesh import InputError
from windmesh.scenarios.link_settings import Lora
from windmesh.scenarios.schema import Scenario
from windmesh.sim.links import link_of
from windmesh.sim.radio.lora import Radio, time_on_air


def radio(step=3600, wait=None, overhead=None, lorawan=False, **lora):
    faults, cost = {"wait": wait}, {"overhead_bytes": overhead}
    return Radio.of(Scenario(link="lora", lora=lora, faults=faults, cost=cost), step, lorawan)


def notes(kilometres, **lora):
    record = record_of(np.ones((3, 2)))
    record = replace(record, coordinates=np.array([[0, 0], [kilometres / 111.2, 0]]))
    return " ".join(link_of(plan_of(record, link="lora", lora=lora)).notes())


@pytest.mark.parametrize(
    ("frame", "settings", "milliseconds"),
    [
        (24, {"spreading_factor": 7}, 61.7),
        (24, {"spreading_factor": 10}, 370.7),
        (24, {"spreading_factor": 11}, 823.3),
        (24, {"spreading_factor": 12}, 1482.8),
        (24, {"spreading_factor": 7, "bandwidth_khz": 250}, 30.8),
        (64, {"spreading_factor": 12}, 2793.5),
        (20, {"spreading_factor": 12, "coding_rate": 8}, 1712.1),
    ],
)
def test_time_on_air_is_semtechs(frame, settings, milliseconds):
    assert 1000 * time_on_air(frame, Lora(**settings)) == pytest.approx(milliseconds, abs=0.05)


def test_the_longest_messages_that_the_regions_allow_fit_with_their_frame():
    assert radio(region="us915", spreading_factor=10).airtime(11) == pytest.approx(0.3707, abs=1e-4)
    assert radio(spreading_factor=12).airtime(51) == pytest.approx(2.7935, abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "size", "message"),
    [
        ({"region": "US915", "spreading_factor": 10}, 12, "over the 11 that us915 allows"),
        ({"spreading_factor": 12}, 52, "over the 51 that eu868 allows"),
        ({"region": "us915", "spreading_factor": 10, "coding_rate": 8}, 10, "over the 0.4 s"),
        ({"region": "us915", "spreading_factor": 11}, 10, "does not allow spreading_factor 11"),
        ({"region": "us915", "bandwidth_khz": 500, "lorawan": True}, 10, "It allows 7 at 125"),
        ({"region": "us915", "spreading_factor": 12, "bandwidth_khz": 500}, 54, "over the 53"),
        ({"overhead": 246}, 10, "a frame of 256, and LoRa carries at most 255"),
        ({"overhead": 255}, 1, "leaves no room"),
        ({"bandwidth_khz": 500}, 10, "at bandwidth_khz 500"),
        ({"spreading_factor": 12, "window": 1}, 10, "longer than the window of 1 s"),
        ({"window": "1h"}, 10, "less than the step"),
        ({"window": 20, "wait": 10}, 10, "should wait until lora.window"),
    ],
)
def test_what_may_not_be_sent_is_refused(settings, size, message):
    with pytest.raises(InputError, match=message):
        radio(**settings).airtime(size)


def test_the_default_window_fits_the_step_and_the_wait():
    found = [radio(), radio(listen="always"), radio(step=6), radio(wait=2), radio(window=90)]
    assert [each.window for each in found] == [5, 30, 3, 2, 90]


def test_at_500_khz_a_radio_in_us915_may_stay_on_its_frequency_for_as_long_as_it_needs():
    assert radio(region="us915", spreading_factor=12, bandwidth_khz=500).airtime(53) > 0.4
    assert "has to hop" in notes(1, region="us915")
    assert notes(1, region="us915", bandwidth_khz=500) == ""


def test_the_range_follows_from_the_path_loss_the_power_and_the_sensitivity():
    ranges = [radio(spreading_factor=factor).range_km for factor in (7, 12)]
    assert ranges == pytest.approx([3.15, 6.15], abs=0.01)
    assert radio(gain_db=23.2).range_km == pytest.approx(10 * ranges[0])
    assert radio(radio="sx1262").range_km == pytest.approx(radio(gain_db=8).range_km)
    assert radio(bandwidth_khz=250, gain_db=3.01).range_km == pytest.approx(ranges[0], 1e-3)


def test_a_link_beyond_the_range_gets_a_warning_with_the_spreading_factor_that_would_reach():
    assert notes(3) == notes(4.5, spreading_factor=9) == ""
    assert "lora.spreading_factor=9 would reach 5.0 km" in notes(4.5)
    assert "is 14.0 km. No spreading factor would reach: the best, SF11," in notes(14)
    assert "the best, SF10," in notes(14, region="us915")
