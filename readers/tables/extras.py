"""Parquet, NetCDF, polars and xarray, each made a DataFrame by its own library.

The libraries are optional, so none is imported until a user's data needs it.
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any, Protocol, TypeAlias

import pandas as pd

from windmesh.readers.tables.table import check_rows
from windmesh.wind.errors import InputError

_PARQUET = b"PAR1"
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_GRIB = b"GRIB"


class _PolarsTable(Protocol):
    def collect_schema(self) -> Any: ...


class _XarrayObject(Protocol):
    @property
    def coords(self) -> Any: ...


ForeignTable: TypeAlias = _PolarsTable | _XarrayObject
"""Told by their shape, so that a type checker needs neither library."""


def frames_in(data: bytes, origin: str) -> dict[str, pd.DataFrame]:
    """Return the tables of a Parquet or NetCDF file, by group. Other bytes have none."""
    if data.startswith(_PARQUET) and not data[:40].decode("latin-1").isprintable():
        return {"": _parquet(data, origin)}
    if data.startswith(_NETCDF):
        return _netcdf(data, origin)
    if data.startswith(_GRIB) and data[7:8] in (b"\x01", b"\x02"):
        raise InputError(f"{origin}: GRIB is not read; download or convert the data as NetCDF")
    return {}


def as_frame(source: Any) -> pd.DataFrame | None:
    """Return a table of pandas, polars, Arrow or xarray as a DataFrame, and None for all else."""
    if isinstance(source, pd.DataFrame):
        return source
    library, kind = type(source).__module__.partition(".")[0], type(source).__name__
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        table = source.collect() if kind == "LazyFrame" else source
        return pd.DataFrame({column.name: _from_polars(column) for column in table.get_columns()})
    if library == "pyarrow" and kind == "Table":
        return pd.DataFrame(source.to_pandas())
    if library == "xarray" and kind in ("Dataset", "DataArray"):
        from windmesh.readers.tables.datasets import dataset_frame

        dataset = source if kind == "Dataset" else source.to_dataset(name=source.name or "values")
        return dataset_frame(dataset, f"the {kind}")
    return None


def _from_polars(column: Any) -> "pd.Series[Any]":
    """polars' own `to_pandas` would need pyarrow too."""
    cells: pd.Series[Any] = pd.Series(
        column.to_list() if column.dtype.is_nested() else column.to_numpy()
    )
    return cells.dt.tz_localize("UTC") if getattr(column.dtype, "time_zone", None) else cells


def _library(name: str, kind: str, origin: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"{origin}: reading {kind} needs {name}, which is not installed; "
            f"add it with pip install '.[{kind.lower()}]' in the checkout"
        ) from None


def _parquet(data: bytes, origin: str) -> pd.DataFrame:
    arrow = _library("pyarrow", "Parquet", origin)
    try:
        check_rows(
            import_module("pyarrow.parquet").read_metadata(io.BytesIO(data)).num_rows, origin
        )
        return pd.read_parquet(io.BytesIO(data), engine="pyarrow")
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{origin}: the Parquet file is damaged: {error}") from None


def _netcdf(data: bytes, origin: str) -> dict[str, pd.DataFrame]:
    def groups(group: Any) -> Iterator[tuple[str, Any]]:
        store = xarray.backends.NetCDF4DataStore(group)
        yield group.path.strip("/"), xarray.open_dataset(store, decode_timedelta=False)
        for inner in group.groups.values():
            yield from groups(inner)

    def read(content: bytes) -> dict[str, pd.DataFrame]:
        with netcdf.Dataset("in memory", memory=content) as file:
            return group_frames(dict(groups(file)), origin)

    with warnings.catch_warnings(action="ignore"):
        xarray, netcdf = (_library(name, "NetCDF", origin) for name in ("xarray", "netCDF4"))
        from windmesh.readers.tables.datasets import group_frames

        try:
            with suppress(PermissionError):
                return read(data)
            # The library looks past the end of a small classic file, so that needs padding. If the
            # values depend on the padding, the file has been cut short.
            frames, again = (read(data + byte * 8192) for byte in (b"\0", b"\1"))
            if all(frame.equals(again[group]) for group, frame in frames.items()):
                return frames
            cause = "it is cut short"
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, OverflowError) as error:
            cause = getattr(error, "strerror", None) or str(error).partition(". ")[0]
    raise InputError(f"{origin}: the NetCDF file cannot be read: {cause}")
