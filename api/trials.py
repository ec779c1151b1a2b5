"""Means over many synthetic winds."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windmesh.api.keywords import RUN, takes
from windmesh.api.presented import Presented
from windmesh.reports.costs import described
from windmesh.reports.document import Document
from windmesh.reports.folder import summary_of, write_table
from windmesh.reports.run import trials_document
from windmesh.reports.wording import counted
from windmesh.scenarios.loading import Request, Source, load_request
from windmesh.scenarios.turbine import curve_of
from windmesh.sim.experiments.trials import tally_trials

TABLE_FILES = ("learning_curve.csv",)


class Trials(Presented):
    """The means of a run's numbers over many synthetic winds. `run_trials` returns one.

    A margin is half the width of a mean's 95% confidence interval.

    >>> import windmesh
    >>> wind = {"sites": 2, "samples": 100}
    >>> trials = windmesh.run_trials("fronts", trials=2, workers=1, synthetic=wind)
    >>> list(trials.learning_curve)
    ['mse', 'mse_margin', 'persistence_mse']
    """

    _MEMBERS = "scores, learning_curve"

    def __init__(self, request: Request, workers: int | None, scheduler: str | None) -> None:
        self._request = request
        self._plan, self._tally, self._seconds = tally_trials(request, workers, scheduler)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json: a run's numbers as means, and their `margins`."""
        tally, request = self._tally, self._request
        parts = described(self._plan, tally.nested(tally.numbers.mean))
        if curve_of(request) is not None:
            parts["notes"] += ("Trials score the wind alone; the power curve is not used.",)
        return summary_of(
            "simulate",
            request,
            trials=tally.numbers.count,
            seconds=self._seconds,
            **parts,
            margins=tally.nested(tally.numbers.margin),
        )

    @cached_property
    def scores(self) -> pd.DataFrame:
        """By horizon: the mean of each score, and beside it NAME_margin."""
        means, margins = (
            pd.DataFrame.from_dict(self._tally.nested(values)["scores"], orient="index")
            for values in (self._tally.numbers.mean, self._tally.numbers.margin)
        )
        return means.join(margins.add_suffix("_margin")).rename_axis("horizon")

    @cached_property
    def learning_curve(self) -> pd.DataFrame:
        """By step: the mean squared vector error at the nearest horizon, in (m/s)²."""
        curves = self._tally.curves
        columns = {
            "mse": curves.mean[0],
            "mse_margin": curves.margin[0],
            "persistence_mse": curves.mean[1],
        }
        return pd.DataFrame(columns, pd.Index(np.arange(curves.mean.shape[1]), name="step"))

    @property
    def _title(self) -> str:
        trials = counted(self.summary["trials"], "trial")
        return f"windmesh simulate: {trials} of {self._request.name}"

    def _document(self) -> Document:
        return trials_document(self._title, self.summary, self.learning_curve)

    def _table_files(self) -> Sequence[str]:
        return TABLE_FILES

    def _write_tables(self, folder: Path) -> None:
        write_table(folder / "learning_curve.csv", self.learning_curve.reset_index())


@takes("trials", "fast", *RUN)
def run_trials(
    source: Source, *, workers: int | None = None, scheduler: str | None = None, **settings: Any
) -> Trials:
    """Simulate a scenario with synthetic wind `trials` times, each time on a new wind.

    `source` is the name of a built-in scenario with synthetic wind, or a scenario file. The
    keywords are the keys of a scenario, and override it.

    `workers` is the number of processes that share the work, by default one for each core.
    `scheduler` is the address of a Dask cluster to use instead. Neither changes the result.

    >>> trials = run_trials("fronts", trials=3, workers=1, synthetic={"sites": 2, "samples": 400})
    >>> trials.summary["trials"]
    3
    """
    return Trials(load_request(source, settings), workers, scheduler)
