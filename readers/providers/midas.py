"""The Met Office's MIDAS Open files, in the BADC-CSV format.

The lines above the header give the station, and the unit, which by CEDA's tables of columns is
knots. Times are UTC. Those tables say to use the rows of version 1, which have been checked. The
hourly weather files also have a code for where each speed came from, in which 0 and 1 stand for
m/s, and 3 and 4 for knots.
"""

from windmesh.readers.providers.provider import Provider

OPEN = Provider(
    "MIDAS Open",
    signature=r"\A\W*Conventions\W+G\W+BADC-CSV(?s:.*)(midas|uk-hourly-weather|uk-mean-wind)",
    unlabelled_fields=r"\nlocation,G,(?P<latitude>[-\d.]+),(?P<longitude>[-\d.]+)",
    columns={"gust": "max_gust_speed|q10mnt_mxgst_spd"},
    codes={"version_num": {"0": "withdrawn", "1": "good"}},
    zone="UTC",
    zero_is_calm=True,
    warning=(
        "wind_speed_unit_id",
        r"[01](\.0)?",
        "Warning: some rows have the code for m/s, but all were read in the unit that the lines "
        "above the header give",
    ),
)
