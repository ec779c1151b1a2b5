"""The thesis's experiments, run again."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any

import pandas as pd

from windmesh.api.keywords import READING, takes
from windmesh.api.presented import Presented
from windmesh.reports.document import Document
from windmesh.reports.folder import summary_of, write_table
from windmesh.reports.reproduce import reproduction_document
from windmesh.scenarios.loading import Request, Source, load_record, load_request
from windmesh.scenarios.plan import make_plan
from windmesh.sim.doubts import doubts
from windmesh.sim.experiments.engine import open_engine
from windmesh.sim.experiments.thesis import (
    MAIN,
    OVER_BOUNDS,
    Experiment,
    control,
    measured_claims,
    measured_runs,
    run_experiment,
    synthetic_claims,
    thesis_wind,
)
from windmesh.wind.errors import InputError

TABLE_FILES = ("claims.csv", "synthetic.csv", "bounds.csv", "measured.csv")
DEFAULT_TRIALS = 150
_TRIALS_PER_BOUND_TRIAL = 10  # The bounds take four times the work, and need no learning curves.
_KEYS = ("trials", "seed", "sites", "train_until", *READING)


class Reproduction(Presented):
    """The thesis's experiments, and a verdict on each of its claims. `reproduce` returns one.

    Errors are of the wind vector, one step ahead, in m/s.

    >>> import windmesh
    >>> list(windmesh.reproduce(trials=1, workers=1).claims)
    ['claim', 'holds', 'evidence', 'verdict']
    """

    _MEMBERS = "claims, control, synthetic, bounds, measured"

    def __init__(self, request: Request, workers: int | None, scheduler: str | None) -> None:
        if fixed := sorted(request.overrides.keys() - set(_KEYS)):
            raise InputError(f"{', '.join(fixed)}: reproduce uses the thesis's own settings")
        self._request, self._plan = request, make_plan(request)
        if not self._plan.record.has_direction:
            raise InputError(
                f"{request.name}: it has no directions, which the thesis's filters need"
            )
        self._wind = wind = thesis_wind(request.scenario.seed)
        trials = request.scenario.trials or DEFAULT_TRIALS
        fewer = max(trials // _TRIALS_PER_BOUND_TRIAL, min(trials, 2))
        with open_engine(workers, scheduler, trials // 2, [self._plan]) as engine:
            started = perf_counter()
            self._runs = pd.DataFrame(measured_runs(self._plan))
            self._main = run_experiment(wind, MAIN, trials, engine, "Running trials")
            self._over_bounds = run_experiment(wind, OVER_BOUNDS, fewer, engine, "Trying bounds")
        self._seconds = perf_counter() - started
        self.measured = self._runs.drop(columns="stretches")
        """The runs behind tables 3.1, 5.2 and 5.3."""

    @cached_property
    def synthetic(self) -> pd.DataFrame:
        """The steady state at the first node: figures 5.6 and 5.7, table 5.1, and the control."""
        return _steady_state(self._main)

    @cached_property
    def bounds(self) -> pd.DataFrame:
        """The same for BEACON over a range of bounds: figures 5.8 and 5.9."""
        return _steady_state(self._over_bounds)

    @cached_property
    def claims(self) -> pd.DataFrame:
        """Each claim of the thesis, its evidence, and a verdict by 95% confidence intervals.

        The verdict is "holds", "fails" or "too close to call". The claims about measured wind are
        left out if the record is too short, calm or stuck.
        """
        synthetic = synthetic_claims(self._main, self._over_bounds)
        measured = () if doubts(self._plan) else measured_claims(self._runs)
        return pd.DataFrame([*synthetic, *measured])

    @cached_property
    def control(self) -> pd.DataFrame:
        """A check of windmesh's own, which is no claim of the thesis, with the same columns."""
        return pd.DataFrame([control(self._main)])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summary_of(
            "reproduce",
            self._request,
            notes=self._plan.record.notes + doubts(self._plan),
            seconds=self._seconds,
            trials=self._main.moments.count,
            bound_trials=self._over_bounds.moments.count,
            **{name: table.to_dict("records") for name, table in self._tables().items()},
        )

    @property
    def _title(self) -> str:
        return f"windmesh reproduce: Saeed (2012), with {self._request.name}"

    def _document(self) -> Document:
        wind = load_record(self._wind)
        return reproduction_document(self._title, self.summary, wind, self._main, self._over_bounds)

    def _table_files(self) -> Sequence[str]:
        return TABLE_FILES

    def _write_tables(self, folder: Path) -> None:
        for name, table in self._tables().items():
            write_table(folder / f"{name}.csv", table)

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("claims", "control", "synthetic", "bounds", "measured")
        return {name: getattr(self, name) for name in names}


def _steady_state(experiment: Experiment) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "filter": "rls" if setup.bound is None else "beacon",
            **setup._asdict(),
            "rmse": experiment.rmse(setup),
            "rmse_margin": experiment.rmse_margin(setup),
            "update_percent": experiment.update_percent(setup),
        }
        for setup in experiment.setups
    )


@takes(*_KEYS)
def reproduce(
    source: Source = "nyc",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **settings: Any,
) -> Reproduction:
    """Run the experiments of Saeed (2012), with `source` as the measured wind.

    `source` is the name of a built-in scenario, a scenario file, wind files or a DataFrame. The
    thesis had `trials=10000` synthetic winds, and the default is 150.

    `workers` is the number of processes that share the work, by default one for each core.
    `scheduler` is the address of a Dask cluster to use instead. Neither changes the result.

    >>> reproduce(trials=1, workers=1).summary["trials"]
    1
    """
    return Reproduction(load_request(source, settings), workers, scheduler)
