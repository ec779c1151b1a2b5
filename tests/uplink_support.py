"""Wind for a star's senders, and ways to run them."""

import math
from functools import cache

import numpy as np

from support import plan_of
from windmesh.node.star.sender import Sender, SenderConfig
from windmesh.node.star.wire import decode
from windmesh.scenarios.star_run import samples_at

STEP = 600
FIRST = 2_900_000 * STEP


@cache
def measured_wind():
    """Rows of (time, speed, direction, gust) at a New York airport, with made-up gusts."""
    samples = samples_at(plan_of("nyc"), 0)[:3000]
    samples[:, 2] = samples[:, 0] * np.random.default_rng(0).uniform(1, 1.7, len(samples))
    return [(FIRST + STEP * row, *each) for row, each in enumerate(samples.tolist())]


def hostile_wind(seed, steps=400):
    """Wind with leaps, calms, repeats, absent parts, impossible values and gaps of any length."""
    random, rows, time = np.random.default_rng(seed), [], FIRST
    sample = [5.0, 350.0, 7.0]
    for _ in range(steps):
        time += STEP * int(random.choice([1, 2, 40, 3_000_000], p=[0.93, 0.05, 0.017, 0.003]))
        kind = random.random()
        if kind < 0.1:
            sample = (random.random(3) * [120, 360, 120]).tolist()
        elif kind < 0.8 or seed % 2:
            speed = max(sample[0] + random.normal(), 0)
            sample = [speed, sample[1] + 20 * random.normal(), speed + 3 * random.random()]
        for _ in range(random.choice([1, 15], p=[0.98, 0.02])):
            odd = [math.nan, -1.0, 0.0, 120.0, 500.0, math.inf]
            shown = [random.choice(odd) if random.random() < 0.03 else each for each in sample]
            rows.append((time := time + STEP, *map(float, shown)))
    return rows


def random_config(seed):
    random = np.random.default_rng(seed)

    def any_of(*values):
        return values[random.integers(len(values))]

    return SenderConfig(
        step=STEP,
        budget=any_of(0.25, 0.25, 0.05, 0.6, 1.0, 0.0),
        bound=any_of(None, None, 0.0, 2.0, 40.0),
        heartbeat=any_of(1, 7, 24, 1000),
        payload=any_of(11, 12, 51, 222),
        directions=any_of(True, True, False),
        gusts=any_of(True, False),
        speed_limit=any_of(None, 8.0),
        gust_limit=any_of(None, 12.0),
        reserve=any_of(1, 64, 255),
        cap=any_of(1.0, 1.0, 0.2),
    )


def sent_by(sender, wind):
    """Return (time, bytes) for each uplink."""
    return [(row[0], data) for row in wind for data in sender.observe(*row)]


def uplinks_of(config, wind):
    """Return (time, uplink) for each that a new sender sends."""
    sent = sent_by(Sender(config), wind)
    return [(time, decode(data, time, config.step)) for time, data in sent]
