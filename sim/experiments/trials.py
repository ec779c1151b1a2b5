"""A study of one scheme over many seeds, of which only the means are kept."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from time import perf_counter
from typing import Any, Self

from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.sim.experiments.engine import open_engine
from windmesh.sim.experiments.intervals import Moments
from windmesh.sim.fast import run_fast
from windmesh.sim.measures import brier_scores, run_quickest, squared_errors
from windmesh.sim.references import measure_references, summary_numbers
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import InputError

_SAMPLES_PER_BATCH = 200_000


@dataclass(frozen=True)
class Tally:
    paths: tuple[tuple[Any, ...], ...]
    """Where each of the numbers stands in a summary, as ("scores", 1, "vector_skill")."""
    numbers: Moments
    curves: Moments
    """[network or persistence, step]: the squared error at the nearest horizon."""

    def __add__(self, other: Self) -> Self:
        return type(self)(self.paths, self.numbers + other.numbers, self.curves + other.curves)

    def nested(self, values: Reals) -> dict[str, Any]:
        """Put a value for each number, such as its mean, in its place in a summary."""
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
    if scenario.fast:
        run_fast(replace(plan, record=plan.record.rows(0, 0)))  # refuses what it cannot run
    trials, batch = scenario.trials or 1, max(_SAMPLES_PER_BATCH // plan.record.wind.size, 1)
    with open_engine(workers, scheduler, math.ceil(trials / batch), [plan]) as engine:
        started = perf_counter()
        tally = engine.total(request, trials, _trial, batch, "Running trials")
    return plan, tally, perf_counter() - started


def _trial(plan: Plan) -> Tally:
    outcome = run_quickest(plan)
    numbers = dict(_leaves(summary_numbers(plan, outcome, measure_references(plan, outcome))))
    numbers.update(_leaves({"scores": brier_scores(plan, outcome)}))
    curves = squared_errors(plan, outcome).mean(axis=-1)
    return Tally(tuple(numbers), Moments.of(list(numbers.values())), Moments.of(curves))


def _leaves(tree: Mapping[Any, Any], path: tuple[Any, ...] = ()) -> Iterator[tuple[Any, float]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, (*path, key))
        else:
            yield (*path, key), value
