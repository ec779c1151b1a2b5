"""A run boiled down to its scores and costs, small enough to keep by the thousand."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windmesh.scenarios.plan import Outcome, Plan, limits_of
from windmesh.sim.costs import Bill, bill_of
from windmesh.sim.fast import run_fast, unmodelled
from windmesh.sim.harness import run_simpy
from windmesh.wind.chances import chance_scores
from windmesh.wind.conventions import Reals
from windmesh.wind.scores import Cases, main_kind, score

_LAGS = (1, 2, 3)
_HEAD_START = 0.75
"""Points of skill for each further lag, which pays only later than a training part can show."""


class Measures(NamedTuple):
    scores: dict[int, dict[str, float]]
    bill: Bill
    message_rate: float
    """Broadcasts for each sample."""

    @property
    def cost(self) -> dict[str, float]:
        return self.bill.totals


def measure(plan: Plan, outcome: Outcome) -> Measures:
    samples = sum(counts.samples for counts in outcome.counts)
    return Measures(
        score(plan.record, outcome.forecasts, plan.first_scored),
        bill_of(plan, outcome),
        int(outcome.broadcast.sum()) / max(samples, 1),
    )


def brier_scores(plan: Plan, outcome: Outcome) -> dict[int, dict[str, float]]:
    """By horizon, the main scores of the chances at that step. It is flat, for many runs."""
    limits = limits_of(plan.configs)
    found = chance_scores(plan.record, outcome.forecasts, plan.first_scored, limits)
    return {
        horizon: {
            f"{name}_{key}": scores["at"][horizon][key]
            for name, scores in found.items()
            if "at" in scores
            for key in ("brier", "brier_skill")
        }
        for horizon in plan.scenario.horizons
    }


def mean_skill(plan: Plan, measures: Measures) -> float:
    """Return the skill by which the plan's record is judged, averaged over the horizons."""
    key = f"{main_kind(plan.record)}_skill"
    return float(np.mean([scores[key] for scores in measures.scores.values()]))


def run_quickest(plan: Plan) -> Outcome:
    """Run compiled where the plan allows it. The two drivers give the same results."""
    return run_simpy(plan) if plan.own or unmodelled(plan.scenario) else run_fast(plan)


def errors_of(plan: Plan, outcome: Outcome, index: int, first: int) -> tuple[Reals, Cases]:
    """Return the size of each error at one horizon: [forecast or persistence, issue time, site].

    The errors are of the vector, or of the speed if the record has no directions.
    """
    forecasts = outcome.forecasts
    cases = Cases.of(plan.record, forecasts.horizons[index], first)
    if plan.record.has_direction:
        ours = np.abs(cases.vector_error(np.asarray(forecasts.vector)[..., index]))
    else:
        ours = np.abs(cases.speed_error(forecasts.speed[..., index]))
    return np.array([ours, np.abs(cases.now - cases.later)]), cases


def squared_errors(plan: Plan, outcome: Outcome) -> Reals:
    """[forecast or persistence, issue time, site] at the nearest horizon; 0 where not scored."""
    errors, cases = errors_of(plan, outcome, 0, 0)
    return np.where(cases.counted, errors**2, 0)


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
