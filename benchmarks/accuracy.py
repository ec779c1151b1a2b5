"""The skill of the default network: on measured wind, part by part, and where it does not fit."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import windmesh
from benchmarks.pages import markdown
from windmesh.node.tuning import FIRST_EDITION
from windmesh.reports.reproduce import claims_table
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.sim.experiments.sweep import PLAIN_RLS
from windmesh.sim.measures import Measures, measure, run_quickest
from windmesh.wind.conventions import DAY, Reals

Plans: TypeAlias = dict[str, Plan]

RECORDS = {
    "knmi_12": "12 Dutch stations",
    "ireland_2017": "23 Irish stations",
    "nyc_2013": "3 New York airports",
    "haute_borne_2014": "A wind farm of 4 turbines",
}
_HORIZONS = {"horizons": (1, 3, 6)}
_TENTH = 0.1
_OLD_CONSTANTS = FIRST_EDITION | {"correction": True, "downwind": 1.0}
_WITHOUT: dict[str, dict[str, Any]] = {
    "the learnt correction": {"correction": False},
    "its adapting to the site": {"adaptation_rate": 0.0},
    "asking who is downwind": {"downwind": 0.0},
    "the new values of the constants": _OLD_CONSTANTS,
    "the local filter": {"local_change_prior": 0.0, "local_level_prior": 0.0},
    "trust": {"earn_trust": False},
    "the sum of untold errors": {"untold_memory": 0.0},
    "relaying": {"relay": 0.0},
    "each neighbour's difference": {"difference_prior": 0.0},
    "each neighbour's news": {"news_prior": 0.0},
    "the upwind terms": {"upwind_prior": 0.0},
    "the means over neighbours": {"pooled_prior": 0.0},
    "catching up": {"catch_up": 0.0},
    "inferring the silent": {"contagion": 0.0},
    "aligning the vanes": {"alignment_rate": 0.0},
}
_FAULTS: dict[str, dict[str, Any]] = {
    "None": {},
    "20% of deliveries lost": {"loss": 0.2},
    "20% lost, in bursts of a day": {"faults": {"burst_loss": 0.2, "burst_steps": 24}},
    "Every message a step late": {"faults": {"delay": "10min"}},
    "All lost": {"loss": 1},
}
_SYNTHETIC: dict[str, tuple[str, dict[str, Any]]] = {
    "`fronts`, 9 sites 40 km apart, hourly": ("fronts", {}),
    "`fronts`, 15 km apart, 10 minutes": (
        "fronts",
        {"step": "10min", "synthetic": {"spacing_km": 15}},
    ),
    "`fronts`, 1 km apart, 1 minute": ("fronts", {"step": "1min", "synthetic": {"spacing_km": 1}}),
    "The thesis's synthetic wind": ("thesis", {}),
}


def tables(data: Path) -> dict[str, str]:
    plans = {
        name: _plan(data / f"{name}.csv.gz", sites=data / f"{name}.sites.csv") for name in RECORDS
    }
    tenths = {name: plan.changed(budget=_TENTH) for name, plan in plans.items()}
    irish = plans["ireland_2017"]
    return {
        "headline": markdown(_headline(name, plan) for name, plan in plans.items()),
        "editions": markdown(row for each in plans.items() for row in _editions(*each)),
        "parts": _parts(tenths),
        "short-wire": _short_wire(plans),
        "elsewhere": markdown(_elsewhere(*each) for each in _misfits(plans).items()),
        "neighbours": markdown(_with_neighbours(irish, count) for count in (0, 4, 8, 16, 22)),
        "faults": markdown(
            {"Fault": name, "Skill": _shown(_run(irish.changed(**keys)))}
            for name, keys in _FAULTS.items()
        ),
        "thesis": markdown(claims_table(windmesh.reproduce().summary).to_dict("records")),
    }


def _plan(source: Any, **settings: Any) -> Plan:
    return make_plan(load_request(source, _HORIZONS | settings))


def _run(plan: Plan) -> Measures:
    return measure(plan, run_quickest(plan))


def _values(found: Measures, key: str = "vector_skill") -> Reals:
    return np.array([scores[key] for scores in found.scores.values()])


def _joined(values: Reals, form: str = ".1f") -> str:
    return " / ".join(format(value, form) for value in values)


def _shown(found: Measures, key: str = "vector_skill", form: str = ".1f") -> str:
    return _joined(_values(found, key), form)


def _operations(plan: Plan, found: Measures) -> str:
    return f"{round(found.cost['operations'] / plan.record.wind.size, -1):,.0f}"


def _with_record(plan: Plan, **changes: Any) -> Plan:
    record = replace(plan.record, **changes)
    record = replace(record, speed=np.abs(record.wind))
    return replace(plan, record=record, first_scored=len(record) // 3).changed()


def _headline(name: str, plan: Plan) -> dict[str, str]:
    columns = {
        "Alone": plan.alone(),
        "A tenth of the messages": plan.changed(budget=_TENTH),
        "A fifth (the default)": plan,
        "Always on": plan.always_on(),
        "Plain RLS": plan.changed(**PLAIN_RLS),
    }
    cells = {title: _shown(_run(each)) for title, each in columns.items()}
    return {"Wind": f"{RECORDS[name]} ({name})"} | cells


def _editions(name: str, plan: Plan) -> list[dict[str, str]]:
    def row(edition: int) -> dict[str, str]:
        fifth = plan.changed(edition=edition)
        tenth = fifth.changed(budget=_TENTH)
        month = _with_record(tenth, wind=plan.record.wind[: 30 * DAY // plan.record.step])
        found = _run(tenth)
        return {
            "Wind": name,
            "Edition": str(edition),
            "Alone": _shown(_run(fifth.alone())),
            "A tenth": _shown(found),
            "A fifth": _shown(_run(fifth)),
            "Always on": _shown(_run(fifth.always_on())),
            "First 30 days": _shown(_run(replace(month, first_scored=0))),
            "Speed skill": _shown(found, "speed_skill"),
            "In the interval, %": _shown(found, "coverage"),
            "Its width, m/s": _shown(found, "interval_width", ".2f"),
        }

    return [row(1), row(2)]


def _changes(plans: Plans, variants: dict[str, Callable[[Plan], Plan]], form: str) -> str:
    whole = {name: _values(_run(plan)) for name, plan in plans.items()}
    return markdown(
        {"Variant": title}
        | {
            name: _joined(_values(_run(vary(plan))) - whole[name], form)
            for name, plan in plans.items()
        }
        for title, vary in variants.items()
    )


def _parts(plans: Plans) -> str:
    variants = {f"Without {part}": {"tuning": keys} for part, keys in _WITHOUT.items()}
    variants |= {
        "`--regressor plain`": {"regressor": "plain"},
        "`--filter beacon`": {"filter": "beacon"},
    }
    table = _changes(
        plans,
        {title: lambda plan, keys=keys: plan.changed(**keys) for title, keys in variants.items()},
        "+z.1f",
    )
    dutch = plans["knmi_12"].changed(horizons=(1, 2, 3, 4, 5, 6))
    compared = dutch, dutch.changed(edition=1), dutch.changed(edition=1, budget=0.2)
    now, then, at_a_fifth = (_operations(each, _run(each)) for each in compared)
    return (
        f"{table}\n\nOn knmi_12 with the default six horizons, a node does {now} operations a "
        f"sample at a tenth. Edition 1 does {then} at a tenth, and {at_a_fifth} at a fifth."
    )


def _short_wire(plans: Plans) -> str:
    """The rounding also shifts which samples are sent, so one budget alone would show noise."""
    budgets = (0.1, 0.15, 0.2, 0.25, 0.3)

    def row(name: str, plan: Plan) -> dict[str, str]:
        short, long = (
            np.array([_values(_run(plan.changed(wire=wire, budget=each))) for each in budgets])
            for wire in (2, 1)
        )
        return {
            "Wind": name,
            "At the default budget": _joined((short - long)[budgets.index(0.2)], "+z.2f"),
            "Mean over five budgets, 0.1 to 0.3": _joined((short - long).mean(axis=0), "+z.2f"),
        }

    return markdown(row(*each) for each in plans.items())


def _misfits(plans: Plans) -> Plans:
    irish, dutch = plans["ireland_2017"], plans["knmi_12"]
    wind, places = irish.record.wind, np.asarray(irish.record.coordinates)
    half_a_year_on = irish.record.start + 183 * DAY
    alone = replace(irish, record=irish.record.select([0])).changed()
    return {
        "Ireland without coordinates": _with_record(irish, coordinates=None),
        "Ireland, one site": alone,
        "Ireland mirrored into the south": _with_record(
            irish, wind=wind.conj(), coordinates=places * [-1, 1], start=half_a_year_on
        ),
        "The same without coordinates": _with_record(irish, wind=wind.conj(), coordinates=None),
        "Ireland moved to 80° north": _with_record(irish, coordinates=places + np.array([27, 0])),
        "Ireland, half the messages lost": irish.changed(loss=0.5),
        "Ireland, 12 / 24 / 72 steps ahead": irish.changed(horizons=(12, 24, 72)),
        "The Netherlands, one sample a day": _with_record(
            dutch, wind=dutch.record.wind[::24], step=DAY
        ),
    } | {title: _plan(source, **keys) for title, (source, keys) in _SYNTHETIC.items()}


def _elsewhere(title: str, plan: Plan) -> dict[str, str]:
    then, now = (_values(_run(plan.changed(edition=edition))) for edition in (1, 2))
    return {
        "Wind": title,
        "Skill": _joined(now),
        "Gain over edition 1": _joined(now - then, "+z.2f"),
    }


def _with_neighbours(plan: Plan, count: int) -> dict[str, str]:
    found = _run(plan.changed(neighbours=count))
    return {
        "Neighbours": str(count),
        "Skill": _shown(found),
        "Operations a sample": _operations(plan, found),
    }
