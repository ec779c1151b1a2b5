"""Parquet, NetCDF, polars and xarray, written by those libraries."""

import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import windmesh
from reading_support import DIRECTION, SPEED, TIMES, assert_is_the_day, notes_of
from windmesh.readers.options import ReadOptions
from windmesh.readers.read import read_wind

pytestmark = pytest.mark.slow

pl = pytest.importorskip("polars")
xr = pytest.importorskip("xarray")
pytest.importorskip("pyarrow")
pytest.importorskip("netCDF4")

U, V = -SPEED * np.sin(np.radians(DIRECTION)), -SPEED * np.cos(np.radians(DIRECTION))
LONG = pd.DataFrame(
    {"time": TIMES.repeat(2), "site": ["A", "B"] * 24}
    | {"speed": SPEED.repeat(2), "direction": DIRECTION.repeat(2)}
)
LOCAL = LONG.assign(time=LONG["time"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))


def variable(dims, values, shape=(), **attributes):
    """Repeat a day of values over the dimensions that follow the time."""
    return dims, np.multiply.outer(values, np.ones(shape)), attributes


def era5(latitudes=(52.25,), longitudes=(4.5, 359.75)):
    dims, shape = ("valid_time", "latitude", "longitude"), (len(latitudes), len(longitudes))
    winds = {"u10": U / 2, "v10": V / 2, "u100": U, "v100": V, "i10fg": SPEED * 2, "t2m": SPEED}
    attributes = {"units": "m s**-1", "standard_name": "unknown"}
    return xr.Dataset(
        {name: variable(dims, each, shape, **attributes) for name, each in winds.items()},
        {"valid_time": TIMES, "latitude": list(latitudes), "longitude": list(longitudes)}
        | {"number": 0, "expver": ("valid_time", ["0001"] * 24)},
    )


def stations():
    def measured(values, standard_name, units, **others):
        return variable(
            ("time", "n"), values, 2, standard_name=standard_name, units=units, **others
        )

    return xr.Dataset(
        {
            "x1": measured(SPEED * 3600 / 1852, "wind_speed", "knots"),
            "x2": measured(DIRECTION - 180, "wind_to_direction", "degree"),
            "x3": measured(SPEED * 9, "wind_speed", "knots", cell_methods="time: maximum"),
            "speed": measured(SPEED / 9, "sea_water_speed", "m s-1"),
            "wind_speed_qc": measured(SPEED * 0, "wind_speed status_flag", "1"),
            "wind_speed_of_gust": measured(SPEED * 2, "wind_speed_of_gust", "m s-1"),
        },
        {"time": TIMES, "label": ("n", [b"A", b"B"], {"cf_role": "timeseries_id"})}
        | {"y": ("n", [52, 53], {"standard_name": "latitude"})}
        | {"x": ("n", [4, 5], {"standard_name": "longitude"})},
    ).transpose("n", "time")


def ragged(**index):
    winds = {name: ("obs", np.tile(each, 2)) for name, each in (("ws", SPEED), ("wd", DIRECTION))}
    labels = {"time": ("obs", np.tile(TIMES, 2)), "station_name": ("station", ["A", "B"])}
    return xr.Dataset(winds | labels | index)


def point(**attributes):
    winds = {"WSPD": variable("TIME", SPEED, units="m/s"), "WDIR": variable("TIME", DIRECTION)}
    return xr.Dataset(winds, {"TIME": TIMES, "lat": 52.5, "lon": -4.0}, attributes)


def levels():
    dims = ("time", "height")
    return xr.Dataset(
        {"wind_speed": (dims, np.outer(SPEED, [0.5, 1])), "wind_dir": variable(dims, DIRECTION, 2)},
        {"time": TIMES, "height": [10, 100]},
        {"site_name": "A"},
    )


def forecast():
    steps = pd.to_timedelta(np.arange(12), unit="h")
    runs = xr.Dataset(coords={"time": TIMES[::12], "step": steps})
    winds = {name: (("time", "step"), each.reshape(2, 12)) for name, each in (("u", U), ("v", V))}
    return runs.assign(winds).assign_coords(valid_time=runs.time + runs.step, station="A")


GRID = ["52.25N 0.25W", "52.25N 4.5E"]
DATASETS = {
    "ERA5": (era5(), 100, GRID),
    "ERA5 at a point": (era5().isel(latitude=0, longitude=1), 100, GRID[:1]),
    "ERA5 at chosen points": (
        era5().sel(longitude=xr.DataArray([4.5, 359.75], coords={"site": ["A", "B"]})),
        100,
        "AB",
    ),
    "stations by CF names": (stations(), None, "AB"),
    "stations along a dimension": (LONG.set_index(["time", "site"]).to_xarray(), None, "AB"),
    "a table": (LONG.to_xarray(), None, "AB"),
    "contiguous": (ragged(size=("station", [24, 24], {"sample_dimension": "obs"})), None, "AB"),
    "indexed": (
        ragged(which=("obs", [0] * 24 + [1] * 24, {"instance_dimension": "station"})),
        None,
        "AB",
    ),
    "a named point": (point(station_name="Gull, North"), None, ["Gull, North"]),
    "a point": (point(), None, ["52.5N 4W"]),
    "levels": (levels(), 100, "A"),
    "runs and steps": (forecast(), None, "A"),
}


