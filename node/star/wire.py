"""The uplink: the message that a site of a star sends to its hub. docs/star.md has the format.

An uplink depends on no other. It holds every step since the one before it, and the bound that the
site's silence will keep. It does not name the site, since the transport does.
"""

import math
from collections.abc import MutableSequence, Sequence
from typing import Any, NamedTuple

VERSION = 1
HAS_DIRECTIONS, HAS_GUSTS = 1, 2
HEADER_BYTES, SMALLEST_PAYLOAD, LARGEST_PAYLOAD = 5, 11, 222
STEP_NUMBERS = 2**24
"""The numbers of steps wrap round at this."""
LONGEST_GAP = 2**20
UNITS = 10
"""Speeds, gusts and bounds are whole numbers of 1/UNITS m/s."""
FASTEST = 1200
ABSENT = 0xFFFF
NO_DIRECTION, DIRECTION_BITS = 360, 9
NO_BOUND = 255
NUMBERS_OF_A_SAMPLE = 4
"""Its place among the steps of its uplink, its speed, its direction and its gust."""
MOST_SAMPLES = 2 * LARGEST_PAYLOAD
_ORDER = 3  # of the exponential Golomb code: numbers below 2**_ORDER take the fewest bits
_MOST_ZEROS = 20
_HALF_DEGREE = math.radians(0.5)


