"""A live node's forecasts of one step, as rows for its user and as a report for the hub."""

from typing import Any, TypeAlias

import numpy as np

from windmesh.network.live.report import Forecast, Report
from windmesh.network.live.station import Station
from windmesh.wind.conventions import direction_of, iso_times
from windmesh.wind.power.curve import PowerCurve
from windmesh.wind.power.turbine import POWER_COLUMNS, forecast_power

Rows: TypeAlias = list[dict[str, Any]]


def forecast_rows(
    station: Station, site: str, curve: PowerCurve | None, reachable: int, has_direction: bool
) -> Rows:
    """Return a row for each horizon, or none if the node has never had a sample."""
    u, v, speed, low, high = station.forecast().T
    issued, config = station.node.time or 0, station.node.config
    if np.isnan(speed).any():
        return []
    if not has_direction:
        u = v = np.full_like(speed, np.nan)
    columns = {"speed": speed, "direction": direction_of(u + 1j * v), "u": u, "v": v}
    columns |= {"speed_low": low, "speed_high": high}
    if curve:
        columns |= dict(zip(POWER_COLUMNS, forecast_power(curve, speed, low, high), strict=True))
    return [
        {
            "issued": str(iso_times(issued)),
            "valid": str(iso_times(issued + horizon * config.step)),
            "site": site,
            "horizon": horizon,
            **{name: float(values[index]) for name, values in columns.items()},
            "measured": station.measured,
            "neighbours_reachable": reachable,
        }
        for index, horizon in enumerate(config.horizons)
    ]


def report_of(station: Station, reachable: int, measuring: bool) -> Report:
    node, skill = station.node, station.recent_skill
    rows = zip(node.config.horizons, station.forecast().tolist(), strict=True)
    return Report(
        time=node.time or 0,
        samples=node.counts.samples,
        updates=node.counts.updates,
        recent_skill=skill if skill == skill else None,
        neighbours_reachable=reachable,
        measuring=measuring,
        wind=station.sample if station.measured else None,
        forecasts=tuple(Forecast(horizon, *row) for horizon, row in rows if np.isfinite(row).all()),
    )
