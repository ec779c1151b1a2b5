"""A sweep: a study of the network over budgets or bounds, and of its rivals at the same rates."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from windmesh.node.config import ALWAYS_ON_RULES
from windmesh.scenarios.link_settings import hub_rule
from windmesh.scenarios.plan import Plan, lengths_of
from windmesh.sim import labels
from windmesh.sim.experiments.engine import Engine, Failure, Finished, PlannedRun, open_engine
from windmesh.sim.links import link_of
from windmesh.sim.measures import mean_skill, measure, run_quickest
from windmesh.sim.radio.lora import MessageTooLongError, Radio
from windmesh.sim.references import LEAST_GAIN
from windmesh.wind.errors import InputError, option

GAIN_TO_KEEP = 0.9
"""Skill suffers when less than this share is left of what neighbours add on perfect links."""
_CLEARLY_LOST = 0.4
_MOST_SITES = 100_000

# Programs read these names in the column `scheme`. People read the labels.
NETWORK, ALONE = "network", "no neighbours"
BUNDLED = "network, bundled"
"""The network at one of the downlink budgets that the sweep searches."""
ALWAYS_ON, PLAIN_ALWAYS_ON = "always on", "always on, plain"
SERVER, SERVER_UP_ONLY, BATCHES = labels.SERVER, labels.SERVER_UP_ONLY, labels.BATCHES
BUILT_IN = "built-in"
"""The default method, as a rival of a user's own scheme or trigger."""
BEACON = "beacon"
_LABELS = {
    NETWORK: labels.NETWORK,
    BUNDLED: labels.NETWORK,
    ALONE: labels.ALONE,
    ALWAYS_ON: labels.ALWAYS_ON,
    PLAIN_ALWAYS_ON: labels.PLAIN_RLS,
    BEACON: labels.THESIS,
}

_TRIGGERS = {labels.ON_DELTA: "delta", labels.PERIODIC: "periodic"}
_PLAIN_TRIGGERS = {labels.PLAIN_ON_DELTA: "delta", labels.PLAIN_PERIODIC: "periodic"}
FAIR_RIVALS = tuple(_TRIGGERS)
"""These have all that the network has but its trigger."""
BASELINES = (*_PLAIN_TRIGGERS, BEACON)
"""These are as the literature has them, on the plain regressor."""
RIVALS = (BUILT_IN, BATCHES, *FAIR_RIVALS, *BASELINES)

_PLAIN: dict[str, Any] = {"regressor": "plain", "linear": False, "trigger": "news", "wire": None}
THESIS_SCHEME = _PLAIN | {"filter": "beacon", "intercept": False}
PLAIN_RLS = _PLAIN | {"filter": "rls", "intercept": True}

_BUDGETS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7)
_STAR_BUDGETS = (0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 0.7)
_DOWNLINK_BUDGETS = (0.1, 0.2, 0.3, 0.5)


class Capacity(NamedTuple):
    sites: int | None
    """None if the network's own sites are too many already, or if neighbours add too little."""
    gain_kept: float
    """The share that is left with only the network's own sites; NaN if there is little to lose."""


class _Crowd(NamedTuple):
    sites: int
    missed: float
    """The percentage of the deliveries."""
    lost: float
    """The share of the neighbours' gain."""


def channel_capacity(plan: Plan, alone: float) -> Capacity:
    """Find how many sites one LoRa channel carries before the forecasts suffer.

    The network is run on its own wind while ever more other sites join its channel. They speak in
    the same weather as it does, so a front crowds the channel as it would in a larger network.
    `alone` is the mean skill of the plan's sites without neighbours.
    """
    perfect = plan.changed(link="tcp")
    outcome = run_quickest(perfect)
    gain, own = mean_skill(plan, measure(perfect, outcome)) - alone, len(plan.configs)
    if not gain * (1 - GAIN_TO_KEEP) >= LEAST_GAIN / 2:  # or chance would decide the answer
        return Capacity(None, math.nan)

    def among(sites: int, luck: int) -> _Crowd:
        crowded = plan.changed(lora={"other_sites": sites - own}, seed=plan.scenario.seed + luck)
        found = measure(crowded, run_quickest(crowded))
        lost = 1 - (mean_skill(plan, found) - alone) / gain
        return _Crowd(sites, sum(found.bill.missed_percent.values()), lost)

    crowds = [among(own, 0)]
    radio = Radio.of(plan.scenario, plan.record.step)
    if plan.scenario.lora.moment == "turns" or radio.senses:
        turns = int(radio.window / radio.airtime(int(lengths_of(perfect, outcome).max())))
        kept = 1 - crowds[0].lost
        return Capacity(max(turns, own) if kept >= GAIN_TO_KEEP else None, kept)
    while crowds[-1].lost < _CLEARLY_LOST and crowds[-1].sites < _MOST_SITES:
        crowds.append(among(2 * crowds[-1].sites, len(crowds)))
    return _fitted(crowds)


