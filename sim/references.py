"""What a run is set beside: its nodes alone, its network always on, and one server."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from windmesh.node.config import NodeConfig
from windmesh.node.message import message_bytes
from windmesh.scenarios.link_settings import ROUTES, Route, is_on_the_air
from windmesh.scenarios.plan import Outcome, Plan
from windmesh.scenarios.topology import DEFAULT_NEIGHBOURS
from windmesh.scenarios.work import available_memory, progress_named, progress_to
from windmesh.sim.costs import Bill, saved_percent, server_bill
from windmesh.sim.fast import unmodelled
from windmesh.sim.faults import outages_of
from windmesh.sim.measures import Measures, measure, run_quickest
from windmesh.sim.star import in_batches, knowledge_numbers
from windmesh.wind.scores import score

_Answer = TypeVar("_Answer")

LEAST_GAIN = 0.1
"""In points of skill. If neighbours add less than this, no share of their gain is stated."""

_FULL_METHOD: dict[str, Any] = {
    "filter": "rls",
    "trigger": "news",
    "regressor": "informed",
    "linear": False,
    "intercept": False,
    "edition": 2,
    "wire": None,
    "monthly_budget": None,
    "downlink_budget": 1.0,
}
_SAMPLES_WORTH_A_THREAD = 50_000
_FORECAST_HEAD_BYTES = 6  # as in a short broadcast, after which each number takes one byte


class Server(NamedTuple):
    """Every site sends every sample to one place, which runs the default method always on."""

    like_for_like: Measures
    """With the forecasts sent back to the sites, unless the run is a star."""
    up_only: Measures


class References(NamedTuple):
    """All but the first are None if the scenario asks for no references."""

    ours: Measures
    always_on: Measures | None = None
    alone: Measures | None = None
    server: Server | None = None
    batches: Measures | None = None
    """Only in a star."""
    without_weather: Measures | None = None
    """Only in a run with a weather model."""


def measure_references(plan: Plan, outcome: Outcome) -> References:
    """Measure a run, and run and measure what it is set beside. Nothing is run twice."""
    if not plan.scenario.references:
        return References(measure(plan, outcome))
    known: list[tuple[Plan, Measures]] = []

    def measure_ours_and_alone() -> tuple[Measures, Measures]:
        known.append((plan, ours := measure(plan, outcome)))
        return ours, _measured(plan.alone(), known, "Running each site alone")

    with _meanwhile(measure_ours_and_alone, _gains_by_a_thread(plan)) as finish:
        always_on = _measured(plan.always_on(), known, "Running the network always on")
        ours, alone = finish()
    batches = without_weather = None
    if outcome.star and plan.scenario.trigger != "periodic":
        batches = _measured(in_batches(plan, outcome), known, "Running fixed batches")
    if plan.weather and not plan.runs_scheme:
        rival = plan.changed(weather_model=None)
        without_weather = _measured(rival, known, "Running without the weather model")
    server = measure_server(plan, known)
    return References(ours, always_on, alone, server, batches, without_weather)


def server_plan(plan: Plan) -> Plan:
    """The server has the plan's faults, but no crowded mesh and no sleeping modem.

    A star that sends every sample is that server already, on the star's own link.
    """
    sites = len(plan.configs)
    keys = _FULL_METHOD | ({} if plan.scenario.is_star else {"link": "tcp"})
    # It has every site's samples. In a large network, using them all would take far too long.
    if sites - 1 <= DEFAULT_NEIGHBOURS and any(len(c.neighbours) < sites - 1 for c in plan.configs):
        each_site = {name: {"neighbours": None} for name in plan.scenario.site}
        keys |= {"neighbours": "all", "radius_km": None, "links": None, "site": each_site}
    return plan.built_in().changed(**keys)


def measure_server(plan: Plan, known: Iterable[tuple[Plan, Measures]] = ()) -> Server:
    """`known` are runs that were measured already. If the server's is among them, it is not run."""
    rival = server_plan(plan)
    run = _measured(rival, list(known), "Running the server")
    if plan.scenario.is_star:
        return Server(run, run)
    sampled = ~np.isnan(plan.record.wind) & ~outages_of(plan).held_steps()
    up = np.where(sampled, message_bytes(rival.configs[0], plan.record.times)[:, None], 0)
    forecast_bytes = _FORECAST_HEAD_BYTES + len(plan.scenario.horizons) * len(plan.columns)

    def sending_back(length: int) -> Measures:
        down = np.where(sampled, length, 0)
        return Measures(run.scores, server_bill(plan, up, down, run.bill.operations_by_part), 1.0)

    return Server(sending_back(forecast_bytes), sending_back(0))


def _measured(plan: Plan, known: list[tuple[Plan, Measures]], label: str) -> Measures:
    for other, measures in known:
        if _forecast_alike(plan, other):
            return measures
    with progress_named(label):
        measures = measure(plan, run_quickest(plan))
    known.append((plan, measures))
    return measures


def _gains_by_a_thread(plan: Plan) -> bool:
    """Only long stretches of compiled code run side by side, and each run needs its own memory."""
    is_compiled = not (plan.own or unmodelled(plan.scenario) or is_on_the_air(plan.scenario.link))
    return (
        is_compiled
        and plan.record.wind.size >= _SAMPLES_WORTH_A_THREAD
        and not _forecast_alike(plan, plan.always_on())
        and available_memory() > 2 * plan.memory
    )


