"""One scenario on many independent synthetic winds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from time import perf_counter
from typing import Any, Self

from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.sim.experiments.moments import Moments, batches
from windmesh.sim.fast import prepare_fast, run_fast, unmodelled
from windmesh.sim.measures import run_quickest, squared_errors
from windmesh.sim.parallel import open_pool
from windmesh.sim.references import measure_references, summary_numbers
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import InputError


@dataclass(frozen=True)
class Tally:
    paths: tuple[tuple[Any, ...], ...]
    """Where each of the figures stands in a summary, as ("scores", 1, "vector_skill")."""
    figures: Moments
    curves: Moments
    """[network or persistence, step]: the squared error at the nearest horizon."""

    def __add__(self, other: Self) -> Self:
        return type(self)(self.paths, self.figures + other.figures, self.curves + other.curves)

    def nested(self, values: Reals) -> dict[str, Any]:
        """Put a value for each figure, such as its mean, in its place in a summary."""
        tree: dict[str, Any] = {"operations_by_part": {}}  # a user's scheme has no parts
        for (*branch, leaf), value in zip(self.paths, values.tolist(), strict=True):
            reduce(lambda table, key: table.setdefault(key, {}), branch, tree)[leaf] = value
        return tree


def tally_trials(
    request: Request, workers: int | None, scheduler: str | None
) -> tuple[Plan, Tally, float]:
    """Return the first trial's plan, the tally of all, and the seconds that they took."""
    scenario = request.scenario
    if scenario.synthetic is None:
        raise InputError(
            "trials need synthetic wind, such as fronts or thesis: a record is one trial"
        )
    plan = make_plan(request)
    jobs = batches(scenario.trials or 1, plan.record.wind.size)
    if scenario.fast and plan.own:
        run_fast(plan)  # refuses, and says why
    if scenario.fast or not unmodelled(scenario):
        prepare_fast(plan)
    with open_pool(workers, scheduler, len(jobs), plan.memory) as pool:
        started = perf_counter()
        tally = reduce(add, pool.map(partial(_batch, request), jobs, "Running trials"))
    return plan, tally, perf_counter() - started


def _batch(request: Request, trials: range) -> Tally:
    return reduce(add, (_trial(make_plan(request, trial)) for trial in trials))


def _trial(plan: Plan) -> Tally:
    outcome = run_quickest(plan)
    figures = dict(_leaves(summary_numbers(plan, outcome, measure_references(plan, outcome))))
    curves = squared_errors(plan, outcome).mean(axis=-1)
    return Tally(tuple(figures), Moments.of(list(figures.values())), Moments.of(curves))


def _leaves(tree: Mapping[Any, Any], path: tuple[Any, ...] = ()) -> Iterator[tuple[Any, float]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), value
