"""A live node's forecasts of one step, as rows for its user and as a report for the hub."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from windmesh.network.live.links import Transmitter
from windmesh.network.live.station import Station
from windmesh.network.peers import Peer, spell_age
from windmesh.network.report import Forecast, Report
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


def status_line(
    station: Station,
    transmitter: Transmitter,
    lines: Counter[str],
    remarks: Iterable[str],
    peers: Iterable[Peer],
) -> str:
    """What was sent is counted from this start. The node's other counts survive a restart."""
    node, counts = station.node, station.node.counts
    has_budget = node.config.bound is None and not node.config.always_on
    limit = f" of {node.config.budget:.0%}" if has_budget else ""
    skill = station.recent_skill
    kinds = ("broadcasts", "heartbeats", *(["reports"] if transmitter.frames["reports"] else []))
    sent = (
        f"{_counted(transmitter.frames[kind], kind)}, {transmitter.bytes[kind]} bytes"
        for kind in kinds
    )
    parts = [
        f"{counts.samples} samples in all, with any training and earlier runs",
        f"budget used {counts.updates / max(counts.samples, 1):.1%}{limit} in that time",
        f"received {counts.received} in that time, {node.late} of them late",
    ]
    if dropped := sorted(node.dropped.items()):
        parts.append("dropped " + ", ".join(f"{count} {why}" for why, count in dropped))
    parts.append(f"recent skill {skill:z.1f}%" if skill == skill else "no skill yet")
    parts.append("since this start, sent " + "; ".join(sent))
    parts += [f"{count} lines {fate}" for fate, count in sorted(lines.items())]
    return "; ".join([*parts, *remarks, *map(_described, peers)])


def _counted(count: int, plural: str) -> str:
    return f"{count} {plural.removesuffix('s') if count == 1 else plural}"


def _described(peer: Peer) -> str:
    if peer.silent_seconds is None:
        return f"{peer.name} {peer.state}, not heard yet"
    state = "" if peer.state == "heard" else f" {peer.state},"
    return f"{peer.name}{state} heard {spell_age(peer.silent_seconds)} ago"
