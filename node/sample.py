"""What a site measured in one step."""

import math
from typing import NamedTuple

import numpy as np


class Sample(NamedTuple):
    """All is in m/s, and NaN where it was not measured."""

    wind: complex
    """u + jv"""
    gust: float = math.nan
    """The step's highest speed."""


GAP = Sample(complex(math.nan, math.nan))
SAMPLE_TYPE = np.dtype(list(Sample.__annotations__.items()))
"""For arrays of samples."""
