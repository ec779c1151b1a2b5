"""What one run of the network gave, beside the same nodes alone and always on."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windmesh.api.keywords import RUN, takes
from windmesh.api.presented import Presented
from windmesh.api.trace import broadcast_frame, trace_frame, write_broadcasts
from windmesh.reports.costs import described
from windmesh.reports.document import Document
from windmesh.reports.folder import summary_of
from windmesh.reports.forecast_table import beside_observations, forecast_frame, write_forecasts
from windmesh.reports.limits import limit_summary
from windmesh.reports.power import RunPower
from windmesh.reports.run import Run, run_document
from windmesh.scenarios.link_settings import is_on_the_air
from windmesh.scenarios.loading import Request, Source, load_request
from windmesh.scenarios.plan import Outcome, Plan, limits_of, make_plan
from windmesh.scenarios.turbine import curve_of
from windmesh.sim.fast import run_fast
from windmesh.sim.harness import run_simpy
from windmesh.sim.references import measure_references, summary_numbers
from windmesh.wind.conventions import direction_of
from windmesh.wind.errors import InputError
from windmesh.wind.text import listed

TABLE_FILES = ("forecasts.csv",)
_NOTABLE_SHARE_SUSPECT = 0.01
_STALE_STEPS = 6


class Result(Presented):
    """A run of the network, beside the same nodes alone and always on.

    `simulate` and `launch` return one. Printing it gives the answer and the main tables.

    >>> import windmesh
    >>> result = windmesh.simulate("fronts", synthetic={"sites": 2, "samples": 200})
    >>> list(result.nodes.index)
    ['site1', 'site2']
    >>> list(result.figures)[:2]
    ['forecast', 'skill']
    """

    _MEMBERS = "forecasts, with_observations(), scores, costs, energy, nodes, broadcasts"

    def __init__(self, run: Run) -> None:
        self._run = run

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The rows of forecasts.csv, unrounded."""
        run = self._run
        return forecast_frame(run.plan.record, run.outcome.forecasts, self._power.columns)

    def with_observations(self) -> pd.DataFrame:
        """Return the forecasts, and beside each what was observed at the time that it is for.

        The further columns are `observed_speed`, `observed_u` and `observed_v` in m/s,
        `observed_direction` in degrees and, in a run that has them, `observed_gust` and
        `observed_power`. They are NaN in a gap and after the end of the record.

        >>> import windmesh
        >>> result = windmesh.simulate("fronts", synthetic={"sites": 2, "samples": 200})
        >>> both = result.with_observations()
        >>> bool((both["speed"] - both["observed_speed"]).abs().mean() < 5)
        True
        """
        power = self._power.model.truth if self._power.model else None
        return beside_observations(self.forecasts, self._run.plan.record, power)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """By horizon: errors in m/s and degrees, skill over persistence and coverage in percent."""
        return _frame(self._figures["scores"], "horizon")

    @cached_property
    def alone_scores(self) -> pd.DataFrame:
        """The scores of the wind that the same nodes reach with no neighbours."""
        return self._reference("alone_scores")

    @cached_property
    def always_on_scores(self) -> pd.DataFrame:
        """The scores of the wind that the same network reaches if it broadcasts every sample."""
        return self._reference("always_on_scores")

    @cached_property
    def server_scores(self) -> pd.DataFrame:
        """The scores of the wind that one server reaches if every site sends it every sample."""
        return self._reference("server_scores")

    @cached_property
    def batch_scores(self) -> pd.DataFrame:
        """In a star, the scores of the wind if as many uplinks are sent at fixed intervals."""
        if "batch_scores" not in self._figures and self._run.plan.scenario.references:
            raise InputError("batch_scores: only a star that keeps a bound has that rival")
        return self._reference("batch_scores")

    @cached_property
    def nodes(self) -> pd.DataFrame:
        """By site: what its node counted."""
        sites = pd.Index(self._run.plan.record.sites, name="site")
        return pd.DataFrame(self._run.outcome.counts, sites).assign(**self._run.outcome.extras)

    @cached_property
    def broadcasts(self) -> pd.DataFrame:
        """The rows of broadcasts.csv: each one's time, site and bytes, and the wind just then."""
        return broadcast_frame(self._run.plan, self._run.outcome)

    def trace(
        self, sites: str | Sequence[str] | None = None, every: int = 1, horizon: int | None = None
    ) -> pd.DataFrame:
        """By site and time: each node's bound, trust and weights, at every so many steps.

        `sites` names the sites to follow, by default all. `every` is the number of steps between
        rows. The trust and the weights are those of one `horizon`, in steps, by default the
        nearest. A scheme of your own gives what its `internals` returns. The run is repeated to
        find them.

        >>> import windmesh
        >>> result = windmesh.simulate("fronts", synthetic={"sites": 2, "samples": 50})
        >>> result.trace(every=10)[["bound", "network_trust"]].shape
        (10, 2)
        """
        if self._run.outcome.star:
            raise InputError("trace follows nodes that forecast, and the sites of a star only send")
        return trace_frame(self._run.plan, self._run.outcome, sites, every, horizon)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """By cost: this run's total, the always-on network's, and the percentage saved."""
        return _frame(self._figures["costs"], "cost").astype(float)

    @cached_property
    def energy(self) -> pd.DataFrame:
        """By site: the joules of each part and, with `cost.battery_wh`, the battery's days."""
        rows = {
            site: node["energy_joules"] | {key: node[key] for key in node if key.endswith("_days")}
            for site, node in self._figures["nodes"].items()
        }
        return _frame(rows, "site")

    @property
    def total_power(self) -> pd.DataFrame:
        """The rows of total_power.csv: the power of all sites together. Empty without power."""
        return self._power.total

    @property
    def power_curves(self) -> pd.DataFrame:
        """By site, the newest power curve that was learnt from measured power. Empty without it."""
        return self._power.curves

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        run, sites = self._run, self._run.plan.record.sites
        parts = described(run.plan, self._figures)
        parts["notes"] += self._stopped_sites() + self._suspect_sites() + self._power.notes
        parts["nodes"] = {
            site: parts["nodes"][site] | {"neighbours": [sites[n.site] for n in config.neighbours]}
            for site, config in zip(sites, run.plan.configs, strict=True)
        }
        return summary_of(
            run.command,
            run.request,
            seconds=run.outcome.seconds,
            **parts,
            newest=self._newest(),
            **limit_summary(
                run.plan.record,
                run.outcome.forecasts,
                run.plan.first_scored,
                limits_of(run.plan.configs),
            ),
            **self._power.summary,
        )

    def _document(self) -> Document:
        return run_document(self._run, self._power, self.summary)

    def _table_files(self) -> Sequence[str]:
        return TABLE_FILES

    def _write_tables(self, folder: Path) -> None:
        record, forecasts = self._run.plan.record, self._run.outcome.forecasts
        write_forecasts(folder / "forecasts.csv", record, forecasts, self._power.columns)
        write_broadcasts(folder / "broadcasts.csv", self.broadcasts)
        self._power.write(folder)

    @cached_property
    def _power(self) -> RunPower:
        return RunPower(self._run.plan, self._run.outcome.forecasts, self._run.curve)

    @cached_property
    def _figures(self) -> dict[str, Any]:
        figures = summary_numbers(self._run.plan, self._run.outcome, self._run.references)
        power = self._power.scores
        scores = {ahead: each | power.get(ahead, {}) for ahead, each in figures["scores"].items()}
        return figures | {"scores": scores}

    def _reference(self, key: str) -> pd.DataFrame:
        if key not in self._figures:
            raise InputError(f"{key}: with references=False, only the network itself was run")
        return _frame(self._figures[key], "horizon")

    def _stopped_sites(self) -> tuple[str, ...]:
        record = self._run.plan.record
        silent = np.isnan(record.wind[-_STALE_STEPS:]).all(axis=0)
        names = listed(record.sites[site] for site in np.flatnonzero(silent))
        note = (
            f"Nothing was measured at {names} in the last {_STALE_STEPS} steps of the record, so "
            "do not rely on the coming forecast there."
        )
        return (note,) if silent.any() else ()

    def _suspect_sites(self) -> tuple[str, ...]:
        """Brief episodes are left to `inspect`, since steady weather alone causes some."""
        codes, sites = self._run.outcome.forecasts.suspect, self._run.plan.record.sites
        if codes is None:
            return ()
        steps = np.count_nonzero(codes, axis=0)
        shown = np.flatnonzero((steps > _NOTABLE_SHARE_SUSPECT * len(codes)) | (codes[-1] > 0))
        names = listed(f"{sites[site]} ({steps[site]:,})" for site in shown)
        note = (
            "The scores take a suspect sensor's readings as true, and `windmesh inspect` dates "
            f"them. These sites were suspect, for so many steps: {names}."
        )
        return (note,) if len(shown) else ()

    def _newest(self) -> dict[str, dict[int, dict[str, float]]]:
        forecasts = self._run.outcome.forecasts.for_users(self._run.plan.record)
        columns = {"speed": forecasts.speed, "speed_low": forecasts.speed_low}
        columns |= {"speed_high": forecasts.speed_high, **forecasts.further, **self._power.columns}
        absent = np.full_like(forecasts.speed[-1], np.nan)
        last = {name: absent if values is None else values[-1] for name, values in columns.items()}
        vector = forecasts.vector
        last["direction"] = absent if vector is None else direction_of(vector[-1])
        return {
            site: {
                horizon: {name: values[column, index] for name, values in last.items()}
                for index, horizon in enumerate(forecasts.horizons)
            }
            for column, site in enumerate(self._run.plan.record.sites)
        }


