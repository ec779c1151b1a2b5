"""The hub's connection to an MQTT broker, and the envelopes in which boards' messages arrive.

The Things Stack and ChirpStack each wrap a message in JSON of their own. Anything else is taken
for the message itself, from the device that a level of its topic names.
"""

import base64
import hashlib
import logging
import math
import os
import queue
import socket
import ssl
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from urllib.parse import quote

import orjson

from windmesh.scenarios.hub_settings import PASSWORD_VARIABLE, MqttSettings
from windmesh.wind.conventions import direction_of, iso_times
from windmesh.wind.errors import InputError

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage

log = logging.getLogger("windmesh")

FORECAST_FORMAT = 1
_MOST_WAITING = 10_000
_LONGEST_RETRY_SECONDS = 30
_LARGEST_ENVELOPE = 1_000_000
_THIS_COMPUTER = ("127.0.0.1", "::1", "localhost")


class Parcel(NamedTuple):
    names: tuple[str, ...]
    """What its device may be listed as, the surest first."""
    port: int | None
    body: bytes


def unwrap(topic: str, payload: bytes) -> Parcel | None:
    """Return None for an event that carries no data, such as a join. Raise ValueError for junk."""
    if not payload.lstrip(b" \t\r\n").startswith(b"{"):
        return Parcel((topic, *reversed(topic.split("/"))), None, payload)
    if len(payload) > _LARGEST_ENVELOPE:
        raise ValueError("it is far longer than any uplink")
    match orjson.loads(payload):
        case {"end_device_ids": dict(device)} as event:
            names = (device.get("dev_eui"), device.get("device_id"))
            uplink, keys = event.get("uplink_message", {}), ("f_port", "frm_payload")
        case {"deviceInfo": dict(device)} as uplink:
            names, keys = (device.get("devEui"), device.get("deviceName")), ("fPort", "data")
        case _:
            raise ValueError("its JSON is neither that of The Things Stack nor of ChirpStack 4")
    if not isinstance(uplink, dict):
        raise ValueError("its uplink_message is no object")
    port, text = map(uplink.get, keys)
    # Both leave out a field that is empty or zero. Port 0 is for the network's own commands.
    if not (port and text):
        return None
    if not (isinstance(port, int) and isinstance(text, str)):
        raise ValueError(f"its {keys[0]} or its {keys[1]} is of the wrong kind")
    body = base64.b64decode(text, validate=True)
    if not (known := tuple(name for name in names if isinstance(name, str))):
        raise ValueError("it names no device")
    return Parcel(known, port, body)


