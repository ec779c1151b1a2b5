"""A live node's forecasts of one step, as rows for its user and as a report for the hub."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from windmesh.network.live.links import Transmitter
from windmesh.network.live.station import Station
from windmesh.network.peers import Peer, is_on_time, spell_age
from windmesh.network.report import Report, forecasts_of
from windmesh.node.sample import MEANINGS
from windmesh.scenarios.upkeep import HEARTBEAT_STEPS
from windmesh.wind.conventions import direction_of, iso_times
from windmesh.wind.power.curve import POWER_COLUMNS, PowerCurve, forecast_power

Rows: TypeAlias = list[dict[str, Any]]


def forecast_rows(
    station: Station, site: str, curve: PowerCurve | None, reachable: int, has_direction: bool
) -> Rows:
    """Return a row for each horizon, or none if the node has never had a sample."""
    issued, config = station.node.time or 0, station.node.config
    forecast = dict(zip(config.columns, station.forecast().T, strict=True))
    speed, low, high = (forecast[name] for name in ("speed", "speed_low", "speed_high"))
    if np.isnan(speed).any():
        return []
    if not has_direction:
        forecast["u"] = forecast["v"] = np.full_like(speed, np.nan)
    direction = direction_of(forecast["u"] + 1j * forecast["v"])
    columns = {"speed": speed, "direction": direction} | forecast
    suspect = {"suspect": station.node.suspect} if station.node.suspect else {}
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
            **suspect,
        }
        for index, horizon in enumerate(config.horizons)
    ]


def report_of(station: Station, reachable: int, measuring: bool, with_gusts: bool) -> Report:
    """An older hub reads only a report that is without gusts."""
    node, skill = station.node, station.recent_skill
    gust, columns = station.sample.gust, node.config.columns
    kept = [at for at, name in enumerate(columns) if with_gusts or not name.startswith("gust")]
    rows = station.forecast()[:, kept].tolist()
    return Report(
        time=node.time or 0,
        samples=node.counts.samples,
        updates=node.counts.updates,
        recent_skill=skill if skill == skill else None,
        neighbours_reachable=reachable,
        measuring=measuring,
        wind=station.sample.wind if station.measured else None,
        forecasts=forecasts_of(node.config.horizons, [columns[at] for at in kept], rows),
        gust=gust if with_gusts and gust == gust else None,
        suspect=node.suspect,
    )


class ReportSchedule:
    """A node reports every so many steps, and also whenever the hub would otherwise be misled."""

    def __init__(self, period: int, step: int) -> None:
        self._period, self._step = period, step
        self._suspect: str | None = None
        self._steps_since_report = 0
        self._spoke_late = False

    def note_broadcast(self, lag: float) -> None:
        self._spoke_late = not is_on_time(lag, self._step)

    def is_due(self, time: int, lag: float, suspect: str | None) -> bool:
        """Ask once in each step. `lag` is the seconds by which its sample came after `time`."""
        self._steps_since_report += 1
        on_time = is_on_time(lag, self._step)
        is_regular = self._period > 0 and time // self._step % self._period == 0
        is_reminder = suspect is not None and self._steps_since_report >= HEARTBEAT_STEPS
        # After a backlog, the hub would take the date of the last broadcast for a wrong clock.
        has_caught_up = self._spoke_late and on_time
        if due := is_regular or is_reminder or has_caught_up or suspect != self._suspect:
            self._suspect, self._steps_since_report, self._spoke_late = suspect, 0, not on_time
        return due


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
    if node.suspect:
        parts.append(f"the sensor is suspect: {MEANINGS[node.suspect]}")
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
