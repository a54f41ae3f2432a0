"""Users' load shapes, wind series and charging sessions, as they save them."""

import re
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from gridsite import InputError
from gridsite.series.bundled import DATA, shipped_year
from gridsite.series.notes import Notes
from support.days import day_of, read_load_shapes, read_output, read_sessions

SHAPE = [round(0.3 + 0.7 * (hour * 7 % 24) / 23, 4) for hour in range(24)]
MARCH = datetime(2024, 3, 13)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / "table.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return save


def rows(header, line, per_hour=1, days=1):
    """`line` is given the hours since the first midnight, and the shape's value then."""
    count = 24 * per_hour * days
    return (
        "\n".join([header, *(line(i / per_hour, SHAPE[i // per_hour % 24]) for i in range(count))]).strip()
        + "\n"
    )


def at(hours, start=MARCH):
    return start + timedelta(seconds=round(hours * 3600))


ONE_DAY = {
    "hours": rows("hour,power_pu", lambda h, v: f"{h:g},{v}"),
    "clock": rows("Time,Power (p.u.)", lambda h, v: f"{at(h):%H:%M},{v}", 4),
    "am and pm": rows("time\tpower", lambda h, v: f"{at(h):%I:%M %p}\t{v}", 2),
    "rounded decimals": rows("hour,power", lambda h, v: f"{h:.2f},{v}", 6),
    "minutes": rows("time (min),power", lambda h, v: f"{h * 60:.0f},{v}", 12),
    "hour ending": rows("hour,power", lambda h, v: f"{h + 1:g},{v}"),
    "midpoints": rows("hour,power", lambda h, v: f"{h + 0.5:g},{v}"),
    "closing row": rows("time,power", lambda h, v: f"{at(h):%H:%M},{v}") + f"24:00,{SHAPE[0]}\n",
    "backwards": rows("hour,power", lambda h, v: f"{23 - h:g},{SHAPE[23 - int(h)]}"),
    "from noon": rows("time,power", lambda h, v: f"{at(h + 12)},{SHAPE[int(h + 12) % 24]}"),
    "per cent": rows("hour,power (%)", lambda h, v: f"{h:g},{100 * v:.2f}"),
    "per cent in cells": rows("hour,power", lambda h, v: f"{h:g},{100 * v:.2f}%"),
    "kilowatts": rows("hour,Power [kW]", lambda h, v: f"{h:g},{2000 * v:.1f}"),
    "german": rows(
        "Messung\n\ntime;power", lambda h, v: f"{at(h):%d.%m.%Y %H:%M};{str(v).replace('.', ',')}"
    ),
    "no header": rows("", lambda h, v: f"{at(h):%H:%M},{v}", 4),
    "no times": rows("power", lambda h, v: f"{v}"),
    "own name": rows("hour,Site A", lambda h, v: f"{h:g},{v}"),
    "pandas index": rows(",power", lambda h, v: f"{at(h)},{v}"),
}
TWO_DAYS = {
    "timestamps": rows("timestamp,power", lambda h, v: f"{at(h):%Y-%m-%dT%H:%M:%S}+01:00,{v}", 6, 2),
    "interval ends": rows("timestamp,power", lambda h, v: f"{at(h + 0.25)},{v}", 4, 2),
    "date and time": rows("date,time,power", lambda h, v: f"{at(h):%m/%d/%Y},{at(h):%H:%M},{v}", 1, 2),
    "day and hour": rows("day,hour,power", lambda h, v: f"{h // 24 + 1:g},{h % 24 + 1:g},{v}", 1, 2),
    "running hours": rows("hour,power", lambda h, v: f"{h:g},{v}", 1, 2),
    "clock goes round": rows("time,power", lambda h, v: f"{at(h):%H:%M},{v}", 1, 2),
    "month names": rows("time;power", lambda h, v: f"{at(h):%B %d, %Y %H:%M};{v}", 1, 2),
    "short month names": rows("time,power", lambda h, v: f"{at(h):%d-%b-%y %H:%M},{v}", 1, 2),
    "intervals": rows(
        "MTU,power", lambda h, v: f"{at(h):%d.%m.%Y %H:%M} - {at(h + 0.25):%d.%m.%Y %H:%M},{v}", 4, 2
    ),
    "clock intervals": rows(
        "date,period,power", lambda h, v: f"{at(h):%Y-%m-%d},{at(h):%H:%M}-{at(h + 1):%H:%M},{v}", 1, 2
    ),
    "compact": rows("when,power", lambda h, v: f"{at(h):%Y%m%d:%H}10,{v}", 1, 2),
    "digits alone": rows("date,hour,power", lambda h, v: f"{at(h):%Y%m%d},{h % 24:g},{v}", 1, 2),
    "split date": rows("Year,Month,Day,Hour,Minute,power", lambda h, v: f"{at(h):%Y,%m,%d,%H,%M},{v}", 2, 2),
    "no year": rows("Month,Day,Hour,power", lambda h, v: f"{h // 24 + 1:g},1,{h % 24:g},{v}", 1, 2),
    "day of the year": rows("YEAR,DOY,HR,power", lambda h, v: f"{at(h):%Y,%j,%H},{v}", 1, 2),
    "start and end": rows("power,End,Start", lambda h, v: f"{v},{at(h + 1)},{at(h)}", 1, 2),
    "said ends": rows("Interval End,power", lambda h, v: f"{at(h + 0.5)},{v}", 2, 2),
    "weekday names": rows("time;power", lambda h, v: f"{at(h):%a, %d %b %Y %H:%M:%S} +0100;{v}", 1, 2),
    "weekday beside": rows("Date,Day,Time,power", lambda h, v: f"{at(h):%Y-%m-%d,%A,%H:%M},{v}", 1, 2),
    "named months": rows("Year,Month,Day,Hour,power", lambda h, v: f"{at(h):%Y,%b,%d,%H},{v}", 1, 2),
    "periods": rows(
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,power",
        lambda h, v: f"{at(h):%d-%b-%Y},{h % 24 * 2 + 1:g},{v}",
        2,
        2,
    ),
    "serial dates": rows("time,power", lambda h, v: f"{45364 + h / 24:.6f},{v}", 4, 2),
}


@pytest.mark.parametrize("form", ONE_DAY | TWO_DAYS)
def test_a_series_reads_the_same_in_any_form(form, saved):
    path, notes = saved((ONE_DAY | TWO_DAYS)[form]), Notes()
    expected = np.array([SHAPE] * (1 if form in ONE_DAY else 2))
    np.testing.assert_allclose(read_output(path, 24, notes), expected, 0, 1e-9)
    shapes = read_load_shapes(path, 96, notes)
    np.testing.assert_allclose(list(shapes.values()), [expected.repeat(4, axis=1)] * 3, 0, 1e-9)
    assert all("stamps=end" in warning for warning in notes.warnings)
    assert bool(notes.warnings) == (form == "interval ends")


@pytest.mark.parametrize("cell", [lambda hour: time(hour), at])
def test_a_workbook_with_real_times(cell, tmp_path):
    book = openpyxl.Workbook()
    for row in [("Time", "Commercial"), *((cell(hour), value) for hour, value in enumerate(SHAPE))]:
        book.active.append(row)
    book.save(tmp_path / "load.xlsx")
    shapes = read_load_shapes(tmp_path / "load.xlsx", 24, Notes())
    assert list(shapes) == ["commercial"] and shapes["commercial"][0] == pytest.approx(SHAPE)


@pytest.mark.parametrize("stamp", ["%Y-%m-%d %H:%M", "%H:%M"])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_daylight_saving_days(stamp, per_hour, saved):
    header, *lines = rows("time,power", lambda h, v: f"{at(h):{stamp}},{v}", per_hour).splitlines()
    before, two, after = lines[: 2 * per_hour], lines[2 * per_hour : 3 * per_hour], lines[3 * per_hour :]
    again = [line.split(",")[0] + ",0" for line in two]
    for body, at_two in ((before + after, SHAPE[1]), (before + two + again + after, SHAPE[2] / 2)):
        notes = Notes()
        days = read_output(saved("\n".join([header, *body])), 24, notes)
        assert days.tolist() == [pytest.approx([*SHAPE[:2], at_two, *SHAPE[3:]])]
        assert "daylight saving" in notes.assumptions[0]


def test_days_with_holes_are_left_out_and_counted(saved):
    lines = rows("time,power", lambda h, v: f"{at(h)},{'NaN' if h == 30 else v}", 1, 4).splitlines()
    notes = Notes()
    days = read_output(saved("\n".join(lines[:60] + lines[61:])), 24, notes)
    np.testing.assert_allclose(days, [SHAPE] * 2)
    assert "left out 2 days" in notes.warnings[0]


@pytest.mark.parametrize(
    ("heading", "factor"), [("speed_m_s", 1), ("Wind speed (km/h)", 3.6), ("wind [m/s]", 1)]
)
def test_speeds_meet_the_turbine_before_they_are_averaged(heading, factor, saved):
    path = saved(rows(f"hour,{heading}", lambda h, v: f"{h},{factor * (14 if h % 1 else 2):g}", 2))
    np.testing.assert_allclose(read_output(path, 24, Notes()), np.full((1, 24), 0.5))


def test_the_shipped_files_read_as_a_user_s_give_the_default(saved):
    wind = saved(rows("hour,power", lambda h, v: f"{h:g},{shipped_year()[1]['wind'][int(h)]}", 1, 366))
    given = day_of(load={"path": DATA / "load.csv"}, dg={"path": wind}, how={"cases": ["ev_wind"]})
    np.testing.assert_allclose(
        given.records["ev_wind"].series, day_of().records["ev_wind"].series, 1e-8, 1e-7
    )


def test_load_and_wind_of_the_same_days_stay_paired(saved):
    path = saved(rows("hour,power", lambda h, v: f"{h:g},{0.1 + h // 24 / 10}", 1, 5))
    day = day_of(days=12, load={"path": path}, dg={"path": path})
    draws = day.scenario.draw(range(12))
    assert np.array_equal(draws.load_pu[..., 0], draws.output_pu)
    assert day.cases["base"]["peak_kw_p05"] < day.cases["base"]["peak_kw_p95"]


BAD_SERIES = {
    "too much for per unit": rows("hour,wind", lambda h, v: f"{h:g},{12 * v}"),
    "day or the month first": rows("time,power", lambda h, v: f"01/02/2024 {at(h):%H:%M},{v}"),
    "may count hours, or the 96 steps": rows("time,power", lambda h, v: f"{4 * h:g},{v}", 4),
    "do not show how long a step is": rows("power", lambda h, v: f"{v}", 4),
    "after line 13 there is no row for 12:00": "\n".join(ONE_DAY["hours"].splitlines()[:13]),
    "after line 10 there is no row for 09:00": ONE_DAY["hours"].replace(f"\n9,{SHAPE[9]}", ""),
    "line 11 has the same time as line 10": rows("time,power", lambda h, v: f"{at(h)},{v}\n{at(h)},0.01"),
    "line 2 lacks a value": ONE_DAY["hours"].replace(f"0,{SHAPE[0]}", "0,n/a", 1),
    "line 2, column power_pu: -1 pu": ONE_DAY["hours"].replace(f"0,{SHAPE[0]}", "0,-1", 1),
    "24 hours apart": rows("date,power", lambda h, v: f"{at(24 * h):%Y-%m-%d},{v}"),
    "cannot tell what to read": rows("hour,north,south", lambda h, v: f"{h:g},{v},{v}"),
    "too large for a time": rows("time,power", lambda h, v: f"{171_028_800 + 3600 * h:.0f},{v}"),
    "-999 m/s is not a wind speed": rows("hour,speed", lambda h, v: f"{h:g},-999"),
    "a column for each time of day": "date,"
    + ",".join(f"{hour}:00" for hour in range(24))
    + "\n2024-03-13"
    + ",0.5" * 24,
    "or a time such as 18:30, 2024": rows("time,power", lambda h, v: f"{at(h):%d %m %Y %H:%M},{v}"),
    "the same time; a whole day": "hour,power\n0,1\n",
}


@pytest.mark.parametrize("message", BAD_SERIES)
def test_a_bad_series_is_refused_with_its_cause(message, saved):
    with pytest.raises(InputError, match=re.escape(message)):
        read_output(saved(BAD_SERIES[message]), 24, Notes())


SESSIONS = {
    "clock": "arrival,departure,energy_kwh\n18:30,07:15,12.5\n08:00,17:00,6\n",
    "decimal": "Start;End;Energy (Wh)\n8;17;6000\n18,5;7,25;12500\n",
    "past 24": "arrival_h,departure_h,kwh\n18.5,31.25,12.5\n8,17,6\n",
    "stay": "arrival,duration (min),energy\n6:30 PM,765,12.5\n8:00 AM,540,6\n",
    "units row": "arrival,departure,energy_kwh,charger_kw\n,,kWh,-\n18:30,07:15,12.5,\n08:00,17:00,6,\n",
    "daylight saving": "id,connectionTime,disconnectTime,kWhDelivered\n"
    "a,2024-03-30T18:30+01:00,2024-03-31T07:15+02:00,12.5\nb,2024-04-02T08:00+02:00,2024-04-02T17:00+02:00,6\n",
    "dates apart": "Start Date,Start Time,End Date,End Time,Total kWh\n"
    "30/01/2024,18:30,31/01/2024,07:15,12.5\n01/02/2024,08:00,01/02/2024,17:00,6\n",
    "one date": "date,arrival,departure,energy\n2024-01-30,18:30,07:15,12.5\n2024-02-01,08:00,17:00,6\n",
    "stamps as dates": "Start Date,End Date,Energy (kWh)\n"
    "1/30/2024 18:30,1/31/2024 7:15,12.5\n2/1/2024 8:00,2/1/2024 17:00,6\n",
}


@pytest.mark.parametrize("form", SESSIONS)
def test_sessions_read_the_same_in_any_form(form, saved):
    sessions = read_sessions(saved(SESSIONS[form]), Notes())
    found = [sessions.arrival_h, sessions.stay_h, sessions.energy_kwh]
    np.testing.assert_allclose(found, [[8, 18.5], [9, 12.75], [6, 12.5]])


@pytest.mark.parametrize("charge", ["0.25,0.75", "25,75", "25%,75%"])
def test_vehicles_draw_the_sessions_of_their_place(charge, saved):
    path = saved(
        "place,arrival,stay,energy_kwh,charger_kw,battery_kwh,initial_soc,required_soc\n"
        f"Home,22:00,30,,11,60,{charge}\nworkplace,09:00,4,50,22,,,\n"
    )
    day = day_of(days=1, fleet={"path": path, "v2g": True, "vehicles": 14})
    visits, at_work = np.array(day.scenario.draw([0]).visits)[:, 0].T, day.scenario.fleet.place == 1
    assert {tuple(visit) for visit in visits[~at_work]} == {(22, 24, 11, 60, 15, 30)}
    assert {tuple(visit) for visit in visits[at_work]} == {(9, 4, 22, 50, 0, 50)}
    assert day.cases["coordinated"]["ev_kwh"] == pytest.approx(visits[:, -1].sum())
    assert "cut 1 stay to 24 hours" in day.warnings[0]


BAD_SESSIONS = {
    "no column for departure or stay": "arrival,energy_kwh\n18,5\n",
    "line 2, column departure: it equals the arrival": "arrival,departure,kwh\n18:00,18:00,5\n",
    "before the arrival": "arrival,departure,kwh\n2024-01-30 18:00,2024-01-30 07:00,5\n",
    "not a time of day": "arrival,departure,kwh\n1830,0715,5\n",
    "has no time of day": "start_date,end_date,kwh\n2024-01-30,2024-01-31,5\n",
    "column arrival has no time of day": "arrival,departure,kwh\n28800,61200,5\n",
    "too long for hours": "arrival,duration,kwh\n18,600,5\n",
    "from 0 to 2,000 kWh": "arrival,departure,energy\n18,7,12500\n",
    "more than the battery has room for": "arrival,departure,kwh,battery_kwh,initial_soc\n18,7,30,40,0.5\n",
    "below the initial charge": "arrival,departure,initial_soc,required_soc\n18,7,0.9,0.3\n",
    "neither home nor work": "arrival,departure,kwh,place\n18,7,5,street\n",
}


@pytest.mark.parametrize("message", BAD_SESSIONS)
def test_bad_sessions_are_refused_with_their_cause(message, saved):
    with pytest.raises(InputError, match=re.escape(message)):
        read_sessions(saved(BAD_SESSIONS[message]), Notes())


def test_the_manual_s_tables_can_be_read(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/tasks/day.md").read_text(encoding="utf-8")
    options = {}
    for key, text in zip(
        ("load", "dg", "fleet"), re.findall(r"```csv file=\S+\n(.*?)```", manual, re.S), strict=True
    ):
        options[key] = {"path": tmp_path / f"{key}.csv"}
        options[key]["path"].write_text(text, encoding="utf-8")
    day = day_of(days=1, **options)
    at_home, at_work = np.bincount(day.scenario.fleet.place)
    assert day.cases["ev"]["ev_kwh"] == pytest.approx(12.5 * at_home + 6 * at_work)
    assert day.scenario.load_days[0, -1] == pytest.approx([1, 0.5, 0.92])
    assert day.scenario.output_days[0, 48] == pytest.approx(1)
