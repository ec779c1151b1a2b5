"""What the hub does with the nodes' frames: it passes them on, or only listens to a mesh.

The hub itself puts the sender's id before all that it passes on, so no site can speak as another.
"""

import logging

from windmesh.network.hub.board import Board
from windmesh.network.hub.switchboard import Switchboard
from windmesh.network.live.links import Subscription, sockets_of
from windmesh.network.sockets import Context, wait_for
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import JOINED, LEFT, addressed

log = logging.getLogger("windmesh")


class Relay:
    def __init__(
        self, context: Context, deployment: Deployment, secret: bytes | None, board: Board
    ) -> None:
        self._deployment, self._board = deployment, board
        self._listeners: dict[str, list[str]] = {name: [] for name in deployment.site}
        for name, record in board.sites.items():
            for speaker in record.neighbours:
                self._listeners[speaker].append(name)
        self._switchboard = Switchboard(context, deployment, secret)

    def wait(self, seconds: float) -> None:
        wait_for(self._switchboard.sockets, seconds)

    def attend(self) -> None:
        with self._board.lock:
            for name, frame in self._switchboard.receive():
                self._take(name, frame)
            self._board.strangers = self._switchboard.strangers

    def close(self) -> None:
        self._switchboard.close()

    def _take(self, name: str, frame: bytes) -> None:
        record = self._board.sites[name]
        if frame in (JOINED, LEFT):
            record.peer.disconnect()
        if frame == JOINED:
            record.peer.connect()
            for speaker in record.neighbours:
                if self._board.sites[speaker].peer.reachable:
                    self._send(name, speaker, JOINED)
        if frame in (JOINED, LEFT) or record.take(frame):
            for listener in self._listeners[name]:
                self._send(listener, name, frame)

    def _send(self, listener: str, speaker: str, body: bytes) -> None:
        self._switchboard.send(listener, addressed(self._deployment.site[speaker].id, body))


class Listener:
    """The hub of a mesh subscribes to every site, as one more neighbour would."""

    def __init__(
        self, context: Context, deployment: Deployment, secret: bytes | None, board: Board
    ) -> None:
        self._board = board
        self._subscriptions = [
            Subscription(context, deployment, record.peer, secret)
            for record in board.sites.values()
        ]

    def wait(self, seconds: float) -> None:
        wait_for(sockets_of(self._subscriptions), seconds)

    def attend(self) -> None:
        with self._board.lock:
            for each in self._subscriptions:
                for frame in each.receive():
                    self._board.sites[each.peer.name].take(frame)

    def close(self) -> None:
        for each in self._subscriptions:
            each.connection.close()