class Broker:
    """It connects, and connects again, in a thread of its own. No method waits for the broker.

    The session is a lasting one, and a message is acknowledged only on `confirm`. So a broker
    that got a message with QoS 1 keeps it until the hub has stored it.
    """

    def __init__(self, settings: MqttSettings, deployment: Path) -> None:
        self.state = "unreachable"
        """One of "connected", "unreachable" and "refused"."""
        self.overflow = 0
        """How many messages were dropped because too many waited."""
        self._forecasts: dict[str, bytes] = {}
        """The newest for each topic. A broker that starts anew may have forgotten them."""
        self._settings, self._folder = settings, deployment.parent
        self._waiting: queue.Queue[tuple[int, MQTTMessage]] = queue.Queue(_MOST_WAITING)
        self._unconfirmed: list[tuple[int, MQTTMessage]] = []
        self._connection = 0
        """A message's number means nothing on a later connection than its own."""
        self._told = ""
        name = settings.client_id or _client_id(deployment)
        self._client = client = _new_client(name, lasting=bool(settings.subscribe))
        if settings.username is not None:
            client.username_pw_set(settings.username, self._password())
        if settings.uses_tls:
            client.tls_set_context(self._tls())
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_connect_fail
        client.on_disconnect, client.on_subscribe = self._on_disconnect, self._on_subscribe
        client.on_message = self._on_message
        client.reconnect_delay_set(1, _LONGEST_RETRY_SECONDS)
        client.max_queued_messages_set(_MOST_WAITING)
        client.connect_async(*settings.host_and_port)
        client.loop_start()
        if not settings.uses_tls and settings.host_and_port[0] not in _THIS_COMPUTER:
            log.warning("MQTT is without TLS: anyone on the way can listen, and be heard")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    def receive(self, most: int) -> Iterator[tuple[str, bytes]]:
        """Yield the topic and payload of what has arrived, but for our own forecasts."""
        for _ in range(min(most, self._waiting.qsize())):
            self._unconfirmed.append(self._waiting.get())
            topic, message = "", self._unconfirmed[-1][1]
            with suppress(UnicodeDecodeError):
                topic = message.topic
            if not (self._settings.publish and topic.startswith(f"{self._settings.publish}/")):
                yield topic, bytes(message.payload)

    def confirm(self) -> None:
        """Tell the broker that all that `receive` gave is stored."""
        for connection, message in self._unconfirmed:
            if connection == self._connection:
                self._client.ack(message.mid, message.qos)
        self._unconfirmed.clear()

    def publish(
        self,
        site: str,
        issued: int,
        step: int,
        horizons: Sequence[int],
        columns: Sequence[str],
        rows: Sequence[Sequence[float]],
        suspect: str | None = None,
    ) -> None:
        """Publish a site's forecasts, if that is asked for. The broker retains the newest."""
        if self._settings.publish is None:
            return
        forecasts = [
            {"valid": str(iso_times(issued + horizon * step)), "horizon": horizon}
            | _spelt(dict(zip(columns, row, strict=True)))
            for horizon, row in zip(horizons, rows, strict=True)
        ]
        content = {"format": FORECAST_FORMAT, "site": site, "issued": str(iso_times(issued))}
        content |= ({"suspect": suspect} if suspect else {}) | {"forecasts": forecasts}
        level = "".join(quote(each, safe="") if each in "/+#%" else each for each in site)
        topic = f"{self._settings.publish}/{level}"
        self._forecasts[topic] = orjson.dumps(content)
        self._send(topic)

    def _send(self, topic: str) -> None:
        if self.state == "connected":
            self._client.publish(topic, self._forecasts[topic], qos=1, retain=True)

    def _password(self) -> str | None:
        if self._settings.password_file is None:
            return os.environ.get(PASSWORD_VARIABLE)
        path = self._folder / self._settings.password_file
        try:
            return path.read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
            raise InputError(f"{path}: mqtt.password_file cannot be read: {cause}") from None

    def _tls(self) -> ssl.SSLContext:
        settings, key = self._settings, "ca_file"
        try:
            path = settings.ca_file and self._folder / settings.ca_file
            context = ssl.create_default_context(cafile=path)
            if settings.cert_file:
                key, path = "cert_file", self._folder / settings.cert_file
                context.load_cert_chain(path, password="")  # Nobody is there to be asked for one.
        except OSError as error:
            cause = "it is not in PEM, or a part is missing or encrypted"
            cause = cause if isinstance(error, ssl.SSLError) else str(error.strerror)
            raise InputError(f"{path}: mqtt.{key} cannot be used: {cause}") from None
        return context

    def _become(self, state: str, cause: str = "") -> None:
        self.state = state
        if (news := state + (cause and f": {cause}")) != self._told:
            level = logging.INFO if state == "connected" else logging.WARNING
            log.log(level, "the broker %s is %s", self._settings.broker, news)
        self._told = news
        for topic in list(self._forecasts):
            self._send(topic)

    def _on_connect(self, client: "Client", _: Any, __: Any, reason: Any, ___: Any) -> None:
        if reason.is_failure:
            self._become("refused", f"{str(reason).lower()}; check mqtt.username and the password")
        elif self._settings.subscribe:
            client.subscribe([(topic, 1) for topic in self._settings.subscribe])
        else:
            self._become("connected")

    def _on_subscribe(self, _: Any, __: Any, ___: Any, reasons: Any, ____: Any) -> None:
        self._become("connected")
        for topic, reason in zip(self._settings.subscribe, reasons, strict=False):
            if reason.is_failure:
                log.warning("the broker does not let the hub subscribe to %s", topic)

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error.
        if isinstance(error, ssl.SSLCertVerificationError):
            self._become("refused", f"its certificate is not trusted ({error.verify_message})")
        else:
            self._become("unreachable", getattr(error, "strerror", None) or "it does not answer")

    def _on_disconnect(self, *_: Any) -> None:
        self._connection += 1
        if self.state != "refused":
            self._become("unreachable", "the connection has ended")

    def _on_message(self, _: Any, __: Any, message: "MQTTMessage") -> None:
        try:
            self._waiting.put_nowait((self._connection, message))
        except queue.Full:
            self.overflow += 1


def _client_id(deployment: Path) -> str:
    """It is the same after a restart, and within the 23 letters that every broker takes."""
    where = f"{socket.gethostname()}:{deployment.resolve()}"
    return "windmesh" + hashlib.sha256(os.fsencode(where)).hexdigest()[:15]


def _new_client(name: str, lasting: bool) -> "Client":
    try:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion
    except ImportError:
        raise InputError(
            "[mqtt] needs the package paho-mqtt. Install it with `pip install '.[mqtt]'` in the "
            "checkout"
        ) from None
    # MQTT 3.1.1, paho's default, is the only version that The Things Stack speaks.
    return Client(CallbackAPIVersion.VERSION2, name, clean_session=not lasting, manual_ack=True)


def _spelt(row: dict[str, float]) -> dict[str, float | None]:
    direction = round(float(direction_of(complex(row["u"], row["v"]))), 2) % 360
    return {
        name: None if math.isnan(value) else round(float(value), 4)
        for name, value in ({"speed": row["speed"], "direction": direction} | row).items()
    }
