"""A scheme of the user's own: what it sees, what is counted for it, and how it fails."""

import struct
import sys
from functools import partial

import numpy as np
import pytest

from scheme_support import Mean, with_scheme
from support import START, fronts, plan_of, record_of
from windmesh import RunError, Scheme
from windmesh.scenarios.plan import lengths_of
from windmesh.sim.harness import run_simpy

RECORD = record_of(fronts(3, 60).wind)


def diaries_of(record=RECORD, **settings):
    """Run a scheme that sends its time at every step, and notes every call that it gets."""
    diaries = {}

    class Diarist(Scheme):
        def __init__(self, setup):
            self.diary = diaries[setup.site] = [setup]

        def observe(self, time, wind):
            self.diary.append(("observe", time, wind))
            return struct.pack("<q", time)

        def receive(self, time, sender, data):
            assert type(data) is bytes
            self.diary.append(("receive", time, sender, *struct.unpack("<q", data)))

        def forecast(self, time):
            self.diary.append(("forecast", time))

    outcome = run_simpy(with_scheme(plan_of(record, **settings), Diarist))
    return diaries, outcome


def test_a_scheme_sees_its_own_samples_and_its_neighbours_bytes_in_order_and_nothing_else():
    diaries, _ = diaries_of(site={"s0": {"neighbours": ["s2"]}, "s2": {"lags": 5}}, budget=0.3)
    setup, *calls = diaries[0]
    assert (setup.name, setup.neighbours, setup.neighbour_lags) == ("s0", (2,), (5,))
    assert (setup.budget, setup.bound, setup.step, setup.coordinates) == (0.3, None, 3600, {})
    assert calls == [
        call
        for time, wind in zip(RECORD.times, RECORD.wind[:, 0], strict=True)
        for call in (("observe", time, wind), ("receive", time, 2, time), ("forecast", time))
    ]


def test_a_scheme_is_told_where_it_and_its_neighbours_are_and_no_others():
    record = fronts(5, 20)
    setup = diaries_of(record, neighbours=2)[0][3][0]
    assert len(setup.coordinates) == 3
    for site in (3, *setup.neighbours):
        assert setup.coordinates[site] == tuple(record.coordinates[site])


@pytest.mark.parametrize(
    "settings",
    [
        {"loss": 0.3},
        {"faults": {"burst_loss": 0.3}},
        {"faults": {"delay": 60}},
        {"faults": {"delay": "1h"}},
        {"faults": {"jitter": 30}},
        {"faults": {"partitions": [{"sites": "s1", "start": "2020-01-02", "end": "2020-01-03"}]}},
        {"faults": {"outages": [{"sites": "s1", "start": "2020-01-02", "end": "2020-01-03"}]}},
    ],
    ids=str,
)
def test_a_scheme_meets_the_very_faults_that_the_built_in_nodes_meet(settings):
    ours, (_, theirs) = run_simpy(plan_of(RECORD, filter="rls", **settings)), diaries_of(**settings)
    assert sum(ours.extras["lost"] + ours.extras["late"]) > 0
    assert theirs.extras == ours.extras
    np.testing.assert_array_equal(theirs.broadcast, ours.broadcast)
    for own, built_in in zip(theirs.counts, ours.counts, strict=True):
        assert (own.samples, own.received) == (built_in.samples, built_in.received)
        assert (own.broadcasts, own.bytes_sent) == (built_in.broadcasts, 8 * built_in.broadcasts)


def test_a_site_that_nobody_listens_to_sends_nothing():
    _, outcome = diaries_of(neighbours=0)
    assert not outcome.broadcast.any()
    assert [counts.bytes_sent for counts in outcome.counts] == [0, 0, 0]


def test_the_counts_are_those_of_the_messages_and_of_the_schemes_own_tally():
    plan = with_scheme(plan_of(RECORD, budget=0.5), Mean)
    outcome = run_simpy(plan)
    lengths = outcome.broadcast * (16 + np.abs(RECORD.wind).astype(int))
    np.testing.assert_array_equal(lengths_of(plan, outcome), lengths)
    for site, counts in enumerate(outcome.counts):
        assert (counts.bytes_sent, counts.operations) == (lengths[:, site].sum(), 7 * 60)
        assert counts.received == outcome.broadcast.sum() - outcome.broadcast[:, site].sum()
        assert np.isnan(counts.updates)


