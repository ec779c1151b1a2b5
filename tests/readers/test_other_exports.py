"""The layouts of further providers and loggers, with made-up names and values."""

import pytest

import windmesh
from reading_support import assert_is_the_day, notes_of, read_text, table

pytestmark = pytest.mark.slow

# Each has its header, its row, the hours by which its times are ahead, its unit and its site.
EXPORTS = {
    "Met Éireann": (
        "Station Name: GULL\nStation Height: 71 M \nLatitude:53.428  ,Longitude: -6.241\n\n"
        "date:  -  Date and Time (utc)\nwdsp:  -  Mean Wind Speed (kt)\n"
        "wddir: -  Predominant Wind Direction (degree)\n\n"
        "date,ind,rain,ind,rhum,ind,wdsp,ind,wddir",
        "{t:%d-%b-%Y %H:%M},0,0.0,0,80,2,{s},2,{d}", 0, "knots", "GULL"),
    "Météo-France": (
        "NUM_POSTE;NOM_USUEL;LAT;LON;AAAAMMJJHH;FF;QFF;DD;QDD;FXY;DXY",
        "01089001;GULL;45.9;5.3;{t:%Y%m%d%H};{s};1;{d};1;9;10", 0, "m/s", "01089001"),
    "MeteoSwiss": (
        "station_abbr;reference_timestamp;fkl010z1;fve010z0;fkl010z0;dkl010z0;fu3010z0",
        "GUL;{t:%d.%m.%Y %H:%M};9;1;{s};{d};50", 0, "m/s", "GUL"),
    "Environment Canada's interface": (
        "x,y,STATION_NAME,CLIMATE_IDENTIFIER,LOCAL_DATE,LOCAL_YEAR,LOCAL_HOUR,UTC_DATE,"
        "WIND_DIRECTION,WIND_DIRECTION_FLAG,WIND_SPEED,WIND_SPEED_FLAG",
        "-60,45,GULL,82,{t},2024,{t:%H},{u:%Y-%m-%dT%H:%M:%S},{tens},,{s},", -4, "km/h", "GULL"),
    "MIDAS mean wind": (
        "Conventions,G,BADC-CSV,1\ntitle,G,uk-mean-wind-obs\nobservation_station,G,gull\n"
        "long_name,mean_wind_speed,mean wind speed,knots\nlong_name,max_gust_speed,gust,knots\n"
        "data\nob_end_time,id,ob_hour_count,mean_wind_dir,mean_wind_speed,max_gust_dir,"
        "max_gust_speed,max_gust_ctime,mean_wind_dir_q,mean_wind_speed_q,meto_stmp_time",
        "{t},7,1,{d},{s},10,30,1205,1,1,2024-08-01 00:00:00", 0, "knots", "gull"),
    "Synoptic": (
        "# STATION: KGUL\n# STATION NAME: Gull\n# LATITUDE: 40.7\n# LONGITUDE: -111.9\n"
        "Station_ID,Date_Time,wind_speed_set_1,wind_direction_set_1,wind_gust_set_1,"
        "peak_wind_speed_set_1,wind_cardinal_direction_set_1d\n,,Miles/hour,Degrees,Miles/hour,,code",
        "KGUL,{t:%m/%d/%Y %H:%M} MDT,{s},{d},29,29,SW", -6, "mph", "KGUL"),
    "NASA POWER": (
        "-BEGIN HEADER-\nNASA/POWER Hourly Data\n"
        "Dates (month/day/year): 07/15/2024 through 07/15/2024 in UTC\n"
        "Location: Latitude  52.1   Longitude 4.5 \nParameter(s): \n"
        "WS10M     MERRA-2 Wind Speed at 10 Meters (m/s) \n"
        "WD10M     MERRA-2 Wind Direction at 10 Meters (Degrees) \n-END HEADER-\n"
        "YEAR,MO,DY,HR,WS10M,WD10M",
        "{t:%Y,%m,%d,%H},{s},{d}", 0, "m/s", "mast"),
    "NSRDB": (
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,"
        "Local Time Zone,Wind Direction Units,Wind Speed Units\n"
        "NSRDB,1451,-,-,-,39.7,-105.1,-7,1820,-7,Degrees,m/s\n"
        "Year,Month,Day,Hour,Minute,GHI,Wind Direction,Wind Speed,,,,",
        "{t:%Y,%m,%d,%H,%M},0,{d},{s},,,,", -7, "m/s", "1451"),
    "PVGIS": (
        "Latitude (decimal degrees): 45.000\nLongitude (decimal degrees): 8.000\n"
        "month,year\n1,2009\n2,2012\n3,2014\ntime(UTC),T2m,G(h),IR(h),WS10m,WD10m,SP",
        "{t:%Y%m%d:%H%M},2,0,322,{s},{d},99573", 0, "m/s", "mast"),
    "NOAA tides": (
        "Date,Time (GMT),Wind Speed (kn),Wind Dir (deg),Wind Gust (kn)",
        "{t:%Y/%m/%d,%H:%M},{s},{d},30", 0, "knots", "mast"),
    "NOAA tides, by its interface": (
        "Date Time, Speed, Direction, Direction, Gust, X, R",
        "{t:%Y-%m-%d %H:%M},{s},{d},SW,9,0,0", 0, "m/s", "mast"),
    "FMI": (
        "Observation station,Year,Month,Day,Time [UTC],Average wind speed [m/s],"
        "Maximum wind speed [m/s],Average wind direction [°]",
        "Gull,{t:%Y,%m,%d,%H:%M},{s},20,{d}", 0, "m/s", "Gull"),
    "SMHI": (
        "Stationsnamn;Stationsnummer;Stationsnät;Mäthöjd (meter över marken)\n"
        "Gull;71420;SMHI;10\n\n"
        "Parameternamn;Beskrivning;Enhet\nVindhastighet;medelvärde 10 min;meter per sekund\n"
        "Vindriktning;medelvärde 10 min;grader\n\n"
        "Datum;Tid (UTC);Vindriktning;Kvalitet;Vindhastighet;Kvalitet;;Tidsutsnitt:",
        "{t:%Y-%m-%d;%H:%M:%S};{d};G;{s};G", 0, "m/s", "Gull"),
    "INMET": (
        "REGIAO:;CO\nESTACAO:;GULL\nLATITUDE:;-15,78\nLONGITUDE:;-47,92\n"
        "Data;Hora UTC;VENTO, DIREÇÃO HORARIA (gr) (° (gr));VENTO, RAJADA MAXIMA (m/s);"
        "VENTO, VELOCIDADE HORARIA (m/s);",
        "{t:%Y/%m/%d;%H%M} UTC;{d};9;{s};", 0, "m/s", "GULL"),
    "Bureau of Meteorology": (
        "hm,Station Number,Year Month Day Hour Minutes in YYYY,MM,DD,HH24,"
        "MI format in Local standard time,Year Month Day Hour Minutes in YYYY,MM,DD,HH24,"
        "MI format in Universal coordinated time,Wind speed in km/h,Wind speed quality,"
        "Wind direction in degrees true,Speed of maximum windgust in last 10 minutes in km/h,#",
        "hm,66037,{t:%Y,%m,%d,%H,%M},{u:%Y,%m,%d,%H,%M},{s},N,{d},50,#", 10, "km/h", "66037"),
    "Bureau of Meteorology, with whole times": (
        "Station Number,"
        "Day/Month/Year Hour24:Minutes in DD/MM/YYYY HH24:MI format in Local time,"
        "Day/Month/Year Hour24:Minutes in DD/MM/YYYY HH24:MI format in Universal coordinated time,"
        "Wind (1 minute) speed in km/h,Minimum wind speed in last 1 minute in km/h,"
        "Wind (1 minute) direction in degrees true",
        "66037,{t:%d/%m/%Y %H:%M},{u:%d/%m/%Y %H:%M},{s},1,{d}", 10, "km/h", "66037"),
    "ERDDAP": (
        "station,longitude,latitude,time,wd,wspd,gst,mwd,wspu,wspv\n"
        ",degrees_east,degrees_north,UTC,degrees_true,m s-1,m s-1,degrees_true,m s-1,m s-1",
        "41001,-72,34,{t:%Y-%m-%dT%H:%M:%SZ},{d},{s},9,10,1,1", 0, "m/s", "41001"),
    "OpenWeather": (
        "dt,dt_iso,timezone,city_name,lat,lon,wind_speed,wind_deg,wind_gust",
        "{unix},{u} +0000 UTC,7200,Gull,52,4,{s},{d},9", 0, "m/s", "Gull"),
    "Open-Meteo for two places": (
        "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,"
        "timezone_abbreviation\n"
        "0,52.5,13.4,38,7200,Europe/Berlin,CEST\n"
        "1,48.1,11.6,520,7200,Europe/Berlin,CEST\n\n"
        "location_id,time,windspeed_10m (kn),winddirection_10m (°),windgusts_10m (kn)",
        "0,{t:%Y-%m-%dT%H:%M},{s},{d},40", 2, "knots", "0"),
    "meteoblue": (
        "location,Gull,Gull\nlat,47.5,47.5\nlon,7.5,7.5\nvariable,Wind Speed,Wind Direction\n"
        "unit,km/h,°\nlevel,10 m,10 m\nresolution,hourly,hourly\naggregation,None,None\n"
        "timestamp,Gull Wind Speed [10 m],Gull Wind Direction [10 m]",
        "{t:%Y%m%dT%H%M},{s},{d}", 0, "km/h", "Gull"),
    "HOBO": (
        '"Plot Title: Gull"\n"#","Date Time, GMT-04:00","Wind Speed, mph (LGR S/N: 1, SEN S/N: 2)",'
        '"Gust Speed, mph (LGR S/N: 1, SEN S/N: 2)","Wind Direction, ø (LGR S/N: 1, SEN S/N: 3)"',
        "1,{t:%m/%d/%y %I:%M:%S %p},{s},30,{d}", -4, "mph", "mast"),
    "Weather Underground": (
        "Time,TemperatureC,WindDirection,WindDirectionDegrees,WindSpeedKMH,WindSpeedGustKMH,DateUTC",
        "{t},9,SW,{d},{s},50,{u}", 2, "km/h", "mast"),
    "a lidar": (
        "HeaderSize=40\nID System=WLS7\nLocation=Gull\ntimezone=UTC+1\n********************\n"
        "Timestamp (end of interval)\t80m Wind Speed (m/s)\t80m Wind Speed Dispersion (m/s)\t"
        "80m Wind Speed min (m/s)\t80m Wind Direction (°)\t80m Z-wind (m/s)",
        "{t:%Y/%m/%d %H:%M}\t{s}\t1\t1\t{d}\t0", 1, "m/s", "Gull"),
    "Vortex": (
        "Lat=52.1  Lon=14.1  Hub-Height=100  Timezone=01.0   ASL-Height(avg. 3km-grid)=68\n"
        "VORTEX - Computed at 3km resolution\n\nYYYYMMDD HHMM  Speed(m/s) Dir(deg)  T(C)",
        "{t:%Y%m%d %H%M}  {s}  {d}  9", 1, "m/s", "mast"),
    "a turbine's SCADA": (
        "Turbine_ID,Timestamp,Gen_RPM_Avg,Amb_WindSpeed_Max,Amb_WindSpeed_Avg,Amb_WindSpeed_Std,"
        "Amb_WindDir_Relative_Avg,Amb_WindDir_Abs_Avg,Amb_WindSpeed_Est_Avg,Nac_Direction_Avg",
        "T01,{t}+00:00,1200,20,{s},1,-5,{d},3,100", 0, "m/s", "T01"),
    "CIMIS": (
        "Stn Id,Stn Name,Date,Hour (PST),Jul,Wind Speed (mph),qc,Wind Dir (0-360),qc",
        "2,Gull,{t:%m/%d/%Y,%H}00,197,{s}, ,{d}, ", -8, "mph", "2"),
    "DWD's synoptic hours": (
        "STATIONS_ID;MESS_DATUM;QN_8;FF;DD;eor", "42;{t:%Y%m%d%H};1;{s};{d};eor", 0, "m/s", "42"),
}  # fmt: skip


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_needs_no_option(tmp_path, name):
    header, row, ahead, unit, site = EXPORTS[name]
    wind = read_text(tmp_path, table(header, row, ahead, unit))
    assert_is_the_day(wind, [site])
    assert "Warning" not in notes_of(wind)


def test_an_overseas_station_of_meteo_france_keeps_local_time(tmp_path):
    header, row, *_ = EXPORTS["Météo-France"]
    text = table(header, row.replace("01089001", "97418110"), ahead=4)
    with pytest.raises(windmesh.InputError, match="local standard time"):
        read_text(tmp_path, text)
    assert_is_the_day(read_text(tmp_path, text, timezone="UTC+4"), ["97418110"])