def _fitted(crowds: list[_Crowd]) -> Capacity:
    """Chance moves one run's gain by nearly as much as the tenth that is looked for.

    But the gain falls in proportion to the deliveries missed, so one line is fitted to all runs.
    """
    sites, missed, lost = np.array(crowds).T
    slope = max(missed @ lost, 0) / (missed @ missed) if missed.any() else 0.0
    expected = slope * np.maximum.accumulate(missed)
    kept = float(1 - expected[0])
    if kept < GAIN_TO_KEEP:
        return Capacity(None, kept)
    return Capacity(int(np.interp(1 - GAIN_TO_KEEP, expected, sites)), kept)


class Point(NamedTuple):
    scheme: str
    setting: float | None = None
    """The budget or bound of the network that this point is, or is matched with."""
    downlink: float | None = None
    """A downlink budget in the place of the scenario's."""
    rate: float = 0.0
    """The message rate that a rival is given."""


class SweepRuns(NamedTuple):
    points: dict[Point, Finished]
    alone: dict[float | None, Finished]
    """By budget or bound, a user's scheme with no neighbours. What it learns may depend on that."""
    too_long: tuple[str, ...]
    """The schemes that were left out, because the radio may not send their messages."""
    capacity: dict[float | None, Capacity]
    """On a shared channel: by budget or bound, and under None for the always-on network."""
    notes: list[str]
    seconds: float


def swept_key(plan: Plan) -> str:
    return "bound" if plan.scenario.bounds else "budget"


def has_downlink(plan: Plan) -> bool:
    return hub_rule(plan.scenario) is not None and not plan.scenario.is_star


def label_of(scheme: str, plan: Plan) -> str:
    label = _LABELS.get(scheme, scheme)
    return plan.own.name if plan.own and label == labels.NETWORK else label


def run_sweep(plan: Plan, workers: int | None, scheduler: str | None) -> SweepRuns:
    scenario, star = plan.scenario, plan.scenario.is_star
    if scenario.filter in ALWAYS_ON_RULES and scenario.trigger == "news" and not (plan.own or star):
        raise InputError(f"filter = {scenario.filter}: it updates on every sample; sweep another")
    settings = scenario.bounds or scenario.budgets or (_STAR_BUDGETS if star else _BUDGETS)
    ours = [Point(NETWORK, each) for each in settings]
    bundled = [Point(BUNDLED, each, down) for each in settings for down in _downlinks(plan)]
    ends, rivals = _references(plan)
    first = [*map(Point, ends), *ours, *bundled]
    with open_engine(workers, scheduler, len(first), [plan]) as engine:
        started = perf_counter()
        found = _best_forms(engine, plan, first, "Running the network")
        matched = [
            Point(name, each.setting, rate=_rate_for_rivals(plan, each, found))
            for name in rivals
            for each in ours
        ]
        found |= _best_forms(engine, plan, matched, "Running its rivals")
        lone = [Point(ALONE, each) for each in settings if _is_scheme(plan) and ALONE in ends]
        alone = {
            at.setting: run
            for at, run in _best_forms(engine, plan, lone, "Running it alone").items()
        }
        capacity = _capacities(engine, plan, ours, found)
    too_long = dict.fromkeys(point.scheme for point in first + matched if point not in found)
    return SweepRuns(
        found, alone, tuple(too_long), capacity, engine.pool.notes, perf_counter() - started
    )


def _is_scheme(plan: Plan) -> bool:
    return plan.own is not None and plan.own.kind == "scheme"


def _downlinks(plan: Plan) -> Sequence[float]:
    """Behind a hub both budgets are searched, unless the user has fixed the second."""
    scenario = plan.scenario
    if not has_downlink(plan):
        if scenario.downlink_budgets:
            raise InputError(
                "downlink_budgets: only a hub that passes messages down has such a budget, as with "
                + option("link", "hub")
            )
        return ()
    default = () if "downlink_budget" in scenario.model_fields_set else _DOWNLINK_BUDGETS
    return [
        each for each in scenario.downlink_budgets or default if each != scenario.downlink_budget
    ]


