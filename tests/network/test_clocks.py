import numpy as np
import pytest

from support import START
from windmesh.network.peers import Clocks
from windmesh.wind.binning import Grid

HOUR = 3600


def judged(offsets, pace, wall_start=START, steps=200):
    """Sites speak on a fifth of their steps. Yield the verdict after each step."""
    now, random = [wall_start], np.random.default_rng(0)
    clocks = Clocks(Grid(HOUR, 0), lambda: now[0])
    for step in range(steps):
        now[0] = wall_start + step * pace + 2
        for site in random.permutation(len(offsets)):
            if random.random() < 0.2:
                clocks.note(site, (START // HOUR + step + offsets[site]) % 4096)
        yield clocks.offsets()


@pytest.mark.parametrize("hours", [3, -3])
def test_a_clock_in_another_zone_is_named_with_its_offset(hours):
    verdicts = list(judged([0, 0, hours], HOUR))
    assert verdicts[40:] == [{2: hours * HOUR}] * 160


@pytest.mark.parametrize("hours", [3, -3])
def test_in_a_replay_the_sites_judge_each_other(hours):
    verdicts = list(judged([0] * 11 + [hours], 0.5, START + 1000 * HOUR))
    assert {site for each in verdicts[40:] for site in each} == {11}
    assert np.mean([each.get(11, 0) * hours > 0 for each in verdicts]) > 0.6


@pytest.mark.parametrize("pace", [HOUR, 0.5, 0.001])
@pytest.mark.parametrize("sites", [1, 2, 12])
def test_silence_is_not_taken_for_a_wrong_clock(pace, sites):
    assert not any(judged([0] * sites, pace, START + 1000 * HOUR))


def test_nodes_that_catch_up_one_after_another_keep_time_with_nobody():
    clocks = Clocks(Grid(HOUR, 0), lambda: START + 1000 * HOUR)
    for site in "abc":
        for step in range(0, 80, 4):
            clocks.note(site, START // HOUR + step)
    assert (clocks.offsets(), clocks.agree) == ({}, False)