class UplinkError(ValueError):
    """A site sent what cannot be used. `reason` is one word, under which it is counted."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason = reason

    def __str__(self) -> str:
        return ": ".join(self.args)


class SentSample(NamedTuple):
    """A sample as it arrives. The direction and the gust are NaN where there is none."""

    time: int
    speed: float
    direction: float
    gust: float


class Uplink(NamedTuple):
    first: int
    last: int
    """The times of the first and last step that it covers. A step without a reading is a gap."""
    bound: float
    """Until the next uplink, the wind stays this close to the last reading, in m/s."""
    has_directions: bool
    readings: list[SentSample]

    @classmethod
    def from_plain(cls, values: Sequence[Any]) -> "Uplink":
        """Undo what msgpack makes of it."""
        first, last, bound, has_directions, readings = values
        rows = [SentSample(int(time), *map(float, rest)) for time, *rest in readings]
        if not all(first <= each.time <= last for each in rows):
            raise ValueError("an uplink holds a sample that is not of its steps")
        return cls(int(first), int(last), float(bound), bool(has_directions), rows)


def rounding_error(speed: float) -> float:
    """How far the rounding of an uplink can move a wind of at most this speed, in m/s."""
    return 0.5 / UNITS + _HALF_DEGREE * speed


def whole_speed(speed: float) -> int:
    """Round a speed or a gust in m/s for the wire. One that no wind has is ABSENT."""
    return int(speed * UNITS + 0.5) if 0 <= speed <= FASTEST / UNITS else ABSENT


def whole_direction(degrees: float) -> int:
    return int(degrees % 360 + 0.5) % 360 if math.isfinite(degrees) else NO_DIRECTION


def real_speed(speed: int) -> float:
    return math.nan if speed == ABSENT else speed / UNITS


def real_direction(direction: int) -> float:
    return math.nan if direction == NO_DIRECTION else float(direction)


def real_bound(bound: int) -> float:
    return math.inf if bound == NO_BOUND else bound / UNITS


def bit_length(number: int) -> int:
    length = 0
    while number >> length:
        length += 1
    return length


def with_number(bits: int, number: int) -> int:
    """Append a number that is not negative. `bits` start with a 1 that only marks their length."""
    code = number + (1 << _ORDER)
    return bits << 2 * bit_length(code) - _ORDER - 1 | code


def folded(difference: int) -> int:
    """Number the differences 0, -1, 1, -2, 2 and so on."""
    return 2 * difference if difference >= 0 else -2 * difference - 1


def _unfolded(number: int) -> int:
    return -(number + 1) // 2 if number % 2 else number // 2


def decode(data: bytes, now: int, step: int) -> Uplink:
    """Return the uplink, or raise UplinkError and nothing else, whatever the bytes.

    `now` is the time of any step near the present. Of the steps that share the uplink's number, the
    nearest to it is meant.
    """
    if not HEADER_BYTES < len(data) <= LARGEST_PAYLOAD:
        raise UplinkError("malformed", f"{len(data)} bytes")
    version, flags = divmod(data[0], 16)
    if version != VERSION or flags > HAS_DIRECTIONS | HAS_GUSTS:
        raise UplinkError("version", f"its first byte is {data[0]:#04x}")
    numbers = [0] * (2 * len(data) * NUMBERS_OF_A_SAMPLE)
    steps, count = read_body(data, numbers)
    last = now - step * steps_before(data, now // step)
    first = last - step * (steps - 1)
    readings = []
    for at in range(0, count * NUMBERS_OF_A_SAMPLE, NUMBERS_OF_A_SAMPLE):
        place, speed, direction, gust = numbers[at : at + NUMBERS_OF_A_SAMPLE]
        time = first + step * place
        readings.append(
            SentSample(time, real_speed(speed), real_direction(direction), real_speed(gust))
        )
    bound = real_bound(data[4]) if readings and readings[-1].time == last else math.inf
    return Uplink(first, last, bound, bool(flags & HAS_DIRECTIONS), readings)


def steps_before(data: Sequence[int], number: int) -> int:
    """How many steps before the step of this number an uplink ends."""
    half = STEP_NUMBERS // 2
    return (number - _bits(data, 8, 24) + half) % STEP_NUMBERS - half


def read_body(data: Sequence[int], numbers: MutableSequence[int]) -> tuple[int, int]:
    """Write the numbers of each sample. Return how many steps, and how many samples, there are."""
    at, end = 8 * HEADER_BYTES, 8 * len(data)
    steps = count = speed = excess = 0
    direction = NO_DIRECTION
    while end - at >= 8 or _bits(data, at, end - at):
        code, at = _number(data, at)
        if not code:
            code, at = _number(data, at)
            steps += code + 1
            continue
        speed = speed + _unfolded(code - 1) if count else code - 1
        if data[0] & HAS_DIRECTIONS:
            direction, at = _direction(data, at, direction, count)
        code = 0
        if data[0] & HAS_GUSTS:
            code, at = _number(data, at)
        if code:
            excess += _unfolded(code - 1)
        if not 0 <= speed <= FASTEST or (code and not 0 <= speed + excess <= FASTEST):
            raise UplinkError("implausible", "a speed that no wind has")
        place = count * NUMBERS_OF_A_SAMPLE
        numbers[place], numbers[place + 1], numbers[place + 2] = steps, speed, direction
        numbers[place + 3] = speed + excess if code else ABSENT
        steps, count = steps + 1, count + 1
    if steps >= STEP_NUMBERS // 2:
        raise UplinkError("implausible", "it covers too many steps")
    return steps, count


def _direction(data: Sequence[int], at: int, before: int, samples_before: int) -> tuple[int, int]:
    if samples_before:
        code, at = _number(data, at)
    else:
        code, at = _bits(data, at, DIRECTION_BITS), at + DIRECTION_BITS
    if code > NO_DIRECTION:
        raise UplinkError("implausible", "a direction that no site sends")
    return ((before + _unfolded(code)) % (NO_DIRECTION + 1) if samples_before else code), at


def _number(data: Sequence[int], at: int) -> tuple[int, int]:
    """Return the number that starts at this bit, and the bit after it."""
    ahead = min(_MOST_ZEROS, 8 * len(data) - at)
    start, zeros = _bits(data, at, ahead), 0
    if not start:
        raise UplinkError("malformed", "a number has no end")
    while not start >> ahead - zeros - 1:
        zeros += 1
    length = 2 * zeros + _ORDER + 1
    return _bits(data, at, length) - (1 << _ORDER), at + length


def _bits(data: Sequence[int], at: int, count: int) -> int:
    end = at + count
    if end > 8 * len(data):
        raise UplinkError("malformed", "it ends in the middle of a number")
    value = 0
    for place in range(at // 8, (end + 7) // 8):
        value = value << 8 | int(data[place])
    return value >> -end % 8 & (1 << count) - 1


COMPILABLE = (
    *(whole_speed, whole_direction, real_speed, real_direction, real_bound),
    *(bit_length, with_number, folded, _unfolded, steps_before, read_body),
    *(_direction, _number, _bits),
)
"""These run as they are in Python, and a compiled run compiles them."""
