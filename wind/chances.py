"""Scores of the chances that a limit is reached, pooled over the sites that have that limit.

A chance counts when the quantity is known at the issue time and at every time that it is about.
Persistence is certain that the wind stays on its side of the limit, and stands in for a chance
that is absent.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windmesh.wind.conventions import Flags, Reals
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record
from windmesh.wind.scores import skill

LEVELS = (10, 20, 30, 40, 50, 60, 70, 80, 90)
"""In percent: the chances at which an alarm might be raised."""
_ROUNDING = 1e-6


def chance_scores(
    record: Record, forecasts: Forecasts, first: int, limits: Mapping[str, Reals]
) -> dict[str, dict[str, Any]]:
    """Score the chances that were issued from row `first` on, by quantity.

    `limits` gives, for "speed" or "gust", each site's limit in m/s, or NaN. The scores are by
    horizon: under "at" for that step, and under "any" for any step until then.
    """
    found: dict[str, dict[str, Any]] = {}
    for name, limit in limits.items():
        if (measured := getattr(record, name)) is None:
            continue
        known, beyond = ~np.isnan(measured + limit), measured >= limit - _ROUNDING
        sites = zip(record.sites, limit.tolist(), strict=True)
        found[name] = {"limit": {site: each for site, each in sites if each == each}}
        for kind, column in (("at", f"{name}_chance"), ("any", f"{name}_chance_any")):
            if column in forecasts.further:
                chances = np.moveaxis(forecasts.further[column], -1, 0)
                found[name][kind] = {
                    horizon: _score_horizon(each, known, beyond, first, horizon, kind == "any")
                    for horizon, each in zip(forecasts.horizons, chances, strict=True)
                }
    return found


def _score_horizon(
    chance: Reals, known: Flags, beyond: Flags, first: int, horizon: int, at_any: bool
) -> dict[str, Any]:
    rows = slice(first, max(first, len(known) - horizon))
    if at_any:
        counted = known[rows] & ~_until(~known, horizon)[rows]
        came = _until(beyond, horizon)[rows]
    else:
        counted, came = known[rows] & known[first + horizon :], beyond[first + horizon :]
    chance, now, came = chance[rows][counted], beyond[rows][counted], came[counted]
    chance = np.where(np.isnan(chance), now, chance)
    brier, persistence = _mean((chance - came) ** 2), _mean(now != came)
    return {
        "scored": len(came),
        "reached": int(came.sum()),
        "brier": brier,
        "persistence_brier": persistence,
        "brier_skill": skill(brier, persistence),
        "reliability": _reliability(chance, came),
        "passings": int(came[~now].sum()),
        "alarms": _alarms(chance[~now], came[~now]),
    }


def _until(flags: Flags, horizon: int) -> Flags:
    """Whether any of the `horizon` rows after each row is set."""
    totals = flags.cumsum(axis=0)
    return np.asarray(totals[horizon:] > totals[:-horizon])


def _reliability(chance: Reals, came: Flags) -> list[dict[str, float]]:
    """Group the chances by their nearest tenth, and give in percent what was said and what came."""
    tenth = np.rint(10 * chance.clip(0, 1)).astype(int)
    groups = zip(*(np.bincount(tenth, each).tolist() for each in (None, chance, came)), strict=True)
    return [
        {"forecasts": count, "chance": 100 * said / count, "came_true": 100 * true / count}
        for count, said, true in groups
        if count
    ]


def _alarms(chance: Reals, came: Flags) -> dict[int, dict[str, float]]:
    """Of forecasts that were issued below the limit: what an alarm at each level would do."""
    of_passings, of_others = 100 * chance[came], 100 * chance[~came]
    alarms = {}
    for level in LEVELS:
        true, false = int((of_passings >= level).sum()), int((of_others >= level).sum())
        alarms[level] = {
            "alarms": true + false,
            "caught": 100 * true / len(of_passings) if len(of_passings) else np.nan,
            "false": 100 * false / (true + false) if true + false else np.nan,
        }
    return alarms


def _mean(values: Reals | Flags) -> float:
    return float(values.mean()) if values.size else np.nan
