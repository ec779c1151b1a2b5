"""The experiments of Saeed (2012): chapter 5 on synthetic wind, and its tables on measured wind.

All are one step ahead, on the `plain` regressor with three lags and no forgetting.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from windmesh.scenarios.loading import Request, load_request
from windmesh.scenarios.plan import Plan
from windmesh.sim.doubts import FEWEST_SCORED
from windmesh.sim.experiments.engine import Engine
from windmesh.sim.experiments.intervals import Lead, Moments, Verdict, all_of, rmse_lead
from windmesh.sim.fast import run_fast
from windmesh.sim.measures import squared_errors
from windmesh.wind.conventions import Reals
from windmesh.wind.geography import nearest
from windmesh.wind.scores import Cases, site_rmse

NODES = (1, 2, 3, 4, 5)
STEADY_FROM = 1000
EARLY = slice(10, 60)
BOUND, MEASURED_BOUND = 3.6, 4.4
BOUNDS = (2.0, 2.5, 3.0, BOUND, 4.0, 4.5, 5.0, 6.0)
_COMMON = {
    "regressor": "plain",
    "lags": 3,
    "horizons": (1,),
    "forgetting": 1.0,
    "neighbours": None,
    "trigger": "news",
    "wire": None,
    "link": "tcp",
}
_TRIALS_PER_JOB = 2
_STRETCHES = 20
_MOST = NODES[-1]
_SIMILAR = 1.05
FORMS = {True: "linear", False: "widely linear"}


class Variant(NamedTuple):
    linear: bool
    nodes: int
    bound: float | None = None
    """That of BEACON. Without one the filter is RLS."""
    intercept: bool = False

    def plan(self, whole: Plan, order: list[int]) -> Plan:
        """The network of the first sites of `order`."""
        rule = (
            {"filter": "rls"} if self.bound is None else {"filter": "beacon", "bound": self.bound}
        )
        part = replace(whole, record=whole.record.select(order[: self.nodes]))
        plan = part.changed(
            **_COMMON, **rule, linear=self.linear, intercept=self.intercept, site={}
        )
        # The thesis counts a lone node's updates as broadcasts, although nobody listens.
        return replace(plan, configs=tuple(replace(each, heard=True) for each in plan.configs))


MAIN = (
    *(Variant(*each) for each in product((True, False), NODES, (None, BOUND))),
    *(Variant(True, nodes, intercept=True) for nodes in NODES),
)
OVER_BOUNDS = tuple(Variant(*each) for each in product((True, False), NODES, BOUNDS))


@dataclass(frozen=True)
class Experiment:
    """Means over trials at the first node, for each of some setups."""

    setups: tuple[Variant, ...]
    moments: Moments
    """[setup]: the steady squared error and share of updates, then each step's error."""
    by_trial: Reals
    """[trial, setup]: the steady squared error and share of updates, and the early error."""

    def __add__(self, other: Self) -> Self:
        by_trial = np.concatenate([self.by_trial, other.by_trial])
        return type(self)(self.setups, self.moments + other.moments, by_trial)

    def squares(self, setup: Variant) -> Reals:
        """Each trial's steady mean squared error."""
        return self.by_trial[:, self.setups.index(setup), 0]

    def update_percents(self, setup: Variant) -> Reals:
        return 100 * self.by_trial[:, self.setups.index(setup), 1]

    def starts(self, setup: Variant) -> Reals:
        """Each trial's early squared error, as a multiple of the setup's steady one."""
        return self.by_trial[:, self.setups.index(setup), 2] / self.rmse(setup) ** 2

    def rmse(self, setup: Variant) -> float:
        return float(np.sqrt(self.moments.mean[self.setups.index(setup), 0]))

    def rmse_margin(self, setup: Variant) -> float:
        """Half the 95% interval."""
        return float(self.moments.margin[self.setups.index(setup), 0] / (2 * self.rmse(setup)))

    def update_percent(self, setup: Variant) -> float:
        return float(100 * self.moments.mean[self.setups.index(setup), 1])

    def curve(self, setup: Variant) -> Reals:
        return np.asarray(self.moments.mean[self.setups.index(setup), 2:])


def thesis_wind(seed: int) -> Request:
    return load_request("thesis", {"seed": seed})


def run_experiment(
    wind: Request, setups: tuple[Variant, ...], trials: int, engine: Engine, label: str
) -> Experiment:
    return engine.total(wind, trials, partial(_trial, setups=setups), _TRIALS_PER_JOB, label)


