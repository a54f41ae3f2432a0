"""Made-up records, laid out as the public services and meters lay out theirs."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridsite
from gridsite.series.notes import Notes
from gridsite.tables.times import as_moment
from support.days import read_load_shapes, read_output, read_sessions

SUN = [max(0, 6 - abs(hour - 12)) / 6 for hour in range(24)]
LOAD = [(5 + hour * 7 % 24) / 28 for hour in range(24)]
START = datetime(2023, 1, 14)


def table(top, line, shape, bottom="", per_hour=1):
    moments = (START + timedelta(hours=step / per_hour) for step in range(48 * per_hour))
    return "\n".join([top, *(line(t, shape[t.hour]) for t in moments), bottom])


def later(t, minutes):
    return t + timedelta(minutes=minutes)


SOLAR = {
    "pvwatts": table(
        '"PVWatts Hourly PV Performance Data"\n"Latitude (DD)","51.2"\n"DC System Size (kW)","4"\n'
        '"Module Type","Standard"\n" "," "\n'
        '"Month","Day","Hour","Beam Irradiance (W/m2)","Wind Speed (m/s)",'
        '"Plane of Array Irradiance (W/m2)","DC Array Output (W)","AC System Output (W)"',
        lambda t, v: f'"{t.month}","{t.day}","{t.hour}","5","13","{700 * v:.2f}","{9 + v}","{3000 * v:.4f}"',
        SUN,
        '"Totals"," "," ","240","624","8400","444","36000"',
    ),
    "pvgis": table(
        "Latitude (decimal degrees):\t51.200\nRadiation database:\tPVGIS-SARAH3\n\nSlope: 35 deg. \nSystem "
        "losses (%):\t14.0\ntime,P,G(i),H_sun,T2m,WS10m,Int",
        lambda t, v: f"{t:%Y%m%d:%H}11,{840 * v:.4f},{600 * v:.1f},3.0,4.5,13.0,0.0",
        SUN,
        "\nP: PV system power (W)\nG(i): Global irradiance on the inclined plane (plane of the array) "
        "(W/m2)\nInt: 1 means solar radiation values are reconstructed\n\nPVGIS (c) European Union, "
        "2001-2025",
    ),
    "pvgis in parts": table(
        "Radiation database:\tPVGIS-ERA5\ntime,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int",
        lambda t, v: f"{t:%Y%m%d:%H}30,{700 * v:.4f},{250 * v:.4f},{50 * v:.4f},3.0,4.5,13.0,0.0",
        SUN,
    ),
    "nsrdb": table(
        "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,DHI Units,GHI "
        "Units,Wind "
        "Speed,Version\nNSRDB,1234,-,39.7,-105.2,-7,1700,-7,w/m2,w/m2,m/s,v3\n"
        "Year,Month,Day,Hour,Minute,DHI,Clearsky "
        "GHI,GHI,Wind Speed,,,",
        lambda t, v: f"{t:%Y,%m,%d,%H},30,{90 * v:.0f},1100,{1000 * v:.4f},13,,,",
        SUN,
    ),
    "nasa power": table(
        "-BEGIN HEADER-\nNASA/POWER Source Native Resolution Hourly Data\nDates (month/day/year): "
        "01/14/2023 through 01/15/2023 in LST\nLocation: Latitude  51.2   Longitude 4.4\nThe value for "
        "missing source data: -999\nParameter(s):\nALLSKY_SFC_SW_DWN     All Sky Surface Shortwave "
        "Downward Irradiance (Wh/m^2)\nT2M   Temperature at 2 Meters (C)\n-END "
        "HEADER-\nYEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M",
        lambda t, v: f"{t:%Y,%m,%d,%H},{1000 * v:.4f},4.5",
        SUN,
        "2023,1,16,0,-999.0,4.5",
    ),
    "renewables.ninja": table(
        "# Renewables.ninja Solar PV (Point API) - 51.200, 4.400 - Version: 1.3\n"
        "# Units: time in UTC, local_time in Europe/Brussels, electricity in kW\n"
        '# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"capacity": "5",'
        ' "tilt": "35"}}\ntime,local_time,electricity',
        lambda t, v: f"{later(t, -60):%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M},{4 * v:.6f}",
        SUN,
    ),
}
METERS = {
    "entso-e": table(
        '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|XX","Actual Total Load [MW] - BZN|XX"',
        lambda t, v: f'"{t:%d.%m.%Y %H:%M} - {later(t, 15):%d.%m.%Y %H:%M}","9000","{2800 * v:.0f}"',
        LOAD,
        '"16.01.2023 00:00 - 16.01.2023 00:15","9000","N/A"',
        4,
    ),
    "entso-e, newer": table(
        "MTU (CET/CEST),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)",
        lambda t, v: f"{t:%d/%m/%Y %H:%M:%S} - {later(t, 60):%d/%m/%Y %H:%M:%S},BZN|XX,{2800 * v:.0f},9000",
        LOAD,
    ),
    "half hours": table(
        "LCLid,stdorToU,DateTime,KWH/hh (per half hour) ",
        lambda t, v: f"MAC1,Std,{t:%Y-%m-%d %H:%M:%S}.0000000, {0.28 * v:.4f} ",
        LOAD,
        per_hour=2,
    ),
    "start and end": table(
        "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
        lambda t, v: (
            f"{0.28 * v:.4f}, 7.5, {t:%Y-%m-%dT%H:%M:%S}+01:00, {later(t, 30):%Y-%m-%dT%H:%M:%S}+01:00"
        ),
        LOAD,
        per_hour=2,
    ),
    "remarks above": table(
        "# Exported today\n# Source: a meter\nVerbrauch (kWh),Start,End",
        lambda t, v: f"{v / 2},{t},{later(t, 60)}",
        LOAD,
    ),
    "row of units": table("Date,Time,Grid import\n,,kWh", lambda t, v: f"{t:%Y-%m-%d,%H:%M},{v / 2}", LOAD),
    "units under strange words": table("When,Grid import\ntime,kWh", lambda t, v: f"{t},{v / 2}", LOAD),
    "newest first, by ends": "Meter,Read Value,Read Type,Read Date and End Time\n"
    + "\n".join(
        table(
            "", lambda t, v: f"1007,{v / 2},Active Import Interval (kW),{later(t, 60):%d-%m-%Y %H:%M}", LOAD
        ).split("\n")[::-1]
    ),
    "column of units": table(
        "Name,A CUSTOMER\nAccount Number,1234567\n\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
        lambda t, v: f"Electric usage,{t:%Y-%m-%d,%H:%M},{later(t, 59):%H:%M},{0.28 * v:.4f},kWh,$0.05,",
        LOAD,
    ),
    "register": table(
        "Datum;Uhrzeit;Zählerstand [kWh]",
        lambda t, _: (
            f"{t:%d.%m.%Y;%H:%M};{5000 + 28 * sum((LOAD * 2)[: (t - START) // timedelta(hours=1)]):.1f}"
        ),
        LOAD,
        f"16.01.2023;00:00;{5000 + 56 * sum(LOAD):.1f}",
    ),
}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="record.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize("output", ["pv", "wind"])
@pytest.mark.parametrize("source", SOLAR)
def test_a_solar_record_is_the_sun_whatever_its_wind_speed(source, output, saved):
    notes = Notes()
    np.testing.assert_allclose(
        read_output(saved(SOLAR[source]), 24, notes, output=output), [SUN] * 2, atol=1e-6
    )
    assert any("are UTC" in warning for warning in notes.warnings) == source.startswith("pvgis")


def test_wind_at_a_hubs_height_is_wind_and_is_never_the_sun(saved):
    path = saved(
        table(
            "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,WS10M,WS50M",
            lambda t, v: f"{t:%Y,%m,%d,%H},{1000 * v},1,13",
            SUN,
        )
    )
    notes = Notes()
    assert (read_output(path, 24, notes) == 1).all() and "'ALLSKY_SFC_SW_DWN', 'WS10M'" in notes.warnings[0]
    np.testing.assert_allclose(read_output(path, 24, Notes(), output="pv"), [SUN] * 2)
    with pytest.raises(gridsite.InputError, match=r"day\.dg\.output=wind"):
        read_output(saved(table("time,wind_speed", lambda t, v: f"{t},2", SUN)), 24, Notes(), output="pv")


@pytest.mark.parametrize("source", METERS)
def test_a_meter_record_serves_the_day_and_the_states(source, saved):
    path = saved(METERS[source])
    np.testing.assert_allclose(read_load_shapes(path, 24, Notes())["residential"], [LOAD] * 2, atol=1e-6)
    states = gridsite.inspect(states=path).study.case.states
    per_hour = len(states) // 48
    order = np.argsort(states.labels)
    assert states.labels[order][18 * per_hour] == "2023-01-14 18:00" and states.hours[0] == 1 / per_hour
    np.testing.assert_allclose(states.outputs["load"][order][::per_hour][:48], LOAD * 2, atol=1e-6)


@pytest.mark.parametrize("stamp", [lambda t: f"{t}Z", lambda t: f"{t.replace(tzinfo=UTC).timestamp():.0f}"])
def test_utc_is_said_or_converted(stamp, saved):
    path, notes = saved(table("time,load (kW)", lambda t, v: f"{stamp(t)},{v}", LOAD)), Notes()
    read_load_shapes(path, 24, notes)
    assert "day.load.time_zone=" in notes.warnings[0]
    shapes = read_load_shapes(path, 24, Notes(), time_zone="America/Denver")
    np.testing.assert_allclose(shapes["commercial"], [np.roll(LOAD, -7)])
    result = gridsite.inspect(states={"name": "file", "path": path, "time_zone": "Asia/Kolkata"})
    assert result.study.case.states.labels[0] == "2023-01-14 05:30"
    with pytest.raises(gridsite.InputError, match="'Mars/Base' is not a time zone"):
        read_load_shapes(path, 24, Notes(), time_zone="Mars/Base")


def test_keys_say_what_bare_stamps_are(saved):
    path = saved(table("time,power", lambda t, v: f"{later(t, 60)},{v}", SUN))
    np.testing.assert_allclose(read_output(path, 24, Notes(), stamps="end"), [SUN] * 2)
    np.testing.assert_allclose(read_output(path, 24, Notes(), stamps="start"), [np.roll(SUN, 1)])
    moved = read_output(path, 24, Notes(), stamps="start", utc=True, time_zone="Europe/Athens")
    np.testing.assert_allclose(moved, [np.roll(SUN, 3)])


def test_a_plan_for_a_file_with_its_own_headings_is_checked_from_its_run_folder(saved, tmp_path):
    path = saved(table("Zeit,Bezug,Last", lambda t, v: f"{t}Z,1,{900 * v}", LOAD))
    states = {"name": "file", "path": path, "headings": {"load_kw": "Last"}, "time_zone": "Europe/Berlin"}
    first = gridsite.evaluate([gridsite.Device("station", 3, 100)], states=states)
    path.unlink()
    assert gridsite.evaluate(first.save(tmp_path / "run", report=False)).metrics == first.metrics


VISITS = [(START + timedelta(days=30 * month, hours=18.5), 12.75, 12.5) for month in range(10)]
PACIFIC = ZoneInfo("America/Los_Angeles")


def in_gmt(local):
    return f"{local.replace(tzinfo=PACIFIC).astimezone(UTC):%a, %d %b %Y %H:%M:%S} GMT"


def sessions(header, line, last=""):
    return "\n".join([header, *(line(t, later(t, 60 * stay_h), kwh) for t, stay_h, kwh in VISITS), last])


CHARGING = {
    "acn": json.dumps(
        {
            "_meta": {"site": "campus"},
            "_items": [
                {
                    "_id": "5b",
                    "connectionTime": in_gmt(t),
                    "disconnectTime": in_gmt(later(t, 60 * stay_h)),
                    "doneChargingTime": None,
                    "kWhDelivered": kwh,
                    "timezone": PACIFIC.key,
                    "userInputs": [{"kWhRequested": 99}],
                }
                for t, stay_h, kwh in VISITS
            ],
        }
    ),
    "elaad": sessions(
        "TransactionId;ChargePoint;UTCTransactionStart;UTCTransactionStop;StartCard;ConnectedTime;ChargeTime;TotalEnergy;MaxPower",
        lambda start, end, kwh: f"32;e6f;{start};{end};0c2;12,75;2,00;{kwh:.2f};7,40".replace(".", ","),
    ),
    "city": sessions(
        "Station Name,Start Date,Start Time Zone,End Date,End Time Zone,Total Duration (hh:mm:ss),Charging "
        "Time (hh:mm:ss),Energy (kWh),GHG Savings (kg),Ended By",
        lambda start, end, kwh: (
            "LIBRARY "
            f"#1,{start:%m/%d/%Y %H:%M},PST,{end:%m/%d/%Y %H:%M},PST,12:45:00,2:00:00,{kwh},5.2,Plug Out at "
            "Vehicle"
        ),
        "LIBRARY #1,12/13/2023 08:00,PST,,,0:00:00,0:00:00,0,0,",
    ),
    "underscores": sessions(
        "Start_Date___Time,Start_Time_Zone,End_Date___Time,Total_Duration__hh_mm_ss_,Energy__kWh_",
        lambda start, end, kwh: f"{start:%Y/%m/%d %H:%M:%S},MST,{end:%Y/%m/%d %H:%M:%S},12:45:00,{kwh}",
        "2023/12/13 08:00:00,MST,1970/01/01 00:00:00,0:00:00,0",
    ),
}


@pytest.mark.parametrize("source", CHARGING)
def test_charging_exports(source, saved):
    notes = Notes()
    found = read_sessions(saved(CHARGING[source]), notes)
    np.testing.assert_allclose(
        np.transpose([found.arrival_h, found.stay_h, found.energy_kwh]), [[18.5, 12.75, 12.5]] * 10
    )
    said = " ".join(notes.warnings)
    assert ("left out 1 row" in said, "are UTC" in said) == (
        source in ("city", "underscores"),
        source == "elaad",
    )


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.datetimes(datetime(1990, 1, 1), datetime(2060, 1, 1)).map(
        lambda t: t.replace(second=0, microsecond=0)
    ),
    st.sampled_from(
        [
            "%Y-%m-%dT%H:%M",
            "%d.%m.%Y %H:%M",
            "%d/%m/%Y %I:%M %p",
            "%Y%m%d:%H%M",
            "%d %b %Y %H:%M",
            "%B %d, %Y %I:%M %p",
            "%Y%m%d%H%M",
        ]
    ),
)
def test_any_moment_is_read_back(moment, form):
    assert as_moment(f"{moment:{form}}", True) == moment
