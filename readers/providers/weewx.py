"""The archive of WeeWX, whose column usUnits gives each row's system of units.

By its reference of units, 1 is US customary, 16 is METRIC and 17 is METRICWX.
"""

from windmesh.readers.providers.provider import Provider

ARCHIVE = Provider(
    "WeeWX",
    columns={"time": "dateTime", "speed": "windSpeed", "direction": "windDir", "gust": "windGust"},
    optional=("direction",),
    marks=("usUnits",),
    codes={"usUnits": {"1": "mph", "16": "km/h", "17": "m/s"}},
)