def _trial(plan: Plan, setups: tuple[Variant, ...]) -> Experiment:
    found = np.array([_first_node(plan, each) for each in setups])
    few = np.column_stack([found[:, :2], found[:, 2:][:, EARLY].mean(axis=1)])
    return Experiment(setups, Moments.of(found), few[np.newaxis])


def _first_node(whole: Plan, setup: Variant) -> Reals:
    plan = setup.plan(whole, list(range(len(NODES))))
    outcome = run_fast(plan)
    curve = squared_errors(plan, outcome)[0, :, 0]
    steady = curve[STEADY_FROM:].mean(), outcome.broadcast[STEADY_FROM:, 0].mean()
    return np.concatenate([steady, curve])


def measured_runs(whole: Plan) -> Iterator[dict[str, Any]]:
    """Each site alone with RLS; and the first site, alone and with its nearest, in every way.

    `stretches` holds the mean squared error in each of twenty parts of the scored period. Errors
    that follow each other are alike, but those of long stretches are nearly independent.
    """
    record = whole.record
    pair = list(range(min(len(record.sites), 2)))
    if record.coordinates is not None and len(pair) == 2:
        pair[1] = int(nearest(record.coordinates, 1)[0, 0])
    groups = [pair[:nodes] for nodes in range(1, len(pair) + 1)]
    runs = [(sites, bound) for sites in groups for bound in (None, MEASURED_BOUND)]
    runs += [([site], None) for site in range(1, len(record.sites))]
    for (sites, bound), linear in product(runs, (True, False)):
        plan = Variant(linear, len(sites), bound).plan(whole, sites)
        outcome, cases = run_fast(plan), Cases.of(plan.record, 1, plan.first_scored)
        error = cases.vector_error(np.asarray(outcome.forecasts.vector)[..., 0])
        counts = outcome.counts[0]
        yield {
            "site": record.sites[sites[0]],
            "neighbour": record.sites[sites[1]] if sites[1:] else "",
            "filter": "rls" if bound is None else "beacon",
            "linear": linear,
            "rmse": site_rmse(error, cases.counted)[0],
            "persistence_rmse": site_rmse(cases.now - cases.later, cases.counted)[0],
            "updates": counts.updates,
            "update_percent": 100 * counts.updates / max(counts.samples, 1),
            "stretches": _stretches(np.abs(error[cases.counted[:, 0], 0]) ** 2),
        }


def _stretches(squares: Reals) -> Reals:
    if len(squares) < FEWEST_SCORED:
        return np.full(_STRETCHES, np.nan)
    return np.array([part.mean() for part in np.array_split(squares, _STRETCHES)])


class Claim(NamedTuple):
    claim: str
    holds: bool
    """Only if the verdict is that it holds."""
    evidence: str
    verdict: Verdict


def _claim(text: str, verdict: Verdict, evidence: str) -> Claim:
    return Claim(text, verdict == "holds", evidence, verdict)


def _lead(experiment: Experiment, setup: Variant, rival: Variant) -> Lead:
    return rmse_lead(experiment.squares(setup), experiment.squares(rival))


def _against(rmse: float, rival_rmse: float, lead: Lead) -> str:
    margin = f" ± {lead.margin:.4f}" if lead.margin >= 0 else ""
    return f"{rmse:.3f} against {rival_rmse:.3f} m/s (a lead of {lead.mean:z.4f}{margin})"


def _evidence(experiment: Experiment, setup: Variant, rival: Variant) -> str:
    return _against(experiment.rmse(setup), experiment.rmse(rival), _lead(experiment, setup, rival))


def synthetic_claims(main: Experiment, over_bounds: Experiment) -> Iterator[Claim]:
    yield _claim(
        "Widely-linear RLS has a lower error than linear RLS, with any number of nodes",
        all_of(_lead(main, Variant(False, n), Variant(True, n)) for n in NODES),
        f"{_evidence(main, Variant(False, 1), Variant(True, 1))}, one node",
    )
    pairs = {name: (Variant(linear, _MOST), Variant(linear, 1)) for linear, name in FORMS.items()}
    yield _claim(
        f"Collaboration lowers the error: {_MOST} nodes against one",
        all_of(_lead(main, *pair) for pair in pairs.values()),
        "; ".join(f"{_evidence(main, *pair)} {name}" for name, pair in pairs.items()),
    )
    starts, widely = (
        [main.starts(Variant(True, n)) for n in NODES[:3]],
        main.starts(Variant(False, 1)),
    )
    yield _claim(
        "Conjugate terms, and more nodes, slow convergence",
        all_of(Lead.of(slow - quick) for quick, slow in [*pairwise(starts), (starts[0], widely)]),
        f"early squared error over steady: {', '.join(f'{each.mean():.2f}' for each in starts)} "
        f"for 1 to 3 nodes, linear; {widely.mean():.2f} for one, widely linear",
    )
    for linear, name in FORMS.items():
        pair = Variant(linear, _MOST, BOUND), Variant(linear, _MOST)
        yield _claim(
            f"With {_MOST} nodes, BEACON is even better than RLS, {name}",
            _lead(main, *pair).verdict,
            _evidence(main, *pair),
        )
    shares = [main.update_percents(each) for each in main.setups if each.bound]
    means = [each.mean() for each in shares]
    yield _claim(
        "BEACON updates on about 1 to 2% of samples (taken as a mean below 2.5%)",
        Lead.of(2.5 - sum(shares[1:], shares[0]) / len(shares)).verdict,
        f"{min(means):.1f} to {max(means):.1f}% at γ = {BOUND} m/s",
    )
    yield from _claims_on_the_bound(over_bounds)


