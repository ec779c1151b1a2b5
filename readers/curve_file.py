"""A power curve from a table of speed and power."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from windmesh.readers.meaning.wind_names import speed_unit_in_name
from windmesh.readers.options import ReadOptions
from windmesh.readers.tables.finding import SmallTable
from windmesh.readers.units import SPEED_UNITS
from windmesh.readers.values import MAX_SPEED
from windmesh.wind.errors import InputError
from windmesh.wind.power.curve import PowerCurve

_COLUMNS = {
    "speed": r"(?!rotor|generator).*(speed|geschwindigkeit|snelheid|vitesse).*|(ws|v|wind)(ms)?",
    "power": r"(?!.*coeff).*(power|leistung|vermogen|puissance|output).*|p?[km]w|p|value",
}
_MOST_POINTS = 2000


def read_curve(source: Path | pd.DataFrame, options: ReadOptions) -> PowerCurve:
    """Speeds are in m/s unless the header says otherwise. Power stays in the file's unit."""
    small = SmallTable.read(source, _COLUMNS, options)
    path = small.table.origin
    name = small.columns["speed"].name
    unit = speed_unit_in_name(name) or "m/s"
    if unit not in SPEED_UNITS:
        raise InputError(f"{path}, column {name!r}: the unit is none of {', '.join(SPEED_UNITS)}")
    factor = SPEED_UNITS[unit]
    speeds = factor * small.numbers("speed", options.decimal, (0, MAX_SPEED / factor))
    powers = small.numbers("power", options.decimal, (-np.inf, np.inf))
    if not 2 <= len(np.unique(speeds)) <= _MOST_POINTS or powers.max() <= 0:
        raise InputError(
            f"{path}: a power curve needs from 2 to {_MOST_POINTS:,} speeds, and some power above 0"
        )
    points = dict.fromkeys(zip(speeds.tolist(), powers.tolist(), strict=True))
    # A speed may come twice only for a jump to or from rest, which is put on the outer side.
    peak = speeds[powers.argmax()]
    ordered = sorted(points, key=lambda at: (at[0], at[1] if at[0] < peak else -at[1]))
    for (speed, power), (next_speed, next_power) in pairwise(ordered):
        if speed == next_speed and power and next_power:
            place = small.place(int(np.flatnonzero(speeds == speed)[-1]))
            raise InputError(f"{place}: this speed is listed before, with another power")
    return PowerCurve(*np.array(ordered).T.copy())
