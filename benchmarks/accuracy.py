"""The skill of the default network: on measured wind, part by part, and where it does not fit."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import windmesh
from benchmarks.pages import markdown
from windmesh.reports.reproduce import claims_table
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.sim.measures import Measures, measure, run_quickest
from windmesh.wind.conventions import DAY, Reals

Plans: TypeAlias = dict[str, Plan]

RECORDS = ("knmi_12", "ireland_2017", "nyc_2013", "haute_borne_2014")
_HORIZONS = {"horizons": (1, 3, 6)}
_TENTH = 0.1
_WITHOUT: dict[str, dict[str, Any]] = {
    "the learnt correction": {"correction": False},
    "its adapting to the site": {"adaptation_rate": 0.0},
    "the local filter": {"local_change_prior": 0.0, "local_level_prior": 0.0},
    "trust": {"earn_trust": False},
    "asking who is downwind": {"downwind": 0.0},
    "the sum of untold errors, and relaying": {"untold_memory": 0.0, "relay": 0.0},
    "the upwind terms": {"upwind_prior": 0.0},
    "catching up, and inferring the silent": {"catch_up": 0.0, "contagion": 0.0},
}
_ON_IRELAND: dict[str, dict[str, Any]] = {
    "4 neighbours": {"neighbours": 4},
    "8 neighbours": {"neighbours": 8},
    "All 22 neighbours": {},
    "20% of deliveries lost": {"loss": 0.2},
    "Every message a step late": {"faults": {"delay": "10min"}},
    "12 / 24 / 72 steps ahead": {"horizons": (12, 24, 72)},
}


def tables(data: Path) -> dict[str, str]:
    plans = {
        name: _plan(data / f"{name}.csv.gz", sites=data / f"{name}.sites.csv") for name in RECORDS
    }
    return {
        "parts": markdown([*_wholes(plans), *_parts(plans)]),
        "elsewhere": markdown(_elsewhere(*each) for each in _unusual(plans).items()),
        "thesis": markdown(claims_table(windmesh.reproduce().summary).to_dict("records")),
    }


def _plan(source: Any, **settings: Any) -> Plan:
    return make_plan(load_request(source, _HORIZONS | settings))


def _run(plan: Plan) -> Measures:
    return measure(plan, run_quickest(plan))


def _values(found: Measures) -> Reals:
    return np.array([scores["vector_skill"] for scores in found.scores.values()])


def _joined(values: Reals, form: str = ".1f") -> str:
    return " / ".join(format(value, form) for value in values)


def _shown(found: Measures) -> str:
    return _joined(_values(found))


def _operations(plan: Plan, found: Measures) -> str:
    return f"{round(found.cost['operations'] / plan.record.wind.size, -1):,.0f}"


def _with_record(plan: Plan, **changes: Any) -> Plan:
    record = replace(plan.record, **changes)
    record = replace(record, speed=np.abs(record.wind))
    return replace(plan, record=record, first_scored=len(record) // 3).changed()


def _wholes(plans: Plans) -> Iterator[dict[str, str]]:
    variants = {
        "Alone": Plan.alone,
        "Budget 0.1": lambda plan: plan.changed(budget=_TENTH),
        "Budget 0.2": lambda plan: plan,
        "Always on": Plan.always_on,
    }
    for title, vary in variants.items():
        yield {"Variant": title} | {name: _shown(_run(vary(plan))) for name, plan in plans.items()}


def _parts(plans: Plans) -> Iterator[dict[str, str]]:
    variants: dict[str, dict[str, Any]] = {
        **{f"Without {part}": {"tuning": keys} for part, keys in _WITHOUT.items()},
        "`edition = 1`": {"edition": 1},
        "`--regressor plain`": {"regressor": "plain"},
        "`--filter beacon`": {"filter": "beacon"},
    }
    tenths = {name: plan.changed(budget=_TENTH) for name, plan in plans.items()}
    whole = {name: _values(_run(plan)) for name, plan in tenths.items()}
    for title, keys in variants.items():
        yield {"Variant": title} | {
            name: _joined(_values(_run(plan.changed(**keys))) - whole[name], "+z.1f")
            for name, plan in tenths.items()
        }


def _unusual(plans: Plans) -> Plans:
    irish, dutch = plans["ireland_2017"], plans["knmi_12"]
    wind, places = irish.record.wind, np.asarray(irish.record.coordinates)
    return {title: irish.changed(**keys) for title, keys in _ON_IRELAND.items()} | {
        "Without coordinates": _with_record(irish, coordinates=None),
        "Mirrored into the south": _with_record(
            irish,
            wind=wind.conj(),
            coordinates=places * [-1, 1],
            start=irish.record.start + 183 * DAY,
        ),
        "knmi_12, one sample a day": _with_record(dutch, wind=dutch.record.wind[::24], step=DAY),
        "The synthetic `fronts`": _plan("fronts"),
    }


def _elsewhere(title: str, plan: Plan) -> dict[str, str]:
    then, now = (_run(plan.changed(edition=edition)) for edition in (1, 2))
    return {
        "Run": title,
        "Skill": _shown(now),
        "Gain over edition 1": _joined(_values(now) - _values(then), "+z.1f"),
        "Operations a sample": _operations(plan, now),
    }
