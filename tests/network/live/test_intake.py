import logging

import pytest

from live_support import STEP
from windmesh.network.live.feeds import Line
from windmesh.network.live.intake import Complaints, Intake
from windmesh.network.live.station import Station
from windmesh.node.config import NodeConfig
from windmesh.readers.options import ReadOptions
from windmesh.wind.conventions import iso_times


def take(*lines):
    """Return the intake, and the times of the steps that the lines led to."""
    intake, station, steps = (
        Intake("a", ReadOptions(), Complaints()),
        Station(NodeConfig(0, STEP)),
        [],
    )
    for text in lines:
        if reading := intake.read(Line("here", text.encode()), station):
            station.bins.add(reading)
            if station.bins.unfinished_seconds == 0:
                station.take_bin()
                steps.append(str(iso_times(station.node.time))[:16])
    return intake, steps


@pytest.mark.parametrize(
    "false",
    [["2142-01-01T00:10", "2142-01-01T00:20", "2142-01-01T00:30"], ["2021-01-01T00:02"]],
    ids=["a logger's clock leaps for a while", "one stray line off the grid"],
)
def test_true_dates_are_used_again_after_false_ones(false):
    true = ["2020-01-01T00:00", "2020-01-01T00:40", "2020-01-01T00:50"]
    _, steps = take(*(f"{time},5,200" for time in (true[0], *false, *true[1:])))
    assert [step for step in steps if step.startswith("2020")] == true


def test_lines_that_give_no_wind_are_told_and_counted(caplog):
    caplog.set_level(logging.INFO)
    intake, steps = take("2020-01-01T00:00,A,5,200", "2020-01-01T00:00,a,-5,200")
    assert intake.lines == {"of other sites": 1, "without a usable wind": 1}
    assert "of the site 'A', and none yet is of 'a'" in caplog.text
    assert "counts as a gap" in caplog.text
    assert len(steps) == 1
