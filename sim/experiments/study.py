"""A study's runs, and their differences in pairs, at equal settings or at equal cost."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple, NoReturn, TypeAlias

from windmesh.scenarios.plan import Plan, make_plan
from windmesh.scenarios.scheme_code import own_code
from windmesh.scenarios.study import Cell, StudyGrid, reason_of
from windmesh.sim.doubts import doubts
from windmesh.sim.experiments.engine import (
    Engine,
    Failure,
    Finished,
    Journal,
    PlannedRun,
    open_engine,
)
from windmesh.wind.errors import InputError, RunError

_Cells: TypeAlias = tuple[Cell, Cell]

COST_COLUMNS = {"messages": "broadcasts", "bytes": "bytes", "energy": "energy_joules"}
SAME_COST = 0.02
"""Two costs that differ by no more than this share are equal."""
_SAME_BUDGET = 0.005
_SECOND_TRY = 0.1
"""The second budget is at least this share away from the first, so that the slope is sound."""
_MOST_TRIES = 8
_SMALLEST_STEP = 0.01


class Pair(NamedTuple):
    """Two runs on the same wind, with the same losses."""

    cell: Cell
    run: Finished
    rival_cell: Cell
    rival: Finished


class Studied(NamedTuple):
    runs: dict[Cell, Finished | Failure]
    """Those of the grid."""
    pairs: list[list[Pair]]
    """For each comparison, a pair for each seed."""
    doubts: dict[str, tuple[str, ...]]
    """By source."""
    notes: list[str]
    resumed: int
    seconds: float


def run_study(
    grid: StudyGrid, journal: Journal | None, workers: int | None, scheduler: str | None
) -> Studied:
    plans = _typical_plans(grid)
    typical, slices = list(plans.values()), grid.study.slices
    with open_engine(workers, scheduler, len(grid.cells), typical, journal, slices) as engine:
        started, runs = perf_counter(), _MadeRuns(grid, engine)
        try:
            found = runs.make(grid.cells, "Running the study")
            pairs = _pairs(grid, runs)
        except RunError as error:
            if journal is None:
                raise
            kept = ". The finished runs are kept, and the same command goes on from them"
            raise RunError(error.cause + kept) from error
    by_source = {source: plan for (source, _), plan in plans.items()}
    return Studied(
        found,
        pairs,
        {source: doubts(plan) for source, plan in by_source.items()},
        [*engine.pool.notes, *runs.failed_rivals()],
        engine.resumed,
        perf_counter() - started,
    )


def _typical_plans(grid: StudyGrid) -> dict[tuple[str, str], Plan]:
    """Make a plan for each source and scheme, but call none of the user's code in this process."""
    plans, faults = {}, []
    for cell in grid.cells:
        request = grid.request(cell)
        if (cell.source, cell.scheme) not in plans and not isinstance(request, InputError):
            own = own_code(request.objects)
            tables = {key: each for key, each in request.objects.items() if not callable(each)}
            try:
                plan = make_plan(replace(request, objects=tables))
                plans[cell.source, cell.scheme] = replace(plan, own=own)
            except InputError as error:
                faults.append(error)
    if not plans:
        raise InputError(f"{grid.origin}: " + faults[0].cause)
    return plans


class _MadeRuns:
    """The runs that were made so far, by their place in the grid or beside it."""

    def __init__(self, grid: StudyGrid, engine: Engine) -> None:
        self._grid, self._engine = grid, engine
        self.finished: dict[Cell, Finished] = {}
        self.failed: dict[Cell, Failure] = {}

    def make(self, cells: list[Cell], label: str) -> dict[Cell, Finished | Failure]:
        answers = self._engine.attempt([self._run(cell) for cell in cells], label)
        for cell, answer in zip(cells, answers, strict=True):
            if isinstance(answer, Finished):
                self.finished[cell] = answer
            else:
                self.failed[cell] = answer
        return dict(zip(cells, answers, strict=True))

    def failed_rivals(self) -> Iterator[str]:
        """A run beside the grid has no row in which to give its reason."""
        beside = self.failed.keys() - set(self._grid.cells)
        reasons = {cell.scheme: each.error for cell, each in self.failed.items() if cell in beside}
        for name, error in reasons.items():
            yield f"Warning: some comparisons with {name} are missing. It failed: " + error.cause

    def _run(self, cell: Cell) -> PlannedRun:
        request = self._grid.request(cell)
        if isinstance(request, InputError):
            return PlannedRun(partial(_refuse, reason_of(request)), repr(cell))
        key, lasting = self._grid.fingerprint(cell, request)
        as_server = self._grid.schemes[cell.scheme].is_server
        return PlannedRun(partial(make_plan, request), key, lasting, as_server)


