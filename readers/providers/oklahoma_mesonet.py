"""The Oklahoma Mesonet's files of one station (.mts) or one time (.mdf).

TIME counts the minutes since the time on line 2, in UTC. WSPD is the mean speed at 10 m and WMAX
the gust, in m/s. Negative numbers, such as -996, are gaps.
"""

from windmesh.readers.providers.provider import Provider

STATIONS = Provider(
    "Oklahoma Mesonet",
    columns={"site": "STID", "time": "TIME", "speed": "WSPD", "direction": "WDIR", "gust": "WMAX"},
    optional=("direction",),
    marks=("STNM",),
    minutes_since=r"(?m)^\W*\d+\W+(\d{4})\W+(\d\d?)\W+(\d\d?)\W+(\d\d?)\W+(\d\d?)\W+(\d\d?)\W*$",
    unit="m/s",
    zone="UTC",
)
