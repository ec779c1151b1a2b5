"""What a site measured in one step, and why its sensor can be suspect."""

import math
from typing import NamedTuple

import numpy as np

MEANINGS = {
    "stuck": "its reading does not change",
    "dead": "it reads zero while the wind blows",
    "vane_stuck": "its direction does not change",
    "vane_turned": "its direction has turned against its neighbours'",
    "scale": "its speed has changed scale against its neighbours', as with knots for m/s",
    "clock": "it has its neighbours' wind hours early or late, as with a clock in another zone",
}
REASONS = ("", *MEANINGS)
"""Kernels know a reason by its place here."""
TRUSTED, STUCK, DEAD, VANE_STUCK, VANE_TURNED, SCALE, CLOCK = range(len(REASONS))


class Sample(NamedTuple):
    """All is in m/s, and NaN where it was not measured."""

    wind: complex
    """u + jv"""
    gust: float = math.nan
    """The step's highest speed."""


UNKNOWN = complex(math.nan, math.nan)
GAP = Sample(UNKNOWN)
SAMPLE_TYPE = np.dtype(list(Sample.__annotations__.items()))
"""For arrays of samples."""
