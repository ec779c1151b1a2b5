"""What is known of the other sites: whether they are heard, and whose clock is wrong."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from statistics import median_high, median_low
from time import monotonic
from typing import Literal, TypeAlias

from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import GRACE_STEPS, MEASURING, NO_READINGS
from windmesh.wind.binning import Grid
from windmesh.wind.conventions import DAY, HOUR

State: TypeAlias = Literal["heard", "connected", "no readings", "overdue", "unreachable", "refused"]

MEANINGS: dict[State, str] = {
    "heard": "It was measuring when it last spoke, and its next heartbeat is not yet due.",
    "connected": "A connection was made, but the site has not spoken on it yet.",
    "no readings": "Its node runs, but its last heartbeat said that the sensor gives no wind.",
    "overdue": "It has been silent for longer than its heartbeat allows.",
    "unreachable": "There is no connection.",
    "refused": "The other end answered, and did not accept our key or our encryption.",
}
_REACHABLE = ("heard", "connected", "no readings")

_NUMBERS = 2**12  # A short message gives the number of its step modulo this.
_LEAST_TOLERANCE = 60.0
_WITNESSES = 3
_SLACK_STEPS = 1
_QUICKEST_PACE = 0.02
"""In seconds a step. A node that runs faster is catching up, and keeps time with nobody."""


class Peer:
    def __init__(
        self, name: str, deployment: Deployment, clock: Callable[[], float] = monotonic
    ) -> None:
        self.name, self.id = name, deployment.site[name].id
        self.heartbeats = 0
        self._state: State = "unreachable"
        self._clock = clock
        self._heard_at: float | None = None
        self._sign_at = 0.0
        steps = deployment.heartbeat_steps
        self._patience = (steps + GRACE_STEPS) * deployment.seconds if steps else math.inf

    @property
    def state(self) -> State:
        if self._state in _REACHABLE and self._clock() - self._sign_at > self._patience:
            return "overdue"
        return self._state

    @property
    def reachable(self) -> bool:
        return self.state in _REACHABLE

    @property
    def silent_seconds(self) -> float | None:
        """The time since it last spoke, or None if it never has."""
        return None if self._heard_at is None else self._clock() - self._heard_at

    def connect(self) -> None:
        if self._state not in _REACHABLE:
            self._state, self._sign_at = "connected", self._clock()

    def disconnect(
        self, state: Literal["unreachable", "refused", "overdue"] = "unreachable"
    ) -> None:
        self._state = state

    def vouch(self) -> None:
        """A hub that would have told us of this site's end has just spoken."""
        self._sign_at = self._clock()

    def hear(self, measuring: bool = True) -> None:
        self._state = "heard" if measuring else "no readings"
        self._heard_at = self._sign_at = self._clock()

    def take_heartbeat(self, frame: bytes) -> bool:
        """Return whether the frame is a heartbeat, and note it if so."""
        if frame not in (MEASURING, NO_READINGS):
            return False
        self.heartbeats += 1
        self.hear(frame == MEASURING)
        return True


def spell_age(seconds: float) -> str:
    for name, size in (("d", DAY), ("h", HOUR), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {name}"
    return f"{seconds:.0f} s"


def steps_between(earlier: int, later: int) -> int:
    """Of the differences that two numbers of steps allow, the one nearest to zero."""
    half = _NUMBERS // 2
    return (later - earlier + half) % _NUMBERS - half


def is_on_time(lag: float, step: int) -> bool:
    """Whether a step may be taken `lag` seconds after its time. It may await the next reading."""
    return -max(step / 2, _LEAST_TOLERANCE) <= lag <= max(1.5 * step, _LEAST_TOLERANCE)


@dataclass
class _Stamp:
    number: int
    seen_at: float
    lag: float
    """Seconds from its step's time to its arrival."""
    is_paced: bool
    leads_on_earlier: list[int] = field(default_factory=list)
    leads_on_later: dict[str, int] = field(default_factory=dict)
    """Its lead in steps over what other sites said just before it, and just after."""


class Clocks:
    """This computer's clock is the judge if half of the sites agree with it.

    Otherwise, as in a replay, the sites judge each other. One is behind if most others had spoken
    of later steps before it spoke, and ahead if most speak of earlier steps after it.
    """

    def __init__(self, grid: Grid, wall: Callable[[], float] = time.time) -> None:
        self._grid, self._wall = grid, wall
        self._latest: dict[str, _Stamp] = {}
        """In the order of arrival."""

    def note(self, name: str, number: int) -> None:
        now, step, last = self._wall(), self._grid.step, self._latest.pop(name, None)
        present = self._grid.floor(now)
        lag = steps_between(number, present // step) * step + now - present
        stamp = _Stamp(number, now, lag, is_paced=False)
        if last and (passed := steps_between(last.number, number)):
            stamp.is_paced = now - last.seen_at >= _QUICKEST_PACE * abs(passed)
        elif last:  # A report follows the broadcast of its step.
            stamp.is_paced = last.is_paced
        for other in islice(reversed(self._latest.values()), _WITNESSES):
            if stamp.is_paced and other.is_paced:
                stamp.leads_on_earlier.append(steps_between(other.number, number))
                other.leads_on_later.setdefault(name, steps_between(number, other.number))
        self._latest[name] = stamp

    @property
    def agree(self) -> bool:
        """Whether at least half of the sites that were heard keep this computer's time."""
        on_time = sum(is_on_time(each.lag, self._grid.step) for each in self._latest.values())
        return 2 * on_time >= len(self._latest)

    def offsets(self) -> dict[str, int]:
        """Return the seconds by which each wrong clock is ahead."""
        step, judge = self._grid.step, self._by_our_clock if self.agree else self._by_the_others
        return {name: step * n for name, each in self._latest.items() if (n := judge(each))}

    def _by_our_clock(self, stamp: _Stamp) -> int:
        step = self._grid.step
        return 0 if is_on_time(stamp.lag, step) else -round(stamp.lag / step)

    def _by_the_others(self, stamp: _Stamp) -> int:
        quorum = 2 if len(self._latest) > 2 else 1  # One witness may be the one that is wrong.
        earlier, later = stamp.leads_on_earlier, list(stamp.leads_on_later.values())
        if len(earlier) >= quorum and (lead := median_high(earlier)) < -_SLACK_STEPS:
            return lead
        if len(later) >= quorum and (lead := median_low(later)) > _SLACK_STEPS:
            return lead
        return 0
