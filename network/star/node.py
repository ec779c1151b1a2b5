"""`node` in a star: from a logger's lines to uplinks, which wait on disk until the hub has them.

Nothing here may import numba or pandas: the node has to start at once, and stay small.
"""

import logging
import math
import threading
import time as clock
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from windmesh.network.checkpoint import checkpoint_path, locked
from windmesh.network.keys import own_secret, secret_path
from windmesh.network.live.duties import Duties
from windmesh.network.live.feeds import Feed, Line, Position
from windmesh.network.live.intake import Bins, Complaints, Intake
from windmesh.network.sockets import HubConnection
from windmesh.network.star.frames import ASK, RECEIPT, SILENT_UNTIL, dated, framed
from windmesh.network.star.spool import Spool
from windmesh.node.star.sender import Sender, SenderConfig
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.star import sender_config
from windmesh.scenarios.topology import site_limits, site_numbers, waiting_time
from windmesh.scenarios.upkeep import NO_READINGS
from windmesh.wind.conventions import direction_of
from windmesh.wind.errors import InputError, option

log = logging.getLogger("windmesh")

_LOOK_SECONDS = 0.1  # The time between looks at a followed file, and at the request to stop.
_LINES_AT_ONCE = 500
_SILENT_STEPS = 2  # Without a reading for so long, the node tells the hub all that it holds.
_UPLINKS_FOR_A_RECEIPT = 16  # A receipt costs packets too.
_MOST_IN_FLIGHT = 64
_PARTING_SECONDS = 5.0


def run_node(
    path: Path,
    deployment: Deployment,
    site: str,
    state: Path | None,
    feed: Feed,
    stop: threading.Event,
) -> None:
    """Run until the feed ends or `stop` is set."""
    if not deployment.relayed:
        raise InputError(f"{path}: its sites speak by MQTT. A node needs the key hub.address")
    sender = Sender(sender_config_of(deployment, site))
    secret = None
    if deployment.encryption:
        secret = own_secret(secret_path(path, site), deployment.site[site].public_key, path)
    spool_path = checkpoint_path(path, site, state).with_suffix(".spool")
    with ExitStack() as stack:
        stack.enter_context(closing(feed))
        stack.enter_context(locked(spool_path))
        spool = stack.enter_context(closing(Spool(spool_path, deployment.grid)))
        connection = HubConnection(deployment, site, secret)
        stack.callback(connection.shut_down)
        node = _SendingNode(deployment, site, sender, spool, Courier(connection, spool))
        log.info("%s is running, and reads %s", site, feed.name)
        if secret is None:
            log.warning("encryption is off: anyone on the way can listen, and be heard")
        node.run(feed, stop)


def sender_config_of(deployment: Deployment, name: str) -> SenderConfig:
    names = {each: place for place, each in enumerate(sorted(deployment.site))}
    [place] = site_numbers(names, [name], option("site"))
    return sender_config(
        deployment,
        deployment.seconds,
        directions=deployment.has_direction,
        gusts=deployment.has_gusts,
        limits=site_limits(deployment.limit, deployment.site[name].limit),
        site=place,
    )


class Courier:
    """Takes the spool's uplinks to the hub, in order, and each of them once."""

    def __init__(self, connection: HubConnection, spool: Spool) -> None:
        self.connection, self._spool = connection, spool
        self._greeted = 0
        """The attempt to connect on which the hub last gave its first receipt."""
        self._sent = self._asked = 0
        """The numbers of the last uplink that was sent, and of the last that was asked about."""
        self._introduced = 0

    def attend(self, parting: bool = False) -> None:
        """A node that is `parting` wants a receipt for all that it has sent."""
        for frame in self.connection.receive():
            if frame.startswith(RECEIPT):
                self._take_receipt(frame.removeprefix(RECEIPT))
        if not self._is_greeted:
            return
        spool = self._spool
        if self._sent < (until := min(spool.newest, spool.confirmed + _MOST_IN_FLIGHT)):
            for number, time, uplink in spool.between(self._sent, until):
                if not self.connection.send(framed(uplink, time, clock.time())):
                    return
                self._sent = number
        unasked = self._sent - self._asked
        if unasked >= (1 if parting else _UPLINKS_FOR_A_RECEIPT) and self.connection.send(ASK):
            self._asked = self._sent

    def introduce(self, frame: bytes) -> None:
        """Tell each new connection how the site stands, once it has had all that waited."""
        is_new = self._is_greeted and self._introduced != self._greeted
        if is_new and self._sent == self._spool.newest and self.connection.send(frame):
            self._introduced = self._greeted

    @property
    def _is_greeted(self) -> bool:
        return self.connection.connected and self._greeted == self.connection.attempts

    def _take_receipt(self, uplink: bytes) -> None:
        self._spool.confirm(uplink)
        if self._greeted != self.connection.attempts:
            self._greeted = self.connection.attempts
            self._sent = self._asked = self._spool.confirmed
        self.connection.has_worked()


