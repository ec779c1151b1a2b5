"""The hub's end of the nodes' connections: who is calling, and what each one sends.

A node names its site when it connects, and is believed only if it holds that site's key.
"""

import logging
import os
import socket as internet
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from time import monotonic
from typing import NamedTuple

import zmq

from windmesh.network.sockets import (
    HANDSHAKE_SECONDS,
    QUEUE,
    Authenticator,
    Caller,
    Context,
    Socket,
    keep_alive,
    new_socket,
    next_event,
)
from windmesh.scenarios.deployment import LONGEST_KEEPALIVE, Deployment
from windmesh.scenarios.upkeep import JOINED, LEFT

log = logging.getLogger("windmesh")

_SWEEP_SECONDS = 1.0
_MOST_WAITING = 10_000


class _Caller(NamedTuple):
    identity: bytes
    descriptor: int
    takes_bundles: bool


class Switchboard:
    def __init__(self, context: Context, deployment: Deployment, secret: bytes | None) -> None:
        self._deployment = deployment
        self._names = {site.id: name for name, site in deployment.site.items()}
        self._routes: dict[str, _Caller] = {}
        self._accepted_at: dict[int, float] = {}
        """For the descriptor of each open connection."""
        self._gone: deque[str] = deque()
        self._impostors, self._swept_at = 0, monotonic()
        keys = (site.public_key for site in deployment.site.values())
        self._authenticator = Authenticator(context, keys, secret)
        queue = min(QUEUE * len(deployment.site), _MOST_WAITING)
        self._socket = new_socket(context, zmq.ROUTER, queue)
        self._socket.handshake_ivl = round(1000 * HANDSHAKE_SECONDS)
        self._socket.backlog = max(self._socket.backlog, len(deployment.site))
        if not deployment.heartbeat_steps:  # Nothing else would show that a caller has died.
            idle = deployment.keepalive or min(deployment.status_seconds, LONGEST_KEEPALIVE)
            keep_alive(self._socket, idle)
        self._monitor: Socket = self._socket.get_monitor_socket(
            zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED
        )
        address = deployment.hub.bind or deployment.hub.address
        self._authenticator.listen(self._socket, str(address), "hub")

    @property
    def sockets(self) -> tuple[Socket, ...]:
        return self._socket, self._monitor, self._authenticator.socket

    @property
    def strangers(self) -> int:
        """How often a caller was refused, for holding no listed key or another site's."""
        return self._authenticator.strangers + self._impostors

    def takes_bundles(self, name: str) -> bool:
        return name in self._routes and self._routes[name].takes_bundles

    def receive(self) -> Iterator[tuple[str, bytes]]:
        """Yield each site's frames, between JOINED when it connects and LEFT when it has gone."""
        self._authenticator.attend()
        for _ in range(QUEUE):
            try:
                identity, frame, *more = self._socket.recv_multipart(zmq.NOBLOCK, copy=False)
            except zmq.Again:
                break
            if not more and (caller := self._believed(identity.bytes, frame)):
                route = _Caller(identity.bytes, int(frame.get(zmq.SRCFD)), caller.takes_bundles)
                yield from self._take(self._names[caller.site], route, frame.bytes)
        self._follow_events()
        self._sweep()
        yield from self._departures()

    def send(self, name: str, frame: bytes) -> bool:
        """Return whether the site is connected. ZeroMQ drops what a stalled one has no room for."""
        if route := self._routes.get(name):
            self._socket.send_multipart((route.identity, frame))
        return route is not None

    def hang_up(self, name: str) -> None:
        """Let go of a site that has fallen silent. If it lives, it dials again."""
        if route := self._routes.pop(name, None):
            self._gone.append(name)
            self._end_connection(route.descriptor)

    def close(self) -> None:
        self._socket.disable_monitor()

    def _believed(self, identity: bytes, frame: zmq.Frame) -> Caller | None:
        if (caller := Caller.named(identity)) and caller.site in self._names:
            key = self._deployment.site[self._names[caller.site]].public_key
            if not self._deployment.encryption or frame.get("User-Id") == key:
                return caller
        self._impostors += 1
        if self._impostors == 1:
            log.warning("ignoring a connection that claims a site whose key it does not hold")
        return None

    def _take(self, name: str, route: _Caller, frame: bytes) -> Iterator[tuple[str, bytes]]:
        if name not in self._routes or frame == JOINED:
            self._follow_events()
            yield from self._departures()
            if route.descriptor in self._accepted_at:
                again = " again, and its earlier connection is given up"
                log.info("%s is connected%s", name, again if name in self._routes else "")
                self._routes[name] = route
                yield name, JOINED
        if frame not in (JOINED, LEFT):
            yield name, frame
        if name not in self._routes:  # These were its last words.
            yield name, LEFT

    def _departures(self) -> Iterator[tuple[str, bytes]]:
        while self._gone:
            yield self._gone.popleft(), LEFT

    def _follow_events(self) -> None:
        while self._monitor.poll(0):
            event, descriptor = next_event(self._monitor)
            if event == zmq.EVENT_ACCEPTED:
                self._accepted_at[descriptor] = monotonic()
                continue
            self._accepted_at.pop(descriptor, None)
            for name in [n for n, route in self._routes.items() if route.descriptor == descriptor]:
                log.info("%s is unreachable: its connection has ended", name)
                del self._routes[name]
                self._gone.append(name)

    def _sweep(self) -> None:
        """End the connections that are no site's: the replaced, and those that never spoke."""
        if (now := monotonic()) - self._swept_at < _SWEEP_SECONDS:
            return
        self._swept_at = now
        for descriptor in self._accepted_at.keys() - {r.descriptor for r in self._routes.values()}:
            if now - self._accepted_at.get(descriptor, now) > HANDSHAKE_SECONDS:
                self._end_connection(descriptor)

    def _end_connection(self, descriptor: int) -> None:
        """ZeroMQ has no call for this. It notices that the socket is shut, and then closes it."""
        accepted_at = self._accepted_at.get(descriptor)
        with suppress(OSError):
            copy = os.dup(descriptor)
            try:
                # ZeroMQ tells of an end before it frees the number, so the copy is the right one.
                self._follow_events()
                if accepted_at is not None and self._accepted_at.get(descriptor) == accepted_at:
                    with internet.socket(fileno=os.dup(copy)) as connection:
                        connection.shutdown(internet.SHUT_RDWR)
            finally:
                os.close(copy)
