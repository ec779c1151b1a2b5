"""A run between its two ends: the same nodes alone, and the same network always on."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from windmesh.scenarios.plan import Outcome, Plan
from windmesh.scenarios.progress import progress_named
from windmesh.sim.costs import Bill, saved_percent
from windmesh.sim.measures import Measures, measure, run_quickest

LEAST_GAIN = 0.1
"""In points of skill. If neighbours add less than this, no share of their gain is stated."""


class References(NamedTuple):
    ours: Measures
    always_on: Measures
    alone: Measures


def measure_references(plan: Plan, outcome: Outcome) -> References:
    """Measure a run, and run and measure its two ends."""
    ours = measure(plan, outcome)

    def measured(twin: Plan, label: str) -> Measures:
        with progress_named(label):
            return ours if twin is plan else measure(twin, run_quickest(twin))

    linked = any(config.neighbours for config in plan.configs)
    return References(
        ours,
        measured(plan.always_on(), "Running the network always on"),
        measured(plan.alone() if linked else plan, "Running each site alone"),
    )


def gain_kept(skill: float, alone: float, always_on: float) -> float:
    """Return the share that a network keeps of what neighbours add when they are always on.

    >>> gain_kept(9.0, alone=6.0, always_on=10.0)
    0.75
    """
    return (skill - alone) / (always_on - alone) if always_on - alone >= LEAST_GAIN else math.nan


def summary_numbers(plan: Plan, outcome: Outcome, references: References) -> dict[str, Any]:
    """Return every number of a run's summary that trials can average, in its place there."""

    def beside_always_on(part: Callable[[Bill], Mapping[str, float]]) -> dict[str, Any]:
        spent, full = part(references.ours.bill), part(references.always_on.bill)
        return {
            name: {
                "spent": spent[name],
                "always_on": full.get(name, 0),
                "saved_percent": saved_percent(spent[name], full.get(name, 0)),
            }
            for name in spent
        }

    link = {"bytes": beside_always_on(lambda bill: bill.bytes_by_kind)}
    if missed := references.ours.bill.missed_percent:
        link |= {"missed_percent": missed}
        link |= {"always_on_missed_percent": references.always_on.bill.missed_percent}
    return {
        "scores": references.ours.scores,
        "alone_scores": references.alone.scores,
        "always_on_scores": references.always_on.scores,
        "costs": beside_always_on(lambda bill: bill.totals),
        "link": link,
        "energy_joules": beside_always_on(
            lambda bill: {part: float(joules.sum()) for part, joules in bill.joules.items()}
        ),
        "operations_by_part": beside_always_on(lambda bill: bill.operations_by_part),
        "nodes": {
            name: _node(plan, outcome, references, site)
            for site, name in enumerate(plan.record.sites)
        },
    }


def _node(plan: Plan, outcome: Outcome, references: References, site: int) -> dict[str, Any]:
    node: dict[str, Any] = outcome.counts[site]._asdict()
    node |= {name: values[site] for name, values in outcome.extras.items()}
    node["energy_joules"] = {part: each[site] for part, each in references.ours.bill.joules.items()}
    if outcome.operations:
        node["operations_by_part"] = outcome.operations[site]
    if plan.scenario.cost.battery_wh:
        node["battery_days"] = references.ours.bill.battery_days[site]
        node["always_on_battery_days"] = references.always_on.bill.battery_days[site]
        node["alone_battery_days"] = references.alone.bill.battery_days[site]
    return node