def test_the_twins_of_a_scheme_are_its_own_only_where_it_says_that_they_can_be():
    class Unsure(Mean):
        has_always_on = False

    sure, unsure = (with_scheme(plan_of(RECORD, bound=1), each) for each in (Mean, Unsure))
    assert sure.always_on().own == sure.alone().own == sure.own
    assert run_simpy(sure.always_on()).broadcast.all()
    assert (unsure.always_on().own, unsure.alone().own) == (None, unsure.own)
    assert "Always on is the built-in method" in " ".join(unsure.notes)
    assert sure.changed(filter="beacon").own is None


def faulty(step, act):
    """A scheme that does `act` in the place of one of its steps, at site s1 in the fourth hour."""

    def instead(self, time, *others):
        if (self.setup.name, time) == ("s1", START + 3 * 3600):
            return act()
        return getattr(Mean, step)(self, time, *others)

    return type("Faulty", (Mean,), {step: instead})


@pytest.mark.parametrize(
    ("step", "act", "cause"),
    [
        ("observe", lambda: 1 / 0, r"ZeroDivisionError: .*\(test_scheme.py, line \d+"),
        ("receive", lambda: np.linalg.inv([[0]]), r"LinAlgError: .*\(test_scheme.py, line"),
        ("receive", lambda: b"reply", "receive returned bytes.*from the next observe"),
        ("receive", lambda: bytearray(2), "receive returned bytes"),
        ("forecast", sys.exit, "SystemExit"),
        ("observe", lambda: "text", "bytes or None, not str"),
        ("observe", lambda: True, "bytes or None, not bool"),
        ("observe", lambda: b"", "0 bytes"),
        ("observe", lambda: bytes(4097), "4,097 bytes"),
        ("observe", lambda: None, "has_always_on, but was silent"),
        ("forecast", lambda: 1j, "2 complex number"),
        ("forecast", lambda: [[1, 2], [3, 4]], "2 complex number"),
        ("forecast", lambda: [[1, 2], 3], "2 complex number"),
        ("forecast", lambda: ["1", "2"], "2 complex number"),
        ("forecast", lambda: [1, np.inf], "infinite wind"),
        ("forecast", lambda: {"speed": [1, 2]}, "it needs wind"),
        ("forecast", lambda: {"wind": [1, 2], "sped": [1, 2]}, "'sped'"),
        ("forecast", lambda: {"wind": [1, 2], "speed": [1j, 2]}, "2 real number"),
        ("forecast", lambda: {"wind": [1, 2], "speed_low": [1, 2]}, "both speed_low"),
    ],
)
def test_a_fault_in_a_scheme_names_the_site_the_time_and_the_cause(step, act, cause):
    plan = with_scheme(plan_of(RECORD, budget=1, horizons=[1, 2]), faulty(step, act))
    place = "the scheme Faulty failed at site s1, at 2020-01-01T03:00:00Z: .*"
    with pytest.raises(RunError, match=place + cause):
        run_simpy(plan)


def test_the_users_own_exception_is_the_cause_for_a_debugger():
    with pytest.raises(RunError) as caught:
        run_simpy(with_scheme(plan_of(RECORD), faulty("forecast", lambda: {}[0])))
    assert isinstance(caught.value.__cause__, KeyError)


def test_a_class_that_is_no_scheme_is_refused_before_the_run():
    with pytest.raises(RunError, match="at its start: TypeError"):
        with_scheme(plan_of(RECORD), int)
    with pytest.raises(RunError, match="has no method observe"):
        with_scheme(plan_of(RECORD), str)


def test_a_scheme_may_give_speeds_and_an_interval_and_take_arguments():
    class Steady(Mean):
        def __init__(self, setup, width):
            super().__init__(setup)
            self.width = width

        def forecast(self, time):
            return {"wind": [3 + 4j], "speed_low": [5 - self.width], "speed_high": [5 + self.width]}

    plan = with_scheme(plan_of(RECORD, horizons=[2]), partial(Steady, width=2))
    made = run_simpy(plan).forecasts
    assert plan.own.name == "Steady"
    for values, expected in ((made.speed_low, 3), (made.speed, 5), (made.speed_high, 7)):
        assert (values == expected).all()
    assert run_simpy(with_scheme(plan, Mean)).forecasts.speed_low is None
