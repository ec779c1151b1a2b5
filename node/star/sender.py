"""A site of a star. It speaks when its wind leaves a bound, and then tells every sample it holds.

Once a sample is rounded, all arithmetic is on integers. c/windmesh_sender.c is the same sender,
function for function, and gives the same bytes. The sender hears nothing, so no loss misleads it.

To keep a budget it saves up credit: each sample earns the budget's share of an uplink. The bound is
inversely proportional to the credit, so it widens without limit before the credit could run out.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

from windmesh.node.star.wire import (
    ABSENT,
    DIRECTION_BITS,
    FASTEST,
    HAS_DIRECTIONS,
    HAS_GUSTS,
    HEADER_BYTES,
    LARGEST_PAYLOAD,
    LONGEST_GAP,
    NO_BOUND,
    NO_DIRECTION,
    SMALLEST_PAYLOAD,
    UNITS,
    VERSION,
    bit_length,
    folded,
    whole_direction,
    whole_speed,
    with_number,
)

DEFAULT_BUDGET, DEFAULT_HEARTBEAT, DEFAULT_PAYLOAD, DEFAULT_RESERVE = 0.25, 24, 51, 64
LONGEST_HEARTBEAT = 1000
RESERVES_SAVED = 4
"""The credit stops growing at this many times the reserve."""
MEMORY_BYTES = 6 * (1 + LARGEST_PAYLOAD)
"""A sender's memory holds the uplink that it is writing. After that come those that one step has
finished, each behind a byte with its length."""
FIRST_FINISHED = LARGEST_PAYLOAD
SAMPLE_OPERATIONS, UPLINK_OPERATIONS = 40, 20
"""Roughly the additions and multiplications for each sample, and for each uplink."""

_SNAPSHOT_VERSION = 1
_UPLINK = 1 << 16  # the price of one, in credit
_FINE = 8  # further bits of the usual bound
_FIRST_RESERVE = 6
_STEERED = -1
_SPEED_ABOVE, _GUST_ABOVE = 1, 2
_NO_BITS = 1
_USUAL_BITS = 7  # of a speed, a direction or a gust
_ODD_REPEATS = 6  # It tells so many repeats, and twice as many, since the sensor may be stuck.


@dataclass(frozen=True)
class SenderConfig:
    step: int
    """Seconds between samples."""
    budget: float = DEFAULT_BUDGET
    """Uplinks for each sample. With 1, every sample is sent at once."""
    bound: float | None = None
    """In m/s. It replaces the budget. Above 25.4 it is no bound at all."""
    heartbeat: int = DEFAULT_HEARTBEAT
    """The most steps from one uplink to the next."""
    payload: int = DEFAULT_PAYLOAD
    """The most bytes of an uplink."""
    directions: bool = True
    gusts: bool = False
    speed_limit: float | None = None
    gust_limit: float | None = None
    """In m/s. A crossing of either limit is told at once, if the budget allows."""
    reserve: int = DEFAULT_RESERVE
    """The uplinks that it aims to have saved up, for a storm."""
    cap: float = 1.0
    """With a fixed bound: the most uplinks for each sample. Beyond that it keeps no bound."""
    batch_phase: float | None = None
    """If given, it keeps no bound and sends at fixed intervals, early by this share of one."""

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("step", self.step, 1, math.inf),
            ("budget", self.budget, 0, 1),
            ("bound", self.bound or 0, 0, math.inf),
            ("heartbeat", self.heartbeat, 1, LONGEST_HEARTBEAT),
            ("payload", self.payload, SMALLEST_PAYLOAD, LARGEST_PAYLOAD),
            ("reserve", self.reserve, 1, 255),
            ("cap", self.cap, 0, 1),
            ("batch_phase", self.batch_phase or 0, 0, 1),
        ):
            if not least <= value <= most:
                raise ValueError(f"{name} = {value}: it should be from {least} to {most}")

    def in_integers(self) -> dict[str, int]:
        """Return the settings as the sender in C takes them."""
        steered = self.bound is None
        return {
            "budget": int((self.budget if steered else self.cap) * _UPLINK),
            "bound": _STEERED if self.bound is None else _whole_bound(self.bound),
            "heartbeat": self.heartbeat,
            "speed_limit": _whole_limit(self.speed_limit),
            "gust_limit": _whole_limit(self.gust_limit),
            "payload": self.payload,
            "quantities": (HAS_DIRECTIONS if self.directions else 0)
            | (HAS_GUSTS if self.gusts else 0),
            "reserve": self.reserve,
            "batches": self.batch_phase is not None or (steered and self.budget == 1),
        }


@dataclass(slots=True)
class SenderState:
    """The settings, and then all that changes. A step's number is its time over the step."""

    budget: int
    bound: int
    heartbeat: int
    speed_limit: int
    gust_limit: int
    payload: int
    quantities: int
    reserve: int
    batches: int

    started: int = 0
    last: int = 0
    written: int = 0
    sent: int = 0
    """The last step that was observed, that is in the body, and that was in an uplink."""
    flags: int = 0
    bits: int = 0
    """The quantities in the body, and its length."""
    speed: int = ABSENT
    direction: int = NO_DIRECTION
    excess: int = 0
    """The body's newest sample, with its gust as the excess over the speed."""
    sides: int = 0
    repeats: int = 0
    """Which limits the newest sample has reached, and how many just before it were the same."""
    ends_in_gap: int = 0
    told_speed: int = ABSENT
    told_direction: int = NO_DIRECTION
    told_sides: int = 0
    told_bound: int = NO_BOUND
    credit: int = (1 + _FIRST_RESERVE) * _UPLINK
    usual_bound: int = 0
    uplinks: int = 0
    finished: int = FIRST_FINISHED
    """Where the finished uplinks end in the memory."""


