"""One made-up network, written in the layouts of the agencies that publish station data."""

import numpy as np
import pandas as pd
import pytest

from explorer.sources.selecting.selection import ReadOptions, Selection
from explorer.sources.source import load, open_source, roles_in
from kernels.errors import InputError
from support.made_up import assert_is_the_network, network, notes

ROWS = network()
PLAIN = ROWS[["name", "lon", "lat", "utc", "value"]].rename(columns={"utc": "time", "value": "pm"})
ZONES = ROWS["number"].map({11: -5, 12: -6, 13: 1, 14: 5.5, 15: 0})
LOCAL = ROWS["utc"] + pd.to_timedelta(ZONES, unit="h")
OFFSETS = ZONES.map({-5: "-05:00", -6: "-06:00", 1: "+01:00", 5.5: "+05:30", 0: "+00:00"})


def stamps(pattern, times=ROWS["utc"]):
    return times.dt.strftime(pattern)


UTC, ZONED = stamps("%Y-%m-%dT%H:%M:%S.000Z"), stamps("%Y-%m-%dT%H:%M:%S", LOCAL) + OFFSETS


def table(header, *columns):
    cells = [np.resize(np.asarray(column), len(ROWS)) for column in columns]
    return pd.DataFrame(dict(enumerate(cells))).set_axis(header.split(","), axis=1)


@pytest.fixture
def read(tmp_path):
    def read(*frames, reading=None, **selection):
        paths = [tmp_path / f"{number}.csv" for number in range(len(frames))]
        for path, frame in zip(paths, frames, strict=True):
            path.write_text(frame if isinstance(frame, str) else frame.to_csv(index=False), "utf-8")
        return load(paths, Selection(reading=ReadOptions(**reading or {}), **selection))

    return read


