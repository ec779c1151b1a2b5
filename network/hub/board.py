"""What the hub knows of each site, from the frames that it has seen since it started."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from windmesh.network import peers
from windmesh.network.peers import Clocks, Peer, steps_between
from windmesh.network.report import Report
from windmesh.node.config import NodeConfig
from windmesh.node.message import MessageError, decode, newest_wind
from windmesh.node.sample import MEANINGS
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import GRACE_STEPS, HEARTBEAT_STEPS, REPORT
from windmesh.wind.conventions import direction_of, iso_times

log = logging.getLogger("windmesh")

STATUS_FORMAT = 1
KINDS = ("broadcasts", "heartbeats", "reports")
STATES: dict[str, str] = {
    **{state: peers.MEANINGS[state] for state in peers.MEANINGS},
    "suspect": "Its sensor cannot be trusted, so nobody learns from it or leans on it.",
    "wrong clock": "It dates its messages wrongly, so they are of little use to the others.",
}
_HISTORY_STEPS = 24


class _HeardWind(NamedTuple):
    number: int
    """That of its step, perhaps only as a short message gives it."""
    wind: complex
    gust: float
    bound: float | None
    seen_at: float


class ReportLog:
    """A site's last report, whether that still holds, and how many never came."""

    def __init__(self, period: int, step: int, clock: Callable[[], float]) -> None:
        self.last: Report | None = None
        self.period, self._step, self._clock = period, step, clock
        self._seen_at = self._regular_at = 0.0
        self._regular: int | None = None
        """The step of the last report that came by the period, and not for a change."""
        self._missed = 0

    def note(self, report: Report) -> None:
        self.last, self._seen_at, number = report, self._clock(), report.time // self._step
        if self.period and number % self.period == 0:
            if self._regular is not None:
                self._missed += max((number - self._regular) // self.period - 1, self._overdue)
            self._regular, self._regular_at = number, self._seen_at

    @property
    def age(self) -> float:
        return self._clock() - self._seen_at

    @property
    def is_current(self) -> bool:
        return self.age <= (max(self.period, 1) + GRACE_STEPS) * self._step

    @property
    def missed(self) -> int:
        return self._missed + self._overdue

    @property
    def suspect(self) -> str | None:
        """A node repeats its suspicion, so one that is not repeated has ended."""
        holds = self.age <= (HEARTBEAT_STEPS + GRACE_STEPS) * self._step
        return self.last.suspect if self.last and holds else None

    @property
    def _overdue(self) -> int:
        if self._regular is None:
            return 0
        steps = (self._clock() - self._regular_at) / self._step - GRACE_STEPS
        return max(int(steps // self.period), 0)


class SiteRecord:
    """A relay or a listener lets it `take` frames. A star's hub tells it what they held."""

    def __init__(
        self,
        name: str,
        deployment: Deployment,
        neighbours: list[str],
        clocks: Clocks,
        clock: Callable[[], float],
    ) -> None:
        self.peer, self.neighbours = Peer(name, deployment, clock), neighbours
        period = 1 if deployment.is_star else deployment.report_steps_of(name)
        self.reports = ReportLog(period, deployment.seconds, clock)
        self.budget = deployment.budget
        self.further: dict[str, Any] = {}
        """Keys of its status that only one kind of hub has."""
        self.number: int | None = None
        """That of the step of its last message."""
        self._deployment, self._clocks, self._clock = deployment, clocks, clock
        self._frames: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()
        self._winds: list[_HeardWind] = []
        """What the site has measured. The one that is shown comes last."""
        self._held: _HeardWind | None = None
        """The wind near which the silence of a star's site says that it still is."""
        self._first_seen_at: float | None = None
        self._steps = 0

    def take(self, frame: bytes) -> bool:
        """Note a frame of this site's. Return whether it is one for its listeners."""
        if self.peer.take_heartbeat(frame):
            kind = "heartbeats"
        elif frame.startswith(REPORT):
            kind = "reports" if self._take_report(frame) else "dropped"
        else:
            kind = "broadcasts" if self._take_broadcast(frame) else "dropped"
        self.count(kind, len(frame))
        if kind == "dropped" and self._frames[kind] == 1:
            log.warning("dropped a frame from %s: it is not a message of its own", self.peer.name)
        return kind in ("broadcasts", "heartbeats")

    def count(self, kind: str, size: int) -> None:
        if self._first_seen_at is None:
            self._first_seen_at = self._clock()
        self._frames[kind] += 1
        self._bytes[kind] += size

    def note_stamp(self, time: int) -> None:
        """Note the time of the newest sample in a message that has just come."""
        number = time // self._deployment.seconds
        self._steps += 1 if self.number is None else max(steps_between(self.number, number), 0)
        self.number = number
        self._clocks.note(self.peer.name, number)

    def note_wind(
        self, time: int, wind: complex, gust: float = math.nan, bound: float | None = None
    ) -> None:
        """`bound` is how far the true wind can be from this one, if this is an estimate."""
        if wind != wind:
            return
        new = _HeardWind(time // self._deployment.seconds, wind, gust, bound, self._clock())
        if bound is not None:
            self._held = new
            return
        winds = [each for each in self._winds if steps_between(each.number, new.number)]
        # Only a star's samples come after those of later steps. Elsewhere a clock was put back.
        is_late = winds and steps_between(winds[-1].number, new.number) < 0
        winds.insert(-1 if is_late and self._deployment.is_star else len(winds), new)
        shown, reach = winds[-1].number, 2 * _HISTORY_STEPS
        self._winds = [each for each in winds if abs(steps_between(each.number, shown)) <= reach]

    def note_report(self, report: Report) -> None:
        before = self.reports.last and self.reports.last.suspect
        if report.suspect and report.suspect != before:
            log.warning("%s has a suspect sensor: %s", self.peer.name, MEANINGS[report.suspect])
        elif before and not report.suspect:
            log.info("the sensor of %s is trusted again", self.peer.name)
        self.reports.note(report)

    def _take_broadcast(self, frame: bytes) -> bool:
        try:
            message = decode(frame)
        except MessageError:
            return False
        if message.site != self.peer.id or not message.payload:
            return False
        time = message.stamp if message.version == 1 else message.stamp * self._deployment.seconds
        self.note_stamp(time)
        self.note_wind(time, newest_wind(message), message.gust)
        self.peer.hear()
        return True

    def _take_report(self, frame: bytes) -> bool:
        if (report := Report.decode(frame)) is None:
            return False
        self.note_report(report)
        self.note_stamp(report.time)
        if report.wind is not None:
            gust = math.nan if report.gust is None else report.gust
            self.note_wind(report.time, report.wind, gust)
        self.peer.hear(report.measuring)
        return True

    def status(self, clock_offset: int = 0) -> dict[str, Any]:
        peer, deployment = self.peer, self._deployment
        site = deployment.site[peer.name]
        # A replay runs faster than the clock, and a silent site tells no times, so both count.
        since = self._first_seen_at
        by_clock = 0 if since is None else int((self._clock() - since) / deployment.seconds) + 1
        steps = max(self._steps, by_clock)
        return {
            "id": peer.id,
            "latitude": site.latitude,
            "longitude": site.longitude,
            "neighbours": self.neighbours,
            "limits": deployment.limits_of(peer.name),
            "state": self._state(clock_offset),
            "reachable": peer.reachable,
            "suspect": self.reports.suspect,
            "clock_offset_seconds": clock_offset,
            "seconds_since_heard": peer.silent_seconds,
            "wind": self._present_wind(),
            "budget": self.budget,
            "steps": steps,
            "share_of_steps": self._frames["broadcasts"] / steps if steps else None,
            "frames": {kind: self._frames[kind] for kind in (*KINDS, "dropped")},
            "bytes": {kind: self._bytes[kind] for kind in KINDS},
            "report_steps": self.reports.period,
            "reports_missed": self.reports.missed,
            "report": self.reports.last and self._reported(self.reports.last),
        } | self.further

    def _state(self, clock_offset: int) -> str:
        if self.peer.state not in ("heard", "connected"):
            return self.peer.state
        if self.reports.suspect:
            return "suspect"
        return "wrong clock" if clock_offset else self.peer.state

    def _present_wind(self) -> dict[str, Any] | None:
        last = self._winds[-1] if self._winds else None
        held = self._held if self.peer.state == "heard" else None
        if held and (last is None or steps_between(last.number, held.number) >= 0):
            last = held
        if last is None:
            return None
        bound = {} if last.bound is None else {"bound": last.bound}
        age = {"age_seconds": self._clock() - last.seen_at}
        return self.described(last.wind, last.gust) | age | bound

    def described(self, wind: complex, gust: float = math.nan) -> dict[str, Any]:
        known = wind != 0 and self._deployment.has_direction
        values = {"speed": abs(wind), "direction": float(direction_of(wind)) if known else None}
        return values | ({"gust": gust} if gust == gust else {})

    def _reported(self, report: Report) -> dict[str, Any]:
        step = self._deployment.seconds
        by_horizon = {steps_between(report.time // step, each.number): each for each in self._winds}
        return {
            "issued": str(iso_times(report.time)),
            "age_seconds": self.reports.age,
            "current": self.reports.is_current and self.peer.reachable,
            "samples": report.samples,
            "updates": report.updates,
            "recent_skill": report.recent_skill,
            "neighbours_reachable": report.neighbours_reachable,
            "forecasts": [
                {"horizon": row.horizon, "valid": str(iso_times(report.time + row.horizon * step))}
                | self.described(complex(row.u, row.v))
                | {"speed": row.speed, "speed_low": row.speed_low, "speed_high": row.speed_high}
                | row.further
                for row in report.forecasts
            ],
            "observed": [
                {"horizon": horizon} | self.described(each.wind, each.gust)
                for horizon, each in sorted(by_horizon.items())
                if abs(horizon) <= _HISTORY_STEPS
            ],
        }


class Board:
    """The links' thread writes while it holds `lock`, and the page's threads call `status`."""

    def __init__(
        self,
        deployment: Deployment,
        clock: Callable[[], float] = time.monotonic,
        wall: Callable[[], float] = time.time,
    ) -> None:
        self.lock, self.clock = threading.Lock(), clock
        self.configs: dict[str, NodeConfig] = {} if deployment.is_star else deployment.configs()
        self.strangers = 0
        self.further: dict[str, Any] = {}
        """Keys of the status that only one kind of hub has."""
        self._deployment, self._wall, self._started = deployment, wall, int(wall())
        self._clocks = Clocks(deployment.grid, wall)
        names = {site.id: name for name, site in deployment.site.items()}
        heard = {n: [names[each.site] for each in c.neighbours] for n, c in self.configs.items()}
        self.sites = {
            name: SiteRecord(name, deployment, heard.get(name, []), self._clocks, clock)
            for name in deployment.site
        }
        for name, config in self.configs.items():
            if config.always_on:
                self.sites[name].budget = 1.0

    def status(self) -> dict[str, Any]:
        """Return the whole view, as /status.json gives it."""
        deployment = self._deployment
        with self.lock:
            offsets = self._clocks.offsets()
            return {
                "format": STATUS_FORMAT,
                "role": "star"
                if deployment.is_star
                else "hub"
                if deployment.relayed
                else "listener",
                "time": str(iso_times(int(self._wall()))),
                "started": str(iso_times(self._started)),
                "step_seconds": deployment.seconds,
                "heartbeat_steps": deployment.heartbeat_steps,
                "clocks_agree": self._clocks.agree,
                "refused_connections": self.strangers,
                "sites": {n: each.status(offsets.get(n, 0)) for n, each in self.sites.items()},
            } | self.further
