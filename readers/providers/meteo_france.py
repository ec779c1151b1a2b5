"""Hourly climate files of Météo-France.

By their list of fields, FF and the hour's highest gust FXI are in m/s. Times are UTC in mainland
France, and local in the overseas territories, whose station numbers begin with 97 or 98.
"""

from dataclasses import replace

from windmesh.readers.providers.provider import Provider

HOURLY = Provider(
    "Météo-France",
    columns={"site": "NUM_POSTE", "time": "AAAAMMJJHH", "speed": "FF", "direction": "DD"}
    | {"gust": "FXI"},
    unit="m/s",
    zone="UTC",
    zero_is_calm=True,
)
OVERSEAS = replace(HOURLY, first_cells={"site": r"9[78]\d{6}"}, zone=None, keeps_local_time=True)
