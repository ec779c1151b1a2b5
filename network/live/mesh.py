"""The links of a mesh: each node has one publisher, and a subscription to each neighbour.

A subscription pins its neighbour's public key, so whatever arrives on it is from that site. The
publisher admits only the deployment's keys. All of it runs in the caller's thread.
"""

from collections.abc import Iterable, Iterator
from functools import partial

import zmq

from windmesh.network.deployment import Deployment
from windmesh.network.live.connection import OVERDUE, QUEUE, Connection, Remote, subscriber
from windmesh.network.live.listening import Door
from windmesh.network.live.peer import Peer
from windmesh.network.sockets import FLUSH_MS, Context, Socket, new_context, new_socket, wait_for
from windmesh.network.upkeep import MEASURING, NO_READINGS
from windmesh.node.message import FIRST_BYTES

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
            self._door = Door(context, keys, secret)
            self._publisher = new_socket(context, zmq.PUB, QUEUE)
            self._door.open(self._publisher, str(site.bind or site.address), f"site.{name}")
            self.subscriptions = [
                Subscription(context, deployment, peer, secret, prefixes) for peer in self.peers
            ]
        except BaseException:
            context.destroy(linger=0)
            raise

    @property
    def remarks(self) -> list[str]:
        """What the status line should say of the links, besides the neighbours' states."""
        return [f"refused {self._door.strangers} connections"] if self._door.strangers else []

    def send(self, frame: bytes) -> None:
        self._publisher.send(frame)

    def wait(self, seconds: float, or_readable: int | None = None) -> None:
        """Sleep until there is something to receive, on the links or on a file descriptor."""
        wait_for([self._door.socket, *sockets_of(self.subscriptions)], seconds, or_readable)

    def receive(self) -> Iterator[tuple[Peer, bytes]]:
        admitted = self._door.attend()
        self._publisher.get(zmq.EVENTS)  # This lets it clear away the subscribers that have gone.
        for each in self.subscriptions:
            for frame in each.receive():
                if not each.peer.take_heartbeat(frame):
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
