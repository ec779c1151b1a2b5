"""What a run costs: messages, bytes, arithmetic and energy, in all, by part and by site."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windmesh.scenarios.plan import Outcome, Plan
from windmesh.sim.links import link_of
from windmesh.sim.links.link import Link, Traffic, broadcasts_on_air, deliveries_to
from windmesh.wind.conventions import DAY, Integers, Reals

COSTS = ("broadcasts", "deliveries", "bytes", "operations", "energy_joules")
MONTH_DAYS = 30
_JOULES_PER_WATT_HOUR = 3600


@dataclass(frozen=True)
class Bill:
    """All that one run spent, on the link that its scenario names."""

    totals: dict[str, float]
    """Each of COSTS for the whole network. Bytes and energy include the link's upkeep."""
    bytes_by_kind: dict[str, float]
    operations_by_part: dict[str, int]
    joules: dict[str, Reals]
    """By part, and then by site. `idle` is the time in which a radio hears nothing, or sleeps."""
    battery_days: Reals
    """How long each site's battery lasts if it goes on as in the run; NaN without one."""
    megabytes: Reals
    """What each site sends and receives in a month, on average."""
    worst_megabytes: Reals
    """The same in its worst 30 days. In a shorter run it is the average."""
    missed_percent: dict[str, float]
    """By cause, the share of the deliveries that a radio channel lost. Empty for other links."""


def bill_of(plan: Plan, outcome: Outcome) -> Bill:
    link = link_of(plan)
    parts: Counter[str] = Counter()
    for site in outcome.operations:
        parts.update(site)
    sent, operations = broadcasts_on_air(outcome).sum(), [c.operations for c in outcome.counts]
    delivered, at_sites = deliveries_to(outcome).sum(), operations
    if link.is_star:
        delivered = outcome.broadcast.sum() - sum(outcome.extras.get("lost", ()))
        at_sites = [site.get("sender", 0) for site in outcome.operations]
    counts = {"broadcasts": int(sent), "deliveries": int(delivered), "operations": sum(operations)}
    # A user's scheme need not count its operations.
    computing = np.nan_to_num(at_sites) * plan.scenario.cost.operation_joules
    missed = link.missed_percent(outcome)
    return _bill(link, link.traffic(outcome), counts, dict(parts), computing, missed)


def server_bill(plan: Plan, up: Integers, down: Integers, operations: dict[str, int]) -> Bill:
    """`up` and `down` are [step, site] in bytes. The server does all arithmetic, on the mains."""
    link, sent = link_of(plan), int(np.count_nonzero(up))
    counts = {
        "broadcasts": sent,
        "deliveries": sent + int(np.count_nonzero(down)),
        "operations": sum(operations.values()),
    }
    return _bill(link, link.with_server(up, down), counts, operations, np.zeros(len(up.T)), {})


def saved_percent(cost: float, rival: float) -> float:
    """Return the percentage of a rival's cost that was not spent.

    >>> saved_percent(25, 100)
    75.0
    """
    return 100 * (1 - cost / rival) if rival else 0.0


def _bill(
    link: Link,
    traffic: Traffic,
    counts: Mapping[str, float],
    operations: dict[str, int],
    computing: Reals,
    missed_percent: dict[str, float],
) -> Bill:
    cost, days = link.cost, link.seconds / DAY
    joules = link.joules(traffic) | {
        "compute": computing,
        "sensor": np.full(len(computing), link.seconds * cost.sensor_watts),
    }
    by_site = np.sum(list(joules.values()), axis=0)
    totals = {"bytes": sum(traffic.bytes_by_kind.values()), "energy_joules": float(by_site.sum())}
    with np.errstate(divide="ignore"):
        battery_days = (cost.battery_wh or np.nan) * _JOULES_PER_WATT_HOUR / by_site * days
    return Bill(
        {key: {**counts, **totals}[key] for key in COSTS},
        traffic.bytes_by_kind,
        operations,
        joules,
        battery_days,
        *_monthly((traffic.sent_bytes + traffic.received_bytes) / 1e6, days),
        missed_percent,
    )


def _monthly(daily: Reals, days: float) -> tuple[Reals, Reals]:
    """Return the mean month and the worst of amounts by [day, site]."""
    mean = daily.sum(axis=0) * MONTH_DAYS / days
    so_far = np.cumsum(np.pad(daily, ((1, 0), (0, 0))), axis=0)
    months = so_far[MONTH_DAYS:] - so_far[:-MONTH_DAYS]
    return mean, np.vstack([mean, months]).max(axis=0)
