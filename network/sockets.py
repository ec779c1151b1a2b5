"""ZeroMQ's sockets and the two ends of a link: the one that dials, and the one that listens.

The defaults are mended that would hang a node or let a peer flood it.
"""

import errno
import ipaddress
import logging
import secrets
import socket as internet
import struct
from collections.abc import Callable, Iterable, Iterator
from itertools import count
from time import monotonic, sleep
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

import zmq
from zmq.utils import z85

from windmesh.scenarios.upkeep import JOINED, addressed, sender_and_body
from windmesh.wind.errors import RunError

if TYPE_CHECKING:  # A launched node uses this module too, and does not load pydantic.
    from windmesh.scenarios.deployment import Deployment

log = logging.getLogger("windmesh")

Socket: TypeAlias = "zmq.Socket[bytes]"
Context: TypeAlias = "zmq.Context[zmq.Socket[bytes]]"

QUEUE = 100
"""How many frames may wait for each peer."""
HANDSHAKE_SECONDS = 30
FLUSH_MS = 500
"""How long a socket that is closing may take to send what still waits in it."""

# This leaves room for CURVE's handshake. A node itself refuses far smaller messages.
_LARGEST_FRAME = 4096
_LARGEST_BUNDLE = 2**18
_RANDOM_BYTES, _TAKES_BUNDLES = 6, b"\x01"
_PROBE_SECONDS = 75
_LONGEST_MS = 2**31 - 1
_MONITORS = (f"inproc://monitor-{number}" for number in count())


def new_context() -> Context:
    """ZeroMQ allows 1,023 sockets by default, and a listener needs three for each site."""
    context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, context.get(zmq.SOCKET_LIMIT))
    return context


def new_socket(context: Context, kind: int, queue: int) -> Socket:
    """`queue` is how many messages may wait for each peer; ZeroMQ drops any more."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = _LARGEST_FRAME
    socket.sndhwm = socket.rcvhwm = queue
    return socket


def keep_alive(socket: Socket, idle: float) -> None:
    """Let TCP probe a connection that has been idle for so many seconds, and end a dead one."""
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = max(round(idle), 1)
    # Linux looks again only this long after a probe, even if the probe was answered.
    socket.tcp_keepalive_intvl = min(socket.tcp_keepalive_idle, _PROBE_SECONDS)


def next_event(monitor: Socket) -> tuple[int, int]:
    """Return its kind and value. pyzmq's own function loads asyncio, which costs a node 2 MB."""
    kind, value = struct.unpack("=Hi", monitor.recv_multipart()[0])
    return kind, value


def wait_for(sockets: Iterable[Socket], seconds: float, or_readable: int | None = None) -> None:
    """Sleep until a socket or a file descriptor has something to read, or the time is up."""
    watched = [(each, zmq.POLLIN) for each in (*sockets, or_readable) if each is not None]
    if watched:
        zmq.zmq_poll(watched, max(round(1000 * seconds), 0))
    else:
        sleep(max(seconds, 0))


class LinkFailure(NamedTuple):
    state: Literal["unreachable", "refused"]
    cause: str
    first_wait: float
    longest_wait: float
    """Both waits are in steps. They are longer after a failure that cost a handshake."""


_CHEAP, _COSTLY = (2**-12, 2), (2**-8, 24)
NO_ANSWER = LinkFailure("unreachable", "no connection can be made", *_CHEAP)
CLOSED = LinkFailure("unreachable", "the connection has ended", _CHEAP[0], _COSTLY[1])
OVERDUE = LinkFailure("unreachable", "its heartbeat is overdue", *_CHEAP)
TIMED_OUT = LinkFailure("unreachable", "the handshake timed out", *_COSTLY)
HUNG_UP = LinkFailure(
    "unreachable",
    "it hung up during the handshake, as it would if it were stopping or had another key",
    *_COSTLY,
)
NOT_LISTED = LinkFailure("refused", "its deployment file does not list our key", *_COSTLY)
MISMATCH = LinkFailure("refused", "the two ends disagree about encryption or keys", *_COSTLY)


class Remote(NamedTuple):
    name: str
    address: str
    public_key: str | None