@contextmanager
def _meanwhile(work: Callable[[], _Answer], on_a_thread: bool) -> Iterator[Callable[[], _Answer]]:
    """Start some work, and yield what waits for it. Leaving early, as on Ctrl-C, ends the work."""
    if not on_a_thread:
        answer = work()
        yield lambda: answer
        return
    left = threading.Event()

    def stop_if_left(*_: object) -> None:
        if left.is_set():
            raise CancelledError

    def watched() -> _Answer:
        with progress_to(stop_if_left):
            return work()

    with ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(watched).result
        finally:
            left.set()


def _forecast_alike(one: Plan, other: Plan) -> bool:
    """Whether two plans for the same wind are sure to give the same forecasts."""

    def essence(plan: Plan) -> tuple[Any, ...]:
        scenario, route = plan.scenario, ROUTES[plan.scenario.link]
        at_once = route is Route.DIRECT or (route is Route.HUB and scenario.downlink_budget == 1)
        carriage = None if at_once else (scenario.link, scenario.downlink_budget, scenario.lora)
        configs = plan.configs if plan.own else tuple(map(_without_unused, plan.configs))
        losses = (plan.loss_by_link.tolist(), scenario.faults, scenario.seed, plan.trial)
        return scenario.forecast_at, configs, plan.own, carriage, losses

    return one.record is other.record and essence(one) == essence(other)


def _without_unused(config: NodeConfig) -> NodeConfig:
    return replace(config, budget=1.0) if config.always_on else config


def gain_kept(skill: float, alone: float, always_on: float) -> float:
    """Return the share that a network keeps of what neighbours add when they are always on.

    >>> gain_kept(9.0, alone=6.0, always_on=10.0)
    0.75
    """
    return (skill - alone) / (always_on - alone) if always_on - alone >= LEAST_GAIN else math.nan


def summary_numbers(plan: Plan, outcome: Outcome, references: References) -> dict[str, Any]:
    """Return every number of a run's summary that trials can average, in its place there."""
    ours, rivals = references.ours, _rivals(references)

    def beside_rivals(part: Callable[[Bill], Mapping[str, float]]) -> dict[str, Any]:
        theirs = {key: part(each.bill) for key, each in rivals.items() if key != "alone"}
        table = {}
        for name, spent in part(ours.bill).items():
            table[name] = row = {"spent": spent}
            for key, costs in theirs.items():
                row[key] = costs.get(name, 0)
                if key == "always_on":
                    row["saved_percent"] = saved_percent(spent, row[key])
        return table

    link = {"bytes": beside_rivals(lambda bill: bill.bytes_by_kind)}
    if missed := ours.bill.missed_percent:
        link["missed_percent"] = missed
        if references.always_on:
            link["always_on_missed_percent"] = references.always_on.bill.missed_percent
    return {
        **_scores(plan, references),
        **({"star": knowledge_numbers(plan, outcome)} if outcome.star else {}),
        "costs": beside_rivals(lambda bill: bill.totals),
        "link": link,
        "energy_joules": beside_rivals(
            lambda bill: {part: float(joules.sum()) for part, joules in bill.joules.items()}
        ),
        "operations_by_part": beside_rivals(lambda bill: bill.operations_by_part),
        "nodes": {
            name: _node(plan, outcome, ours.bill, rivals, site)
            for site, name in enumerate(plan.record.sites)
        },
    }


def _scores(plan: Plan, references: References) -> dict[str, Any]:
    runs = {
        "scores": references.ours,
        "alone_scores": references.alone,
        "always_on_scores": references.always_on,
        "server_scores": references.server and references.server.like_for_like,
        "batch_scores": references.batches,
        "without_weather_scores": references.without_weather,
    }
    scores = {key: each.scores for key, each in runs.items() if each}
    if plan.weather and not plan.runs_scheme:
        model = plan.weather.forecasts(plan.record, plan.scenario.horizons)
        scores["weather_model_scores"] = score(plan.record, model, plan.first_scored)
    return scores


def _rivals(references: References) -> dict[str, Measures]:
    """By the name that a summary gives them."""
    like_for_like, up_only = references.server or (None, None)
    named = {
        "always_on": references.always_on,
        "alone": references.alone,
        "server": like_for_like,
        "server_up_only": up_only,
    }
    return {key: each for key, each in named.items() if each}


def _node(
    plan: Plan, outcome: Outcome, bill: Bill, rivals: Mapping[str, Measures], site: int
) -> dict[str, Any]:
    node: dict[str, Any] = outcome.counts[site]._asdict()
    node |= {name: values[site] for name, values in outcome.extras.items()}
    node["megabytes_a_month"] = bill.megabytes[site]
    node["worst_month_megabytes"] = bill.worst_megabytes[site]
    if "server" in rivals:
        node["server_megabytes_a_month"] = rivals["server"].bill.megabytes[site]
    node["energy_joules"] = {part: each[site] for part, each in bill.joules.items()}
    if outcome.operations:
        node["operations_by_part"] = outcome.operations[site]
    if plan.scenario.cost.battery_wh:
        node["battery_days"] = bill.battery_days[site]
        node |= {
            f"{key}_battery_days": each.bill.battery_days[site] for key, each in rivals.items()
        }
    return node
