"""The one engine for many runs. Studies, sweeps, trials and the thesis's experiments all use it.

It runs them here, on all cores or on a cluster, and boils each down to a few numbers where it
ran. With a journal it keeps every finished run, so that work which was killed goes on from there.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import Plan, make_plan
from windmesh.scenarios.scheme_code import explained
from windmesh.sim.doubts import forecast_doubts
from windmesh.sim.fast import prepare_fast, unmodelled
from windmesh.sim.measures import Measures, brier_scores, measure, run_quickest
from windmesh.sim.parallel import Crash, Pool, open_pool
from windmesh.sim.references import measure_server, server_plan
from windmesh.sim.star import knowledge_numbers
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import RunError, UserError
from windmesh.wind.scores import main_kind
from windmesh.wind.slices import Part, SliceName, error_sums
from windmesh.wind.storage import pack_signed, unpack_signed, write_bytes

_Sum = TypeVar("_Sum")

STAR_SCORES = ("estimate_rmse", "median_bound")
"""How well a star's hub knew the present wind."""
_SIGNATURE = b"windmesh run 1\n"


@dataclass(frozen=True)
class Finished:
    """What is kept of a run."""

    scores: dict[int, dict[str, float]]
    costs: dict[str, float]
    up_only_costs: dict[str, float]
    """Of a server, the costs if it sent no forecasts back. Empty for any other run."""
    settings: dict[str, Any]
    """Its filter, which a user's scheme lacks, and its lags."""
    kind: str
    """Whether it is judged by the "vector" or by the "speed"."""
    errors: dict[Part, Reals]
    """As `error_sums` gives them."""
    doubts: Sequence[str]
    notes: Sequence[str]
    seconds: float

    @property
    def mean_skill(self) -> float:
        return float(np.mean([each[f"{self.kind}_skill"] for each in self.scores.values()]))


class Failure(NamedTuple):
    error: UserError


class PlannedRun(NamedTuple):
    plan: Callable[[], Plan]
    """It is called where the run takes place, so that synthetic wind need not travel."""
    key: str
    """Runs with one key are the same run."""
    journalled: bool = False
    """Set only if the key stands for all that decides the result, in any later process too."""
    as_server: bool = False
    """Set to run, in the plan's place, one server to which its sites send every sample."""


class Journal:
    """A folder with a file for each finished run. A file that cannot be used counts as none."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self, key: str) -> Finished | None:
        with suppress(OSError, ValueError):
            values = unpack_signed(_SIGNATURE, (self._folder / key).read_bytes())
            values["errors"] = {
                Part(*part): np.frombuffer(sums, "<f8").reshape(shape)
                for part, shape, sums in values["errors"]
            }
            return Finished(**values)
        return None

    def write(self, key: str, run: Finished) -> None:
        errors = [(at, sums.shape, sums.astype("<f8").tobytes()) for at, sums in run.errors.items()]
        write_bytes(self._folder / key, pack_signed(_SIGNATURE, vars(run) | {"errors": errors}))


class Engine:
    def __init__(self, pool: Pool, journal: Journal | None, slices: Sequence[SliceName]) -> None:
        self.pool, self._journal, self._slices = pool, journal, slices
        self._known: dict[str, Finished | Failure] = {}
        self.resumed = 0
        """How many runs were read from the journal."""

    def attempt(self, runs: Sequence[PlannedRun], label: str) -> list[Finished | Failure]:
        """Make each run that was not made before. One that fails does not stop the others."""
        due = list({run.key: run for run in runs if not self._recall(run)}.values())
        work = partial(_attempt, self._slices)
        for place, answer in self.pool.as_finished(work, due, label):
            run = due[place]
            if isinstance(answer, Crash):
                answer = Failure(RunError(answer.reason))
            if self._journal and run.journalled and isinstance(answer, Finished):
                self._journal.write(run.key, answer)
            self._known[run.key] = answer
        return [self._known[run.key] for run in runs]

    def total(
        self, request: Request, trials: int, tally: Callable[[Plan], _Sum], batch: int, label: str
    ) -> _Sum:
        """Add up the `tally` of each trial's plan, in memory that does not grow with their number.

        A job has `batch` trials, so the order of the sums does not depend on the workers.
        """
        jobs = [range(trials)[first : first + batch] for first in range(0, trials, batch)]
        return reduce(add, self.pool.map(partial(_total, request, tally), jobs, label))

    def _recall(self, run: PlannedRun) -> bool:
        journal = self._journal if run.journalled and run.key not in self._known else None
        if journal and (found := journal.read(run.key)):
            self._known[run.key] = found
            self.resumed += 1
        return run.key in self._known


@contextmanager
def open_engine(
    workers: int | None,
    scheduler: str | None,
    jobs: int,
    plans: Sequence[Plan],
    journal: Journal | None = None,
    slices: Sequence[SliceName] = (),
) -> Iterator[Engine]:
    """`plans` are typical of the work: they tell its memory, and what code of the user's it has."""
    modules = [module for plan in plans if plan.own for module in plan.own.modules]
    memory = max((plan.memory for plan in plans), default=0)
    with open_pool(workers, scheduler, jobs, memory, modules) as pool:
        # What is compiled now, the workers find in the cache.
        for plan in [each for each in plans if not unmodelled(each.scenario)][:1]:
            with suppress(UserError):  # The run itself will tell.
                prepare_fast(plan)
        yield Engine(pool, journal, slices)


def _attempt(slices: Sequence[SliceName], run: PlannedRun) -> Finished | Failure:
    try:
        return _finish(run, slices)
    except UserError as error:
        return Failure(error)
    except Exception as error:
        failure = RunError(explained(error))
        failure.__cause__ = error
        return Failure(failure)


def _finish(run: PlannedRun, slices: Sequence[SliceName]) -> Finished:
    asked = run.plan()
    plan = server_plan(asked) if run.as_server else asked
    outcome, kind = run_quickest(plan), main_kind(plan.record)
    measures, up_only = measure(plan, outcome), None
    if run.as_server:
        measures, up_only = measure_server(asked, [(plan, measures)])
    briers = brier_scores(plan, outcome)
    knowledge = knowledge_numbers(plan, outcome) if outcome.star else {}
    present = {name: knowledge[name] for name in STAR_SCORES if knowledge}
    return Finished(
        {at: _as_python(each | briers[at] | present) for at, each in measures.scores.items()},
        _costs(plan, measures),
        _costs(plan, up_only) if up_only else {},
        {"filter": None if plan.runs_scheme else plan.scenario.filter, "lags": plan.scenario.lags},
        kind,
        error_sums(plan.record, outcome.forecasts, plan.first_scored, kind, slices),
        forecast_doubts(plan, measures.scores),
        plan.built_in().notes + plan.scheme_notes,
        outcome.seconds,
    )


def _costs(plan: Plan, measures: Measures) -> dict[str, float]:
    """Megabytes and days are those of the site that is worst off."""
    bill = measures.bill
    costs = {"message_rate": measures.message_rate, **bill.totals}
    costs["compute_joules"] = bill.joules["compute"].sum()
    costs |= {"megabytes": bill.megabytes.max(), "worst_megabytes": bill.worst_megabytes.max()}
    if plan.scenario.cost.battery_wh:
        costs["battery_days"] = bill.battery_days.min()
    return _as_python(costs)


def _as_python(numbers: dict[str, float]) -> dict[str, float]:
    return {name: np.asarray(value).item() for name, value in numbers.items()}


def _total(request: Request, tally: Callable[[Plan], _Sum], trials: range) -> _Sum:
    return reduce(add, (tally(make_plan(request, trial)) for trial in trials))
