"""An xarray Dataset as a table with one row for each time and site, by the CF conventions.

The table's `attrs` carry what a text file would say in and above its header: the `meanings` of
its columns, a `preamble`, and the `origin` for messages.
"""

from collections.abc import Mapping
from math import prod
from pathlib import PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windmesh.readers.column_names import index_role
from windmesh.readers.meaning.validity import Quality, quality_in
from windmesh.readers.meaning.wind_names import gust_name, wind_name
from windmesh.readers.providers import cf
from windmesh.readers.tables.table import check_rows
from windmesh.wind.errors import InputError
from windmesh.wind.text import listed

MOST_GRID_POINTS = 400


def group_frames(groups: Mapping[str, xr.Dataset], origin: str) -> dict[str, pd.DataFrame]:
    """Return the table of each group that has wind. A group inherits from those around it."""
    frames = {}
    for path, dataset in groups.items():
        if any(
            _is_wind(cf.meaning(str(name), each.attrs, None))
            for name, each in dataset.data_vars.items()
        ):
            for outer in PurePosixPath(path).parents:
                dataset = _inheriting(dataset, groups[str(outer).removeprefix(".")])
            frames[path] = dataset_frame(dataset, f"{origin}, group {path!r}" if path else origin)
    return frames or {"": dataset_frame(groups[""], origin)}


def _inheriting(dataset: xr.Dataset, outer: xr.Dataset) -> xr.Dataset:
    """Only what describes the rows is inherited: their times, their sites and their places."""
    inherited = {
        name: each
        for name, each in outer.variables.items()
        if name not in dataset.variables
        and (each.dtype.kind == "M" or cf.role(str(name), each.attrs))
        and all(dataset.sizes.get(dim) == size for dim, size in each.sizes.items())
    }
    return dataset.assign_coords(inherited).assign_attrs(outer.attrs | dataset.attrs)


def dataset_frame(dataset: xr.Dataset, origin: str) -> pd.DataFrame:
    """Each station, or each point of a grid, becomes a site."""
    dataset = _by_observation(dataset)
    time = _time(dataset, origin)
    meanings = {
        str(name): cf.meaning(str(name), each.attrs, _own_height(each))
        for name, each in dataset.data_vars.items()
        if set(time.dims) <= set(each.dims) and name != time.name
    }
    winds = [name for name, meaning in meanings.items() if _is_wind(meaning)] or list(meanings)
    if not winds:
        raise InputError(f"{origin}: no variable varies with {time.name!r}, so none is the wind")
    dims = dict.fromkeys(dim for name in winds for dim in dataset[name].dims)
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    labels = _labels(dataset, sizes, time, origin)
    check_rows(prod(sizes.values()), origin)

    def cells(variable: xr.Variable) -> Any:
        values = _spread(variable, sizes).ravel()
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    columns = {role: cells(each) for role, each in ({"time": time.variable} | labels).items()}
    described, preamble = {}, cf.preamble(dataset.attrs)
    flags_of = {
        name: _flags_of(dataset, name)
        for name in meanings
        if wind_name(meanings[name]) or gust_name(meanings[name])
    }
    flags = {flag for each in flags_of.values() for flag in each}
    for name, meaning in meanings.items():
        variable = dataset[name].variable
        if (
            set(variable.dims) <= set(sizes)
            and variable.dtype.kind in "fiu"
            and not index_role(name)
            and name not in flags
        ):
            unit = variable.attrs.get("units")
            heading = f"{name} ({unit})" if unit else name
            columns[heading], described[heading] = _written(variable, cells(variable)), meaning
            if np.isfinite(limits := cf.valid_range(variable.attrs, variable.encoding)).any():
                low, high = np.clip(limits, -1e30, 1e30)
                preamble.append(f"valid_range {name}: {low:.9g} to {high:.9g}")
            for number, flag in enumerate(flags_of.get(name, ())):
                heading = f"{name} flag{f' ({flag})' if number else ''}"
                columns[heading] = _flag_words(dataset, flag, cells(dataset[flag].variable))
                described[heading] = ""
    frame = pd.DataFrame(columns, copy=False)
    frame.attrs = {"origin": origin, "meanings": described, "preamble": "\n".join(preamble)}
    return frame


def _spread(variable: Any, sizes: dict[Any, int]) -> Any:
    """Return a variable's values, repeated along the dimensions that it lacks."""
    return variable.set_dims(sizes).to_numpy()


def _is_wind(meaning: str) -> bool:
    found = wind_name(meaning)
    return found is not None and (not found.exclusions or found.is_towards)


def _flags_of(dataset: xr.Dataset, name: str) -> list[str]:
    ancillary = str(dataset[name].attrs.get("ancillary_variables", "")).split()
    by_name = (f"qc_{name}", f"{name}_qc", f"{name}_QC", f"{name}_flag")
    return [
        each
        for each in dict.fromkeys([*ancillary, *by_name])
        if each in dataset.variables
        and dataset[each].dtype.kind in "fiu"
        and set(dataset[each].dims) <= set(dataset[name].dims)
        and (each in by_name or "flag_meanings" in dataset[each].attrs)
    ]


def _flag_words(dataset: xr.Dataset, flag: str, values: Any) -> "pd.Categorical[str]":
    """Spell each value of a flag as the worst that it says, or as its number if that is nothing."""

    def spelt(value: float) -> str:
        if not np.isfinite(value):
            return ""
        words = cf.flag_meanings(int(value), dataset[flag].attrs, dataset.attrs)
        order = (Quality.BAD, Quality.SUSPECT, Quality.UNEXPLAINED, Quality.GOOD)
        return min(words, key=lambda word: order.index(quality_in(word)), default=f"{value:g}")

    distinct, codes = np.unique(values, return_inverse=True)
    return pd.Categorical([spelt(float(each)) for each in distinct])[codes]