def _references(plan: Plan) -> tuple[Sequence[str], Sequence[str]]:
    """Return the schemes that are run once, and those that are run at each of our rates."""
    if not plan.scenario.references:
        return (), ()
    if plan.scenario.is_star:
        return (ALWAYS_ON, SERVER), (BATCHES,)
    rivals = (*FAIR_RIVALS, *BASELINES)
    return (ALWAYS_ON, PLAIN_ALWAYS_ON, ALONE, SERVER), (BUILT_IN, *rivals) if plan.own else rivals


def _rate_for_rivals(plan: Plan, point: Point, found: dict[Point, Finished]) -> float:
    """A budget is a cap that every built-in scheme keeps to. Any other rate has to be measured."""
    if not (plan.scenario.bounds or plan.own or plan.scenario.is_star):
        return point.setting or 0.0
    # Sites that nobody listens to are silent, even when always on.
    rate, most = (found[each].costs["message_rate"] for each in (point, Point(ALWAYS_ON)))
    return min(rate / most, 1.0) if most else 0.0


def _best_forms(
    engine: Engine, plan: Plan, points: Sequence[Point], label: str
) -> dict[Point, Finished]:
    """Run each point in each of its forms. The most skilful form stands for it."""
    forms = [(point, form) for point in points for form in _forms_of(plan, point)]
    runs = [
        PlannedRun(
            partial(plan_of_point, plan, at, **form), f"{at} {form}", as_server=at.scheme == SERVER
        )
        for at, form in forms
    ]
    best: dict[Point, Finished] = {}
    for (point, _), run in zip(forms, engine.attempt(runs, label), strict=True):
        if isinstance(run, Failure):
            needed = point.scheme in (NETWORK, ALWAYS_ON)
            if needed or not isinstance(run.error, MessageTooLongError):
                raise run.error
        elif point not in best or run.mean_skill > best[point].mean_skill:
            best[point] = run
    return best


def _forms_of(plan: Plan, point: Point) -> list[dict[str, Any]]:
    """Return the settings of each way in which a rival is tried.

    A fair rival's filter may update only when the node sends, as ours does, or spend more
    arithmetic and update on every sample. Plain RLS may do better with fewer lags.
    """
    scenario = plan.scenario
    if point.scheme in FAIR_RIVALS:
        return [{"filter": rule} for rule in dict.fromkeys((scenario.filter, "rls"))]
    is_plain = point.scheme in (PLAIN_ALWAYS_ON, *_PLAIN_TRIGGERS)
    if is_plain and "lags" not in scenario.model_fields_set:
        return [{"lags": lags} for lags in range(1, scenario.lags + 1)]
    return [{}]


def plan_of_point(plan: Plan, point: Point, **form: Any) -> Plan:
    name, rate = point.scheme, point.rate
    if name in (NETWORK, BUNDLED):
        downlink = {} if point.downlink is None else {"downlink_budget": point.downlink}
        return plan.changed(**{swept_key(plan): point.setting}, **downlink)
    if name == ALONE and point.setting is not None:
        return plan_of_point(plan, Point(NETWORK, point.setting)).alone()
    if name == ALONE and _is_scheme(plan) and not plan.borrows_always_on:
        return plan.always_on().alone()
    if name in _TRIGGERS:
        return plan.changed(trigger=_TRIGGERS[name], budget=rate, **form)
    if name in _PLAIN_TRIGGERS:
        return plan.changed(**PLAIN_RLS | {"trigger": _PLAIN_TRIGGERS[name]}, budget=rate, **form)
    others: dict[str, Callable[[], Plan]] = {
        ALWAYS_ON: plan.always_on,
        PLAIN_ALWAYS_ON: lambda: plan.always_on().changed(**PLAIN_RLS, **form),
        ALONE: plan.alone,
        SERVER: plan.built_in,
        BUILT_IN: lambda: plan.built_in().changed(budget=rate),
        BATCHES: lambda: plan.changed(trigger="periodic", budget=rate, monthly_budget=None),
        BEACON: lambda: plan.changed(**THESIS_SCHEME, budget=rate),
    }
    return others[name]()


def _capacities(
    engine: Engine, plan: Plan, ours: list[Point], found: dict[Point, Finished]
) -> dict[float | None, Capacity]:
    if Point(ALONE) not in found or not link_of(plan).shares_channel:
        return {}
    points = [*ours, Point(ALWAYS_ON)]
    work = partial(channel_capacity, alone=found[Point(ALONE)].mean_skill)
    sizes = engine.pool.map(work, [plan_of_point(plan, at) for at in points], "Filling the channel")
    return {point.setting: size for point, size in zip(points, sizes, strict=True)}
