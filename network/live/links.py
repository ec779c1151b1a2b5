"""A live node's links, in a mesh or through a hub, and all that it sends on them.

In a mesh each node has one publisher, and a subscription to each neighbour. A subscription pins its
neighbour's public key, so whatever arrives on it is from that site. The publisher admits only the
deployment's keys. All of it runs in the caller's thread.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from time import monotonic

import zmq

from windmesh.network.peers import Peer
from windmesh.network.sockets import (
    FLUSH_MS,
    OVERDUE,
    QUEUE,
    Authenticator,
    Connection,
    Context,
    HubConnection,
    Remote,
    Socket,
    new_context,
    new_socket,
    subscriber,
    wait_for,
)
from windmesh.node.message import FIRST_BYTES
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import (
    JOINED,
    LEFT,
    MEASURING,
    NO_READINGS,
    RECENT_STEPS,
    REPORT,
    sender_and_body,
    unpack_bundle,
)

log = logging.getLogger("windmesh")

EVERYTHING = (b"",)
_FRESH_SECONDS = 1.0


class Subscription:
    """Listens to one site, and keeps what is known of it up to date."""

    def __init__(
        self,
        context: Context,
        deployment: Deployment,
        peer: Peer,
        secret: bytes | None,
        prefixes: tuple[bytes, ...] = EVERYTHING,
    ) -> None:
        site = deployment.site[peer.name]
        self.peer, self.key = peer, site.public_key
        self._prefix = prefixes[0]
        remote = Remote(peer.name, str(site.address), site.public_key)
        self.connection = Connection(
            partial(subscriber, context, prefixes), remote, deployment, secret
        )

    def receive(self) -> Iterator[bytes]:
        for frame in self.connection.receive():
            self.connection.has_worked()
            yield frame
        if self.peer.state == "overdue":
            self.connection.fail(OVERDUE)
        if self.connection.connected:
            self.peer.connect()
        elif self.connection.failure:
            self.peer.disconnect(self.connection.failure.state)

    def check(self) -> None:
        """The site has just dialled us, so it may have started anew."""
        if not self.connection.connected:
            self.connection.hurry()
        elif self.connection.age > _FRESH_SECONDS:
            # After a power cut our end still looks connected, and a subscriber never sends.
            # Subscribing again sends one frame, to which a restarted computer answers with a reset.
            self.connection.sockets[0].subscribe(self._prefix)


class Mesh:
    def __init__(
        self, deployment: Deployment, name: str, neighbours: Iterable[str], secret: bytes | None
    ) -> None:
        self._context = context = new_context()
        site = deployment.site[name]
        keys = [deployment.hub.public_key, *(each.public_key for each in deployment.site.values())]
        # Reports are for the hub alone. Neighbours ask for the other frames by their first bytes.
        reported = any(map(deployment.report_steps_of, deployment.site))
        prefixes = (*FIRST_BYTES.values(), MEASURING, NO_READINGS) if reported else EVERYTHING
        self.peers = [Peer(each, deployment) for each in neighbours]
        try:
            self._authenticator = Authenticator(context, keys, secret)
            self._publisher = new_socket(context, zmq.PUB, QUEUE)
            self._authenticator.listen(
                self._publisher, str(site.bind or site.address), f"site.{name}"
            )
            self.subscriptions = [
                Subscription(context, deployment, peer, secret, prefixes) for peer in self.peers
            ]
        except BaseException:
            context.destroy(linger=0)
            raise

    @property
    def remarks(self) -> list[str]:
        """What the status line should say of the links, besides the neighbours' states."""
        return (
            [f"refused {self._authenticator.strangers} connections"]
            if self._authenticator.strangers
            else []
        )

    def send(self, frame: bytes) -> None:
        self._publisher.send(frame)

    def wait(self, seconds: float, or_readable: int | None = None) -> None:
        """Sleep until there is something to receive, on the links or on a file descriptor."""
        wait_for(
            [self._authenticator.socket, *sockets_of(self.subscriptions)], seconds, or_readable
        )

    def receive(self) -> Iterator[tuple[Peer, bytes]]:
        admitted = self._authenticator.attend()
        self._publisher.get(zmq.EVENTS)  # This lets it clear away the subscribers that have gone.
        for each in self.subscriptions:
            for frame in each.receive():
                if not (each.peer.take_heartbeat(frame) or frame.startswith(REPORT)):
                    each.peer.hear()
                    yield each.peer, frame
            if each.key in admitted or "" in admitted:
                each.check()

    def close(self) -> None:
        for each in self.subscriptions:
            each.connection.close()
        self._publisher.close(linger=FLUSH_MS)
        self._context.destroy(linger=0)


