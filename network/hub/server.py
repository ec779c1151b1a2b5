"""`hub`: the links in the caller's thread, and the page in threads of its own."""

import logging
import threading
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from windmesh.network.hub.board import Board
from windmesh.network.hub.relay import Listener, Relay
from windmesh.network.keys import hub_secret_path, own_secret
from windmesh.network.report import Report
from windmesh.network.sockets import new_context
from windmesh.network.star.mqtt import Broker
from windmesh.scenarios.deployment import Deployment, host_and_port
from windmesh.wind.errors import InputError, option

log = logging.getLogger("windmesh")

_LOOK_SECONDS = 0.1  # The time between looks at the request to stop.


def serve(path: Path, page: str | None, state: Path | None, stop: threading.Event) -> None:
    """Run until `stop` is set. `page` is the HOST:PORT of the status page, if there is one."""
    deployment = Deployment.read(path)
    secret, publisher = _secret(path, deployment), None
    with ExitStack() as stack:
        if deployment.is_star:
            from windmesh.network.star.hub import LiveStar  # Only a star's hub needs pandas.

            links: LiveStar | Relay | Listener
            links = stack.enter_context(closing(LiveStar(path, deployment, state, secret)))
            board, job = links.board, "makes the forecasts"
        else:
            board, context = Board(deployment), new_context()
            stack.callback(context.destroy, linger=0)
            kind = Relay if deployment.relayed else Listener
            links = stack.enter_context(closing(kind(context, deployment, secret, board)))
            job = "passes on the broadcasts" if deployment.relayed else "listens to the mesh"
            if deployment.mqtt.publish:
                broker = stack.enter_context(Broker(deployment.mqtt, path))
                publisher = ReportPublisher(broker, board, deployment)
        if page is not None:
            _serve_page(page, board, stack)
        count = len(deployment.site)
        log.info("the hub is running, and %s of %d site%s", job, count, "s" if count > 1 else "")
        if not deployment.encryption:
            log.warning("encryption is off: anyone on the way can listen, and be heard")
        while not stop.is_set():
            links.attend()
            if publisher:
                publisher.attend()
            links.wait(_LOOK_SECONDS)


class ReportPublisher:
    """Gives an MQTT broker the newest forecasts that each site has reported."""

    def __init__(self, broker: Broker, board: Board, deployment: Deployment) -> None:
        self._broker, self._board, self._deployment = broker, board, deployment
        self._published: dict[str, Report] = {}

    def attend(self) -> None:
        self._board.further["broker"] = self._broker.state
        if self._broker.state != "connected":
            return
        for name, record in self._board.sites.items():
            if (report := record.reports.last) and report is not self._published.get(name):
                self._published[name] = report
                self._publish(name, report)

    def _publish(self, name: str, report: Report) -> None:
        columns, horizons = report.columns, [row.horizon for row in report.forecasts]
        rows = np.array(
            [[getattr(row, each) for each in columns] for row in report.forecasts], float
        )
        if not self._deployment.has_direction:
            rows[..., :2] = np.nan
        step = self._deployment.seconds
        self._broker.publish(
            name, report.time, step, horizons, columns, rows.tolist(), report.suspect
        )


def _secret(path: Path, deployment: Deployment) -> bytes | None:
    if not deployment.encryption or (deployment.is_star and not deployment.relayed):
        return None
    if deployment.hub.public_key is None:
        raise InputError(
            f"{path}: it lists no key for the hub, so the nodes would refuse it. "
            + ("Set format = 2 in it. Then " if deployment.format == 1 else "")
            + f"`windmesh hub {path} --make-key` adds one"
        )
    return own_secret(hub_secret_path(path), deployment.hub.public_key, path)


def _serve_page(address: str, board: Board, stack: ExitStack) -> None:
    try:
        address = host_and_port(f"127.0.0.1:{address}" if address.isdigit() else address)
    except ValueError as error:
        raise InputError(option("page", address) + f": {error}") from None
    try:
        from windmesh.network.hub.web import serving
    except ModuleNotFoundError as error:
        raise InputError(
            f"the status page needs the package {error.name}. Install it with "
            "`pip install '.[hub]'` in the checkout, or do without the page with "
            + option("no_page")
        ) from None
    stack.enter_context(serving(board, address))