def _frame(rows: dict[Any, dict[str, Any]], index: str) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(index)


@takes("fast", *RUN)
def simulate(source: Source, **settings: Any) -> Result:
    """Run the network in this process: on SimPy, or compiled with `fast=True`.

    `source` is the name of a built-in scenario, a scenario file, one or more wind files, or a
    DataFrame. The keywords are the keys of a scenario, and override it.

    >>> result = simulate("nyc", budget=0.2, horizons=[1], fast=True)
    >>> round(result.costs.loc["broadcasts", "saved_percent"])
    80
    """
    return simulate_once(load_request(source, settings))


def simulate_once(request: Request) -> Result:
    return _run("simulate", request, run_fast if request.scenario.fast else run_simpy)


@takes(*RUN)
def launch(source: Source, **settings: Any) -> Result:
    """Run the network as one process for each site, over ZeroMQ on loopback.

    It gives the same counts and forecasts as `simulate`.

    `source` is the name of a built-in scenario, a scenario file, one or more wind files, or a
    DataFrame. The keywords are the keys of a scenario, and override it.

    >>> result = launch("fronts", synthetic={"sites": 2, "samples": 20})
    >>> result.nodes["pid"].nunique()
    2
    """
    from windmesh.network.launch.launcher import check_launch, run_processes
    from windmesh.network.launch.star import run_star_processes

    request = load_request(source, settings)
    check_launch(request.scenario)
    if is_on_the_air(link := request.scenario.link):
        raise InputError(
            f"link = {link}: launch has real links, on which nothing collides; `windmesh simulate` "
            "models the radio channel"
        )
    driver = run_star_processes if request.scenario.is_star else run_processes
    return _run("launch", request, driver)


def _run(command: str, request: Request, driver: Callable[[Plan], Outcome]) -> Result:
    scenario = request.scenario
    if scenario.trials is not None:
        raise InputError(
            "trials: this runs the network once; use `windmesh simulate --trials` or "
            "windmesh.run_trials"
        )
    curve, plan = curve_of(request), make_plan(request)
    outcome = driver(plan)
    return Result(Run(command, request, plan, outcome, measure_references(plan, outcome), curve))
