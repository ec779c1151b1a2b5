"""Tables from Meteostat, whose speeds are in km/h unless the user has converted them.

Others use the names wspd and wdir too, but only Meteostat has wpgt, coco or tsun beside them.
"""

from windmesh.readers.providers.provider import Provider

HOURLY = Provider(
    "Meteostat",
    columns={"speed": "wspd", "direction": "wdir", "gust": "wpgt"},
    optional=("direction",),
    marks=("wpgt|coco|tsun",),
    unit="km/h",
    unit_varies=True,
)