@pytest.mark.parametrize(("dataset", "height", "sites"), DATASETS.values(), ids=DATASETS)
def test_a_dataset_and_its_netcdf_file(tmp_path, dataset, height, sites):
    dataset.to_netcdf(tmp_path / "wind.nc")
    for source in (dataset, tmp_path / "wind.nc"):
        wind = windmesh.read(source, height=height)
        assert_is_the_day(wind, sites)
        assert "without a zone" not in notes_of(wind)


def test_packed_classic_files_of_two_periods_in_an_archive(tmp_path):
    old = era5()[["u10", "v10"]].drop_vars("expver").rename(valid_time="time") * 2
    packing = {name: {"dtype": "int32", "scale_factor": 1e-7, "_FillValue": -1} for name in old}
    with zipfile.ZipFile(tmp_path / "era5.zip", "w") as archive:
        for start in (0, 12):
            part = old.isel(time=slice(start, start + 12))
            part.to_netcdf(tmp_path / "part.nc", format="NETCDF3_64BIT", encoding=packing)
            archive.write(tmp_path / "part.nc", f"{start}.nc")
    assert_is_the_day(windmesh.read(tmp_path / "era5.zip"), GRID)
    record = read_wind([tmp_path / "era5.zip"], ReadOptions())
    assert record.coordinates.tolist() == [[52.25, -0.25], [52.25, 4.5]]


def test_variables_can_be_named_and_a_dataarray_is_a_speed():
    wind = windmesh.read(stations(), columns="speed=wind_speed_of_gust")
    np.testing.assert_allclose(wind["speed"][::2], 2 * SPEED)
    wind = windmesh.read(stations()["x1"])
    np.testing.assert_allclose(wind["speed"][::2], SPEED)
    assert wind["direction"].isna().all()


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (era5(), "one of 10, 100 m with .*height"),
        (levels(), "several heights, choose one with .*height"),
        (era5().drop_vars("number").expand_dims(number=3), r"isel\(number=0\)"),
        (era5(range(30), range(30)), "900 points"),
        (era5()[["t2m"]], "no column of wind speed among t2m"),
        (point().assign_coords(TIME=range(24)), "hours since"),
    ],
)
def test_what_a_dataset_leaves_open_is_refused(dataset, message):
    with pytest.raises(windmesh.InputError, match=f"the Dataset.*{message}"):
        windmesh.read(dataset)


@pytest.mark.parametrize(
    "frame",
    [LONG, LOCAL, LONG.set_index("time").astype({"site": "category", "speed": "float32"})],
)
def test_parquet(tmp_path, frame):
    frame.to_parquet(tmp_path / "wind.parquet")
    assert_is_the_day(windmesh.read(tmp_path / "wind.parquet"), "AB")


@pytest.mark.parametrize("frame", [LONG, LOCAL])
def test_polars(tmp_path, frame):
    table = pl.from_pandas(frame).with_columns(pl.col("site").cast(pl.Categorical), tags=[1, 2])
    table.write_parquet(tmp_path / "wind.parquet")
    for source in (table, table.lazy(), tmp_path / "wind.parquet"):
        assert_is_the_day(windmesh.read(source), "AB")


@pytest.mark.slow
def test_polars_tables_serve_as_sites_and_as_a_power_curve():
    wind = pl.from_pandas(windmesh.read("nyc")[:900])
    sites = pl.DataFrame({"site": ["EWR", "JFK", "LGA"], "lat": [1, 2, 3], "lon": [1, 2, 3]})
    curve = pl.DataFrame({"speed": [3, 12, 25], "power": [0, 2000, 2000]})
    forecasts = windmesh.simulate(wind, sites=sites, power_curve=curve).forecasts
    plain = windmesh.simulate(wind, sites=sites.to_pandas(), power_curve=curve.to_pandas())
    pd.testing.assert_frame_equal(forecasts, plain.forecasts)
    assert 0 < forecasts["power"].mean() < 2000


@pytest.mark.slow
def test_a_trained_network_steps_on_a_polars_table():
    wind = windmesh.read("nyc")[:600]
    past, later = (
        wind[is_past] for is_past in (wind.time < "2013-01-08", wind.time >= "2013-01-08")
    )
    ours, theirs = (windmesh.train(past).step(each) for each in (later, pl.from_pandas(later)))
    assert len(ours) > 0
    pd.testing.assert_frame_equal(ours, theirs)


@pytest.mark.parametrize(
    ("library", "extra"), [("pyarrow", "parquet"), ("xarray", "netcdf"), ("netCDF4", "netcdf")]
)
def test_a_missing_library_and_a_damaged_file_are_named(tmp_path, monkeypatch, library, extra):
    path = tmp_path / "wind"
    LONG.to_parquet(path) if extra == "parquet" else point().to_netcdf(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(
        windmesh.InputError, match=r"wind: the \w+ file (is damaged|cannot be read)"
    ):
        windmesh.read(path)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(windmesh.InputError, match=rf"needs {library}.*'\.\[{extra}\]' in the"):
        windmesh.read(path)


def test_a_classic_file_that_is_cut_short_is_not_read_as_calm(tmp_path):
    point(history=5000 * "x").to_netcdf(path := tmp_path / "wind.nc", format="NETCDF3_CLASSIC")
    assert_is_the_day(windmesh.read(path), ["52.5N 4W"])
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(windmesh.InputError, match="cannot be read"):
        windmesh.read(path)
