"""Wind files, or a DataFrame, to a record."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from windmesh.wind._conventions import UNKNOWN, to_vector
from windmesh.wind._read_options import ReadOptions
from windmesh.wind._record import Record


def read_wind(source: Sequence[Path] | pd.DataFrame, options: ReadOptions) -> Record:
    if not isinstance(source, pd.DataFrame):
        source = pd.concat(pd.read_csv(path, converters={"site": str}) for path in source)
    times = pd.to_datetime(source["time"], utc=True).dt.as_unit("s").astype("int64").to_numpy()
    column, sites = pd.factorize(source["site"], sort=True)
    start, step = int(times.min()), int(np.median(np.diff(np.unique(times))))
    row = (times - start) // step
    wind = np.full((row.max() + 1, len(sites)), UNKNOWN)
    speed = np.full(wind.shape, np.nan)
    wind[row, column] = to_vector(source["speed"], source["direction"])
    speed[row, column] = source["speed"]
    return Record(tuple(sites), start, step, wind, speed)
