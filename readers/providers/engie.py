"""ENGIE's open data of the La Haute Borne wind farm.

Wa is the absolute direction of the wind. Va is the vane's angle to the nacelle, and Ya the
nacelle's own direction, so neither is read. P is the active power in kW.
"""

from windmesh.readers.providers.provider import Provider

LA_HAUTE_BORNE = Provider(
    "ENGIE",
    columns={"site": "Wind_turbine_name", "time": "Date_time", "power": "P_avg"}
    | {"speed": "Ws_avg", "direction": "Wa_avg", "gust": "Ws_max"},
    optional=("site",),
    unit="m/s",
    power_unit="kW",
)
