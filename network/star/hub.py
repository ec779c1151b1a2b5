"""`hub` in a star: it stores what arrives, makes its steps, and tells of them.

An uplink is in the archive before its sender hears that it came, and before anything learns it.
"""

import logging
import math
import time as clock
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from windmesh.network.hub.board import Board
from windmesh.network.hub.switchboard import Switchboard
from windmesh.network.live.intake import Complaints
from windmesh.network.report import Forecast, Report, forecasts_of
from windmesh.network.sockets import new_context, wait_for
from windmesh.network.star.archive import Archive
from windmesh.network.star.frames import ASK, RECEIPT, SILENT_UNTIL, date_of, unframed
from windmesh.network.star.learning import Issue, LearningHub, hub_checkpoint, hub_locked
from windmesh.network.star.mqtt import Broker, unwrap
from windmesh.network.star.pace import Pace
from windmesh.node.star.wire import Uplink, UplinkError, decode
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.topology import waiting_time
from windmesh.scenarios.upkeep import JOINED, LEFT, NO_READINGS
from windmesh.wind.conventions import DAY, iso_times, to_vector
from windmesh.wind.text import quoted

log = logging.getLogger("windmesh")

_DROP_REASONS = ("unlisted", "undecodable", "misdated", "overflow")
_BUSY_SECONDS = 0.25  # The hub makes steps for so long before it listens again.
_BRIEF_SECONDS = 0.005
_MESSAGES_AT_ONCE = 500
_DROPS_LOGGED = 5
_OLDEST_FROM_A_BOARD = 366 * DAY
_YEAR_2001 = 978_307_200  # A clock that was never set starts in 1970 or in 2000.