def new_sender_state(config: SenderConfig) -> SenderState:
    state = SenderState(**config.in_integers())
    # A first guess: 2 m/s at a quarter of the samples, and more at a smaller budget.
    state.usual_bound = min(UNITS + UNITS * (_UPLINK // 4) // (state.budget + 1), 200) << _FINE
    if state.batches:
        state.credit = int((config.batch_phase or 0) * _UPLINK)
    return state


class Sender:
    """Give it each step's sample, in rising order of time, and send the uplinks that it returns."""

    def __init__(self, config: SenderConfig) -> None:
        self.config = config
        self.time: int | None = None
        """Of the newest step, in seconds since 1970."""
        self._state, self._memory = new_sender_state(config), bytearray(MEMORY_BYTES)

    @classmethod
    def from_state(cls, config: SenderConfig, state: SenderState, memory: bytes, time: int) -> Self:
        """Return the sender that a compiled run left, after the step at `time`."""
        sender = cls(config)
        sender.time, sender._state, sender._memory = time, state, bytearray(memory)
        return sender

    def observe(
        self, time: int, speed: float, direction: float = math.nan, gust: float = math.nan
    ) -> list[bytes]:
        """Take a sample in m/s and degrees. A speed of NaN is a gap, as are steps left out."""
        number = time // self.config.step
        if self._state.started and number <= self._state.last:
            raise ValueError(f"the time {time} is not in a later step than {self.time}")
        self.time = time
        rounded = whole_speed(speed), whole_direction(direction), whole_speed(gust)
        observe(self._state, self._memory, number, *rounded)
        return self._handed_over()

    def flush(self) -> list[bytes]:
        """Send what is held, whatever the budget. Call it before the sender stops for good."""
        _flush(self._state, self._memory)
        return self._handed_over()

    def snapshot(self) -> dict[str, Any]:
        """Return all that it holds, as numbers and text."""
        numbers = asdict(self._state)
        body = self._memory[HEADER_BYTES : HEADER_BYTES + (self._state.bits + 7) // 8]
        return {name: numbers[name] for name in _RANGES} | {
            "version": _SNAPSHOT_VERSION,
            "body": body.hex(),
            "step": self.config.step,
            "time": self.time,
        }

    @classmethod
    def restored(cls, config: SenderConfig, snapshot: dict[str, Any]) -> Self:
        """Return the sender that took `snapshot`, or raise ValueError if that is not a snapshot.

        Any setting but the step may have changed. No sample that it held is lost.
        """
        sender = cls(config)
        try:
            if snapshot["version"] != _SNAPSHOT_VERSION:
                raise ValueError(f"it is of version {snapshot['version']}, which is not known here")
            if snapshot["step"] != config.step:
                raise ValueError(f"it is for a step of {snapshot['step']} seconds")
            for name, (least, most) in _RANGES.items():
                if not least <= snapshot[name] <= most:
                    raise ValueError(f"no sender has {name} = {snapshot[name]}")
                setattr(sender._state, name, int(snapshot[name]))
            body = bytes.fromhex(snapshot["body"])
            sender.time = None if snapshot["time"] is None else int(snapshot["time"])
        except (KeyError, TypeError) as error:
            raise ValueError(f"a part is missing or of the wrong kind: {error}") from None
        if len(body) != (sender._state.bits + 7) // 8:
            raise ValueError("the samples that it held are damaged")
        sender._memory[HEADER_BYTES : HEADER_BYTES + len(body)] = body
        return sender

    def _handed_over(self) -> list[bytes]:
        uplinks, at = [], FIRST_FINISHED
        while at < self._state.finished:
            end = at + 1 + self._memory[at]
            uplinks.append(bytes(self._memory[at + 1 : end]))
            at = end
        self._state.finished = FIRST_FINISHED
        return uplinks


_RANGES = {
    **dict.fromkeys(("last", "written", "sent"), (-(2**62), 2**62)),
    **dict.fromkeys(("started", "flags", "sides", "told_sides", "ends_in_gap"), (0, 3)),
    **dict.fromkeys(("speed", "told_speed", "uplinks", "repeats"), (0, ABSENT)),
    **dict.fromkeys(("direction", "told_direction"), (0, NO_DIRECTION)),
    **dict.fromkeys(("credit", "usual_bound"), (0, 2**32)),
    "bits": (0, 8 * (LARGEST_PAYLOAD - HEADER_BYTES)),
    "excess": (-FASTEST, FASTEST),
    "told_bound": (0, NO_BOUND),
}
"""What a snapshot keeps of the state, with the least and the most that each can be."""


def observe(
    state: SenderState, memory: bytearray, number: int, speed: int, direction: int, gust: int
) -> None:
    """Take the rounded sample of a step. Any uplinks that are due are finished in `memory`."""
    if not state.started:
        state.started = 1
        state.written = state.sent = number - 1
    if state.flags != state.quantities or number - state.written > LONGEST_GAP:
        _send(state, memory)
        state.flags, state.written = state.quantities, max(state.written, number - LONGEST_GAP)
    state.last = number
    due = False
    if speed != ABSENT:
        state.credit = min(state.credit + state.budget, RESERVES_SAVED * state.reserve * _UPLINK)
        if not state.flags & HAS_DIRECTIONS:
            direction = NO_DIRECTION
        elif speed == 0 and direction == NO_DIRECTION:  # The last one takes the fewest bits.
            direction = state.direction % NO_DIRECTION
        _write_gap(state, memory, number - 1)
        _write_sample(state, memory, speed, direction, gust if state.flags & HAS_GUSTS else ABSENT)
        due = _has_left_bound(state)
        if due:
            _follow_bound(state)
        elif _is_full(state) or _has_other_news(state):
            due = True
    if due or number - state.sent >= state.heartbeat:
        _flush(state, memory)


def _is_full(state: SenderState) -> bool:
    """If the next sample is unlikely to fit, it is better to send while this one is fresh."""
    quantities = 1 + (state.flags & HAS_DIRECTIONS) + (state.flags & HAS_GUSTS) // HAS_GUSTS
    return state.bits + _USUAL_BITS * quantities > 8 * (state.payload - HEADER_BYTES)


def _has_left_bound(state: SenderState) -> bool:
    if state.credit < _UPLINK or state.told_speed == ABSENT:
        return False
    bound = min(_bound(state), state.told_bound)
    return bound != NO_BOUND and _squared_distance(state) > bound * bound


def _has_other_news(state: SenderState) -> bool:
    if state.credit < _UPLINK:
        return False
    if state.batches or state.told_speed == ABSENT:
        return True
    if state.repeats in (_ODD_REPEATS, 2 * _ODD_REPEATS):
        return True
    # Wind that hovers about a limit must leave some credit for the bound.
    kept = _UPLINK + _reserve(state) * (_UPLINK // 4) if state.bound == _STEERED else 0
    return state.sides != state.told_sides and state.credit >= _UPLINK + kept


def _reserve(state: SenderState) -> int:
    """A new sender saves one uplink in sixteen, until it has its reserve."""
    return min(_FIRST_RESERVE + state.uplinks // 16, state.reserve)


def _bound(state: SenderState) -> int:
    """It keeps a bound only if it can pay for an uplink at the next sample."""
    if state.batches or state.credit + state.budget < _UPLINK:
        return NO_BOUND
    if state.bound != _STEERED:
        return state.bound
    spare = (state.credit - _UPLINK) >> _FINE
    return min(state.usual_bound * _reserve(state) // spare, NO_BOUND) if spare > 0 else NO_BOUND


def _follow_bound(state: SenderState) -> None:
    """Move the usual bound towards the one in force, which the wind has just left."""
    memory = 4 * _reserve(state)
    bound = min(max(_bound(state), 1) << _FINE, 4 * state.usual_bound)
    state.usual_bound = (state.usual_bound * (memory - 1) + bound + memory // 2) // memory


def _squared_distance(state: SenderState) -> int:
    """From the wind that was told to the newest, never too small."""
    speed, told = state.speed, state.told_speed
    faster = speed - told
    if state.direction == NO_DIRECTION:
        return faster * faster
    if state.told_direction == NO_DIRECTION:  # The hub then takes the vector as zero.
        return max(speed, -faster) * max(speed, -faster)
    angle = abs(state.direction - state.told_direction)
    chord = _chord(min(angle, 360 - angle))
    return faster * faster + ((speed * told * chord * chord + (1 << 24) - 1) >> 24)


def _chord(degrees: int) -> int:
    """2 sin(degrees / 2) in 1/4096, from its series. It is never too small, nor 1% too large."""
    angle = (143 * degrees + 1) >> 1
    square = angle * angle >> 12
    shortening = square * (10922 - (square * 137 >> 12)) >> 18
    return angle - (angle * shortening >> 12)


def _flush(state: SenderState, memory: bytearray) -> None:
    _write_gap(state, memory, state.last)
    _send(state, memory)


def _write_gap(state: SenderState, memory: bytearray, until: int) -> None:
    if until > state.written:
        entry = with_number(with_number(_NO_BITS, 0), until - state.written - 1)
        while not _append(state, memory, entry):
            _send(state, memory)
        state.written, state.ends_in_gap = until, 1


def _write_sample(
    state: SenderState, memory: bytearray, speed: int, direction: int, gust: int
) -> None:
    before = state.told_speed if state.speed == ABSENT else state.speed
    repeated = speed == before and direction == state.direction
    state.repeats = min(state.repeats, 2 * _ODD_REPEATS) + 1 if repeated else 0
    while not _append(state, memory, _entry(state, speed, direction, gust)):
        _send(state, memory)
    state.written, state.ends_in_gap = state.last, 0
    state.speed, state.direction = speed, direction
    state.sides &= _GUST_ABOVE
    if gust != ABSENT:
        state.excess = gust - speed
        state.sides = _GUST_ABOVE if gust >= state.gust_limit else 0
    if speed >= state.speed_limit:
        state.sides |= _SPEED_ABOVE


def _entry(state: SenderState, speed: int, direction: int, gust: int) -> int:
    first = state.speed == ABSENT
    entry = with_number(_NO_BITS, 1 + (speed if first else folded(speed - state.speed)))
    if state.flags & HAS_DIRECTIONS and first:
        entry = entry << DIRECTION_BITS | direction
    elif state.flags & HAS_DIRECTIONS:
        turn = (direction - state.direction + 180) % (NO_DIRECTION + 1) - 180
        entry = with_number(entry, folded(turn))
    if state.flags & HAS_GUSTS:
        entry = with_number(entry, 0 if gust == ABSENT else 1 + folded(gust - speed - state.excess))
    return entry


def _append(state: SenderState, memory: bytearray, entry: int) -> bool:
    """Add an entry to the body, if it fits. Any entry fits in an empty one."""
    count = bit_length(entry) - 1
    if state.bits + count > 8 * (state.payload - HEADER_BYTES):
        return False
    while count:
        at, free = HEADER_BYTES + state.bits // 8, 8 - state.bits % 8
        taken = min(count, free)
        count -= taken
        part = (entry >> count & (1 << taken) - 1) << free - taken
        memory[at] = part if free == 8 else memory[at] | part
        state.bits += taken
    return True


def _send(state: SenderState, memory: bytearray) -> None:
    if not state.bits:
        return
    if state.speed != ABSENT:  # A gap earns nothing, so its heartbeats are free.
        state.credit = max(state.credit - _UPLINK, 0)
        state.uplinks = min(state.uplinks + 1, 0xFFFF)
    state.told_speed = ABSENT if state.ends_in_gap else state.speed
    state.told_direction, state.told_sides = state.direction, state.sides
    state.told_bound = NO_BOUND if state.ends_in_gap else _bound(state)
    memory[0], memory[4] = VERSION << 4 | state.flags, state.told_bound
    for at in range(1, 4):
        memory[at] = state.written >> 24 - 8 * at & 0xFF
    length = HEADER_BYTES + (state.bits + 7) // 8
    memory[state.finished] = length
    for at in range(length):
        memory[state.finished + 1 + at] = memory[at]
    state.finished += 1 + length
    state.sent, state.bits, state.speed, state.excess = state.written, 0, ABSENT, 0


def _whole_bound(bound: float) -> int:
    return int(min(bound * UNITS + 1e-6, NO_BOUND))


def _whole_limit(limit: float | None) -> int:
    return ABSENT if limit is None else min(math.ceil(limit * UNITS - 1e-6), ABSENT)


COMPILABLE = (
    *(
        observe,
        _is_full,
        _has_left_bound,
        _has_other_news,
        _reserve,
        _bound,
        _squared_distance,
        _chord,
        _flush,
    ),
    *(_write_gap, _write_sample, _entry, _append, _send, _follow_bound),
)
"""These run as they are in Python, and a compiled run compiles them."""
