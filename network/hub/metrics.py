"""The hub's status as metrics for Prometheus. What is not known, or no longer holds, is absent."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from windmesh.network.hub.board import STATES, Board
from windmesh.node.sample import MEANINGS

_Samples: TypeAlias = Iterable[tuple[list[str], float | None]]
_SPEED = "meters_per_second"

# Each has a name, the keys that lead to its value in a site's status, and a meaning. As Prometheus
# has it, a counter's name ends in _total.
_OF_A_SITE = (
    ("reachable", "reachable", "1 if the site is connected and no heartbeat is overdue."),
    ("silence_seconds", "seconds_since_heard", "Time since the site last spoke."),
    ("clock_offset_seconds", "clock_offset_seconds", "How far its clock is ahead, if it is wrong."),
    (f"wind_speed_{_SPEED}", "wind speed", "The last wind that the site told."),
    (f"wind_gust_{_SPEED}", "wind gust", "The gust of that step."),
    (f"wind_bound_{_SPEED}", "wind bound", "In a star, how far the true wind can be from it."),
    ("wind_direction_degrees", "wind direction", "Where that wind came from."),
    ("wind_age_seconds", "wind age_seconds", "Time since that wind was told."),
    ("budget_ratio", "budget", "The share of its samples on which a site may speak."),
    ("broadcast_ratio", "share_of_steps", "The share of steps with a broadcast."),
    ("report_age_seconds", "report age_seconds", "Time since its last forecast came."),
    ("recent_skill_percent", "current recent_skill", "Reported skill at the first horizon."),
    ("neighbours_reachable", "current neighbours_reachable", "As the site reported it."),
    ("reports_missed_total", "reports_missed", "Reports that were due and never came."),
    ("frames_received_total", "frames_received", "Frames that the hub sent to the site."),
    ("missed_messages_total", "missed_messages", "In a star, its messages that never came."),
    ("missed_steps_total", "missed_steps", "In a star, its steps whose samples never came."),
)
# These have a label of their own for each key of a table in a site's status.
_TABLES_OF_A_SITE = (
    ("frames_total", "frames", "kind", "Frames that came from the site."),
    ("bytes_total", "bytes", "kind", "Their bytes, without those of TCP and encryption."),
    (f"limit_{_SPEED}", "limits", "quantity", "The limit whose chance is forecast."),
    ("state", "states", "state", "1 for the state that the site is in."),
    ("suspect", "reasons", "reason", "1 for the reason why its sensor is suspect, if it is."),
)
_FORECASTS = (
    ("speed", _SPEED, "The forecast of speed."),
    ("speed_low", _SPEED, "The lower end of its 90% interval."),
    ("speed_high", _SPEED, "The upper end of its 90% interval."),
    ("direction", "degrees", "Where the wind will come from."),
    ("gust", _SPEED, "The forecast of the highest gust."),
    ("gust_low", _SPEED, "The lower end of its 90% interval."),
    ("gust_high", _SPEED, "The upper end of its 90% interval."),
    ("speed_chance", "ratio", "The chance that the speed reaches its limit in that step."),
    ("speed_chance_any", "ratio", "The chance that it does in any step until then."),
    ("gust_chance", "ratio", "The chance that a gust reaches its limit in that step."),
    ("gust_chance_any", "ratio", "The chance that one does in any step until then."),
)


class Metrics(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        status = self._board.status()
        sites = {name: _completed(site) for name, site in status["sites"].items()}
        families = (*_of_the_hub(status), *_of_the_sites(sites), *_of_the_forecasts(sites))
        return (family for family in families if family.samples)


def _completed(site: dict[str, Any]) -> dict[str, Any]:
    report = site["report"]
    return site | {
        "current": report if report and report["current"] else None,
        "states": {state: site["state"] == state for state in STATES},
        "reasons": {reason: site["suspect"] == reason for reason in MEANINGS},
    }


def _of_the_hub(status: dict[str, Any]) -> Iterator[Metric]:
    broker = status.get("broker") and status["broker"] == "connected"
    for name, meaning, value in (
        (
            "refused_connections_total",
            "Callers without the right key.",
            status["refused_connections"],
        ),
        ("clocks_agree", "1 if most sites keep this computer's time.", status["clocks_agree"]),
        ("broker_connected", "1 if the MQTT broker is connected.", broker),
        ("archive_bytes", "The size of a star's archive.", _at(status, "archive bytes")),
    ):
        yield _family(name, meaning, [], [([], value)])
    dropped = (([reason], count) for reason, count in status.get("dropped", {}).items())
    yield _family("dropped_total", "Messages of no use to a star's hub.", ["reason"], dropped)


def _of_the_sites(sites: dict[str, Any]) -> Iterator[Metric]:
    for metric, keys, meaning in _OF_A_SITE:
        values = (([name], _at(site, keys)) for name, site in sites.items())
        yield _family(f"site_{metric}", meaning, ["site"], values)
    for metric, key, label, meaning in _TABLES_OF_A_SITE:
        values = (([name, k], v) for name, site in sites.items() for k, v in site[key].items())
        yield _family(f"site_{metric}", meaning, ["site", label], values)


def _of_the_forecasts(sites: dict[str, Any]) -> Iterator[Metric]:
    rows = [(n, row) for n, site in sites.items() for row in _at(site, "current forecasts") or ()]
    for key, unit, meaning in _FORECASTS:
        values = (([name, str(row["horizon"])], row.get(key)) for name, row in rows)
        yield _family(f"forecast_{key}_{unit}", meaning, ["site", "horizon"], values)


def _at(table: Any, keys: str) -> Any:
    for key in keys.split():
        table = table.get(key) if table else None
    return table


def _family(name: str, meaning: str, labels: list[str], samples: _Samples) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"windmesh_{name}", meaning, labels=labels)
    for values, value in samples:
        if value is not None:
            family.add_metric(values, value)
    return family
