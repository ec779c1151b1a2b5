"""Where the sites are."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from windmesh.wind._read_options import ReadOptions
from windmesh.wind._record import Record


def read_sites(
    source: Path | pd.DataFrame, options: ReadOptions | None = None
) -> dict[str, tuple[float, float]]:
    if not isinstance(source, pd.DataFrame):
        source = pd.read_csv(source, converters={"site": str})
    places = zip(source["latitude"], source["longitude"], strict=True)
    return dict(zip(source["site"], places, strict=True))


def locate(record: Record, source: Path | pd.DataFrame, options: ReadOptions) -> Record:
    places = read_sites(source, options)
    return replace(record, coordinates=np.array([places[site] for site in record.sites]))
