"""Serving the status page, its JSON and its metrics. All are read-only, and self-contained."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import flask
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from waitress import wasyncore
from waitress.server import create_server

from windmesh.network.hub.board import Board
from windmesh.network.hub.metrics import Metrics
from windmesh.network.hub.page import render
from windmesh.wind.errors import RunError, option

log = logging.getLogger("windmesh")

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_LOOK_SECONDS = 0.2
_MOST_CONNECTIONS = 200
_LIMITS = {
    "connection_limit": 2 * _MOST_CONNECTIONS,  # At its own limit waitress stops answering.
    "channel_timeout": 20,
    "cleanup_interval": 5,
    "max_request_header_size": 32_768,
    "max_request_body_size": 1024,
}


def new_app(board: Board) -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None)
    registry = CollectorRegistry()
    registry.register(Metrics(board))

    @app.get("/")
    def page() -> str:
        return render(board.status())

    @app.get("/page.js")
    def script() -> flask.Response:
        return flask.send_file("page.js", "text/javascript")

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
        cause = f"the page cannot be served on {address}: {error.strerror}"
        raise RunError(f"{cause}. Choose another with " + option("page")) from None
    channels: dict[int, Any] = {}
    settings: dict[str, Any] = {"sockets": [listening], "ident": "windmesh", **_LIMITS}
    server: Any = create_server(new_app(board), map=channels, **settings)
    done = threading.Event()

    # Waitress's own loop ends only with the process, and a hub in Python has to end before that.
    def loop() -> None:
        while not done.is_set():
            wasyncore.loop(_LOOK_SECONDS, use_poll=True, map=channels, count=1)
            _make_room(list(server.active_channels.values()))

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


def _make_room(connections: list[Any]) -> None:
    """Close the oldest that wait for no answer, so that stalled callers cannot keep others out."""
    if (excess := len(connections) - _MOST_CONNECTIONS) > 0:
        idle = (each for each in connections if not each.requests)
        for each in sorted(idle, key=lambda each: each.creation_time)[:excess]:
            each.handle_close()
