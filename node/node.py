"""One site, as an object that takes samples and bytes and gives bytes and forecasts.

It reads no clock and opens nothing, so SimPy and ZeroMQ drive the very same code. A mistake of the
caller raises ValueError. A mistake of a peer is counted in `dropped`, and the node goes on.
"""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from windmesh.node import step
from windmesh.node.carry_over import carry_over
from windmesh.node.config import Neighbour, NodeConfig
from windmesh.node.evidence import Trigger, evidence_of, give_answer
from windmesh.node.filters.predictor import U, V
from windmesh.node.inbox import Inbox
from windmesh.node.jit.arena import Arena, new_arena
from windmesh.node.jit.compiler import Array, for_python
from windmesh.node.message import (
    Message,
    MessageError,
    encode,
    message_of,
    new_payload,
    payload_room,
)
from windmesh.node.method.correction import earned_trusts
from windmesh.node.method.default import trusts
from windmesh.node.method.regressors import network_terms
from windmesh.node.method.screening import typical_error
from windmesh.node.method.suspicion import reason_of
from windmesh.node.method.trigger import current_bound
from windmesh.node.sample import GAP, REASONS, Sample
from windmesh.node.snapshots import SNAPSHOT_VERSION, dump_arrays, load_arrays, up_to_date
from windmesh.node.state import Counts, State, counts_of, new_state, operations_by_part

LONGEST_REPLAYED_GAP = 20_000  # steps; long before that, nothing of the past is left to fade


class Internals(NamedTuple):
    """A look inside a node, for those who study it."""

    bound: float
    """γ, in m/s."""
    trust: Array
    """[horizon, local filter or network filter or learnt correction], each from 0 to 1."""
    weights: Array
    """[horizon, term] of the network filter: what one unit of each real term adds to u + jv."""