class LiveStar:
    """Call `attend` and `wait` in turn. `board` has what the page shows."""

    def __init__(
        self, path: Path, deployment: Deployment, state: Path | None, secret: bytes | None
    ) -> None:
        self.board = Board(deployment)
        self._deployment = deployment
        self._devices = {(s.device or name).casefold(): name for name, s in deployment.site.items()}
        self._dropped: Counter[str] = Counter(dict.fromkeys(_DROP_REASONS, 0))
        self._complaints, self._status_at = Complaints(), clock.monotonic()
        self._longest_wait = math.inf
        checkpoint = hub_checkpoint(path, state)
        with ExitStack() as stack:
            stack.enter_context(hub_locked(checkpoint))
            self._archive = stack.enter_context(closing(_open_archive(path, deployment, state)))
            with self._archive.explained():
                self._learning = LearningHub(deployment, checkpoint, self._archive)
                self._pace = self._resumed_pace()
            self._switchboard = self._broker = None
            if deployment.relayed:
                context = new_context()
                stack.callback(context.destroy, linger=0)
                switchboard = Switchboard(context, deployment, secret)
                self._switchboard = stack.enter_context(closing(switchboard))
            if deployment.mqtt.broker:
                self._broker = stack.enter_context(Broker(deployment.mqtt, path))
            self._resources = stack.pop_all()
        log.info("the archive is %s", self._archive.path)
        self._show_issue()
        self._show_hub()

    def attend(self) -> None:
        with self._archive.explained():
            has_heard, has_stepped = self._listen(), self._make_steps()
        # A broker sends a few messages at a time, and no socket of ours would tell of the next.
        self._longest_wait = 0 if has_stepped else _BRIEF_SECONDS if has_heard else math.inf
        if has_stepped:
            self._show_issue()
            self._learning.save_if_due()
        self._show_hub()
        if clock.monotonic() - self._status_at >= self._deployment.status_seconds:
            self._log_status()

    def wait(self, seconds: float) -> None:
        sockets = self._switchboard.sockets if self._switchboard else ()
        wait_for(sockets, min(seconds, self._longest_wait))

    def close(self) -> None:
        with self._resources:
            self._learning.save()
            self._log_status()

    def _resumed_pace(self) -> Pace:
        deployment = self._deployment
        wait = waiting_time(deployment.wait, deployment.seconds, "wait")
        pace = Pace(deployment.site, deployment.grid, wait, deployment.heartbeat_steps)
        if last := self._archive.last_step():
            pace.resume(*last)
        for name, time in self._archive.newest_messages(after=self._learning.time):
            if name in deployment.site:
                pace.hear(name, time)
        return pace

    def _listen(self) -> bool:
        """Return whether anything came."""
        frames = list(self._switchboard.receive()) if self._switchboard else []
        messages = list(self._broker.receive(_MESSAGES_AT_ONCE)) if self._broker else []
        if frames or messages:
            receipts: list[tuple[str, bytes]] = []
            with self._archive.transaction(), self.board.lock:
                for name, frame in frames:
                    if frame in (JOINED, ASK):
                        receipts.append((name, RECEIPT + self._archive.receipt(name)))
                    self._take_frame(name, frame)
                for topic, payload in messages:
                    self._take_message(topic, payload)
            if self._switchboard:
                for name, receipt in receipts:
                    self._switchboard.send(name, receipt)
        if self._broker:
            self._broker.confirm()
            self._dropped["overflow"] = self._broker.overflow
        return bool(frames or messages)

    def _take_frame(self, name: str, frame: bytes) -> None:
        peer = self.board.sites[name].peer
        if frame in (JOINED, LEFT):
            peer.disconnect()
            if frame == JOINED:
                peer.connect()
        elif frame == NO_READINGS:
            peer.hear(measuring=False)
        elif frame != ASK:
            try:
                self._take_news(name, frame)
            except UplinkError as fault:
                self._drop("undecodable", f"a frame from {name}: {fault}", name)

    def _take_news(self, name: str, frame: bytes) -> None:
        grid = self._deployment.grid
        if frame.startswith(SILENT_UNTIL):
            self._hear(name, grid.floor(date_of(frame)))
            return
        body, near = unframed(frame, int(clock.time()))
        self._archive.set_receipt(name, body)  # What cannot be used must not be sent for ever.
        self._store(name, body, decode(body, grid.floor(near), grid.step))

    def _take_message(self, topic: str, payload: bytes) -> None:
        what, name = f"a message on {quoted(topic)}", None
        now, port = self._deployment.grid.floor(clock.time()), self._deployment.mqtt.f_port
        try:
            parcel = unwrap(topic, payload)
            if parcel is None or (port and parcel.port and parcel.port != port):
                return
            listed = (self._devices.get(each.casefold()) for each in parcel.names)
            if (name := next(filter(None, listed), None)) is None:
                self._drop("unlisted", f"{what}: no site has the device {quoted(parcel.names[0])}")
                return
            uplink = decode(parcel.body, now, self._deployment.seconds)
        except ValueError as fault:
            self._drop("undecodable", f"{what}: {fault}", name)
            return
        # A board may never have had its clock set, and noise that decodes has any date.
        oldest = now - _OLDEST_FROM_A_BOARD if self._pace.is_live else _YEAR_2001
        if oldest <= uplink.first and uplink.last <= now + DAY:
            self._store(name, parcel.body, uplink)
        else:
            self._drop("misdated", f"{what}: it is dated {iso_times(uplink.last)}", name)

    def _store(self, name: str, body: bytes, uplink: Uplink) -> None:
        last = self._learning.time
        due = uplink.last if last is None else max(uplink.last, last + self._deployment.seconds)
        self._archive.add_samples(name, uplink.readings)
        self._archive.add_message(due, name, uplink.last, body)
        self._hear(name, uplink.last, measuring=bool(uplink.readings))
        record = self.board.sites[name]
        record.count("broadcasts", len(body))
        for time, speed, direction, gust in uplink.readings:
            wind = complex(to_vector(speed, direction)) if uplink.has_directions else complex(speed)
            record.note_wind(time, wind, gust)

    def _hear(self, name: str, time: int, measuring: bool = True) -> None:
        self._pace.hear(name, time)
        self.board.sites[name].peer.hear(measuring)
        self.board.sites[name].note_stamp(time)

    def _drop(self, reason: str, what: str, name: str | None = None) -> None:
        self._dropped[reason] += 1
        if name is not None:
            self.board.sites[name].count("dropped", 0)
        self._complaints.log(reason, f"dropped {what}", _DROPS_LOGGED)

    def _next_step(self) -> int | None:
        last = self._learning.time
        return self._pace.next_step(last, self._archive.next_due(after=last))

    def _make_steps(self) -> bool:
        """Return whether any was due. Of several, only the last is shown and published."""
        if (time := self._next_step()) is None:
            return False
        deadline, most_mb = clock.monotonic() + _BUSY_SECONDS, self._deployment.archive.max_mb
        with self._archive.transaction():
            while time is not None:
                self._learning.step(time, self._pace.absent_from(time))
                time = self._next_step() if clock.monotonic() < deadline else None
            if most_mb and (removed := self._archive.shrink_to(1e6 * most_mb)):
                text = f"the archive is full, so its steps up to {iso_times(removed)} are removed"
                self._complaints.log("full", text, level=logging.INFO)
        return True

    def _show_issue(self) -> None:
        if (issue := self._learning.issue) is None:
            return
        with self.board.lock:
            for name, place in self._learning.places.items():
                self._show_site(name, place, issue)
        if self._broker:
            step, horizons = self._deployment.seconds, self._learning.hub.configs[0].horizons
            for name, (rows, suspect) in issue.by_site.items():
                if not np.isnan(rows).all():
                    values = rows.tolist()
                    self._broker.publish(
                        name, issue.time, step, horizons, issue.columns, values, suspect
                    )

    def _show_site(self, name: str, place: int, issue: Issue) -> None:
        hub, record = self._learning.hub, self.board.sites[name]
        present, missed, (rows, suspect) = (
            hub.present[place],
            hub.missed(place),
            issue.by_site[name],
        )
        record.further = {
            "estimate": None if np.isnan(present["wind"]) else record.described(present["wind"]),
            "missed_messages": missed.spans,
            "missed_steps": missed.steps,
            "reports_missed": 0,  # Steps that are made in a row give only one.
        }
        is_heard = record.peer.state == "heard"  # Only then does its silence keep the bound.
        if is_heard and math.isfinite(bound := present["bound"]):
            record.note_wind(issue.time, complex(present["told"]), present["gust"], float(bound))
        shown = [at for at, column in enumerate(issue.columns) if column in Forecast._fields]
        columns, horizons = [issue.columns[at] for at in shown], hub.configs[place].horizons
        if forecasts := forecasts_of(horizons, columns, rows[:, shown].tolist()):
            learnt = hub.updates(place)
            record.note_report(
                Report(
                    issue.time, learnt, learnt, None, 0, is_heard, None, forecasts, None, suspect
                )
            )

    def _show_hub(self) -> None:
        issued = self._archive.last_issued
        with self.board.lock:
            self.board.strangers = self._switchboard.strangers if self._switchboard else 0
            self.board.further = {
                "issued": issued and str(iso_times(issued)),
                "dropped": dict(self._dropped),
                "broker": self._broker and self._broker.state,
                "archive": {"bytes": self._archive.bytes_in_use()},
            }

    def _log_status(self) -> None:
        issued, sites = self._archive.last_issued, self.board.sites.values()
        parts = [
            "no step yet" if issued is None else f"the last step is {iso_times(issued)}",
            f"{sum(record.peer.reachable for record in sites)} of {len(sites)} sites are reachable",
            *(f"dropped {count} {reason}" for reason, count in self._dropped.items() if count),
            f"the archive holds {self._archive.bytes_in_use() / 1e6:.1f} MB",
        ]
        log.info("status: %s", "; ".join(parts))
        self._complaints.clear()
        self._status_at = clock.monotonic()


def _open_archive(path: Path, deployment: Deployment, state: Path | None) -> Archive:
    given = deployment.archive.file
    file = path.parent / given if given else hub_checkpoint(path, state).with_name("archive.sqlite")
    places = {name: (site.latitude, site.longitude) for name, site in deployment.site.items()}
    return Archive(file, deployment.grid, places)