def _written(variable: xr.Variable, values: Any) -> Any:
    """Cells that were never written hold NetCDF's own fill value, which no attribute declares."""
    return np.where(np.abs(values) > 1e30, np.nan, values) if variable.dtype.kind == "f" else values


def _by_observation(dataset: xr.Dataset) -> xr.Dataset:
    """Where stations' records lie end to end (a ragged array), give each row its station."""
    for each in dataset.variables.values():
        if (samples := each.attrs.get("sample_dimension")) in dataset.dims:
            station = np.repeat(np.arange(each.size), each.to_numpy().astype(int))
            return dataset.isel({each.dims[0]: xr.DataArray(station, dims=samples)})
        if (stations := each.attrs.get("instance_dimension")) in dataset.dims:
            station = each.to_numpy().astype(int)
            return dataset.isel({stations: xr.DataArray(station, dims=each.dims)})
    return dataset


def _time(dataset: xr.Dataset, origin: str) -> xr.DataArray:
    """In a forecast or a reanalysis, `valid_time` is the time that the wind is of."""

    def rank(name: Any) -> tuple[bool, ...]:
        is_standard = dataset[name].attrs.get("standard_name") == "time"
        is_named = index_role(str(name)) == "time"
        return dataset[name].ndim > 0, name == "valid_time", is_standard, is_named

    times = [
        name
        for name, each in dataset.variables.items()
        if each.dtype.kind == "M" or (each.dtype.kind in "OU" and index_role(str(name)) == "time")
    ]
    if not times:
        raise InputError(
            f"{origin}: none of {listed(map(str, dataset.variables))} holds times; "
            "a time needs units such as 'hours since 2020-01-01'"
        )
    return dataset[max(times, key=rank)]


def _own_height(variable: xr.DataArray) -> float | None:
    """A scalar coordinate of height belongs to all variables, unless the file says to which."""
    named = variable.encoding.get("coordinates", "").split()
    heights = [
        float(each.item())
        for name, each in variable.coords.items()
        if each.ndim == 0 and cf.role(str(name), each.attrs) == "height" and name in named
    ]
    return heights[0] if len(heights) == 1 else None


def _labels(
    dataset: xr.Dataset, sizes: dict[Any, int], time: xr.DataArray, origin: str
) -> dict[str, xr.Variable]:
    """Return the site, latitude, longitude and height, as far as the dataset has them."""
    labels: dict[str, xr.Variable] = {}
    # Of a station's name and its number, the one that CF marks comes first, and then text.
    by_rank = sorted(
        dataset.variables.items(),
        key=lambda item: ("cf_role" not in item[1].attrs, item[1].dtype.kind not in "OSU"),
    )
    for name, each in by_rank:
        role = cf.role(str(name), each.attrs)
        is_level = each.dims == (name,) and each.size > 1
        if role and set(each.dims) <= set(sizes) and (role != "height" or is_level):
            labels.setdefault(role, each.to_base_variable())
    if "site" in labels:
        labels["site"] = labels["site"].copy(data=np.vectorize(_text)(labels["site"].to_numpy()))
    elif {"latitude", "longitude"} <= labels.keys():
        labels |= _named_by_place(labels, time, dataset.attrs, origin)
    told = {dim for each in (time.variable, *labels.values()) for dim in each.dims}
    for dim in (dim for dim, size in sizes.items() if size > 1 and dim not in told):
        if "site" not in labels and cf.role(str(dim), {}) == "site":
            labels["site"] = dataset[dim].variable
        # ERA5 fills either its final or its early version (expver) at each time, and never both.
        elif dim != "expver":
            raise InputError(
                f"{origin}: the wind has {sizes[dim]} values of {dim!r} for each time and site; "
                f"choose one with xarray, as dataset.isel({dim}=0)"
            )
    return labels


def _named_by_place(
    labels: dict[str, xr.Variable], time: xr.DataArray, attributes: dict[Any, Any], origin: str
) -> dict[str, xr.Variable]:
    """Name each point as 52.25N 4.5E, so that files of several periods agree on it."""
    north, east = labels["latitude"], labels["longitude"]
    sizes = {**north.sizes, **east.sizes}
    count = prod(sizes.values())
    if set(sizes) & set(time.dims) or (count == 1 and cf.station(attributes)):
        return {}
    if len(sizes) > 1 and count > MOST_GRID_POINTS:
        raise InputError(
            f"{origin}: a grid of {count:,} points is more than the limit of {MOST_GRID_POINTS}; "
            "choose the sites with xarray, as dataset.sel(latitude=[52], longitude=[4, 5], "
            "method='nearest')"
        )
    places = (_spread(each, sizes) for each in (north, east))
    return {"site": xr.Variable(tuple(sizes), np.vectorize(_place_name)(*places))}


def _place_name(north: float, east: float) -> str:
    north, east = round(float(north), 4), round((float(east) + 180) % 360 - 180, 4)
    return f"{abs(north):.10g}{'NS'[north < 0]} {abs(east):.10g}{'EW'[east < 0]}"


def _text(name: Any) -> str:
    text = name.decode(errors="replace") if isinstance(name, bytes) else str(name)
    return text.removesuffix(".0") if isinstance(name, float) else text
