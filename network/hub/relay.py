"""The hub's links. Each node has one connection, and gets its neighbours' frames over it.

A node names its site when it connects, and is believed only if it holds that site's key. The hub
itself puts the sender's id before each frame that it passes on, so no site can speak as another.
"""

import logging
from typing import NamedTuple

import zmq
from zmq.utils.monitor import parse_monitor_message

from windmesh.network.deployment import Deployment
from windmesh.network.hub.board import Board
from windmesh.network.live.connection import QUEUE
from windmesh.network.live.listening import Door
from windmesh.network.sockets import Context, Socket, new_socket, wait_for
from windmesh.network.upkeep import JOINED, LEFT, addressed, sender_and_body

log = logging.getLogger("windmesh")


class _Route(NamedTuple):
    identity: bytes
    descriptor: int


class Relay:
    def __init__(
        self, context: Context, deployment: Deployment, secret: bytes | None, board: Board
    ) -> None:
        self._deployment, self._board = deployment, board
        self._names = {site.id: name for name, site in deployment.site.items()}
        self._speakers = {
            name: [self._names[each.site] for each in config.neighbours]
            for name, config in board.configs.items()
        }
        self._listeners: dict[str, list[str]] = {name: [] for name in deployment.site}
        for name, speakers in self._speakers.items():
            for speaker in speakers:
                self._listeners[speaker].append(name)
        self._routes: dict[str, _Route] = {}
        self._open_descriptors: set[int] = set()
        self._impostors = 0
        self._door = Door(context, (site.public_key for site in deployment.site.values()), secret)
        most_neighbours = max(1, *map(len, self._speakers.values()))
        self._socket = new_socket(context, zmq.ROUTER, QUEUE * most_neighbours)
        self._monitor: Socket = self._socket.get_monitor_socket(
            zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED
        )
        self._door.open(self._socket, str(deployment.hub.bind or deployment.hub.address), "hub")

    def wait(self, seconds: float) -> None:
        wait_for((self._socket, self._monitor, self._door.socket), seconds)

    def attend(self) -> None:
        self._door.attend()
        self._board.strangers = self._door.strangers + self._impostors
        for _ in range(QUEUE):
            try:
                identity, frame, *more = self._socket.recv_multipart(zmq.NOBLOCK, copy=False)
            except zmq.Again:
                break
            if not more and (name := self._sender(identity.bytes, frame)) is not None:
                if self._board.sites[name].peer.state == "unreachable" or frame.bytes == JOINED:
                    self._join(name, _Route(identity.bytes, int(frame.get(zmq.SRCFD))))
                if frame.bytes != JOINED and self._board.sites[name].take(frame.bytes):
                    self._pass_on(name, frame.bytes)
                if name not in self._routes:  # These were its last words.
                    self._leave(name)
        self._follow_events()

    def close(self) -> None:
        self._socket.disable_monitor()

    def _sender(self, identity: bytes, frame: zmq.Frame) -> str | None:
        name = self._names.get(sender_and_body(identity[1:])[0])
        if name is not None and identity.startswith(JOINED):
            key = self._deployment.site[name].public_key
            if not self._deployment.encryption or frame.get("User-Id") == key:
                return name
        self._impostors += 1
        if self._impostors == 1:
            log.warning("ignoring a connection that claims a site whose key it does not hold")
        return None

    def _join(self, name: str, route: _Route) -> None:
        self._follow_events()
        if route.descriptor not in self._open_descriptors:
            return
        replaced = " again, and its earlier connection is given up" * (name in self._routes)
        log.info("%s is connected%s", name, replaced)
        self._routes[name] = route
        peer = self._board.sites[name].peer
        peer.disconnect()
        peer.connect()
        self._pass_on(name, JOINED)
        for speaker in self._speakers[name]:
            if self._board.sites[speaker].peer.reachable:
                self._send(name, speaker, JOINED)

    def _leave(self, name: str) -> None:
        self._routes.pop(name, None)
        self._board.sites[name].peer.disconnect()
        self._pass_on(name, LEFT)

    def _follow_events(self) -> None:
        while self._monitor.poll(0):
            event = parse_monitor_message(self._monitor.recv_multipart())
            descriptor = int(event["value"])
            if event["event"] == zmq.EVENT_ACCEPTED:
                self._open_descriptors.add(descriptor)
                continue
            self._open_descriptors.discard(descriptor)
            for name, route in list(self._routes.items()):
                if route.descriptor == descriptor:
                    log.info("%s is unreachable: its connection has ended", name)
                    self._leave(name)

    def _pass_on(self, speaker: str, body: bytes) -> None:
        for listener in self._listeners[speaker]:
            self._send(listener, speaker, body)

    def _send(self, listener: str, speaker: str, body: bytes) -> None:
        """ZeroMQ drops what a stalled listener has no room for, so this never blocks."""
        if route := self._routes.get(listener):
            frame = addressed(self._deployment.site[speaker].id, body)
            self._socket.send_multipart((route.identity, frame))
