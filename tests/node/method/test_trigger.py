"""When a node speaks: by our trigger, by its rivals, and by a user's function."""

import numpy as np
import pytest

from support import fronts, plan_of, record_of
from windmesh.node.config import NodeConfig
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.sim.fast import run_fast

WIND = fronts(1, 2000).wind[:, 0]


def run(function=None, site=0, **settings):
    node, spoke, forecasts = CoreNode(NodeConfig(site, 60, **settings), trigger=function), [], []
    for step, wind in enumerate(WIND):
        spoke.append(node.observe(60 * step, Sample(wind)) is not None)
        forecasts.append(node.forecast().tolist())
    return np.flatnonzero(spoke).tolist(), forecasts, node.counts


@pytest.mark.parametrize("rule", ["sm-rls", "rls"])
@pytest.mark.parametrize("regressor", ["informed", "plain"])
def test_on_delta_it_speaks_when_the_wind_has_moved_from_what_it_last_said(rule, regressor):
    expected, said = [], 0
    for step in range(1, len(WIND)):
        if abs(WIND[step] - said) > 3:
            expected, said = [*expected, step], WIND[step]
    steps, _, counts = run(trigger="delta", bound=3.0, rule=rule, regressor=regressor)
    assert steps == expected
    assert counts.updates == (len(WIND) - 1 if rule == "rls" else len(steps))


@pytest.mark.slow
def test_periodic_sites_keep_their_period_and_take_turns():
    turns = [run(site=site, trigger="periodic", budget=0.25)[0] for site in range(5)]
    assert {gap for steps in turns for gap in np.diff(steps)} == {4}
    assert {steps[0] % 4 for steps in turns} == {0, 1, 2, 3}


@pytest.mark.parametrize("trigger", ["news", "delta", "periodic"])
def test_every_trigger_uses_its_budget_and_no_more(trigger):
    assert 185 <= len(run(trigger=trigger, budget=0.1)[0]) <= 200


@pytest.mark.slow
def test_a_function_can_be_the_default_trigger_or_a_rival():
    assert run(lambda evidence: abs(evidence.news) * evidence.audience) == run()
    assert run(lambda evidence: abs(evidence.wind - evidence.last_told)) == run(trigger="delta")


def test_a_verdict_is_followed_whatever_the_budget():
    steps, _, counts = run(lambda evidence: evidence.steps_silent >= 2, budget=0.01)
    assert steps == list(range(1, len(WIND), 2))
    assert counts.updates == len(steps)


@pytest.mark.parametrize("answer", [None, "yes", np.nan, 1j])
def test_any_other_answer_is_refused(answer):
    with pytest.raises(TypeError, match="should return True, False or a size"):
        run(lambda _: answer)


@pytest.mark.parametrize("step", [600, 3600, 7 * 3600])
@pytest.mark.parametrize("settings", [{}, {"budget": 1}, {"bound": 0.1}, {"filter": "rls"}])
def test_no_30_days_hold_more_than_the_monthly_budget(step, settings):
    month = -(-30 * 86_400 // step)
    rows = np.arange(max(2 * month, 1500))
    storms = np.where(rows // (month // 2) % 3 == 2, 1.5, 1)
    wind = np.resize(WIND, len(rows)) * storms
    record = record_of(np.column_stack([wind, wind[::-1]]), step)
    sent = run_fast(plan_of(record, monthly_budget=0.15, horizons=[1], **settings)).broadcast
    fullest = max(np.convolve(each, np.ones(month)).max() for each in sent.T)
    assert 0.13 * month <= fullest <= 0.15 * 30 * 86_400 / step
    assert sent[month:].mean() > 0.075