class Connection:
    """One outgoing connection, which dials again after a failure and waits longer each time.

    ZeroMQ's own reconnection cannot be used: it stops for good after a refusal or an oversized
    frame, and it backs off only while TCP itself fails. `make_socket` returns a socket that is
    ready but for its keys, timers and address.
    """

    def __init__(
        self,
        make_socket: Callable[[], Socket],
        remote: Remote,
        deployment: "Deployment",
        secret: bytes | None,
    ) -> None:
        self.remote = remote
        self.connected = False
        self.failure: LinkFailure | None = None
        """Why the last attempt failed, unless a later one has succeeded."""
        self.attempts = 0
        self._make_socket, self._deployment, self._secret = make_socket, deployment, secret
        self._socket: Socket | None = None
        self._since = self._dial_at = self._wait = 0.0
        self._dial()

    @property
    def sockets(self) -> tuple[Socket, ...]:
        return () if self._socket is None else (self._socket, self._monitor)

    @property
    def age(self) -> float:
        """The seconds since the connection was made, or since the present attempt began."""
        return monotonic() - self._since

    def send(self, frame: bytes) -> bool:
        """Return whether there was a connection, or one in the making, with room for the frame."""
        try:
            if self._socket is not None:
                self._socket.send(frame, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return self._socket is not None

    def receive(self) -> Iterator[bytes]:
        """Yield what has arrived, though never so much that the peer could hold us up."""
        if self._socket is None:
            if monotonic() >= self._dial_at:
                self._dial()
            return
        failure = self._follow_events()
        for _ in range(QUEUE):
            try:
                yield self._socket.recv(zmq.NOBLOCK)
            except zmq.Again:
                break
        if failure:
            self.fail(failure)

    def has_worked(self) -> None:
        """Forget earlier failures. A handshake alone does not, or a peer could make us flap."""
        if self.connected:
            self._wait = 0.0

    def hurry(self) -> None:
        """Dial at once, or soon after the present attempt: there is a sign that the peer lives."""
        self._wait = self._dial_at = 0.0

    def fail(self, failure: LinkFailure) -> None:
        """Give up the connection or the attempt, and set the time of the next."""
        step = self._deployment.seconds
        if self.age > step:
            self.has_worked()
        self._wait = min(max(2 * self._wait, failure.first_wait), failure.longest_wait)
        self._dial_at = monotonic() + self._wait * step
        if failure != self.failure:
            level = logging.WARNING if failure.state == "refused" else logging.INFO
            name, address, _ = self.remote
            log.log(level, "the link to %s (%s) is %s: %s", name, address, *failure[:2])
        self.connected, self.failure = False, failure
        self.close()

    def close(self, linger_ms: int = 0) -> None:
        if self._socket is not None:
            self._socket.disable_monitor()
            self._monitor.close(0)
            self._socket.close(linger_ms)
        self._socket = None

    def _dial(self) -> None:
        try:
            self._socket = self._new_attempt()
        except zmq.ZMQError as error:
            name, address, _ = self.remote
            hint = ". Allow more with `ulimit -n`" if error.errno == errno.EMFILE else ""
            raise RunError(f"cannot dial {name} at {address}: {error.strerror}{hint}") from None

    def _new_attempt(self) -> Socket:
        socket = self._make_socket()
        socket.ipv6 = "[" in self.remote.address
        # ZeroMQ then announces a retry, which tells us of the failure, but never gets to make it.
        socket.reconnect_ivl = _LONGEST_MS // 2
        socket.connect_timeout = socket.handshake_ivl = 1000 * HANDSHAKE_SECONDS
        if pings := self._deployment.ping_seconds:
            # The pings get no time to live: ZeroMQ wraps any above 65.5 s, and drops the link.
            socket.heartbeat_ivl = min(max(round(1000 * pings), 1), _LONGEST_MS)
            socket.heartbeat_timeout = round(1000 * min(2 * pings, HANDSHAKE_SECONDS))
        if idle := self._deployment.keepalive:
            keep_alive(socket, idle)
        if self._secret:
            socket.curve_secretkey = self._secret
            socket.curve_publickey = zmq.curve_public(self._secret)
            socket.curve_serverkey = str(self.remote.public_key).encode()
        self._monitor: Socket = socket.get_monitor_socket(addr=next(_MONITORS))
        self._since, self.attempts = monotonic(), self.attempts + 1
        socket.connect(f"tcp://{self.remote.address}")
        return socket

    def _follow_events(self) -> LinkFailure | None:
        while self._monitor.poll(0):
            match next_event(self._monitor)[0]:
                case zmq.EVENT_HANDSHAKE_SUCCEEDED:
                    self.connected, self.failure, self._since = True, None, monotonic()
                    log.info("the link to %s is connected", self.remote.name)
                case zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                    return NOT_LISTED
                case zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
                    return MISMATCH
                case zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL:
                    return TIMED_OUT if self.age >= HANDSHAKE_SECONDS else HUNG_UP
                case zmq.EVENT_DISCONNECTED:
                    return CLOSED
                case zmq.EVENT_CONNECT_RETRIED:
                    return NO_ANSWER
        return None


def subscriber(context: Context, prefixes: tuple[bytes, ...]) -> Socket:
    socket = new_socket(context, zmq.SUB, QUEUE)
    for prefix in prefixes:
        socket.subscribe(prefix)
    return socket


class Authenticator:
    """Answers ZeroMQ's questions of authentication (ZAP, RFC 27), in the caller's thread.

    Without a handler, CURVE admits anyone who knows our public key. This one is bound before the
    port is, and has no thread of its own that could die and let everyone in.
    """

    def __init__(self, context: Context, keys: Iterable[str | None], secret: bytes | None) -> None:
        self.strangers = 0
        """How many connections were refused for a key that is not listed."""
        self._keys, self._secret = set(keys) - {None}, secret
        try:
            self.socket = new_socket(context, zmq.REP, QUEUE)
            self.socket.bind("inproc://zeromq.zap.01")
        except zmq.ZMQError as error:
            raise RunError(f"authentication cannot start, so nothing will: {error}") from None

    def listen(self, socket: Socket, address: str, what: str) -> None:
        """Admit listed callers to a socket. `what` is the table that gave the address."""
        socket.zap_domain = b"windmesh"
        if self._secret:
            socket.curve_secretkey, socket.curve_server = self._secret, True
        host, _, port = address.rpartition(":")
        try:
            socket.ipv6 = "[" in host
            number = host if "[" in host else internet.gethostbyname(host)
            socket.bind(f"tcp://{number}:{port}")
        except internet.gaierror:
            raise RunError(
                f"cannot listen on {address}: the name {host} has no IPv4 address. An IPv6 address "
                f"is written as a number in brackets, as [2001:db8::7]:{port}"
            ) from None
        except (OSError, zmq.ZMQError) as error:
            raise RunError(
                f"cannot listen on {address}: {error}. Is it running already? If the address is "
                f"not this computer's own, give [{what}] a `bind` address, such as 0.0.0.0:{port}"
            ) from None
        log.info("listening on %s:%s", number, port)
        if host not in (number, "localhost") and ipaddress.ip_address(number).is_loopback:
            log.warning(
                "on this computer the name %s means %s, which no other computer can reach. "
                'To be reached, give [%s] the key bind = "0.0.0.0:%s"',
                *(host, number, what, port),
            )

    def attend(self) -> list[str]:
        """Answer those who wait, and return the keys admitted. Without encryption each is empty."""
        admitted = []
        for _ in range(QUEUE):
            if not self.socket.poll(0):
                break
            version, request, _, host, _, mechanism, *credentials = self.socket.recv_multipart()
            key = z85.encode(credentials[0]).decode() if mechanism == b"CURVE" else ""
            listed = key in self._keys or not self._secret
            # The key goes back as the user's id, which then comes with each of its frames.
            status = b"200" if listed else b"400"
            self.socket.send_multipart([version, request, status, b"", key.encode(), b""])
            if listed:
                admitted.append(key)
            else:
                self.strangers += 1
                if self.strangers == 1:
                    log.warning("refused an unlisted key from %s", host.decode(errors="replace"))
        return admitted


class HubConnection(Connection):
    """A node's one connection to a hub. It only dials out, so it needs no address of its own."""

    def __init__(self, deployment: "Deployment", name: str, secret: bytes | None) -> None:
        self._context, self._site = zmq.Context(), deployment.site[name].id
        self._queue = QUEUE * len(deployment.site)
        hub = Remote("the hub", str(deployment.hub.address), deployment.hub.public_key)
        super().__init__(self._new_socket, hub, deployment, secret)

    @property
    def state(self) -> str:
        if self.connected:
            return "connected"
        return self.failure.state if self.failure else "unreachable"

    def wait(self, seconds: float, or_readable: int | None = None) -> None:
        """Sleep until there is something to receive, from the hub or on a file descriptor."""
        wait_for(self.sockets, seconds, or_readable)

    def shut_down(self) -> None:
        self.close(FLUSH_MS if self.connected else 0)
        self._context.destroy(linger=0)

    def _new_socket(self) -> Socket:
        socket = new_socket(self._context, zmq.DEALER, self._queue)
        socket.maxmsgsize = _LARGEST_BUNDLE
        # The random part sets this connection apart from one that the hub may still believe in.
        socket.routing_id = Caller(self._site, secrets.token_bytes(_RANDOM_BYTES)).identity
        return socket

    def _dial(self) -> None:
        super()._dial()
        self.send(JOINED)  # The hub learns of a connection only from a frame.


class Caller(NamedTuple):
    """The name that a node gives its connection to a hub."""

    site: int
    random: bytes
    takes_bundles: bool = True

    @property
    def identity(self) -> bytes:
        """ZeroMQ reserves a first byte of zero. A hub that does not bundle ignores the last."""
        return JOINED + addressed(self.site, self.random + _TAKES_BUNDLES)

    @classmethod
    def named(cls, identity: bytes) -> "Caller | None":
        if not identity.startswith(JOINED):
            return None
        site, rest = sender_and_body(identity.removeprefix(JOINED))
        return cls(site, rest[:_RANDOM_BYTES], rest[_RANDOM_BYTES:].startswith(_TAKES_BUNDLES))
