"""How good the gusts, the chances and the intervals are, and whether crossings are sent."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.pages import markdown
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Outcome, Plan, limits_of, make_plan
from windmesh.sim.fast import run_fast
from windmesh.wind.chances import chance_scores
from windmesh.wind.scores import SPEED_CLASSES, coverage_by_class, score

_RECORDS = ("knmi_gusts", "ireland_2017", "nyc_2013", "haute_borne_2014")
_USUAL_LIMIT, _RARE_LIMITS = 15, (20, 25)
_FEWEST_FORECASTS = 500
_CALM, _WEAKENING, _SPELL = slice(2000, 5000), 0.05, 48


def tables(data: Path) -> dict[str, str]:
    plans = {name: _plan(data, name) for name in _RECORDS}
    intervals = markdown(_interval_row(*each) for each in plans.items())
    return {
        "limits": _limits(plans["knmi_gusts"]),
        "intervals": f"{intervals}\n\n{_after_a_calm(plans['ireland_2017'])}",
    }


def _plan(data: Path, name: str) -> Plan:
    settings = {"sites": data / f"{name}.sites.csv", "horizons": (1, 3, 6)}
    return make_plan(load_request(data / f"{name}.csv.gz", settings))


def _joined(by_horizon: dict[int, Any], *keys: Any, digits: int = 1) -> str:
    values = list(by_horizon.values())
    for key in keys:
        values = [each[key] for each in values]
    return " / ".join(f"{value:.{digits}f}" for value in values)


def _with_limit(plan: Plan, limit: float) -> tuple[Outcome, dict[str, Any]]:
    plan = plan.changed(limit={"gust": limit})
    outcome, limits = run_fast(plan), limits_of(plan.configs)
    return outcome, chance_scores(plan.record, outcome.forecasts, plan.first_scored, limits)["gust"]


def _came_true(by_horizon: dict[int, Any]) -> str:
    """Of the forecasts that are nearest to 30%."""
    groups = {
        horizon: min(scores["reliability"], key=lambda group: abs(group["chance"] - 30))
        for horizon, scores in by_horizon.items()
    }
    return _joined(groups, "came_true", digits=0)


def _limits(plan: Plan) -> str:
    outcome, chances = _with_limit(plan, _USUAL_LIMIT)
    scores = score(plan.record, outcome.forecasts, plan.first_scored)
    crossed = np.diff(np.asarray(plan.record.gust) >= _USUAL_LIMIT, axis=0)
    sent = 100 * outcome.broadcast[1:][crossed].mean()
    at, within = chances["at"], chances["any"]
    rows = {
        "Skill of the gust": _joined(scores, "gust_skill"),
        "Gusts within their interval": _joined(scores, "gust_coverage"),
        f"Brier skill for gusts of {_USUAL_LIMIT} m/s": _joined(at, "brier_skill"),
        "Its crossings that were sent at once": f"{sent:.1f}",
        "Passings caught by the rule above": _joined(within, "alarms", 30, "caught", digits=0),
        "Its alarms that were false": _joined(within, "alarms", 30, "false", digits=0),
        "Chances of 30% that came true": _came_true(at),
    }
    for limit in _RARE_LIMITS:
        at = _with_limit(plan, limit)[1]["at"]
        share = at[1]["reached"] / at[1]["scored"]
        rows[f"The same for {limit} m/s, which {share:.1%} of hours reach"] = _came_true(at)
    return markdown({"Measure": name, "Percent": cells} for name, cells in rows.items())


def _interval_row(name: str, plan: Plan) -> dict[str, str]:
    forecasts = run_fast(plan).forecasts
    by_horizon = coverage_by_class(plan.record, forecasts, plan.first_scored)["speed"]
    row = {"Wind": name}
    for speeds in SPEED_CLASSES:
        fewest = min(each.get(speeds, {}).get("forecasts", 0) for each in by_horizon.values())
        is_known = fewest >= _FEWEST_FORECASTS
        row[speeds.capitalize()] = _joined(by_horizon, speeds, "coverage") if is_known else "-"
    scores = score(plan.record, forecasts, plan.first_scored)
    return row | {"Interval score, m/s": _joined(scores, "interval_score", digits=2)}


def _after_a_calm(plan: Plan) -> str:
    wind = plan.record.wind[: _CALM.stop + _SPELL].copy()
    wind[_CALM] *= _WEAKENING
    record = replace(plan.record, wind=wind, speed=np.abs(wind))
    held = _joined(
        score(record, run_fast(replace(plan, record=record)).forecasts, _CALM.stop),
        "coverage",
        digits=0,
    )
    return (
        f"After {_CALM.stop - _CALM.start:,} hours of ireland_2017 at a twentieth of its speed, "
        f"the intervals of the next {_SPELL} held {held}% of the time."
    )
