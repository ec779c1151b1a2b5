"""Open data of MeteoSwiss's automatic stations, every ten minutes (z0) or hourly (h0), in UTC."""

from windmesh.readers.providers.provider import Provider

STATIONS = Provider(
    "MeteoSwiss",
    columns={"site": "station_abbr", "time": "reference_timestamp"}
    | {"speed": "fkl010[zh]0", "direction": "dkl010[zh]0", "gust": "fkl010[zh]1"},
    unit="m/s",
    zone="UTC",
)
