"""All that a live node sends, and the count of it: broadcasts, heartbeats and reports."""

from collections import Counter
from collections.abc import Callable
from time import monotonic

from windmesh.network.deployment import Deployment
from windmesh.network.upkeep import MEASURING, NO_READINGS, RECENT_STEPS


class Voice:
    def __init__(
        self,
        send: Callable[[bytes], None],
        deployment: Deployment,
        clock: Callable[[], float] = monotonic,
    ) -> None:
        self.frames: Counter[str] = Counter()
        self.bytes: Counter[str] = Counter()
        self._send, self._clock = send, clock
        self._period, self._step = deployment.heartbeat_steps, deployment.seconds
        self._silent_steps, self._spoke_at = 0, clock()
        self._unmeasured_steps = RECENT_STEPS

    @property
    def measuring(self) -> bool:
        return self._unmeasured_steps < RECENT_STEPS

    def step(self, broadcast: bytes | None, measured: bool) -> None:
        """Send a step's broadcast, or a heartbeat if the step completes a long silence."""
        self._unmeasured_steps = 0 if measured else self._unmeasured_steps + 1
        self._silent_steps += 1
        if broadcast:
            self._speak("broadcasts", broadcast)
        elif self._silent_steps == self._period:
            self._beat()

    def keep_time(self) -> None:
        """A node that has never had a reading makes no steps, so the clock stands in for them."""
        if self._period and self._clock() - self._spoke_at >= (self._period + 1) * self._step:
            self._beat()

    def report(self, frame: bytes) -> None:
        """Only the hub hears a report, so it does not end the silence."""
        self._count_and_send("reports", frame)

    def _beat(self) -> None:
        self._speak("heartbeats", MEASURING if self.measuring else NO_READINGS)

    def _speak(self, kind: str, frame: bytes) -> None:
        self._silent_steps, self._spoke_at = 0, self._clock()
        self._count_and_send(kind, frame)

    def _count_and_send(self, kind: str, frame: bytes) -> None:
        self.frames[kind] += 1
        self.bytes[kind] += len(frame)
        self._send(frame)
