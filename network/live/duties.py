"""When each thing that a live node does by the clock falls due."""

import math
import time as clock


class Duties:
    """It goes by the monotonic clock, so that setting the computer's time moves no duty."""

    def __init__(self, *names: str) -> None:
        self._due = dict.fromkeys(names, math.inf)

    def schedule(self, duty: str, seconds: float) -> None:
        self._due[duty] = clock.monotonic() + seconds

    def cancel(self, duty: str) -> None:
        self._due[duty] = math.inf

    def is_scheduled(self, duty: str) -> bool:
        return self._due[duty] != math.inf

    def is_due(self, duty: str) -> bool:
        return clock.monotonic() >= self._due[duty]

    def seconds_to_next(self) -> float:
        return min(self._due.values()) - clock.monotonic()