def _claims_on_the_bound(experiment: Experiment) -> Iterator[Claim]:
    lines = [[Variant(*each, bound) for bound in BOUNDS] for each in product(FORMS, NODES)]
    inner = [min(line[1:-1], key=experiment.rmse) for line in lines]
    best = [min(line, key=experiment.rmse).bound or 0 for line in lines]
    yield _claim(
        "The error is least at some bound, and rises on both sides",
        all_of(
            _lead(experiment, least, line[end])
            for least, line in zip(inner, lines, strict=True)
            for end in (0, -1)
        ),
        f"least at γ from {min(best)} to {max(best)} m/s, of {BOUNDS[0]} to {BOUNDS[-1]} tried",
    )
    rates = [[experiment.update_percents(setup) for setup in line] for line in lines]
    falls = [Lead.of(line[0] - line[-1]) for line in rates]
    # At the widest bounds hardly any update is left to lose, so a step counts only if it rises.
    steps = (Lead.of(low - high) for line in rates for low, high in pairwise(line))
    yield _claim(
        "Updates fall as the bound rises",
        all_of([*falls, *(step for step in steps if step.verdict == "fails")]),
        f"from at least {min(line[0].mean() for line in rates):.0f}% to at most "
        f"{max(line[-1].mean() for line in rates):.2f}%",
    )


def control(main: Experiment) -> Claim:
    """Our own check, which is no claim of the thesis."""
    pair = Variant(True, _MOST, intercept=True), Variant(True, 1, intercept=True)
    return _claim(
        "The gain comes from the neighbours' wind, so it survives an intercept",
        _lead(main, *pair).verdict,
        f"{_evidence(main, *pair)}, {_MOST} nodes against one, both with an intercept",
    )


def measured_claims(runs: pd.DataFrame) -> Iterator[Claim]:
    """A record is one trial, so the intervals come from its stretches; see `measured_runs`."""
    runs = runs.dropna(subset="rmse")
    alone = runs[(runs["filter"] == "rls") & (runs["neighbour"] == "")]
    if alone.empty:
        return
    by_site = alone.pivot(index="site", columns="linear", values="stretches")
    leads = [rmse_lead(*pair) for pair in zip(by_site[False], by_site[True], strict=True)]
    verdicts = [lead.verdict for lead in leads]
    yield _claim(
        "On measured wind, widely-linear RLS is better than linear",
        all_of(leads),
        f"clearly better at {verdicts.count('holds')} of {len(leads)} sites, and clearly worse at "
        f"{verdicts.count('fails')}",
    )
    first = runs[(runs["site"] == runs["site"].iloc[0]) & ~runs["linear"]]
    rls, beacon = (first[first["filter"] == name] for name in ("rls", "beacon"))
    if len(rls) == 2:
        one, two = rls.iloc[0], rls.iloc[1]
        lead = rmse_lead(two["stretches"], one["stretches"])
        yield _claim(
            "On measured wind, a second site lowers the error",
            lead.verdict,
            f"{_against(two['rmse'], one['rmse'], lead)}, widely-linear RLS",
        )
    if len(beacon):
        saving, full = beacon.iloc[-1], rls.iloc[-1]
        lead = rmse_lead(saving["stretches"], _SIMILAR**2 * full["stretches"])
        yield _claim(
            f"On measured wind, BEACON at γ = {MEASURED_BOUND} is like RLS (taken as within 5%) "
            "with under 25% of the updates",
            lead.verdict if saving["update_percent"] < 25 else "fails",
            f"{saving['rmse']:.3f} against {full['rmse']:.3f} m/s with "
            f"{saving['update_percent']:.1f}% updates; "
            f"persistence has {full['persistence_rmse']:.3f}",
        )
