"""Our channel and radio beside the published models of LoRaSim and LoRaEnergySim.

Neither tool is a package, and both simulate nodes that send to a gateway. So their rules and
constants are worked out again here, without any of our channel's code, on cases that both sides
can express.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windmesh.scenarios.plan import Plan
from windmesh.scenarios.schema import Scenario
from windmesh.sim.costs import bill_of
from windmesh.sim.links import link_of
from windmesh.sim.measures import run_quickest
from windmesh.wind.conventions import DAY, Complexes
from windmesh.wind.record import Record

# LoRaSim's slowest setting: a frame of 20 bytes at SF12, 125 kHz and rate 4/8, every 1,000 s.
_SLOWEST = {"spreading_factor": 12, "coding_rate": 8}
_FRAME_BYTES, _SYMBOL, _MEAN_GAP = 20, 2**12 / 125e3, 1000
_AIRTIME = (12.25 + 40) * _SYMBOL
_CAPTURE_DB, _DB_PER_DECADE, _SPARE_SYMBOLS = 6, 23.2, 3
_MESSAGES = 60_000
_KM_PER_DEGREE = 111.2

# LoRaSim pays for sending alone: 44 mA at 3 V, for +14 dBm.
_LORASIM_WATTS = 0.132
# LoRaEnergySim's board, at +14 dBm. It also pays to get ready to send, and around each reception.
_BOARD_WATTS = {"send": 0.1465, "receive": 0.039, "sleep": 5.7e-6}
_BEFORE_SENDING_JOULES = 0.5e-3
_AROUND_LISTENING_JOULES = 8.2e-3 * 3.4e-3 + 8.3e-3 * 10.7e-3
_WINDOW, _DEFAULT_AIRTIME = 5, (12.25 + 48) * 2**7 / 125e3


def collisions() -> Iterator[dict[str, str]]:
    """The share of messages that reach a gateway amid nodes that are spread over a disc."""
    random = np.random.default_rng(0)
    for nodes in (25, 100, 400):
        places = np.sqrt(random.random(nodes)) * np.exp(2j * np.pi * random.random(nodes))
        for capture in (False, True):
            yield {
                "Nodes": str(nodes),
                "Capture": "yes" if capture else "no",
                "Received by LoRaSim's rules": f"{lorasim_received(places, capture):.1%}",
                "Received on our channel": f"{our_received(places, capture):.1%}",
            }


def lorasim_received(places: Complexes, capture: bool, messages: int = _MESSAGES) -> float:
    """Each node waits for an exponential time, and sends. `places` are in km from the gateway."""
    waits = np.random.default_rng(1).exponential(_MEAN_GAP, (messages // len(places), len(places)))
    starts = np.cumsum(waits + _AIRTIME, axis=0)
    decibels = np.broadcast_to(-_DB_PER_DECADE * np.log10(np.abs(places)), starts.shape)
    all_running = starts <= starts[-1].min()
    order = np.argsort(starts[all_running])
    starts, decibels = starts[all_running][order], decibels[all_running][order]
    lost = np.zeros(len(starts), bool)
    for later, start in enumerate(starts):
        first = np.searchsorted(starts, start - _AIRTIME + _SPARE_SYMBOLS * _SYMBOL)
        for earlier in range(first, later):
            lead = (decibels[later] - decibels[earlier]) * capture
            lost[later] |= lead < _CAPTURE_DB
            lost[earlier] |= -lead < _CAPTURE_DB
    return float(1 - lost.mean())


def our_received(places: Complexes, capture: bool, messages: int = _MESSAGES) -> float:
    """Site 0 is the gateway. Every other site speaks once a step, in a window of the whole step."""
    kilometres = np.append(0, places)
    names = tuple(f"s{site}" for site in range(len(kilometres)))
    wind = np.ones((1, len(names)), complex)
    degrees = np.column_stack([kilometres.imag, kilometres.real]) / _KM_PER_DEGREE
    record = replace(Record(names, 0, _MEAN_GAP, wind, wind.real), coordinates=degrees)
    lora = _SLOWEST | {"window": _MEAN_GAP - 1, "capture": capture}
    site = {name: {"neighbours": names[1:] if name == names[0] else ()} for name in names}
    plan = Plan(Scenario(), record, (), 0).changed(
        link="lora", lora=lora, site=site, cost={"overhead_bytes": 0}, regressor="plain", lags=1
    )
    channel = link_of(plan).open_channel()
    assert channel is not None
    lengths = np.append(0, np.full(len(places), _FRAME_BYTES))
    steps = range(messages // len(places))
    return float(1 - np.mean([channel.carry(row, lengths) for row in steps]))


def energy(plan: Plan) -> Iterator[dict[str, str]]:
    """A site's joules a day, for the broadcasts of one run on the default channel."""
    currents = {f"{state}_milliamps": 1000 * watts for state, watts in _BOARD_WATTS.items()}
    board = plan.changed(lora=currents | {"volts": 1})
    outcome = run_quickest(board)
    bill, sites = bill_of(board, outcome), len(plan.configs)
    days = len(plan.record) * plan.record.step / DAY
    messages, windows = bill.totals["broadcasts"] / sites / days, DAY / plan.record.step
    on_air, awake = messages * _DEFAULT_AIRTIME, windows * _WINDOW

    def ours(*parts: str) -> float:
        return float(sum(bill.joules[part].mean() for part in parts) / days)

    models = {
        "windmesh, with that board's currents": (ours("send"), ours("receive", "idle")),
        "LoRaEnergySim's states": (
            on_air * _BOARD_WATTS["send"] + messages * _BEFORE_SENDING_JOULES,
            (awake - on_air) * _BOARD_WATTS["receive"]
            + windows * _AROUND_LISTENING_JOULES
            + (DAY - awake) * _BOARD_WATTS["sleep"],
        ),
        "LoRaSim": (on_air * _LORASIM_WATTS, 0.0),
    }
    for name, (sending, rest) in models.items():
        yield {
            "Model": name,
            "Sending, J": f"{sending:.3f}",
            "Receiving, listening and sleep, J": f"{rest:.2f}" if rest else "not counted",
        }