class _SendingNode:
    """It makes no step by the clock, so a line that the logger writes late is never too late."""

    def __init__(
        self, deployment: Deployment, site: str, sender: Sender, spool: Spool, courier: Courier
    ) -> None:
        self._deployment, self._sender = deployment, sender
        self._spool, self._courier = spool, courier
        self._complaints = Complaints()
        self._intake = Intake(site, deployment, self._complaints)
        self._bins = Bins(deployment.grid)
        self._duties = Duties("step", "silence", "status")
        self._samples = self._uplinks = 0
        self._unsaved = False
        self._standing: bytes | None = None
        """The frame that tells how the site stands, once this start has shown that."""

    def run(self, feed: Feed, stop: threading.Event) -> None:
        self._restore()
        feed.resume(self._intake.position)
        self._duties.schedule("status", self._deployment.status_seconds)
        self._duties.schedule("silence", _SILENT_STEPS * self._deployment.seconds)
        self._expect_reading()
        while True:
            is_idle = self._take_lines(feed, stop)
            if is_idle and (feed.ended or stop.is_set()):
                break
            self._keep_time(is_idle)
            if self._unsaved:
                self._save()
            self._courier.attend()
            if is_idle:
                if self._standing:
                    self._courier.introduce(self._standing)
                self._courier.connection.wait(_LOOK_SECONDS, feed.descriptor)
        if feed.ended and self._bins.unfinished_seconds is not None:
            self._step()
        self._keep(self._sender.flush())
        self._save()
        self._part(stop)

    def _take_lines(self, feed: Feed, stop: threading.Event) -> bool:
        """Return whether there are none left for now."""
        for _ in range(_LINES_AT_ONCE):
            if (line := feed.next_line(read=not stop.is_set())) is None:
                return True
            self._take(line)
        return False

    def _take(self, line: Line) -> None:
        if (reading := self._intake.read(line, self._bins)) is None:
            return
        if self._bins.closes(reading.time):
            self._step()
        self._bins.add(reading)
        if self._bins.unfinished_seconds == 0:
            self._step()
        self._expect_reading()
        self._duties.schedule("silence", _SILENT_STEPS * self._deployment.seconds)

    def _expect_reading(self) -> None:
        """The hub waits for `wait` after a step's time, so the node may take only part of that."""
        deployment, unfinished = self._deployment, self._bins.unfinished_seconds
        wait = waiting_time(deployment.wait, deployment.seconds, "wait")
        patience = max(wait / 2, deployment.grid.tolerance + 0.5)
        self._duties.schedule("step", math.inf if unfinished is None else unfinished + patience)

    def _step(self) -> None:
        self._intake.note_staleness(self._bins.unfinished_seconds or 0, self._bins.grid)
        time, wind, gust = self._bins.take()
        self._intake.note_too_few(self._bins)
        if self._sender.time is not None and time <= self._sender.time:  # Its dates were false.
            self._keep(self._sender.flush())
            self._sender = Sender(self._sender.config)
        if gust == gust:
            self._take_up_gusts()
        self._keep(self._sender.observe(time, self._bins.speed, float(direction_of(wind)), gust))
        self._samples, self._standing = self._samples + 1, dated(SILENT_UNTIL, time)
        self._duties.cancel("step")
        self._unsaved = True

    def _take_up_gusts(self) -> None:
        if not (self._sender.config.gusts or self._deployment.refuses_gusts):
            config = replace(self._sender.config, gusts=True)
            self._sender = Sender.restored(config, self._sender.snapshot())

    def _keep(self, uplinks: list[bytes]) -> None:
        for uplink in uplinks:
            self._spool.add(self._sender.time or 0, uplink)
            self._uplinks, self._unsaved = self._uplinks + 1, True

    def _keep_time(self, is_idle: bool) -> None:
        if is_idle and self._duties.is_due("step"):
            self._step()
        if is_idle and self._duties.is_due("silence"):
            self._complaints.log("sensor", "no reading has come; the hub is told so")
            self._keep(self._sender.flush())
            self._save()
            self._courier.attend()
            self._standing = NO_READINGS
            self._courier.connection.send(NO_READINGS)
            self._duties.schedule(
                "silence", self._sender.config.heartbeat * self._deployment.seconds
            )
        if self._duties.is_due("status"):
            self._log_status()
            self._complaints.clear()
            self._duties.schedule("status", self._deployment.status_seconds)

    def _part(self, stop: threading.Event) -> None:
        """Deliver what waits, for as long as the hub answers. Told to stop, dial only once."""
        spool, connection = self._spool, self._courier.connection
        left, deadline, attempts = math.inf, 0.0, connection.attempts
        connection.hurry()
        while len(spool):
            if len(spool) < left and not (stop.is_set() and deadline):
                left, deadline = len(spool), clock.monotonic() + _PARTING_SECONDS
            has_failed = connection.attempts > attempts and not connection.sockets
            if clock.monotonic() > deadline or (stop.is_set() and has_failed):
                log.warning(
                    "the hub is %s. %d uplinks wait in %s, and go to it after the next start",
                    *(connection.state, len(spool), spool.path),
                )
                break
            self._courier.attend(parting=True)
            connection.wait(_LOOK_SECONDS if len(spool) else 0)
        self._save()
        self._log_status()

    def _save(self) -> None:
        self._spool.save(
            {
                "sender": self._sender.snapshot(),
                "gusts": self._sender.config.gusts,
                "bins": self._bins.snapshot(),
                "reader": self._intake.reader.snapshot(),
                "position": self._intake.position,
            }
        )
        self._unsaved = False

    def _restore(self) -> None:
        try:
            if not (state := self._spool.state()):
                return
            self._sender = Sender.restored(self._sender.config, state["sender"])
            if state["gusts"]:
                self._take_up_gusts()
            self._bins.restore(state["bins"])
            self._intake.reader.restore(state["reader"])
            self._intake.position = Position.stored(state["position"])
        except (ValueError, KeyError, TypeError) as fault:
            log.warning("%s: part of its state is lost (%s); going on", self._spool.path, fault)
        log.info("resumed from %s", self._spool.path)

    def _log_status(self) -> None:
        parts = [
            f"since this start, {self._samples} samples made {self._uplinks} uplinks",
            f"{len(self._spool)} uplinks wait for a receipt",
            *(f"{count} lines {fate}" for fate, count in sorted(self._intake.lines.items())),
            f"the hub {self._courier.connection.state}",
        ]
        log.info("status: %s", "; ".join(parts))
