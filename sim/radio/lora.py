"""The facts of LoRa: time on air, range, the limits of each region, and the currents of chips.

docs/costs.md has the sources of the figures.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from windmesh.scenarios.link_settings import Lora
from windmesh.scenarios.schema import Scenario
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import InputError

FRAME_BYTES = 13
"""What LoRaWAN's frame adds to a payload: a header, an address, a counter and a signature."""
PREAMBLE_SYMBOLS = 8
_LONGEST_FRAME = 255  # bytes; the header has one byte for the length
_SLOW_SYMBOL = 0.016  # seconds; a longer symbol carries two bits fewer, to bear a drifting clock
_LISTENING_WINDOW, _FREE_WINDOW = 5.0, 30.0  # seconds; only the first costs energy

_LOSS_AT_1_KM_DB, LOSS_PER_DECADE_DB, _SHADOWING_DB = 128.95, 23.2, 7.8
_SENSITIVITY_DBM = {7: -126.5, 8: -127.25, 9: -131.25, 10: -132.75, 11: -134.5, 12: -133.25}
"""By spreading factor, as measured at 125 kHz. Twice the bandwidth lets in twice the noise."""
_NEAREST_KM = 0.001

_WAKING_SECONDS = 340e-6 + 5e-3  # from a warm sleep, and then for the oscillator to settle
_WAKING_MILLIAMPS = 0.8 + 2.0  # the chip on standby, and the oscillator
_FALSE_ALARM_SYMBOLS = 8  # for so long the receiver tries to lock on to noise
_ANSWER_WINDOW_SYMBOLS = 6


class Region(NamedTuple):
    duty_cycle: float
    """The share of any hour for which one radio may send."""
    most_dbm: int
    dwell_seconds: dict[int, float]
    """By bandwidth in kHz, where a radio has to hop: the longest that it may stay on air."""
    uplinks: dict[tuple[int, int], int]
    """LoRaWAN's largest payload, by spreading factor and bandwidth. No other pair is allowed."""
    downlinks: dict[tuple[int, int], int]
    """The same for pairs that LoRaWAN keeps for gateways. Sites outside LoRaWAN may use them."""
    frequencies: dict[int, int]
    """By bandwidth, the frequencies of a usual gateway that every device knows."""
    answer_khz: int
    """The bandwidth of the second window for an answer, which is at spreading factor 12."""


REGIONS = {
    "eu868": Region(
        duty_cycle=0.01,
        most_dbm=14,
        dwell_seconds={},
        uplinks={(7, 125): 242, (8, 125): 242, (9, 125): 115, (7, 250): 242}
        | {(10, 125): 51, (11, 125): 51, (12, 125): 51},
        downlinks={},
        frequencies={125: 3, 250: 1},
        answer_khz=125,
    ),
    "us915": Region(
        duty_cycle=1.0,
        most_dbm=30,
        dwell_seconds={125: 0.4},
        uplinks={(7, 125): 242, (8, 125): 125, (9, 125): 53, (10, 125): 11, (8, 500): 242},
        downlinks={(7, 500): 242, (9, 500): 242, (10, 500): 242, (11, 500): 129, (12, 500): 53},
        frequencies={125: 8, 500: 1},
        answer_khz=500,
    ),
}


class Draw(NamedTuple):
    """What a radio draws in each state."""

    send: float
    receive: float
    sleep: float


class Chip(NamedTuple):
    dbm: int
    milliamps: Draw
    """Typical at 3.3 V and 125 kHz, with the amplifier set up for `dbm`, and asleep but warm."""


CHIPS = {
    "sx1261": Chip(14, Draw(25.5, 4.6, 0.0006)),
    "sx1262": Chip(22, Draw(118.0, 4.6, 0.0006)),
    "sx1276": Chip(13, Draw(29.0, 10.3, 0.0002)),
}


def _symbol_seconds(factor: int, bandwidth_khz: int) -> float:
    return float(2**factor / (1000 * bandwidth_khz))