class CoreNode:
    """For each step, in rising order of time: `observe`, any `receive`, then `forecast`.

    A copy or a pickle has arrays of its own, and goes on as the original would.
    """

    def __init__(
        self, config: NodeConfig, arena: Arena | None = None, trigger: Trigger | None = None
    ) -> None:
        """`arena` is that of a whole network in this process, in the order of its sites."""
        self.config = config
        self.time: int | None = None
        """Of the present step, in seconds since 1970."""
        self.late = 0
        """Messages that were used, but only after the forecast of their own step."""
        self.suspect_code = 0
        """The place in REASONS of what `suspect` was at the last forecast."""
        place, arena = (config.site, arena) if arena else (0, new_arena([config]))
        self._state, self._handle = arena.states[place], arena.handles[place]
        self._inbox, self._trigger = Inbox(config), trigger
        self._payload = payload_room([config])
        self._rows = np.full((len(config.horizons), len(config.columns)), np.nan)
        self._issued = True
        self._broadcasts = self._bytes_sent = self._steps_silent = 0

    @property
    def counts(self) -> Counts:
        return counts_of(self._state, self._broadcasts, self._bytes_sent)

    @property
    def operations_by_part(self) -> dict[str, int]:
        return operations_by_part(self._state)

    @property
    def dropped(self) -> Counter[str]:
        """The messages that were of no use, by the reason."""
        return self._inbox.dropped

    @dropped.setter
    def dropped(self, counts: Counter[str]) -> None:
        self._inbox.dropped = counts

    @property
    def suspect(self) -> str | None:
        """Why the sensor is not trusted, if it is not."""
        return REASONS[reason_of(self._view.suspicion)] or None

    @property
    def terms(self) -> list[str]:
        """The names of the network filter's terms. A neighbour's start with its number."""
        return list(network_terms(self.config))

    def observe(self, time: int, sample: Sample) -> bytes | None:
        """Take the sample of a step, NaN for a gap, and return the broadcast if there is one.

        Steps that the caller leaves out are gaps.
        """
        if self.time is not None and (time != self.time + self.config.step or not self._issued):
            self._skip_to(self.time, time)
        if not self._advance(time, Sample(complex(sample.wind), float(sample.gust))):
            return None
        data = encode(message_of(self.config, time, self._payload.tobytes()))
        self._broadcasts += 1
        self._bytes_sent += len(data)
        return data

    def receive(self, data: bytes, sender: int | None = None) -> MessageError | None:
        """Take a broadcast, and return why it was dropped, if it was.

        `sender` is the site that the transport knows it to be from.
        """
        try:
            admitted = self._inbox.admit(data, sender, self.time)
        except MessageError as fault:
            self._inbox.dropped[fault.reason] += 1
            return fault
        if admitted:
            neighbour, age, payload = admitted
            self.late += age > 0 or self._issued
            step.hear(self._handle, neighbour, age, payload)
        return None

    def expect(self, outlook: Array) -> None:
        """Take a weather model's wind for this step and for each of the config's `leads`."""
        if len(outlook) != 1 + len(self.config.leads):
            raise ValueError(f"an outlook should have {1 + len(self.config.leads)} winds")
        if not self._issued:
            step.expect(self._handle, np.array(outlook, np.complex128))

    def forecast(self) -> Array:
        """Return [horizon, column of the config]. The array is valid until the next step."""
        if not self._issued and self.time is not None:
            self.suspect_code = step.forecast(self._handle, self.time, self._rows)
            self._issued = True
        return self._rows

    def has_heard(self, site: int) -> bool:
        """Whether a neighbour's broadcast of the present step, or a later one, has arrived."""
        return self._inbox.last_heard.get(site) == self.time or self._inbox.holds_one_from(site)

    def steps_since_heard(self, site: int) -> int | None:
        heard = self._inbox.last_heard.get(site)
        if heard is None or self.time is None:
            return None
        return (self.time - heard) // self.config.step

    def set_time(self, time: int) -> None:
        """Call the present step by another time, and keep all that was learnt."""
        self.forecast()
        self.time, self._inbox.last_heard, self._inbox.waiting = time, {}, []

    def internals(self) -> Internals:
        state, config = self._view, self.config
        usual, network = typical_error(state.sensor), state.network_filter
        asked = range(len(config.leads) - len(config.horizons), len(config.leads))
        trust = [self._trusts(at, usual) for at in asked]
        weights = network.weights[asked.start :, :, : len(network.prior)]
        bound = current_bound(state.trigger, state.month, usual)
        return Internals(bound, np.array(trust), weights[:, U] + 1j * weights[:, V])

    def _trusts(self, horizon: int, usual_error: float) -> tuple[float, float, float]:
        state = self._view
        if not self.config.informed:
            return 0.0, 1.0, 0.0
        correction = float(self.config.tuning.correction)
        if correction and self.config.tuning.earn_trust:
            lead = state.leads[horizon]
            correction, _ = earned_trusts(state.correction.trust, horizon, lead, usual_error)
        return *trusts(state, horizon, usual_error), correction

    @cached_property
    def _view(self) -> State:
        return for_python(self._state)

    def _skip_to(self, present: int, time: int) -> None:
        steps, rest = divmod(time - present, self.config.step)
        if steps < 1 or rest:
            raise ValueError(f"the time {time} is not a whole number of steps after {present}")
        self.forecast()
        replayed = min(steps - 1, LONGEST_REPLAYED_GAP)
        self._state.sensor.scalars["doubtful_steps"] += steps - 1 - replayed
        for before in range(replayed, 0, -1):
            self._advance(time - before * self.config.step, GAP)
            self.forecast()
        if steps > 1:
            self._inbox.reconsider(time)

    def _advance(self, time: int, sample: Sample) -> bool:
        self._steps_silent += 1
        if self._trigger and (
            evidence := evidence_of(self._view, time, sample.wind, self._steps_silent)
        ):
            give_answer(self._state, self._trigger(evidence))
        self.time, self._issued = time, False
        if speaks := step.observe(self._handle, sample, self._payload):
            self._steps_silent = 0
        if self._inbox.waiting:
            for data in self._inbox.due(time):
                self.receive(data)
        return speaks

    def snapshot(self) -> dict[str, Any]:
        """Return the node's settings and all that it has learnt, as numbers, lists and bytes."""
        self.forecast()
        return self._as_plain()

    def _as_plain(self) -> dict[str, Any]:
        return {
            "version": SNAPSHOT_VERSION,
            "config": self.config.to_plain(),
            "arrays": dump_arrays(self._state),
            "time": self.time,
            "broadcasts": self._broadcasts,
            "bytes_sent": self._bytes_sent,
            "late": self.late,
            "steps_silent": self._steps_silent,
            **self._inbox.snapshot(),
        }

    def __getstate__(self) -> dict[str, Any]:
        """The arrays are views of an arena, which compiled code finds by its address."""
        unfinished = self._issued, self._rows.copy(), self._state.weather.outlook.copy()
        return {"snapshot": self._as_plain(), "trigger": self._trigger, "step": unfinished}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        config = NodeConfig.from_plain(stored["snapshot"]["config"])
        vars(self).update(vars(self.restored(config, stored["snapshot"])))
        self._trigger = stored["trigger"]
        self._issued, self._rows[:], self._state.weather.outlook[:] = stored["step"]

    @classmethod
    def restored(cls, config: NodeConfig, snapshot: dict[str, Any]) -> Self:
        """Return the node that took `snapshot`, or raise ValueError if that is not a snapshot.

        If `config` is not the one that it had then, it keeps all that still applies.
        """
        node = cls(config)
        try:
            snapshot = up_to_date(snapshot)
            old_config = NodeConfig.from_plain(snapshot["config"])
            if old_config.step != config.step:
                raise ValueError(f"it is for a step of {old_config.step} seconds")
            old = node._state if old_config == config else new_state(old_config)
            load_arrays(old, snapshot["arrays"])
            if old is not node._state:
                carry_over(old, old_config, node._state, config)
            node.time = None if snapshot["time"] is None else int(snapshot["time"])
            node._broadcasts, node._bytes_sent, node.late, node._steps_silent = (
                int(snapshot[name]) for name in ("broadcasts", "bytes_sent", "late", "steps_silent")
            )
            node._inbox.restore(snapshot)
        except (KeyError, TypeError, AttributeError, OverflowError) as error:
            raise ValueError(f"a part is missing or of the wrong kind: {error}") from None
        return node

    @classmethod
    def from_state(
        cls,
        config: NodeConfig,
        state: State,
        *,
        time: int,
        counts: Counts,
        last_heard: Mapping[int, int],
    ) -> Self:
        """Return the node that a compiled run left in `state`, after its forecast of `time`."""
        node = cls(config)
        load_arrays(node._state, dump_arrays(state))
        node.time, node._inbox.last_heard = time, dict(last_heard)
        node._broadcasts, node._bytes_sent = counts.broadcasts, counts.bytes_sent
        return node


def warm_up() -> None:
    """Compile the kernels, or load them from the cache, so that no later step waits for that."""
    node = CoreNode(NodeConfig(site=0, step=1, neighbours=(Neighbour(1, 1),)))
    node.observe(0, Sample(0j))
    node.receive(encode(Message(1, 0, new_payload(1).tobytes())))
    node.forecast()
