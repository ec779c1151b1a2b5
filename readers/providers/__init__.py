"""What each provider's export leaves unsaid, in one small file for each provider.

A provider needs a file only for what its export does not state. Those that state everything, such
as Open-Meteo, NRG, Greenbyte, PVGIS and NASA POWER, are read like any other table.
"""

from collections.abc import Sequence

from windmesh.readers.providers import (
    bom,
    campbell,
    cf,
    dwd,
    eccc,
    energyplus,
    engie,
    home_assistant,
    iem_asos,
    knmi,
    met_eireann,
    metar,
    meteo_france,
    meteostat,
    meteoswiss,
    midas,
    ndbc,
    noaa_gsod,
    noaa_isd,
    noaa_lcd,
    nrel,
    oklahoma_mesonet,
    weewx,
    windographer,
)
from windmesh.readers.providers.provider import Provider

ANY_TABLE = Provider("table")
PROVIDERS = (
    cf.DATASET,
    ndbc.STANDARD_METEOROLOGICAL,
    iem_asos.IN_KNOTS,
    iem_asos.IN_MPH,
    noaa_isd.LITE,
    noaa_isd.GLOBAL_HOURLY,
    noaa_lcd.VERSION_1,
    noaa_lcd.VERSION_2,
    noaa_gsod.DAILY,
    knmi.LAST_TEN_MINUTES,
    knmi.WHOLE_HOUR,
    dwd.TEN_MINUTES,
    dwd.HOURLY,
    dwd.TEN_MINUTE_GUSTS,
    dwd.HOURLY_GUSTS,
    eccc.WEB_PAGES,
    eccc.PROGRAMMING_INTERFACE,
    bom.IN_UTC,
    bom.IN_LOCAL_TIME,
    met_eireann.HOURLY,
    meteo_france.OVERSEAS,
    meteo_france.HOURLY,
    meteoswiss.STATIONS,
    meteostat.HOURLY,
    midas.OPEN,
    campbell.TOA5,
    windographer.EXPORT,
    nrel.WIND_TOOLKIT,
    nrel.TMY3,
    nrel.MIDC,
    energyplus.EPW,
    engie.LA_HAUTE_BORNE,
    oklahoma_mesonet.STATIONS,
    weewx.ARCHIVE,
    home_assistant.HISTORY,
    metar.REPORTS,
)
"""The first that fits a table is taken."""


def recognise(top: str, names: Sequence[str] = (), first_cells: Sequence[str] = ()) -> Provider:
    """Tell the provider from the text at the top of a file, its header and its first cells."""
    return next((each for each in PROVIDERS if each.fits(top, names, first_cells)), ANY_TABLE)
