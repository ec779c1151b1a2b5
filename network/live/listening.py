"""The listening end of links: the address that it binds, and the keys that it admits."""

import ipaddress
import logging
import socket as internet
from collections.abc import Iterable

import zmq
from zmq.utils import z85

from windmesh.network.live.connection import QUEUE
from windmesh.network.sockets import Context, Socket, new_socket
from windmesh.wind.errors import RunError

log = logging.getLogger("windmesh")


class Door:
    """Answers ZeroMQ's questions of authentication (ZAP, RFC 27), in the caller's thread.

    Without a handler, CURVE admits anyone who knows our public key. This one is bound before the
    port is, and has no thread of its own that could die and leave the door open.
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

    def open(self, socket: Socket, address: str, what: str) -> None:
        """Listen on an address, behind this door. `what` is the table that gave the address."""
        socket.zap_domain = b"windmesh"
        if self._secret:
            socket.curve_secretkey, socket.curve_server = self._secret, True
        host, _, port = address.rpartition(":")
        try:
            socket.ipv6 = "[" in host
            number = host if "[" in host else internet.gethostbyname(host)
            socket.bind(f"tcp://{number}:{port}")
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
