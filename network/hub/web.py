"""The status page, its JSON and its metrics. All are read-only, and load nothing from elsewhere."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import flask
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from waitress import wasyncore
from waitress.server import create_server

from windmesh.network.hub import drawing
from windmesh.network.hub.board import Board
from windmesh.network.peers import MEANINGS, spell_age
from windmesh.wind.durations import spell_duration
from windmesh.wind.errors import RunError

log = logging.getLogger("windmesh")

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_LOOK_SECONDS = 0.2


def new_app(board: Board) -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None, template_folder=".")
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.filters.update(age=spell_age, duration=spell_duration)
    registry = CollectorRegistry()
    registry.register(Metrics(board))

    @app.get("/")
    def page() -> str:
        return flask.render_template("page.html", meanings=MEANINGS, draw=drawing, **board.status())

    @app.get("/status.json")
    def status() -> flask.Response:
        return flask.jsonify(board.status())

    @app.get("/metrics")
    def metrics() -> flask.Response:
        return flask.Response(generate_latest(registry), content_type=CONTENT_TYPE_LATEST)

    @app.after_request
    def add_headers(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        return response

    return app


@contextmanager
def serving(board: Board, address: str) -> Iterator[None]:
    host, _, port = address.rpartition(":")
    family = socket.AF_INET6 if "[" in host else socket.AF_INET
    try:
        listening = socket.create_server((host.strip("[]"), int(port)), family=family)
    except OSError as error:
        raise RunError(
            f"the page cannot be served on {address}: {error.strerror}. Choose another with --page"
        ) from None
    channels: dict[int, Any] = {}
    server: Any = create_server(new_app(board), map=channels, sockets=[listening], ident="windmesh")
    done = threading.Event()

    # Waitress's own loop ends only with the process, and a hub in Python has to end before that.
    def loop() -> None:
        while not done.is_set():
            wasyncore.loop(_LOOK_SECONDS, use_poll=True, map=channels, count=1)

    thread = threading.Thread(target=loop, daemon=True)
    thread.start()
    log.info("the status page is at http://%s/", address)
    try:
        yield
    finally:
        done.set()
        thread.join()
        server.task_dispatcher.shutdown()
        wasyncore.close_all(channels)


# Each gauge has a name, the keys that lead to its value in a site's status, and a meaning.
_GAUGES = (
    ("reachable", "reachable", "1 if the site is connected and no heartbeat is overdue."),
    ("silence_seconds", "seconds_since_heard", "Time since the site last spoke."),
    ("wind_speed_meters_per_second", "wind speed", "The last wind that the site told."),
    ("wind_direction_degrees", "wind direction", "Where that wind came from."),
    ("wind_age_seconds", "wind age_seconds", "Time since that wind was told."),
    (
        "budget_ratio",
        "budget",
        "The share of its samples on which a node may update and broadcast.",
    ),
    ("broadcast_ratio", "share_of_steps", "The share of steps with a broadcast."),
    ("recent_skill_percent", "report recent_skill", "Reported skill at the first horizon."),
    ("neighbours_reachable", "report neighbours_reachable", "As the site reported it."),
)
_COUNTERS = (
    ("frames", "Frames that came from the site."),
    ("bytes", "Their bytes, without those of TCP and encryption."),
)
_FORECASTS = (
    ("speed", "The reported forecast of speed."),
    ("speed_low", "The lower end of its 90% interval."),
    ("speed_high", "The upper end of its 90% interval."),
)


class Metrics(Collector):
    def __init__(self, board: Board) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        status = self._board.status()
        sites = status["sites"]
        yield CounterMetricFamily(
            "windmesh_refused_connections",
            "Callers that held no listed key, or another site's.",
            status["refused_connections"],
        )
        yield _states(sites)
        yield from _gauges(sites)
        yield from _counters(sites)
        yield from _forecasts(sites)


def _states(sites: dict[str, Any]) -> Metric:
    family = GaugeMetricFamily(
        "windmesh_site_state", "1 for the state that the site is in.", labels=["site", "state"]
    )
    for name, site in sites.items():
        for state in MEANINGS:
            family.add_metric([name, state], site["state"] == state)
    return family


def _gauges(sites: dict[str, Any]) -> Iterator[Metric]:
    for metric, keys, meaning in _GAUGES:
        family = GaugeMetricFamily(f"windmesh_site_{metric}", meaning, labels=["site"])
        for name, value in sites.items():
            for key in keys.split():
                value = value and value[key]
            if value is not None:
                family.add_metric([name], value)
        yield family


def _counters(sites: dict[str, Any]) -> Iterator[Metric]:
    for key, meaning in _COUNTERS:
        family = CounterMetricFamily(f"windmesh_site_{key}", meaning, labels=["site", "kind"])
        for name, site in sites.items():
            for kind, count in site[key].items():
                family.add_metric([name, kind], count)
        yield family


def _forecasts(sites: dict[str, Any]) -> Iterator[Metric]:
    for key, meaning in _FORECASTS:
        family = GaugeMetricFamily(
            f"windmesh_forecast_{key}_meters_per_second", meaning, labels=["site", "horizon"]
        )
        for name, site in sites.items():
            for row in site["report"]["forecasts"] if site["report"] else ():
                family.add_metric([name, str(row["horizon"])], row[key])
        yield family