def time_on_air(frame_bytes: int, lora: Lora) -> float:
    """Return the seconds that a frame takes, with a header and a CRC, by Semtech's formula.

    >>> round(1000 * time_on_air(24, Lora(spreading_factor=10)), 1)
    370.7
    """
    factor = lora.spreading_factor
    symbol = _symbol_seconds(factor, lora.bandwidth_khz)
    bits_per_symbol = factor - 2 if symbol > _SLOW_SYMBOL else factor
    # The first eight symbols hold the header and the first bits. The rest go in coded blocks.
    bits_left = 8 * frame_bytes + 44 - 4 * factor
    blocks = max(math.ceil(bits_left / (4 * bits_per_symbol)), 0)
    return (PREAMBLE_SYMBOLS + 4.25 + 8 + blocks * lora.coding_rate) * symbol


class MessageTooLongError(InputError):
    """A message does not fit the region's limits, or the window."""


@dataclass(frozen=True)
class Radio:
    """The radio of a scenario, with its defaults filled in and checked against its region."""

    lora: Lora
    frame_bytes: int
    window: float
    """Seconds."""
    senses: bool
    """Whether listeners only sense the channel, which takes turns."""
    is_lorawan: bool

    @classmethod
    def of(cls, scenario: Scenario, step: int, is_lorawan: bool = False) -> Self:
        lora, overhead, wait = scenario.lora, scenario.cost.overhead_bytes, scenario.faults.wait
        listens = not scenario.is_star
        usual = _LISTENING_WINDOW if listens and lora.listen == "window" else _FREE_WINDOW
        window = lora.window or min(usual, step / 2, wait or math.inf)
        frame_bytes = FRAME_BYTES if overhead is None else overhead
        radio = cls(lora, frame_bytes, window, listens and lora.listen == "sense", is_lorawan)
        if (lora.spreading_factor, lora.bandwidth_khz) not in radio._payloads:
            pairs = ", ".join(f"{factor} at {width}" for factor, width in sorted(radio._payloads))
            raise InputError(
                f"lora: {lora.region} does not allow spreading_factor {lora.spreading_factor} at "
                f"bandwidth_khz {lora.bandwidth_khz}. It allows {pairs}"
            )
        if frame_bytes >= _LONGEST_FRAME:
            raise InputError(
                f"cost.overhead_bytes = {overhead}: a LoRa frame holds {_LONGEST_FRAME} bytes, so "
                "this leaves no room for a message"
            )
        if window >= step:
            raise InputError(
                f"lora.window = {window:g}: it should be less than the step of {step} seconds"
            )
        if wait is not None and window > wait:
            raise InputError(
                f"faults.wait = {wait:g}: a node should wait until lora.window, which is "
                f"{window:g} seconds, has closed"
            )
        return radio

    @property
    def region(self) -> Region:
        return REGIONS[self.lora.region]

    @property
    def chip(self) -> Chip:
        return CHIPS[self.lora.radio]

    @property
    def _payloads(self) -> dict[tuple[int, int], int]:
        return self.region.uplinks | ({} if self.is_lorawan else self.region.downlinks)

    @property
    def _regions_payload(self) -> int:
        return self._payloads[self.lora.spreading_factor, self.lora.bandwidth_khz]

    @property
    def most_payload(self) -> int:
        return min(self._regions_payload, _LONGEST_FRAME - self.frame_bytes)

    @property
    def duty_cycle(self) -> float:
        return self.region.duty_cycle if self.lora.duty_cycle is None else self.lora.duty_cycle

    @property
    def dwell_seconds(self) -> float:
        return self.region.dwell_seconds.get(self.lora.bandwidth_khz, math.inf)

    @property
    def must_hop(self) -> bool:
        return math.isfinite(self.dwell_seconds)

    @property
    def frequencies(self) -> int:
        return self.region.frequencies[self.lora.bandwidth_khz] if self.is_lorawan else 1

    @property
    def symbol_seconds(self) -> float:
        return _symbol_seconds(self.lora.spreading_factor, self.lora.bandwidth_khz)

    @property
    def watts(self) -> Draw:
        """The power in each state, from the chip's currents or the user's own."""
        lora = self.lora
        own = (lora.send_milliamps, lora.receive_milliamps, lora.sleep_milliamps)
        pairs = zip(own, self.chip.milliamps, strict=True)
        return Draw(*(lora.volts * (chip if mine is None else mine) / 1000 for mine, chip in pairs))

    @property
    def waking_joules(self) -> float:
        return _WAKING_SECONDS * _WAKING_MILLIAMPS / 1000 * self.lora.volts

    @property
    def detection_seconds(self) -> float:
        """How long the receiver takes to tell whether a preamble is on the air."""
        return (2.5 if self.lora.spreading_factor <= 8 else 4.5) * self.symbol_seconds

    @property
    def sensing_seconds(self) -> float:
        """The same on average, with the time that false alarms waste."""
        wasted = self.lora.false_alarms * _FALSE_ALARM_SYMBOLS * self.symbol_seconds
        return self.detection_seconds + wasted

    @property
    def spread_rate(self) -> float:
        """How fast the span grows in which a turn may begin, in seconds a second.

        Two clocks may err in opposite directions, and either may be the one that is ahead.
        """
        return 4e-6 * self.lora.clock_ppm

    def shortest_turn(self, message_bytes: int, step: int) -> float:
        """With sensing, half of a turn is for the message and half for the clocks' spread."""
        seconds = self.airtime(message_bytes)
        if not self.senses:
            return seconds
        return 2 * max(seconds + self.detection_seconds, self.spread_rate * step)

    @property
    def answer_windows_seconds(self) -> float:
        """How long a LoRaWAN device listens after an uplink that gets no answer."""
        widths = (max(self.lora.bandwidth_khz, self.region.answer_khz), self.region.answer_khz)
        symbols = map(_symbol_seconds, (self.lora.spreading_factor, 12), widths)
        return _ANSWER_WINDOW_SYMBOLS * sum(symbols)

    def _range_km(self, factor: int) -> float:
        sensitivity = _SENSITIVITY_DBM[factor] + 10 * math.log10(self.lora.bandwidth_khz / 125)
        spare_at_1_km = self.chip.dbm + self.lora.gain_db - sensitivity - _LOSS_AT_1_KM_DB
        return float(10 ** (spare_at_1_km / LOSS_PER_DECADE_DB))

    @property
    def range_km(self) -> float:
        """Where the mean signal has fallen to the sensitivity, so that half of all is lost."""
        return self._range_km(self.lora.spreading_factor)

    def factor_for(self, kilometres: float) -> tuple[int, float]:
        """Return the lowest spreading factor that reaches, or else the best, and its range."""
        allowed = sorted(each for each, width in self._payloads if width == self.lora.bandwidth_khz)
        reaching = (each for each in allowed if self._range_km(each) >= kilometres)
        factor = next(reaching, max(allowed, key=self._range_km))
        return factor, self._range_km(factor)

    def share_faded(self, kilometres: Reals) -> Reals:
        """Return the share of messages that shadowing takes below the sensitivity."""
        spare = LOSS_PER_DECADE_DB * np.log10(self.range_km / np.maximum(kilometres, _NEAREST_KM))
        return np.array([math.erfc(each / (_SHADOWING_DB * math.sqrt(2))) / 2 for each in spare])

    def split_airtime(self, message_bytes: int) -> float:
        """Return the seconds on air of a message that goes in as many frames as it needs."""
        full, rest = divmod(message_bytes, self.most_payload)
        sizes = [self.most_payload] * full + ([rest] if rest else [])
        return sum(time_on_air(size + self.frame_bytes, self.lora) for size in sizes)

    def airtime(self, message_bytes: int) -> float:
        """Return a message's seconds on air, or refuse one that may not be sent."""
        lora, frame = self.lora, message_bytes + self.frame_bytes
        seconds = time_on_air(frame, lora)
        message = (
            f"lora: at spreading_factor {lora.spreading_factor}, a message of {message_bytes} bytes"
        )
        if frame > _LONGEST_FRAME:
            raise MessageTooLongError(
                f"{message} makes a frame of {frame}, and LoRa carries at most {_LONGEST_FRAME}; "
                "lower cost.overhead_bytes, or send shorter messages"
            )
        if message_bytes > self._regions_payload:
            raise MessageTooLongError(
                f"{message} is over the {self._regions_payload} that {lora.region} allows; lower "
                "lora.spreading_factor, or send shorter messages"
            )
        if seconds > self.dwell_seconds:
            raise MessageTooLongError(
                f"{message} is on air for {seconds:.3f} s, over the {self.dwell_seconds:g} s "
                f"that {lora.region} allows; lower lora.spreading_factor or lora.coding_rate"
            )
        if seconds > self.window:
            raise MessageTooLongError(
                f"{message} is on air for {seconds:.3f} s, longer than the window of "
                f"{self.window:g} s; lower lora.spreading_factor, or lengthen lora.window"
            )
        return seconds
