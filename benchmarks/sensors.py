"""The table of docs/sensors.md: faults that are put into measured wind, and how soon they show."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.pages import markdown
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.sim.fast import run_fast
from windmesh.wind.conventions import DAY, Complexes, Flags

RECORDS = ("knmi_12", "ireland_2017", "nyc_2013", "haute_borne_2014")
_HOUR, _YEAR = 3600, 365.25 * DAY
_CLEAN_START = 30 * DAY
_TARGET_STEPS = 6


class Fault(NamedTuple):
    reading: Callable[[Complexes, Complexes, complex], Complexes | complex]
    """From the true wind, the true wind 6 hours earlier, and the last true sample before."""
    days: int
    needs_wind: bool = False
    """Whether it is put only where the first true speeds are above the site's mean."""


FAULTS = {
    "Frozen": Fault(lambda wind, earlier, last: last, 2),
    "Zero, in more than the mean wind": Fault(lambda wind, earlier, last: 0j, 2, needs_wind=True),
    "Speed stuck, vane working": Fault(lambda wind, _, last: abs(last) * _heading(wind), 2),
    "Vane stuck": Fault(lambda wind, earlier, last: abs(wind) * last / abs(last), 2),
    "Vane turned by 90°": Fault(lambda wind, earlier, last: 1j * wind, 20),
    "Knots for m/s": Fault(lambda wind, earlier, last: wind * 3600 / 1852, 20),
    "Clock 6 hours off": Fault(lambda wind, earlier, last: earlier, 20),
}


def tables(data: Path) -> dict[str, str]:
    rows = {name: {"": name} for name in (*FAULTS, "False alarms a site and year")}
    for name in RECORDS:
        plan = make_plan(load_request(data / f"{name}.csv.gz", {"horizons": [1]}))
        cells = [_spelt(delays(plan, fault), fault, plan.record.step) for fault in FAULTS.values()]
        for row, cell in zip(rows.values(), [*cells, f"{false_alarms(plan):.2f}"], strict=True):
            row[name] = cell
    return {"sensors": markdown(rows.values())}


def false_alarms(plan: Plan) -> float:
    """How often a site becomes suspect in a year of the record as it is."""
    suspect = _suspect(plan)
    years = np.isfinite(plan.record.speed).sum() * plan.record.step / _YEAR
    return float((suspect[1:] & ~suspect[:-1]).sum() / years)


def delays(plan: Plan, fault: Fault) -> list[float]:
    """The faulty samples until each fault was found; infinite if it ended first.

    The sites take turns, so there is one fault in the network at a time.
    """
    record, true = plan.record, plan.record.wind
    steps, shift = fault.days * DAY // record.step, 6 * _HOUR // record.step
    wind, cases = true.copy(), []
    starts = range(_CLEAN_START // record.step, len(record) - steps, steps * 3 // 2 + 7)
    for turn, start in enumerate(starts):
        site, rows = turn % len(record.sites), slice(start, start + steps)
        own = true[:, site]
        least = np.nanmean(abs(own)) if fault.needs_wind else 0
        if (abs(own[start - 1 : start + _TARGET_STEPS]) > least).all():
            wind[rows, site] = fault.reading(
                own[rows], own[start - shift :][:steps], own[start - 1]
            )
            cases.append((rows, site))
    suspect = _suspect(replace(plan, record=replace(record, wind=wind, speed=abs(wind))))
    return [1.0 + suspect[case].argmax() if suspect[case].any() else np.inf for case in cases]


def _suspect(plan: Plan) -> Flags:
    return np.asarray(run_fast(plan).forecasts.suspect, np.bool_)


def _heading(wind: Complexes) -> Complexes:
    return np.asarray(np.exp(1j * np.angle(wind)))


def _spelt(found_after: list[float], fault: Fault, step: int) -> str:
    steps = np.array(found_after)
    median = float(np.sort(steps)[len(steps) // 2])
    if fault.days <= 2:
        return f"{median:.0f} steps ({np.mean(steps <= _TARGET_STEPS):.0%})"
    delay = f"{median * step / DAY:.1f}" if median < np.inf else f"over {fault.days}"
    return f"{delay} days ({np.mean(steps < np.inf):.0%})"
