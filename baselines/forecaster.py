"""The one interface of every method: a task goes in, and a solution comes out.

A method is a table of its settings. It learns from the rows before `first` and issues a forecast
at each row from there on, using no observation later than that row.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from importlib import import_module
from time import perf_counter
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from windmesh.baselines.series import hold
from windmesh.node.state import Counts
from windmesh.wind.conventions import DAY
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record
from windmesh.wind.settings import Settings

# To be fitted, a site needs samples in a quarter of the training rows, but within these limits.
_FEWEST_SAMPLES, _AMPLE_SAMPLES = 24, 500


class UnsuitedError(Exception):
    """The method cannot run on this data or installation. The message tells the user why."""


@dataclass(frozen=True)
class Task:
    record: Record
    horizons: tuple[int, ...]
    first: int
    """The first row at which forecasts are issued. The rows before it are the training part."""
    seed: int

    @property
    def scored(self) -> Record:
        """The record from `first` on, whose rows are the rows of the forecasts."""
        return self.record.rows(self.first)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the forecasts: issue times, sites and horizons."""
        return len(self.record) - self.first, len(self.record.sites), len(self.horizons)

    @property
    def training_days(self) -> float:
        return self.first * self.record.step / DAY

    def require_rows(self, rows: int) -> None:
        if self.first < rows:
            raise UnsuitedError(f"it needs {rows:,} steps to train on, and has {self.first:,}")

    def require_days(self, days: int) -> None:
        if self.training_days < days:
            raise UnsuitedError(
                f"it needs {days} days to train on, and has {int(self.training_days)}"
            )

    def allow_sites(self, most: int) -> None:
        if len(self.record.sites) > most:
            raise UnsuitedError(f"with more than {most} sites it would take hours")

    def message_share(self, senders: NDArray[Any] | slice = slice(None)) -> float:
        """The share of all samples that is sent if these sites send each of theirs."""
        samples = np.count_nonzero(~np.isnan(self.record.speed), axis=0)
        return float(samples[senders].sum() / samples.sum()) if len(samples) > 1 else 0.0


@dataclass(frozen=True)
class Solution:
    forecasts: Forecasts
    """Their issue times are the rows of `Task.scored`."""
    message_share: float = 0.0
    """Messages needed for each sample measured; NaN if that is not known."""
    notes: tuple[str, ...] = ()
    """What was capped, chosen or left out, in sentences for the user."""
    seconds: float = np.nan
    nodes: tuple[Counts, ...] = ()
    """What each site counted, if the method is a network."""


class Forecaster(Settings):
    """A method that is fitted to the training part."""

    libraries: ClassVar[tuple[str, ...]] = ()
    """The modules that it needs from the optional extra."""
    needs_direction: ClassVar[bool] = False

    @abstractmethod
    def forecast(self, task: Task) -> Solution:
        """Forecast a record in which every site has training data."""

    def run(self, task: Task) -> Solution:
        """Forecast any record, timed. Sites with too little training data get persistence."""
        if self.needs_direction and not task.record.has_direction:
            raise UnsuitedError("it filters the wind vector, and this record has no directions")
        _load(self.libraries)
        started = perf_counter()
        samples = np.count_nonzero(~np.isnan(task.record.speed[: task.first]), axis=0)
        needed = int(np.clip(task.first // 4, _FEWEST_SAMPLES, _AMPLE_SAMPLES))
        learnt = samples >= needed
        if not learnt.any():
            raise UnsuitedError(f"no site has {needed} samples to train on")
        columns = np.flatnonzero(learnt).tolist()
        solution = self.forecast(replace(task, record=task.record.select(columns)))
        forecasts = solution.forecasts
        for speeds in (forecasts.speed, forecasts.speed_low, forecasts.speed_high):
            if speeds is not None:
                np.maximum(speeds, 0, out=speeds)
        if not learnt.all():
            solution = _among_all_sites(solution, task, learnt, needed)
        return replace(solution, seconds=perf_counter() - started)


def persistence(task: Task) -> Forecasts:
    """Forecast that the newest known wind will last. The arrays are read-only views."""
    speed, vector = (
        np.broadcast_to(hold(series)[task.first :, :, None], task.shape)
        for series in (task.record.speed, task.record.wind)
    )
    return Forecasts(task.horizons, speed, vector)


def _load(libraries: tuple[str, ...]) -> None:
    for library in libraries:
        try:
            import_module(library)
        except ImportError:
            raise UnsuitedError(
                f"it needs {library.partition('.')[0]}, which is not installed: "
                'run pip install ".[models]" in the checkout'
            ) from None


def _among_all_sites(solution: Solution, task: Task, learnt: NDArray[Any], needed: int) -> Solution:
    held = persistence(task)
    arrays: dict[str, Any] = {}
    for name, part in vars(solution.forecasts).items():
        if not isinstance(part, np.ndarray):
            continue
        stand_in = getattr(held, name)
        arrays[name] = np.full(task.shape, np.nan if stand_in is None else stand_in)
        arrays[name][:, learnt] = part
    others = ", ".join(np.array(task.record.sites)[~learnt])
    note = f"Persistence stands in at sites with under {needed} samples to train on: {others}."
    return Solution(
        Forecasts(task.horizons, **arrays),
        solution.message_share * task.message_share(learnt),
        (*solution.notes, note),
    )
