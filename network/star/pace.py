"""When a star's hub makes its steps.

Sites that are silent tell no times, so the hub goes by its clock: it makes a step `wait` seconds
after the step's time, or sooner if every site has spoken by then. If all uplinks are long past, as
in a replay or a backlog, the newest of them stands in for the present.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from time import time as wall_clock

from windmesh.scenarios.upkeep import GRACE_STEPS
from windmesh.wind.binning import Grid
from windmesh.wind.conventions import DAY

_GATHERING_SECONDS = 15.0
"""After a start, the first backlog waits this long for those of the other sites."""


class Pace:
    def __init__(
        self,
        sites: Iterable[str],
        grid: Grid,
        wait: float,
        heartbeat_steps: int,
        clock: Callable[[], float] = wall_clock,
    ) -> None:
        self._grid, self._wait, self._clock = grid, wait, clock
        self._longest_silence = (heartbeat_steps + GRACE_STEPS) * grid.step
        self._told = dict.fromkeys(sites, -math.inf)
        """The time of each site's latest uplink."""
        self._heard_at = dict.fromkeys(sites, -math.inf)
        self._gathered_at = math.inf
        self._lag = math.inf
        """By how many seconds the present is behind the clock."""
        self._waited_for = -math.inf
        """The newest step whose wait is over."""
        self._waits: deque[tuple[float, int]] = deque()
        """When the wait of each later step ends."""

    @property
    def is_live(self) -> bool:
        return self._lag == 0

    def resume(self, issued: int, made: int) -> None:
        """Go on by the clock if the last step before a restart did."""
        if made - issued <= self._longest_silence:
            self._lag, self._gathered_at = 0, self._clock() + _GATHERING_SECONDS

    def hear(self, site: str, time: int) -> None:
        now = self._heard_at[site] = self._clock()
        self._told[site] = time
        self._gathered_at = min(self._gathered_at, now + _GATHERING_SECONDS)
        self._lag = min(self._lag, now - time if now - time > self._longest_silence else 0)

    def absent_from(self, time: int) -> set[str]:
        """Return the sites that have not been heard since the start, if this step is long past."""
        if self._clock() - self._lag - time <= GRACE_STEPS * self._grid.step:
            return set()
        return {site for site, told in self._told.items() if told == -math.inf}

    def next_step(self, last: int | None, next_uplink: int | None) -> int | None:
        """Return the step to make now, if any, after the `last` one.

        `next_uplink` is the time of the earliest uplink that waits. A stretch without any, longer
        than a living site's silence, is skipped.
        """
        ripe = max(self._ripe_by_clock(last), min(*self._told.values(), self._clock() + DAY))
        if ripe == -math.inf or (last is not None and ripe < last + self._grid.step):
            return None
        busy = self._grid.floor(ripe if next_uplink is None else min(next_uplink, ripe))
        step = self._grid.step
        time = busy if last is None or busy - last > self._longest_silence else last + step
        return None if self._clock() < self._gathered_at and self.absent_from(time) else time

    def _ripe_by_clock(self, last: int | None) -> float:
        now = self._clock()
        if self._lag < math.inf:
            present = self._grid.floor(now - self._lag)
            if present > (self._waits[-1][1] if self._waits else self._waited_for):
                self._waits.append((now + self._wait, present))
        while self._waits and self._waits[0][0] <= now:
            self._waited_for = self._waits.popleft()[1]
        # A site that the hub has just caught up with may be in the middle of a backlog.
        if any(
            told == last and 0 <= now - self._heard_at[site] < self._wait
            for site, told in self._told.items()
        ):
            return -math.inf
        return self._waited_for