name, lon, lat, number, value = (ROWS[key] for key in ("name", "lon", "lat", "number", "value"))
EPA = table(
    "State Code,County Code,Site Num,Parameter Code,POC,Latitude,Longitude,Datum,Parameter Name,"
    "Date Local,Time Local,Date GMT,Time GMT,Sample Measurement,Units of Measure,MDL,Uncertainty,"
    "Qualifier,Method Type,Method Code,Method Name,State Name,County Name,Date of Last Change",
    *("06", number, "0002", 44201, 1, lat, lon, "NAD83", "Ozone"),
    *(stamps("%Y-%m-%d", LOCAL), stamps("%H:%M", LOCAL), stamps("%Y-%m-%d"), stamps("%H:%M")),
    *(value, "Parts per million", 0.005, "", "", "FEM", "087", "UV", "State", name),
    "2019-06-" + number.astype(str),
)
PRODUCERS = {
    "OpenAQ's archive": table(
        "location_id,sensors_id,location,datetime,lat,lon,parameter,units,value",
        *(number, number + 900, name, ZONED, lat, lon, "pm25", "µg/m³", value),
    ),
    "OpenAQ's explorer": table(
        "location_id,location_name,parameter,value,unit,datetimeUtc,datetimeLocal,timezone,"
        "latitude,longitude,country_iso,isMobile,isMonitor,owner_name,provider",
        *(number, name, "pm25", value, "µg/m³", UTC, ZONED, "America/Toronto", lat, lon),
        *("", "", "", "Unknown", "AirNow"),
    ),
    "OpenAQ's first API": table(
        "location,city,country,local,utc,parameter,value,unit,latitude,longitude,attribution",
        *(name, "Town", "GB", ZONED, UTC, "pm25", value, "µg/m³", lat, lon, '[{"name":"A"}]'),
    ),
    "OpenAQ, flattened": table(
        "locationId,location,parameter,value,date.local,date.utc,unit,coordinates.latitude,"
        "coordinates.longitude,isMobile",
        *(number, name, "pm25", value, ZONED, UTC, "µg/m³", lat, lon, False),
    ),
    "OpenAQ in BigQuery": table(
        "location,pollutant,value,timestamp,unit,latitude,longitude,averaged_over_in_hours",
        *(name, "pm25", value, stamps("%Y-%m-%d %H:%M:%S UTC"), "µg/m³", lat, lon, 1),
    ),
    "EPA hourly": EPA,
    "AirNow": table(
        "Latitude,Longitude,UTC,Parameter,Concentration,Unit,AQI,Category,SiteName,FullAQSID",
        *(lat, lon, stamps("%Y-%m-%dT%H:%M"), "PM2.5", value, "UG/M3", value // 9, 1, name, number),
    ),
    "EEA": table(
        "SamplingPoint,AirPollutant,AveragingTime,Concentration,UnitOfMeasurement,DatetimeBegin,"
        "DatetimeEnd,Validity,Verification,Longitude,Latitude",
        *(name, "NO2", "hour", value, "µg/m3"),
        stamps("%Y-%m-%d %H:%M:%S +01:00", ROWS["utc"] + pd.Timedelta("1h")),
        stamps("%Y-%m-%d %H:%M:%S +01:00", ROWS["utc"] + pd.Timedelta("2h")),
        *(1, 3, lon, lat),
    ),
    "Iowa's ASOS": table(
        "station,valid,lon,lat,elevation,tmpf,skyc1,metar",
        *(name, stamps("%Y-%m-%d %H:%M"), lon, lat, number * 9, value, "CLR", "KDSM 130054Z"),
    ),
    "Canada's hourly": table(
        "Longitude (x),Latitude (y),Station Name,Climate ID,Date/Time (UTC),Year,Month,Day,"
        "Time (UTC),Temp (°C),Temp Flag",
        *(
            lon,
            lat,
            name,
            number,
            stamps("%Y-%m-%d %H:%M"),
            2019,
            1,
            13,
            stamps("%H:%M"),
            value,
            "",
        ),
    ),
    "DWD": table(
        "STATIONS_ID,MESS_DATUM,QN_9,TT_TU,geoBreite,geoLaenge,eor",
        *(number, stamps("%Y%m%d%H"), 3, value, lat, lon, "eor"),
    ),
    "a buoy's parts": table(
        "lon,lat,YY,MM,DD,hh,mm,ATMP", *(lon, lat, 2019, "01", 13, stamps("%H"), "00", value)
    ),
    "a sensor's epoch": table(
        "sensor_index,unix_time,gps_lat,gps_lon,pm2.5_atm",
        *(number, ROWS["hour"] * 3600 + 1547337600, lat, lon, value),
    ),
    "row numbers as ids": table(
        "id,site,lon,lat,observed,pm", *(ROWS.index + 1, name, lon, lat, ROWS["utc"], value)
    ),
    "spreadsheet days": table(
        "lon,lat,time,tz,pm", lon, lat, 43478 + (ROWS["hour"] + ZONES) / 24, ZONES, value
    ),
    "spreadsheet days and a clock": table(
        "lon,lat,Date GMT,Time GMT,pm", lon, lat, 43478, stamps("%H:%M"), value
    ),
    "offsets as text": table("lon,lat,time,tz,pm", lon, lat, LOCAL, OFFSETS, value),
    "offsets in minutes": table("lon,lat,time,utc_offset,pm", lon, lat, LOCAL, ZONES * 60, value),
    "offsets in seconds": table("lon,lat,time,gmtoffset,pm", lon, lat, LOCAL, ZONES * 3600, value),
    "zones by name": table(
        "lon,lat,local_time,timezone,pm",
        *(lon, lat, LOCAL),
        np.repeat(["America/Toronto", "America/Chicago", "CET", "Asia/Kolkata", "UTC"], 6),
        value,
    ),
    "a zone in the heading": table(
        "lon,lat,time (UTC+1),pm", lon, lat, ROWS["utc"] + pd.Timedelta("1h"), value
    ),
    "UTC beside its offset": table(
        "lon,lat,time_utc,utc_offset,pm", lon, lat, ROWS["utc"], ZONES, value
    ),
}


@pytest.mark.parametrize("producer", PRODUCERS)
def test_the_values_alone_are_taken_at_their_times_in_utc(producer, read):
    assert_is_the_network(read(PRODUCERS[producer]))


def test_a_file_for_each_station_with_one_in_another_unit(read):
    rows = PRODUCERS["OpenAQ's archive"]
    files = [part for _, part in rows.groupby("location")]
    files[1] = files[1].assign(units="ug/m3")
    assert_is_the_network(read(*files))
    files[3] = files[3].assign(units="ppm")
    with pytest.raises(InputError, match=r"pm25 is in both µg/m³|pm25 is in both μg/m3 and ppm"):
        read(*files)
    assert read(*files, bbox=(-2, 40, 1, 43)).sizes["site"] == 4


def test_epa_winds_come_as_two_parameters_in_their_own_file(read, tmp_path):
    def parameter(name, value, unit):
        return EPA.assign(**{"Parameter Name": name, "Sample Measurement": value}).assign(
            **{"Units of Measure": unit}
        )

    pair = "Wind Speed - Resultant", "Wind Direction - Resultant"
    wind = pd.concat(
        [parameter(pair[0], 9.7192, "Knots"), parameter(pair[1], 270, "Degrees Compass")]
    )
    result = read(EPA, wind, wind=pair)
    assert_is_the_network(result)
    np.testing.assert_allclose(result["wind_u"], 5, atol=1e-4)
    assert open_source([tmp_path / "0.csv", tmp_path / "1.csv"]).suggest_wind("Ozone") == pair


def test_epas_daily_summary_has_no_time_of_day(read):
    days = ROWS["utc"].dt.floor("D") + pd.to_timedelta(ROWS["hour"], unit="D")
    daily = table(
        "Site Num,POC,Latitude,Longitude,Parameter Name,Date Local,Units of Measure,"
        "Observation Count,Arithmetic Mean,1st Max Value,1st Max Hour,AQI,Local Site Name",
        *(number, 1, lat, lon, "Ozone", days, "Parts per million"),
        *(17, value, value + 9, ROWS.index % 24, ROWS.index, name),
    )
    result = read(daily)
    assert list(result["variable"].values) == ["Ozone"]
    assert list(result["t"].values) == list(range(0, 144, 24))
    np.testing.assert_array_equal(result["value"], read(PLAIN)["value"])


def test_noaas_isd_is_unpacked(read):
    tenths = ((value - 283) * 10).round().astype(int).map("{:+05d},1".format)
    isd = table(
        "STATION,DATE,SOURCE,LATITUDE,LONGITUDE,ELEVATION,NAME,REPORT_TYPE,CALL_SIGN,"
        "QUALITY_CONTROL,WND,CIG,TMP,SLP,AA1",
        *(number, stamps("%Y-%m-%dT%H:%M:%S"), 4, lat, lon, 77.0, name + ", UK", "FM-12", 99999),
        *("V020", "270,1,N,0050,1", "99999,9,9,N", tenths, "10132,1", "01,0000,9,1"),
    )
    wind = ("wind_speed", "wind_direction")
    result = read(isd, variables="TMP", wind=wind)
    assert_is_the_network(result, shift=283)
    np.testing.assert_allclose(result["wind_u"], 5)
    isd.loc[0, ["TMP", "WND"]] = "+9999,9", "999,9,C,0000,1"
    isd.loc[1, ["TMP", "WND"]] = "+0500,3", "999,9,V,0020,1"
    result = read(isd, variables="TMP", wind=wind)
    np.testing.assert_array_equal(np.isnan(result["value"].values[0, :3, 0]), [True, True, False])
    np.testing.assert_array_equal(result["wind_u"].values[0, :3, 0], [0, np.nan, 5])


def test_a_flag_after_an_unpadded_number_is_no_decimal_either(read):
    flagged = PLAIN.assign(SLP=(10000 + ROWS.index).astype(str) + ",1")
    with pytest.raises(InputError, match="'SLP' looks like a number and a quality flag"):
        read(flagged, variables="SLP")
    assert_is_the_network(read(flagged))


def uk_air(header, cells, gap):
    wide = ROWS.pivot(index="utc", columns="name", values="value")
    sites = ROWS.drop_duplicates("name")
    about = {"Site Name": sites["name"], "Latitude": sites["lat"], "Longitude": sites["lon"]}
    lines = ["Hourly measurement data supplied by UK-air on,20/12/2019", "All Data GMT hour ending"]
    lines += [f"{key},," + ("," * gap).join(map(str, texts)) for key, texts in about.items()]
    lines += ["Date,Time," + ",".join([header] * 5)]
    for time, row in wide.iterrows():
        before = time - pd.Timedelta("1h")
        lines += [
            f"{before:%d/%m/%Y},{before.hour + 1:02}:00:00," + ",".join(map(cells.format, row))
        ]
    return "\n".join([*lines, "", "End"])


def test_uk_air_with_two_pollutants_at_each_site(read):
    header = "Ozone,Status,PM<sub>10</sub> particulate matter (Hourly measured),Status"
    text = uk_air(header, "No data,V ugm-3,{},V ugm-3 (FIDAS)", 4).replace("No data", "3", 4)
    result = read(text, variables="PM10 particulate matter")
    assert_is_the_network(result)
    assert list(result["units"].values) == ["ugm-3"]
    assert list(result["station"].values) == ["Ashby", "Corran", "Dunmow", "Birkle", "Elvet"]


@pytest.mark.parametrize("first", ["date", "station"])
def test_positions_in_rows_below_the_header(first, read):
    wide = ROWS.pivot(index="utc", columns="name", values="value")
    about = ROWS.drop_duplicates("name").set_index("name")[["lat", "lon"]].T
    assert_is_the_network(read(pd.concat([about, wide]).to_csv(index_label=first)))


def test_a_file_for_each_site_with_its_position_above(read):
    files = [
        f"Site Name,{name}\nLatitude,{part['lat'].iloc[0]}\nLongitude,{part['lon'].iloc[0]}\n"
        + part[["time", "pm"]].to_csv(index=False)
        for name, part in PLAIN.groupby("name")
    ]
    assert_is_the_network(read(*files))


def test_a_station_table_may_have_dates_of_its_own(read):
    sites = PLAIN.drop_duplicates("name")[["name", "lon", "lat"]].assign(start_date="1990-01-01")
    sites.iloc[0, -1] = "1987-05-01"
    assert_is_the_network(read(PLAIN[["name", "time", "pm"]], sites))


def test_any_column_can_be_given_its_role(read, tmp_path):
    odd = table("a,b,c,d,lat,e", lon, lat, stamps("%Y%m%d"), stamps("%H%M"), value, name)
    with pytest.raises(InputError, match="`roles="):
        read(odd)
    assert [given.name for given in roles_in(tmp_path / "0.csv")] == list(odd)
    roles = {"a": "lon", "b": "lat", "c": "time", "d": "time", "lat": "value", "E": "station"}
    result = read(odd, reading={"roles": roles})
    assert_is_the_network(result)
    assert result["station"].values[0] == "Ashby"
    with pytest.raises(InputError, match=r"'tme', which is not in the data. Did you mean 'time'"):
        read(PLAIN, reading={"roles": "tme=time"})


def test_a_guess_can_be_overruled(read):
    both = PLAIN.assign(start=PLAIN["time"], time=PLAIN["time"] + pd.Timedelta("1h"), tz=2)
    assert read(both)["stamp"].values[0] == "2019-01-12T23:00"
    assert_is_the_network(read(both, reading={"roles": ["start=time", "tz=ignore"]}))
    named = PLAIN.rename(columns={"lon": "x", "lat": "y"})
    assert_is_the_network(read(named, reading={"xy_unit": "degrees"}))


@pytest.mark.parametrize("heading", ["HR", "hour", "min", "day", "var", "t", "level", "zone"])
def test_a_name_is_not_enough(heading, read):
    daily = PLAIN.assign(time=ROWS["utc"].dt.floor("D") + pd.to_timedelta(ROWS["hour"], unit="D"))
    result = read(daily.assign(**{heading: 40.5 + ROWS.index}))
    assert list(result["variable"].values) == ["pm", heading]
    assert list(result["t"].values) == list(range(0, 144, 24))


@pytest.mark.parametrize(
    "changes",
    [{"pm": "<2"}, {"time": "soon"}, {"pm": 1.0, "time": ROWS["utc"][19]}, {"unit": "ppm"}],
    ids=["a cell", "a time", "a repeat", "a unit"],
)
def test_a_fault_outside_the_selection_refuses_nothing(changes, read):
    rows = PLAIN.assign(unit="ppb").astype(object)
    rows.loc[20, list(changes)] = list(changes.values())  # Dunmow, at 02:00
    with pytest.raises(InputError, match=r"row 22|both ppb and ppm"):
        read(rows)
    assert read(rows, bbox=(-2, 40, 1, 43))["value"].shape == (1, 6, 4)
    assert read(rows, start="2019-01-13T03:00")["value"].shape == (1, 3, 5)


@pytest.mark.parametrize(
    "position", [("", ""), ("NA", 41), (-999, -999), (1.94, 414.2), ("?", "tbc")]
)
def test_a_station_with_no_usable_position_is_left_out(position, read):
    rows = PLAIN.astype(object)
    rows.loc[rows["name"] == "Elvet", ["lon", "lat"]] = position
    result = read(rows)
    assert result.sizes["site"] == 4 and "position: Elvet (6 row(s)" in notes(result)


def test_a_stations_rows_share_its_position(read):
    rows = PLAIN.copy()
    rows.loc[1, "lon"], rows.loc[8, "lat"] = np.nan, rows.loc[8, "lat"] + 1e-4
    assert_is_the_network(read(rows))


@pytest.mark.parametrize(
    ("low", "high", "code", "count", "is_code"),
    [
        (0, 50, -999, 1, True),
        (0, 90_000, -9999, 1, True),
        (-3000, 3000, -999, 6, True),
        (-40, 35, -99.9, 1, True),
        (0, 600, 999.9, 3, True),
        (0, 30, 9999, 1, True),
        (0, 20, 99, 4, True),
        (0, 50, -999, 28, True),
        (-3000, 3000, -999, 1, False),
        (985, 1030, 999.9, 2, False),
        (30, 100, 99, 5, False),
        (0, 25, 99, 1, False),
        (-120, -60, -99, 2, False),
    ],
)
def test_codes_are_told_from_real_values(low, high, code, count, is_code):
    values = np.linspace(low, high, 30).round(2)
    values[1 : 1 + count] = code
    assert np.isnan(load_for_map(PLAIN.assign(pm=values))).sum() == count * is_code


def load_for_map(rows):
    return open_source(rows).select(Selection(), for_fit=False)["value"].values


def test_codes_are_judged_for_each_parameter(read):
    pressure = PLAIN.assign(parameter="p", pm=np.append(999, 1000 + value[1:] / 100))
    ozone = PLAIN.assign(parameter="o3", pm=np.append(999, value[1:] / 10))
    values = read(pd.concat([pressure, ozone]))["value"].values
    assert np.isnan(values).sum(axis=(1, 2)).tolist() == [0, 1]


def test_words_can_be_declared_missing(read):
    rows = PLAIN.astype(object)
    rows.loc[3, "pm"] = "BDL"
    with pytest.raises(InputError, match="`missing='BDL'`"):
        read(rows)
    assert np.isnan(read(rows, reading={"missing": "bdl"})["value"].values).sum() == 1


def test_faults_of_a_wide_table_outside_the_box_refuse_nothing(read):
    wide = (
        ROWS.pivot(index="utc", columns="name", values="value").add_suffix(" (ppb)").reset_index()
    )
    sites = PLAIN.drop_duplicates("name")[["name", "lon", "lat"]]
    moved = pd.concat([sites, sites[sites["name"] == "Dunmow"].assign(lon=2.0)])
    for files, message in (
        ((wide, moved), "row 7: 'Dunmow'.* also in row 5"),
        ((wide.rename(columns={"Dunmow (ppb)": "Dunmow (ppm)"}), sites), "both ppb and ppm"),
    ):
        with pytest.raises(InputError, match=message):
            read(*files)
        assert read(*files, bbox=(-2, 40, 1, 43))["value"].shape == (1, 6, 4)


def test_one_overlong_row_and_a_doubled_column_spare_the_rest(read):
    result = read(PLAIN.to_csv(index=False) + "Elvet,0.07,42.93,2019-01-13 06:00,12,5\n")
    assert_is_the_network(result)
    assert "row 32 has 6 cells" in notes(result)
    assert_is_the_network(read(pd.concat([PLAIN, number, number], axis=1)))


def test_a_zone_that_is_not_understood_is_not_passed_over(read):
    assert "zones in tz_cd (CST) are not understood" in notes(read(PLAIN.assign(tz_cd="CST")))
