"""Airport reports from the Iowa Environmental Mesonet.

The speed is `sknt` in knots, or `sped` in mph, and `gust` is in knots beside either. Times are
UTC unless another zone was asked for, which the file says only in its optional lines of debugging.
"""

from windmesh.readers.providers.provider import Provider

IN_KNOTS, IN_MPH = (
    Provider(
        "IEM ASOS",
        columns={"site": "station", "time": "valid", "speed": speed, "direction": "drct"}
        | {"gust": "gust(_mph)?"},
        optional=("direction",),
        unit=unit,
        gust_unit="knots",
        zone="UTC",
        zone_varies=True,
        zero_is_calm=True,
    )
    for speed, unit in (("sknt", "knots"), ("sped", "mph"))
)
