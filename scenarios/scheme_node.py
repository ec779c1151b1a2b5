"""A user's scheme in the shape of a node, so that the drivers need not tell the two apart.

It does the counting, checks what the scheme returns, and names the site and time of any fault.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np

from windmesh.node.config import MAX_SPEED, WIND_COLUMNS, NodeConfig
from windmesh.node.jit.arena import Arena
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.node.state import Counts
from windmesh.scenarios.scheme import Setup
from windmesh.scenarios.scheme_code import USERS_FAULTS, OwnCode, explained
from windmesh.wind.conventions import UNKNOWN, Reals
from windmesh.wind.errors import RunError

LONGEST_MESSAGE = 4096
"""In bytes. The sockets of `launch` carry no more, and every driver has the same limit."""
_DIVERGED = 1e30
"""In m/s. A filter may recover from less, and the squares of much more cannot be summed."""
_SPEEDS = WIND_COLUMNS[2:]
_BYTES = (bytes, bytearray, memoryview)
_NOT_COUNTED = cast(int, math.nan)


class _Dated(bytes):
    """A message that remembers its step, only so that it can be counted if it comes late."""

    time: int


class SchemeNode:
    def __init__(self, own: OwnCode, setup: Setup, config: NodeConfig) -> None:
        self._own, self._setup, self._heard = own, setup, config.heard
        self._width = len(config.columns)
        self.time: int | None = None
        self.late = 0
        self.dropped: Counter[str] = Counter()
        """Always empty: what to do with a message is the scheme's own affair."""
        self.operations_by_part = None
        """Only the built-in node knows its parts."""
        self._samples = self._broadcasts = self._bytes_sent = self._received = 0
        self._issued = True
        self._must_send = own.has_always_on and setup.budget == 1 and config.heard
        try:
            self.scheme = own.code(setup)
        except USERS_FAULTS as error:
            raise self._failure(explained(error)) from error
        for step in ("observe", "receive", "forecast"):
            if not callable(getattr(self.scheme, step, None)):
                raise self._failure(f"it has no method {step}")

    @property
    def counts(self) -> Counts:
        """What the scheme does not count is NaN, so that nobody takes it for zero."""
        updates, operations = self._count("updates"), self._count("operations")
        return Counts(
            self._samples, updates, self._broadcasts, self._bytes_sent, self._received, operations
        )

    def observe(self, time: int, sample: Sample) -> bytes | None:
        self.time, self._issued, wind = time, False, sample.wind
        measured = bool(abs(wind) <= MAX_SPEED)
        self._samples += measured
        data = self._call("observe", time, complex(wind) if measured else UNKNOWN)
        if data is None:
            if measured and self._must_send:
                raise self._failure("it sets has_always_on, but was silent at a budget of 1")
            return None
        if not isinstance(data, bytes | bytearray):
            raise self._failure(f"observe should return bytes or None, not {type(data).__name__}")
        if not 0 < len(data) <= LONGEST_MESSAGE:
            raise self._failure(
                f"observe returned {len(data):,} bytes; a message has 1 to {LONGEST_MESSAGE:,}, "
                "and None is silence"
            )
        if not self._heard:
            return None
        self._broadcasts += 1
        self._bytes_sent += len(data)
        message = _Dated(data)
        message.time = time
        return message

    def receive(self, data: bytes, sender: int) -> None:
        self._received += 1
        self.late += self._issued or (isinstance(data, _Dated) and data.time != self.time)
        if isinstance(self._call("receive", self.time, sender, bytes(data)), _BYTES):
            raise self._failure(
                "receive returned bytes, but a site speaks only once in a step. To answer or to "
                "relay, keep them and return them from the next observe"
            )

    def forecast(self) -> Reals:
        """Return [horizon, column]. Those beyond the wind's stay empty."""
        self._issued = True
        answer = self._call("forecast", self.time)
        rows = np.full((len(self._setup.horizons), self._width), np.nan)
        if answer is None:
            return rows
        parts = answer if isinstance(answer, Mapping) else {"wind": answer}
        if "wind" not in parts or not parts.keys() <= {"wind", *_SPEEDS}:
            raise self._failure(
                f"forecast returned the keys {list(parts)}; it needs wind, and may add "
                f"{', '.join(_SPEEDS)}"
            )
        if ("speed_low" in parts) != ("speed_high" in parts):
            raise self._failure("forecast should give both speed_low and speed_high, or neither")
        wind = self._by_horizon("wind", parts["wind"])
        rows[:, 0], rows[:, 1], rows[:, 2] = wind.real, wind.imag, np.abs(wind)
        for name in parts.keys() - {"wind"}:
            rows[:, WIND_COLUMNS.index(name)] = self._by_horizon(name, parts[name])
        return rows

    def internals(self) -> dict[str, Any]:
        """Return copies, since the scheme will go on changing its arrays."""
        found = self._call("internals") if hasattr(self.scheme, "internals") else {}
        try:
            return {str(name): np.array(value) for name, value in found.items()}
        except (AttributeError, ValueError):
            raise self._failure("internals should return a dict of numbers and arrays") from None

    def _by_horizon(self, name: str, given: Any) -> Any:
        kinds, count = "iufc" if name == "wind" else "iuf", len(self._setup.horizons)
        try:
            values = np.asarray(given)
        except ValueError:  # a list of lists that differ in length
            values = np.empty(0)
        if values.shape != (count,) or values.dtype.kind not in kinds:
            raise self._failure(
                f"forecast should give the {name} as {count} "
                f"{'complex' if name == 'wind' else 'real'} number(s), one for each horizon, "
                f"not {given!r:.80}"
            )
        if np.isinf(values).any():
            raise self._failure(f"forecast gave an infinite {name}")
        if (np.abs(values) > _DIVERGED).any():
            raise self._failure(
                f"forecast gave a {name} of {np.nanmax(np.abs(values)):.0e} m/s, so it has diverged"
            )
        return values

    def _count(self, name: str) -> int:
        if name in self._own.uncounted:
            return _NOT_COUNTED
        count = getattr(self.scheme, name, None)
        if not (isinstance(count, int | float | np.integer) and 0 <= count < math.inf):
            raise self._failure(f"{name} should be a count, not {count!r:.80}")
        return int(count)

    def _call(self, step: str, *arguments: Any) -> Any:
        try:
            return getattr(self.scheme, step)(*arguments)
        except USERS_FAULTS as error:
            raise self._failure(explained(error)) from error

    def _failure(self, cause: str) -> RunError:
        hints = "".join(f". {hint}" for hint in self._own.misspellings)
        return self._own.failure(self._setup.name, self.time, cause + hints)


class _TriggeredNode(CoreNode):
    """The built-in node, with the user's function as its trigger."""

    def __init__(self, config: NodeConfig, arena: Arena | None, own: OwnCode, name: str) -> None:
        super().__init__(config, arena, own.code)
        self._own, self._name = own, name

    def observe(self, time: int, sample: Sample) -> bytes | None:
        try:
            return super().observe(time, sample)
        except USERS_FAULTS as error:
            raise self._own.failure(self._name, time, explained(error)) from error


AnyNode: TypeAlias = CoreNode | SchemeNode


@dataclass(frozen=True)
class Recipe:
    """All that it takes to make one site's node, in this process or another. It holds no wind."""

    config: NodeConfig
    own: OwnCode | None
    setup: Setup

    def node(self, arena: Arena | None = None) -> AnyNode:
        if self.own is None:
            return CoreNode(self.config, arena)
        if self.own.kind == "trigger":
            return _TriggeredNode(self.config, arena, self.own, self.setup.name)
        return SchemeNode(self.own, self.setup, self.config)
