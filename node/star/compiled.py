"""The sender and the decoder over a whole record. They are the same functions, compiled."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from windmesh.node.jit.compiler import Array, compiled, fields, kernel
from windmesh.node.star import sender, wire
from windmesh.node.star.forecaster import READING, UPLINK, Arrivals
from windmesh.node.star.sender import (
    FIRST_FINISHED,
    MEMORY_BYTES,
    Sender,
    SenderConfig,
    SenderState,
    new_sender_state,
    observe,
)
from windmesh.node.star.wire import (
    HAS_DIRECTIONS,
    MOST_SAMPLES,
    NUMBERS_OF_A_SAMPLE,
    read_body,
    real_bound,
    real_direction,
    real_speed,
    steps_before,
    whole_direction,
    whole_speed,
)

for _function in (*wire.COMPILABLE, *sender.COMPILABLE):
    kernel(_function)

_MOST_UPLINKS, _MOST_BYTES = 3, 32  # for each step


class Sent(NamedTuple):
    """All the uplinks of one site, in their order."""

    times: Array
    lengths: Array
    data: Array
    """The bytes of each, one after the other."""

    @classmethod
    def of(cls, uplinks: list[tuple[int, bytes]]) -> "Sent":
        """Each comes with the time of the step in which it was sent."""
        times = np.array([time for time, _ in uplinks], np.int64)
        lengths = np.array([len(data) for _, data in uplinks], np.int64)
        data = np.frombuffer(bytearray().join(data for _, data in uplinks), np.uint8)
        return cls(times, lengths, data)


def send_all(config: SenderConfig, times: Array, samples: Array) -> tuple[Sent, Sender]:
    """Run a new sender over [step, speed or direction or gust], and return it as it then is."""
    state = fields(**{name: int(each) for name, each in asdict(new_sender_state(config)).items()})
    memory, steps = np.zeros(MEMORY_BYTES, np.uint8), len(times)
    for_times, for_lengths = np.empty((2, _MOST_UPLINKS * steps), np.int64)
    room = Sent(for_times, for_lengths, np.empty(_MOST_BYTES * steps, np.uint8))
    count, size = _send_all(state, memory, times, config.step, samples, room)
    sent = Sent(room.times[:count].copy(), room.lengths[:count].copy(), room.data[:size].copy())
    if not steps:
        return sent, Sender(config)
    return sent, Sender.from_state(
        config, SenderState(*state.item()), bytes(memory), int(times[-1])
    )


@compiled
def _send_all(
    states: Array, memory: Any, times: Array, step: int, samples: Array, sent: Sent
) -> tuple[int, int]:
    state, count, size = states[0], 0, 0
    for row in range(len(times)):
        speed, direction = whole_speed(samples[row, 0]), whole_direction(samples[row, 1])
        observe(state, memory, times[row] // step, speed, direction, whole_speed(samples[row, 2]))
        at = FIRST_FINISHED
        while at < state.finished:
            length = int(memory[at])
            sent.times[count], sent.lengths[count] = times[row], length
            for byte in range(length):
                sent.data[size + byte] = memory[at + 1 + byte]
            count, size, at = count + 1, size + length, at + 1 + length
        state.finished = FIRST_FINISHED
    return count, size


def read_all(sent: Sent, step: int, most_readings: int) -> Arrivals:
    """Decode what a sender wrote. Each uplink is due in the step in which it was sent."""
    arrivals = Arrivals(np.zeros(len(sent.times), UPLINK), np.zeros(most_readings, READING))
    numbers = np.zeros(MOST_SAMPLES * NUMBERS_OF_A_SAMPLE, np.int64)
    count = _read_all(sent, step, numbers, arrivals)
    return Arrivals(arrivals.uplinks, arrivals.readings[:count])


@compiled
def _read_all(sent: Sent, step: int, numbers: Any, arrivals: Arrivals) -> int:
    at = start = 0
    for index in range(len(sent.times)):
        data: Any = sent.data[at : at + sent.lengths[index]]
        uplink = arrivals.uplinks[index]
        steps, count = read_body(data, numbers)
        uplink.due, uplink.start, uplink.count = sent.times[index] // step, start, count
        uplink.last = uplink.due - steps_before(data, uplink.due)
        uplink.first = uplink.last - steps + 1
        uplink.bound, uplink.has_directions = real_bound(data[4]), data[0] & HAS_DIRECTIONS > 0
        for sample in range(count):
            reading, first = arrivals.readings[start + sample], sample * NUMBERS_OF_A_SAMPLE
            reading.step = uplink.first + numbers[first]
            reading.speed = real_speed(numbers[first + 1])
            reading.direction = real_direction(numbers[first + 2])
            reading.gust = real_speed(numbers[first + 3])
        at, start = at + len(data), start + count
    return start