def _refuse(reason: str) -> NoReturn:
    raise InputError(reason)


def _pairs(grid: StudyGrid, runs: _MadeRuns) -> list[list[Pair]]:
    wanted = [(cell, rival) for cell in runs.finished for rival in grid.rivals(cell)]
    if grid.study.equal_cost:
        wanted = _at_equal_cost(wanted, COST_COLUMNS[grid.study.equal_cost], runs)
    runs.make([rival for _, rival in wanted], "Running the rivals")
    comparisons = defaultdict(list)
    for cell, rival in wanted:
        if rival in runs.finished:
            comparison = replace(cell, seed=None), replace(rival, seed=None, budget=None)
            pair = Pair(cell, runs.finished[cell], rival, runs.finished[rival])
            comparisons[comparison].append(pair)
    return list(comparisons.values())


def _at_equal_cost(wanted: list[_Cells], cost: str, runs: _MadeRuns) -> list[_Cells]:
    """Give each rival the budget at which it spends what the other run really spent."""
    tried: defaultdict[Cell, dict[float, Finished]] = defaultdict(dict)

    def search(cell: Cell, rival: Cell) -> tuple[dict[float, float], float]:
        run, target, spent = runs.finished[cell], 0.0, {}
        for budget, other in tried[rival].items():
            target, spent[budget] = spending(run, other, cost)
        return spent, target

    rates = {cell: min(runs.finished[cell].costs["message_rate"], 1.0) for cell, _ in wanted}
    budgets: list[tuple[Cell, float | None]] = [(rival, rates[cell]) for cell, rival in wanted]
    for attempt in range(1, _MOST_TRIES + 1):
        tries = {replace(rival, budget=at): (rival, at) for rival, at in budgets if at is not None}
        runs.make(list(tries), f"Finding equal costs, try {attempt}")
        for cell, (rival, budget) in tries.items():
            if cell in runs.finished:
                tried[rival][budget] = runs.finished[cell]
        budgets = [(rival, _next_budget(*search(cell, rival))) for cell, rival in wanted]
    return [
        (cell, replace(rival, budget=_nearest(*search(cell, rival))))
        for cell, rival in wanted
        if tried[rival]
    ]


def spending(run: Finished, rival: Finished, cost: str) -> tuple[float, float]:
    """Return what each spent. Arithmetic that one does not count is free for the other too."""
    ours, theirs = run.costs, rival.costs
    if cost == "energy_joules" and math.isnan(ours["operations"] + theirs["operations"]):
        return ours[cost] - ours["compute_joules"], theirs[cost] - theirs["compute_joules"]
    return ours[cost], theirs[cost]


def _next_budget(spent: dict[float, float], target: float) -> float | None:
    """From the cost at each budget tried, return the next to try, or None if none would be better.

    A cost is nearly a straight line in the budget. But upkeep or listening may be most of it, so
    a cost that is close does not show that the budget is.

    >>> _next_budget({0.1: 110.0, 0.3: 130.0}, 125.0)
    0.25
    """
    if not spent or spent[best := _nearest(spent, target)] == target:
        return None
    if len(spent) == 1:
        step = max(abs(target / (spent[best] or target) - 1), _SECOND_TRY) * best or _SMALLEST_STEP
        guess = best + step if target > spent[best] else best - step
    else:
        below = [budget for budget in spent if spent[budget] < target]
        above = [budget for budget in spent if spent[budget] > target]
        low, high = (max(below), min(above)) if below and above else (min(spent), max(spent))
        if spent[low] == spent[high]:
            return None
        guess = low + (high - low) * (target - spent[low]) / (spent[high] - spent[low])
    guess = float(f"{min(max(guess, 0), 1):.4g}")
    return None if any(abs(guess - each) <= _SAME_BUDGET * each for each in spent) else guess


def _nearest(spent: dict[float, float], target: float) -> float:
    return min(spent, key=lambda budget: abs(spent[budget] - target))
