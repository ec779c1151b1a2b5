"""Forecasts as one long table: in memory for pandas, or streamed to forecasts.csv."""

import csv
import io
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any, cast

import numpy as np
import orjson
import pandas as pd
from numpy.typing import NDArray

from windmesh.node.sample import REASONS
from windmesh.wind.conventions import UNKNOWN, Integers, Reals, direction_of, iso_times
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.record import Record
from windmesh.wind.storage import writing
from windmesh.wind.text import guard_cell

_from_blocks: Any = None
with suppress(ImportError):  # It came with pandas 3.
    _from_blocks = import_module("pandas.api.internals").create_dataframe_from_blocks

_ROWS_AT_ONCE = 50_000


def forecast_frame(
    record: Record, forecasts: Forecasts, further: Mapping[str, Reals] | None = None
) -> pd.DataFrame:
    """Give a row to each forecast. `further` holds more columns, each shaped like the forecasts."""
    (row, site, index), columns = _issued(forecasts.for_users(record), further or {}, slice(None))
    horizon, issued = np.array(forecasts.horizons)[index], record.times[row]
    keys: dict[str, Any] = {
        "issued": _moments(issued),
        "valid": _moments(issued + horizon * record.step),
        "site": pd.Categorical.from_codes(site, dtype=_categories(record.sites), validate=False),
        "horizon": horizon,
    }
    table = _frame_of(keys, columns)
    if (codes := _suspect_codes(forecasts)) is not None:
        table["suspect"] = pd.Categorical.from_codes(codes[row, site] - 1, pd.Index(REASONS[1:]))
    return table


def _suspect_codes(forecasts: Forecasts) -> NDArray[Any] | None:
    """The column is there only if some sensor was suspect."""
    return forecasts.suspect if forecasts.suspect is not None and forecasts.suspect.any() else None


# A network that is stepped makes a small frame in each step. The usual constructors of pandas
# would take several times as long as the nodes, so the four functions below go round them.
_EPOCH: Any = pd.to_datetime([0], unit="s", utc=True).array
_TICKS = int(np.timedelta64(1, "s") // np.timedelta64(1, _EPOCH.unit))


def _frame_of(keys: Mapping[str, Any], numbers: Mapping[str, Reals]) -> pd.DataFrame:
    if _from_blocks is None:
        return pd.DataFrame({**keys, **numbers})
    blocks = [
        (each if isinstance(each, pd.Categorical) else each.reshape(1, -1), np.array([place]))
        for place, each in enumerate(keys.values())
    ]
    blocks.append((np.array(list(numbers.values())), len(keys) + np.arange(len(numbers))))
    rows, names = pd.RangeIndex(len(keys["site"])), _index_of((*keys, *numbers)).view()
    return cast(pd.DataFrame, _from_blocks(blocks, rows, names))


def _moments(seconds: Integers) -> Any:
    moments = _EPOCH.repeat(len(seconds))
    moments.asi8[:] = seconds * _TICKS
    return moments


@lru_cache(maxsize=8)
def _index_of(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)


@lru_cache(maxsize=8)
def _categories(sites: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(sites))


def beside_observations(
    forecasts: pd.DataFrame, record: Record, power: Reals | None = None
) -> pd.DataFrame:
    """Add to a `forecast_frame` of this record what was observed at each `valid` time.

    `power` is what its forecasts are scored against, shaped like the record's speed.
    """
    valid = forecasts["valid"].dt.as_unit("s").astype("int64").to_numpy()
    row = (valid - record.start) // record.step
    site = pd.Categorical(forecasts["site"], record.sites).codes

    def then(values: NDArray[Any], unknown: complex = np.nan) -> NDArray[Any]:
        return np.where(row < len(record), values[np.minimum(row, len(record) - 1), site], unknown)

    wind = then(record.wind, UNKNOWN) if record.has_direction else np.full(len(row), UNKNOWN)
    return forecasts.assign(
        observed_speed=then(record.speed),
        observed_direction=direction_of(wind),
        observed_u=wind.real,
        observed_v=wind.imag,
        **({} if record.gust is None else {"observed_gust": then(record.gust)}),
        **({} if power is None else {"observed_power": then(power)}),
    )


def write_forecasts(
    path: Path, record: Record, forecasts: Forecasts, further: Mapping[str, Reals] | None = None
) -> None:
    """Write the rows of `forecast_frame`. pandas would be many times slower."""
    forecasts, horizons = forecasts.for_users(record), np.array(forecasts.horizons)
    labels = np.array(
        [[_csv_cells(guard_cell(site), each) for each in horizons] for site in record.sites], object
    )
    codes = _suspect_codes(forecasts)
    reasons = np.array([f",{each}".encode() for each in REASONS], object)
    steps = max(_ROWS_AT_ONCE // labels.size, 1)
    with writing(path) as file:
        for first in range(0, len(record), steps):
            (row, site, index), columns = _issued(
                forecasts, further or {}, slice(first, first + steps)
            )
            if first == 0:
                names = ["issued", "valid", "site", "horizon", *columns]
                file.buffer.write(
                    _csv_cells(*names, *([] if codes is None else ["suspect"])) + b"\n"
                )
            stamps = iso_times(
                record.start + record.step * (first + np.arange(steps + horizons[-1]))
            )
            stamps = stamps.astype(bytes).astype(object)
            cells = [stamps[row], stamps[row + horizons[index]], labels[site, index]]
            marks = [] if codes is None else [reasons[codes[first + row, site]]]
            file.buffer.write(_lines(cells, columns, marks))


def _issued(
    forecasts: Forecasts, further: Mapping[str, Reals], rows: slice
) -> tuple[tuple[Integers, ...], dict[str, Reals]]:
    """Return the places [row, site, horizon] that have a forecast, and the values there."""
    present = ~np.isnan(forecasts.speed[rows])
    absent = np.full(present.sum(), np.nan)
    vector = absent * UNKNOWN if forecasts.vector is None else forecasts.vector[rows][present]

    def column(values: Reals | None) -> Reals:
        return absent if values is None else values[rows][present]

    return np.nonzero(present), {
        "speed": column(forecasts.speed),
        "direction": direction_of(vector),
        "u": vector.real,
        "v": vector.imag,
        "speed_low": column(forecasts.speed_low),
        "speed_high": column(forecasts.speed_high),
        **{name: column(values) for name, values in {**forecasts.further, **further}.items()},
    }


def _csv_cells(*cells: object) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n").encode()


def _lines(
    before: list[NDArray[Any]], columns: Mapping[str, Reals], after: list[NDArray[Any]]
) -> bytes:
    """The numbers' JSON becomes one template for the other cells, so no row is handled alone."""
    if not len(before[0]):
        return b""
    # A direction that rounds up to 360 is north, which is written as 0.
    rounded = {**columns, "direction": columns["direction"].round(2) % 360}
    start, end = b"%b," * len(before), b"%b" * len(after) + b"\n"
    rows = _as_json(np.column_stack(list(rounded.values())))[2:-2].replace(b"],[", end + start)
    return (start + rows + end) % tuple(np.column_stack(before + after).ravel().tolist())


def spelt_rows(values: Reals) -> list[str]:
    """Spell each row of numbers as CSV."""
    return _as_json(values).decode()[2:-2].split("],[") if len(values) else []


def _as_json(values: Reals) -> bytes:
    """orjson spells numbers several times faster than Python. NaN is left empty."""
    values = np.ascontiguousarray(values).round(4) + 0.0  # Adding zero turns -0.0 into 0.0.
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
    return text.replace(b"null", b"") if np.isnan(values).any() else text
