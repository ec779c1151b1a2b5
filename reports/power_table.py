"""The total power of all sites as a table: in memory for pandas, or as total_power.csv."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windmesh.reports.files import write_table, writing
from windmesh.reports.forecast_table import spelt_rows
from windmesh.scenarios.plan import Plan
from windmesh.wind.conventions import Reals, iso_times
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.curve import PowerCurve, seen_points
from windmesh.wind.power.model import PowerModel, SitePower
from windmesh.wind.power.total import Total
from windmesh.wind.power.turbine import POWER_COLUMNS
from windmesh.wind.record import Record

TOTAL_COLUMNS = ("issued", "valid", "horizon", "sites", *POWER_COLUMNS)


def total_frame(record: Record, total: Total, horizons: tuple[int, ...]) -> pd.DataFrame:
    """Return a row for each issue time and horizon at which some site has a forecast."""
    present = total.sites > 0
    row, index = np.nonzero(present)
    issued, horizon = record.times[row], np.array(horizons)[index]
    columns = (
        pd.to_datetime(issued, unit="s", utc=True),
        pd.to_datetime(issued + horizon * record.step, unit="s", utc=True),
        horizon,
        *(each[present] for each in (total.sites, total.power, total.low, total.high)),
    )
    return pd.DataFrame(dict(zip(TOTAL_COLUMNS, columns, strict=True)))


def write_total(folder: Path, frame: pd.DataFrame) -> None:
    """Write a `total_frame`, with times and numbers spelt as in forecasts.csv."""
    stamps = [
        iso_times(frame[name].dt.as_unit("s").astype("int64")) for name in ("issued", "valid")
    ]
    keys = (np.asarray(each).tolist() for each in (*stamps, frame["horizon"], frame["sites"]))
    rows = zip(*keys, spelt_rows(frame[list(POWER_COLUMNS)].to_numpy()), strict=True)
    with writing(folder / "total_power.csv") as file:
        file.writelines(",".join(map(str, row)) + "\n" for row in (TOTAL_COLUMNS, *rows))


class RunPower:
    """A run's forecasts of power, from the curve that was given or else from measured power."""

    def __init__(self, plan: Plan, forecasts: Forecasts, curve: PowerCurve | None) -> None:
        self.model = PowerModel.of(plan.record, curve)
        self._plan, self._forecasts = plan, forecasts

    @property
    def notes(self) -> tuple[str, ...]:
        return self.model.all_notes(self._plan.scenario.power) if self.model else ()

    @property
    def columns(self) -> dict[str, Reals]:
        """The further columns of forecasts.csv, each as [issue time, site, horizon]."""
        return dict(zip(POWER_COLUMNS, self._by_site, strict=True)) if self.model else {}

    @cached_property
    def scores(self) -> dict[int, dict[str, float]]:
        """By horizon, the scores whose names start with power_ and total_power_."""
        if self.model is None:
            return {}
        horizons, first = self._forecasts.horizons, self._plan.first_scored
        return self.model.scores(self._by_site, self.summed, horizons, first)

    @cached_property
    def total(self) -> pd.DataFrame:
        """The rows of total_power.csv."""
        if self.model is None:
            return pd.DataFrame(columns=list(TOTAL_COLUMNS))
        return total_frame(self._plan.record, self.summed, self._forecasts.horizons)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The rows of power_curves.csv: the points of each site's newest learnt curve."""
        points = [
            (site, speed, power)
            for site, curve in (self.model.learnt_curves if self.model else {}).items()
            for speed, power in zip(*seen_points(curve), strict=True)
        ]
        return pd.DataFrame(points, columns=["site", "speed", "power"])

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json gains: the key `power`, or nothing."""
        if self.model is None:
            return {}
        total = self.summed
        arrays = (total.power, total.low, total.high, total.sites)
        newest = {
            horizon: {
                name: each[-1, index]
                for name, each in zip((*POWER_COLUMNS, "sites"), arrays, strict=True)
            }
            for index, horizon in enumerate(self._forecasts.horizons)
        }
        described = self.model.described(self._plan.scenario.power)
        return {"power": described | {"newest_total": newest}}

    def write(self, folder: Path) -> None:
        if self.model:
            write_total(folder, self.total)
        if len(self.curves):
            write_table(folder / "power_curves.csv", self.curves.round(4))

    @cached_property
    def _by_site(self) -> SitePower:
        assert self.model is not None
        return self.model.forecast(self._forecasts)

    @cached_property
    def summed(self) -> Total:
        """The total as arrays, for a run that has power."""
        assert self.model is not None
        return self.model.total(self._by_site, self._forecasts.horizons)
