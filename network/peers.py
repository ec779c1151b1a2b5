"""What is known of another site. Its state claims no more than that."""

import math
from collections.abc import Callable
from time import monotonic
from typing import Literal, TypeAlias

from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import GRACE_STEPS, MEASURING, NO_READINGS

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
    for name, size in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {name}"
    return f"{seconds:.0f} s"
