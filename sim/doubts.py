"""Reasons why a record or a run cannot show what a network achieves or saves."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from windmesh.scenarios.plan import Plan
from windmesh.wind.clocks import clock_shifts
from windmesh.wind.conventions import Complexes
from windmesh.wind.scores import Cases, main_kind
from windmesh.wind.statistics import lack_of_overlap
from windmesh.wind.text import listed

FEWEST_SCORED = 200
"""With fewer forecasts a site, chance decides the skill, and no node has settled at its budget."""
_NEARLY_ALWAYS = 0.98
_FEWEST_SAMPLES = 12  # fewer than these can be alike by chance
_ROUNDING = 1e-6
_FEW_MISSING, _MOSTLY_MISSING = 0.005, 0.5
_DIVERGED_SKILL = -900
"""In percent. The errors are then ten times those of persistence."""

Scores: TypeAlias = Mapping[int, Mapping[str, float]]


def doubts(plan: Plan) -> tuple[str, ...]:
    """Return a sentence for each reason. With any, no confident sentence should be written."""
    record, found = plan.record, []
    counted = Cases.of(record, plan.scenario.horizons[0], plan.first_scored).counted
    most = int(counted.sum(axis=0).max(initial=0))
    if most < FEWEST_SCORED:
        found.append(
            f"The record is too short to judge: a site needs {FEWEST_SCORED} forecasts that can be "
            f"scored, and none has more than {most}."
        )
    ailing: dict[str, list[str]] = {}
    for name, wind in zip(record.sites, record.wind[plan.first_scored :].T, strict=True):
        if ailment := _ailment(wind[~np.isnan(wind)], record.has_direction):
            ailing.setdefault(ailment, []).append(name)
    found += [
        f"{ailment} at {listed(names)} in nearly all of the scored period, which distorts the "
        "skill and the savings. Check the sensor, or leave the site out."
        for ailment, names in ailing.items()
    ]
    if any(config.neighbours for config in plan.configs):
        found += filter(None, [lack_of_overlap(record) or _lack_of_company(plan)])
        if not plan.scenario.synthetic:
            found += [shift.sentence for shift in clock_shifts(record)]
    return tuple(found)


def forecast_doubts(plan: Plan, scores: Scores) -> tuple[str, ...]:
    """Return the reasons that lie in the forecasts rather than in the record."""
    found, key = [], main_kind(plan.record)
    if _missing_share(scores) >= _MOSTLY_MISSING:
        found.append(missing_forecasts(plan, scores))
    skills = [each.get(f"{key}_skill", np.nan) for each in scores.values()]
    if plan.own and (lost := [skill for skill in skills if skill < _DIVERGED_SKILL]):
        found.append(
            f"The errors of {plan.own.name} are {1 - min(lost) / 100:.3g} times those of "
            "persistence, so it has probably diverged."
        )
    return tuple(found)


def missing_forecasts(plan: Plan, scores: Scores) -> str:
    """Return a sentence if more than a stray few of the forecasts were absent, else nothing."""
    if (share := _missing_share(scores)) < _FEW_MISSING:
        return ""
    said = f"{share:.1%} of the forecasts were missing, and were scored as persistence."
    if plan.own and plan.own.kind == "scheme":
        said += (
            f" {plan.own.name}.forecast returned None or NaN for them; note that observe is given "
            "NaN in a gap."
        )
    return said


def _missing_share(scores: Scores) -> float:
    missing, scored = (sum(each[key] for each in scores.values()) for key in ("missing", "scored"))
    return missing / scored if scored else 0.0


def _lack_of_company(plan: Plan) -> str:
    """Sites may overlap early in the record, and yet not where the forecasts are scored."""
    known = ~np.isnan(plan.record.speed[plan.first_scored :])
    links = ((config.site, each.site) for config in plan.configs for each in config.neighbours)
    if any((known[:, site] & known[:, other]).any() for site, other in links):
        return ""
    return (
        "In the scored period no site has a sample at the same time as any of its neighbours, so "
        "they cannot help each other. Use a period that the sites share."
    )


def _ailment(wind: Complexes, has_direction: bool) -> str:
    if len(wind) < _FEWEST_SAMPLES:
        return ""
    if np.mean(wind == 0) >= _NEARLY_ALWAYS:
        return "It is calm"
    if np.mean(np.abs(np.diff(np.abs(wind))) < _ROUNDING) >= _NEARLY_ALWAYS:
        return "The speed is stuck"
    blowing = wind[wind != 0]
    turns = np.abs(np.angle(blowing[1:] / blowing[:-1]))
    if (
        has_direction
        and len(turns) >= _FEWEST_SAMPLES
        and np.mean(turns < _ROUNDING) >= _NEARLY_ALWAYS
    ):
        return "The direction is stuck"
    return ""
