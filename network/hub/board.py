"""What the hub knows of each site, from the frames that it has seen since it started."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any, NamedTuple

from windmesh.network.peers import Peer
from windmesh.network.report import Report
from windmesh.node.config import NodeConfig
from windmesh.node.message import SHORT_STEPS, MessageError, decode, newest_wind
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import REPORT
from windmesh.wind.conventions import direction_of, iso_times

log = logging.getLogger("windmesh")

STATUS_FORMAT = 1
KINDS = ("broadcasts", "heartbeats", "reports")
_HISTORY_STEPS = 24


class _Wind(NamedTuple):
    number: int
    """That of its step. Like a short message, we know it only modulo SHORT_STEPS."""
    wind: complex
    seen_at: float


def _steps_between(earlier: int, later: int) -> int:
    half = SHORT_STEPS // 2
    return (later - earlier + half) % SHORT_STEPS - half


class SiteRecord:
    def __init__(
        self, name: str, deployment: Deployment, config: NodeConfig, clock: Callable[[], float]
    ) -> None:
        self.peer = Peer(name, deployment, clock)
        self._deployment, self._config, self._clock = deployment, config, clock
        names = {site.id: each for each, site in deployment.site.items()}
        self.neighbours = [names[each.site] for each in config.neighbours]
        self._frames: Counter[str] = Counter()
        self._bytes: Counter[str] = Counter()
        self._winds: deque[_Wind] = deque(maxlen=4 * _HISTORY_STEPS)
        self._report: Report | None = None
        self._first_seen_at: float | None = None
        self._steps = 0

    def take(self, frame: bytes) -> bool:
        """Note a frame of this site's. Return whether it is one for its listeners."""
        if self._first_seen_at is None:
            self._first_seen_at = self._clock()
        if self.peer.take_heartbeat(frame):
            kind = "heartbeats"
        elif frame.startswith(REPORT):
            kind = "reports" if self._take_report(frame) else "dropped"
        else:
            kind = "broadcasts" if self._take_broadcast(frame) else "dropped"
        self._frames[kind] += 1
        self._bytes[kind] += len(frame)
        if kind == "dropped" and self._frames[kind] == 1:
            log.warning("dropped a frame from %s: it is not a message of its own", self.peer.name)
        return kind in ("broadcasts", "heartbeats")

    def _take_broadcast(self, frame: bytes) -> bool:
        try:
            message = decode(frame)
        except MessageError:
            return False
        if message.site != self.peer.id or not message.payload:
            return False
        number = message.stamp // self._config.step if message.version == 1 else message.stamp
        self._note_wind(number, newest_wind(message))
        self.peer.hear()
        return True

    def _take_report(self, frame: bytes) -> bool:
        if (report := Report.decode(frame)) is None:
            return False
        self._report = report
        if report.wind is not None:
            self._note_wind(report.time // self._config.step, report.wind)
        self.peer.hear(report.measuring)
        return True

    def _note_wind(self, number: int, wind: complex) -> None:
        passed = _steps_between(self._winds[-1].number, number) if self._winds else 1
        self._steps += max(passed, 0)
        self._winds.append(_Wind(number, wind, self._clock()))

    def status(self) -> dict[str, Any]:
        peer, config, site = self.peer, self._config, self._deployment.site[self.peer.name]
        # A replay runs faster than the clock, and a silent site tells no times, so both count.
        since = self._first_seen_at
        by_clock = 0 if since is None else int((self._clock() - since) / config.step) + 1
        steps = max(self._steps, by_clock)
        last = self._winds[-1] if self._winds else None
        return {
            "id": peer.id,
            "latitude": site.latitude,
            "longitude": site.longitude,
            "state": peer.state,
            "reachable": peer.reachable,
            "seconds_since_heard": peer.silent_seconds,
            "wind": last and self._spelt(last.wind) | {"age_seconds": self._clock() - last.seen_at},
            "budget": 1.0 if config.always_on else config.budget if config.bound is None else None,
            "steps": steps,
            "share_of_steps": self._frames["broadcasts"] / steps if steps else None,
            "frames": {kind: self._frames[kind] for kind in (*KINDS, "dropped")},
            "bytes": {kind: self._bytes[kind] for kind in KINDS},
            "report": self._report and self._reported(self._report),
        }

    def _spelt(self, wind: complex) -> dict[str, Any]:
        known = wind != 0 and self._deployment.has_direction
        return {"speed": abs(wind), "direction": float(direction_of(wind)) if known else None}

    def _reported(self, report: Report) -> dict[str, Any]:
        step = self._config.step
        by_horizon = {
            _steps_between(report.time // step, each.number): each.wind for each in self._winds
        }
        return {
            "issued": str(iso_times(report.time)),
            "samples": report.samples,
            "updates": report.updates,
            "recent_skill": report.recent_skill,
            "neighbours_reachable": report.neighbours_reachable,
            "forecasts": [
                {"horizon": row.horizon, "valid": str(iso_times(report.time + row.horizon * step))}
                | self._spelt(complex(row.u, row.v))
                | {"speed": row.speed, "speed_low": row.speed_low, "speed_high": row.speed_high}
                for row in report.forecasts
            ],
            "observed": [
                {"horizon": horizon} | self._spelt(wind)
                for horizon, wind in sorted(by_horizon.items())
                if abs(horizon) <= _HISTORY_STEPS
            ],
        }


class Board:
    """The links' thread writes while it holds `lock`, and the page's threads call `status`."""

    def __init__(self, deployment: Deployment, clock: Callable[[], float] = time.monotonic) -> None:
        self.lock = threading.Lock()
        self.configs = deployment.configs()
        self.sites = {
            name: SiteRecord(name, deployment, self.configs[name], clock)
            for name in deployment.site
        }
        self.strangers = 0
        self._deployment, self._started = deployment, int(time.time())

    def status(self) -> dict[str, Any]:
        """Return the whole view, as /status.json gives it."""
        names = {site.id: name for name, site in self._deployment.site.items()}
        with self.lock:
            sites = {name: record.status() for name, record in self.sites.items()}
        for name, site in sites.items():
            site["neighbours"] = [names[each.site] for each in self.configs[name].neighbours]
        return {
            "format": STATUS_FORMAT,
            "role": "hub" if self._deployment.relayed else "listener",
            "time": str(iso_times(int(time.time()))),
            "started": str(iso_times(self._started)),
            "step_seconds": self._deployment.seconds,
            "heartbeat_steps": self._deployment.heartbeat_steps,
            "refused_connections": self.strangers,
            "sites": sites,
        }
