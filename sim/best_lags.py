"""Giving a rival the number of lags that suits it."""

from dataclasses import replace

import numpy as np

from windmesh.scenarios.plan import Plan
from windmesh.sim.measures import mean_skill, measure, run_quickest

_LAGS = (1, 2, 3)
_HEAD_START = 0.75
"""Points of skill for each further lag, which pays only later than a training part can show."""


def with_best_lags(plan: Plan) -> Plan:
    """Return the plan with the lags that do best in the second half of its training part."""
    if plan.first_scored < 2:
        return plan
    past = plan.record.rows(0, plan.first_scored)
    trial = replace(plan, record=past, first_scored=plan.first_scored // 2)
    trials = [trial.changed(lags=lags) for lags in _LAGS]
    skills = np.array([mean_skill(each, measure(each, run_quickest(each))) for each in trials])
    skills += _HEAD_START * np.array(_LAGS)
    return plan if np.isnan(skills).all() else plan.changed(lags=_LAGS[np.nanargmax(skills)])
