import numpy as np
import pytest

from support import fronts, plan_of, record_of, table_of
from windmesh import InputError
from windmesh.sim.costs import bill_of
from windmesh.sim.faults import Losses
from windmesh.sim.harness import run_simpy

RECORD = record_of(fronts(3, 1000).wind)
SECOND_DAY = {"start": "2020-01-02", "end": "2020-01-03"}


def run(loss=0, **faults):
    return run_simpy(plan_of(RECORD, filter="rls", loss=loss, faults=faults))


def received(outcome):
    return [counts.received for counts in outcome.counts]


def test_every_delivery_is_received_or_lost_at_the_stated_rate():
    outcome = run(loss=0.3)
    assert (np.add(received(outcome), outcome.extras["lost"]) == 2000).all()
    assert sum(outcome.extras["lost"]) / 6000 == pytest.approx(0.3, abs=0.02)


def test_bursts_have_the_stated_share_and_length():
    plan = plan_of(RECORD, faults={"burst_loss": 0.25, "burst_steps": 10})
    bad = Losses(plan, plan.loss_by_link).draw(5000)
    bursts = np.count_nonzero(np.diff(bad.astype(int), axis=0) == 1)
    assert bad.mean() == pytest.approx(0.25, abs=0.04)
    assert bad.sum() / bursts == pytest.approx(10, rel=0.15)


def test_what_a_link_loses_depends_on_the_step_and_not_on_how_the_steps_are_drawn():
    plan = plan_of(RECORD, loss=0.1, faults={"burst_loss": 0.25})
    at_once, in_turn = (Losses(plan, plan.loss_by_link) for _ in range(2))
    assert (at_once.draw(50) == np.vstack([in_turn.draw(1) for _ in range(50)])).all()


@pytest.mark.slow
def test_a_delay_within_the_wait_changes_nothing_and_a_longer_one_is_late():
    prompt, within, beyond = run(), run(delay="1min", wait="1min"), run(delay=61, wait=60)
    np.testing.assert_array_equal(table_of(within), table_of(prompt))
    assert within.extras["late"] == [0, 0, 0]
    assert beyond.extras["late"] == received(beyond) == [2000] * 3
    assert not np.allclose(table_of(beyond), table_of(prompt))


def test_jitter_makes_the_exponential_share_late():
    late = sum(run(jitter=30, wait=30).extras["late"])
    assert late / 6000 == pytest.approx(np.exp(-1), abs=0.02)


def test_messages_that_overtake_each_other_are_all_accounted_for():
    outcome = run(jitter="5h", wait=0)
    assert outcome.extras["late"] == [2000] * 3
    assert max(received(outcome)) < 2000
    assert bill_of(plan_of(RECORD), outcome).totals["deliveries"] == 6000
    assert np.isfinite(table_of(outcome)).all()


def test_a_partition_cuts_only_the_links_that_cross_it():
    assert run(partitions=[{"sites": ["s0"], **SECOND_DAY}]).extras["lost"] == [48, 24, 24]


def test_a_node_that_is_out_neither_measures_hears_nor_forecasts():
    outcome = run(outages=[{"sites": ["s0"], **SECOND_DAY}])
    assert [counts.samples for counts in outcome.counts] == [976, 1000, 1000]
    assert outcome.extras["lost"] == [48, 0, 0]
    absent = np.argwhere(np.isnan(outcome.forecasts.speed[..., 0]))
    assert absent.tolist() == [[row, 0] for row in range(24, 48)]


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"outages": [{"sites": ["x"], **SECOND_DAY}]}, "no site 'x'"),
        ({"outages": [{"sites": "s0", "start": "1999-01-01", "end": "2000-01-01"}]}, "outside"),
        ({"outages": [{"sites": "s0", "start": "2020-02-01", "end": "2020-01-01"}]}, "after start"),
        ({"wait": "1h"}, "less than the step"),
    ],
)
def test_faults_that_make_no_sense_are_refused(faults, message):
    with pytest.raises(InputError, match=message):
        run(**faults)
