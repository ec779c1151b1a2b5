"""Station files of the Deutscher Wetterdienst.

By the description of the 10-minute data set, its times are MEZ before the year 2000 and UTC after.
Gusts are published in files of their own.
"""

from dataclasses import replace

from windmesh.readers.providers.provider import Provider

_YEAR_2000 = 946_684_800
_LABELS = {"site": "STATIONS_ID", "time": "MESS_DATUM"}

TEN_MINUTES = Provider(
    "DWD",
    columns=_LABELS | {"speed": "FF_10", "direction": "DD_10"},
    unit="m/s",
    zone="UTC",
    earlier_zone=(_YEAR_2000, "UTC+01:00"),
)
HOURLY = Provider(
    "DWD", columns=_LABELS | {"speed": "F|FF", "direction": "D|DD"}, unit="m/s", zone="UTC"
)
TEN_MINUTE_GUSTS, HOURLY_GUSTS = (
    replace(means, columns=_LABELS | {"gust": gust}, marks=(gust,))
    for means, gust in ((TEN_MINUTES, "FX_10"), (HOURLY, "FX_911"))
)