def sockets_of(subscriptions: Iterable[Subscription]) -> list[Socket]:
    return [socket for each in subscriptions for socket in each.connection.sockets]


class RelayedLinks:
    """The neighbours, as a hub passes them on."""

    def __init__(
        self, deployment: Deployment, name: str, neighbours: Iterable[str], secret: bytes | None
    ) -> None:
        self.peers = [Peer(each, deployment) for each in neighbours]
        self.frames_received = 0
        self._site = deployment.site[name].id
        self._by_id = {peer.id: peer for peer in self.peers}
        self.connection = HubConnection(deployment, name, secret)

    @property
    def remarks(self) -> list[str]:
        """What the status line should say of the links, besides the neighbours' states."""
        return [f"{self.frames_received} frames from the hub", f"the hub {self.connection.state}"]

    def send(self, frame: bytes) -> None:
        if self.connection.send(frame):
            self.connection.has_worked()

    def wait(self, seconds: float, or_readable: int | None = None) -> None:
        self.connection.wait(seconds, or_readable)

    def receive(self) -> Iterator[tuple[Peer, bytes]]:
        for site, body in self._entries():
            # A hub with a newer deployment file may pass on a site that we do not know yet.
            if (peer := self._by_id.get(site)) is None:
                continue
            if body == JOINED:
                peer.disconnect()
                peer.connect()
            elif body == LEFT:
                peer.disconnect()
            elif not peer.take_heartbeat(body):
                peer.hear()
                yield peer, body
        if not self.connection.sockets:
            for peer in self.peers:
                peer.disconnect()

    def close(self) -> None:
        self.connection.shut_down()

    def _entries(self) -> Iterator[tuple[int, bytes]]:
        """Yield what each neighbour said, whether it came in a bundle or by itself."""
        for frame in self.connection.receive():
            self.frames_received += 1
            site, body = sender_and_body(frame)
            if site != self._site:
                yield site, body
                continue
            try:
                entries = unpack_bundle(body)
            except ValueError as fault:
                log.warning("dropped a frame from the hub: %s", fault)
                continue
            for peer in self.peers:
                peer.vouch()
            yield from entries


class Transmitter:
    """Sends broadcasts, heartbeats and reports, and counts them."""

    def __init__(
        self,
        send: Callable[[bytes], None],
        deployment: Deployment,
        clock: Callable[[], float] = monotonic,
    ) -> None:
        self.frames: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()
        self._send, self._clock = send, clock
        self._period, self._step = deployment.heartbeat_steps, deployment.seconds
        self._silent_steps, self._spoke_at = 0, clock()
        self._unmeasured_steps = RECENT_STEPS

    @property
    def measuring(self) -> bool:
        return self._unmeasured_steps < RECENT_STEPS

    def step(self, broadcast: bytes | None, measured: bool) -> None:
        """Send a step's broadcast, or a heartbeat if the step completes a long silence."""
        self._unmeasured_steps = 0 if measured else self._unmeasured_steps + 1
        self._silent_steps += 1
        if broadcast:
            self._speak("broadcasts", broadcast)
        elif self._silent_steps == self._period:
            self._beat()

    def keep_time(self) -> None:
        """A node that has never had a reading makes no steps, so the clock stands in for them."""
        if self._period and self._clock() - self._spoke_at >= (self._period + 1) * self._step:
            self._beat()

    def report(self, frame: bytes) -> None:
        """Only the hub hears a report, so it does not end the silence."""
        self._count_and_send("reports", frame)

    def _beat(self) -> None:
        self._speak("heartbeats", MEASURING if self.measuring else NO_READINGS)

    def _speak(self, kind: str, frame: bytes) -> None:
        self._silent_steps, self._spoke_at = 0, self._clock()
        self._count_and_send(kind, frame)

    def _count_and_send(self, kind: str, frame: bytes) -> None:
        self.frames[kind] += 1
        self.bytes[kind] += len(frame)
        self._send(frame)
