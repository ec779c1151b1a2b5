"""NOAA's National Data Buoy Center: standard meteorological files, historical and real-time."""

from windmesh.readers.providers.provider import Provider

STANDARD_METEOROLOGICAL = Provider(
    "NDBC",
    columns={"year": "YY|YYYY", "month": "MM", "day": "DD", "hour": "hh", "minute": "mm"}
    | {"speed": "WSPD", "direction": "WDIR|WD", "gust": "GST", "site": "STN"},
    optional=("minute", "site"),
    unit="m/s",
    zone="UTC",
    stem_suffix=r"[hc]\d{4}",
)
