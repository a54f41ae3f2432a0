"""Flexibility and storage in the report, on made-up schedules and on a real one."""

import json
import re
import shutil

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import gridsite
from gridsite import Device
from gridsite.errors import InputError
from gridsite.files.run_folder import run_files
from gridsite.report.canvas import Chart, house_style
from gridsite.report.map.block import network_map
from gridsite.report.operation_charts import NOT_LIMITED, schedule_blocks
from gridsite.report.operation_words import operation_tables, reliance_sentences
from gridsite.report.pages import write_report
from gridsite.report.saved_run import read_run
from gridsite.tables.own_csv import write_csv
from support.reports import opening, page, printed, texts_in, words

DAYS = 5
HOURS = [f"2030-01-{day + 1:02} {hour:02}:00" for day in range(DAYS) for hour in range(24)]
EXTREMES = ["the load case", "the feed-in case"]


def flexible(kind, bus, cuts_kw, rows):
    """It asks for 500 kW in every state. `cuts_kw` is by row."""
    p_kw = np.full(rows, 500.0)
    p_kw[[*cuts_kw]] -= [*cuts_kw.values()]
    role = "station" if kind == "station" else "generator"
    facts = {
        "kind": kind,
        "bus": bus,
        "role": role,
        "size_kva": 500.0,
        "is_flexible": True,
        "control": "none",
    }
    facts |= {"firm_kw": p_kw.min(), "hours_limited": 146.0, "asked_mwh": 4380.0, "deferred_mwh": 0.0}
    facts |= {"lost_mwh": 21.9, "lost_pct": 0.5, "capacity_kwh": None, "given_mwh": None, "cycles": None}
    return facts, p_kw, np.full(rows, 500.0), np.full(rows, np.nan)


def battery(bus, rows):
    """It takes at 03:00 what it gives at 18:00: 100 kWh on the second day, and 200 kWh on the fourth."""
    p_kw = np.zeros(rows)
    p_kw[[27, 42, 75, 90]] = -100, 100, -200, 200
    facts = flexible("battery", bus, {0: 0}, rows)[0] | {"role": "storage", "is_flexible": False}
    facts |= {"size_kva": 200.0, "capacity_kwh": 800.0, "given_mwh": 21.9, "cycles": 27.4, "lost_mwh": 0.0}
    return facts, p_kw, np.zeros(rows), 50 - p_kw.cumsum()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    write_csv(folder / "states.csv", {"name": HOURS, "hours": [1] * len(HOURS), "load": [0.4] * len(HOURS)})
    states = {"name": "file", "path": folder / "states.csv", "extremes": True}
    plan = [Device("station", 2, 500.0, 0.0)]
    return gridsite.evaluate(plan, states=states, limits={"v_min_pu": 0.9}).save(folder / "run", report=False)


@pytest.fixture
def scheduled(plain, tmp_path):
    """Makes a copy of the run that has these devices, and optionally other names and hours for its states."""

    def make(devices, names=None, hours=None):
        folder = shutil.copytree(plain, tmp_path / "run", dirs_exist_ok=True)
        result, (facts, *columns) = (
            json.loads((folder / "result.json").read_text()),
            zip(*devices, strict=True),
        )
        stores = [each for each in facts if each["role"] == "storage"]
        result["operation"] = {"devices": facts, "has_foresight": bool(stores)}
        result["operation"] |= {"deferred_mwh": 0.0, "lost_energy_cost": 4380.0}
        kind = {"kind": "battery", "title": "battery", "role": "storage", "count": 2}
        result["problem"]["devices"].append(result["problem"]["devices"][0] | kind)
        result["plan"] += [
            {"kind": "battery", "bus": each["bus"], "p_kw": 200, "q_kvar": 0} for each in stores
        ]
        (folder / "result.json").write_text(json.dumps(result))
        values = (np.column_stack(each).ravel() for each in columns)
        write_csv(folder / "schedule.csv", dict(zip(("p_kw", "asked_kw", "stored_kwh"), values, strict=True)))
        if names:
            write_csv(folder / "state_results.csv", {"name": names, "hours": hours})
        return folder

    return make


def charts_of(folder):
    with house_style():
        return {each.name: each for each in schedule_blocks(read_run(folder)) if isinstance(each, Chart)}


def marked_cells(chart):
    """The days and hours of a calendar in which the device is turned down, each with its darkness."""
    colours = np.asarray(chart.figure.axes[0].images[0].get_array())
    is_marked = ~np.isclose(colours, to_rgb(NOT_LIMITED)).all(axis=2)
    return {(day, hour): -colours[hour, day].sum() for hour, day in np.argwhere(is_marked).tolist()}


ROWS = len(HOURS) + len(EXTREMES)
STATION = flexible("station", 2, {17: 20.0, 3 * 24 + 18: 180.0, len(HOURS): 250.0}, ROWS)


@pytest.mark.slow
def test_the_answer_names_what_the_plan_relies_on_and_the_page_shows_it(scheduled):
    folder = scheduled([STATION, battery(30, ROWS), battery(18, ROWS)])
    write_report(folder)
    for text in (opening(folder), " ".join(printed(folder).split())):
        assert "1 charging station (500 kW) and 2 batteries (400 kW)" in text
        assert (
            "250 kW firm. It is limited for 146 hours a year, and 21.9 MWh (0.50 %) is not served" in text
            and "4,380 EUR a year" in text
        )
        assert "400 kW and 1,600 kWh" in text and "The schedule knows the year in advance." in text
    for text in (words(folder), " ".join(printed(folder).split())):
        assert "Charging station at bus 2 500.0 250.0 146 21.9 0.50" in text
        assert "Battery at bus 30 200.0 800.0 21.9 27.4" in text
    assert {"turned_down_1", "battery_power_2", "battery_energy_2"} <= {
        *re.findall(r'data-name="(\w+)', page(folder))
    }
    assert set(folder.glob("figures/*")) <= set(run_files(folder))
    assert "Battery" in texts_in(folder, "one_line")
    (layer,) = (
        each for each in network_map(read_run(folder)).content["layers"] if each["title"] == "Battery"
    )
    assert (layer["shape"], layer["by_view"][1]["rows"]) == ("battery", [29, 17])


def test_the_calendar_marks_the_hours_of_the_schedule(scheduled):
    (chart,) = charts_of(scheduled([STATION, flexible("station", 3, {0: 0.0}, ROWS)])).values()
    cells = marked_cells(chart)
    assert [*cells] == [(0, 17), (3, 18)] and cells[3, 18] > cells[0, 17]
    assert "1 other state, most of all by 250.0 kW in the load case" in chart.caption


def test_hours_without_dates_are_counted_in_days(scheduled):
    names = [f"line {row}" for row in range(ROWS)]
    (chart,) = charts_of(scheduled([STATION], names, [0.5] * len(HOURS) + [0, 0])).values()
    assert {(0, 8), (1, 21)} <= {*marked_cells(chart)} and "no dates" in chart.caption


def test_separate_cases_are_bars(scheduled):
    folder = scheduled(
        [flexible("station", 2, {1: 70.0}, 3)], ["summer", "winter", "$x^$"], [4000, 4000, 760]
    )
    (chart,) = charts_of(folder).values()
    assert [bar.get_height() for bar in chart.figure.axes[0].patches] == [0, 70, 0]
    assert chart.caption.endswith("turned down in 1 state, most of all by 70.0 kW in winter.")


def test_many_existing_generators_share_a_calendar_and_a_short_table(scheduled):
    folder = scheduled([flexible("existing", bus, {12: 10.0, 24 + bus: 1.0}, ROWS) for bus in range(2, 22)])
    (chart,) = charts_of(folder).values()
    assert chart.caption.startswith("The sum of 20 existing generators") and len(marked_cells(chart)) == 21
    assert chart.figure.legends[0].texts[-1].get_text().endswith("to 200 kW")
    assert len(operation_tables(read_run(folder).result, 10)[1].rows) == 10


def test_a_batterys_days_are_those_on_which_it_gives_most(scheduled):
    charts = charts_of(scheduled([battery(30, ROWS)]))
    power, energy = (charts[f"battery_{name}_1"].figure.axes[0].lines for name in ("power", "energy"))
    assert "04 Jan 2030 and 02 Jan 2030." in charts["battery_power_1"].caption
    assert [dict(power[0].get_xydata())[hour] for hour in (3, 4, 18)] == [-200, 0, 200]
    assert [dict(energy[0].get_xydata())[hour] for hour in (0, 3, 4, 18, 19)] == [50, 50, 250, 250, 50]


def test_the_day_of_its_highest_power_is_among_them(scheduled):
    store = battery(30, ROWS)
    store[1][:] = [*np.repeat([50, 40, 30, 0, 0], 24), 0, 0]
    store[1][-5] = 190
    caption = charts_of(scheduled([store]))["battery_power_1"].caption
    assert "01 Jan 2030, 05 Jan 2030 and 02 Jan 2030." in caption


@pytest.mark.slow
def test_a_real_schedule_is_drawn_in_the_hours_of_high_load(tmp_path):
    high = {(1, 18), (3, 7), (3, 8)}
    load = [1.0 if divmod(row, 24) in high else 0.3 for row in range(len(HOURS))]
    table = {"name": HOURS, "hours": [1] * len(HOURS), "load": load, "station": [1] * len(HOURS)}
    write_csv(tmp_path / "states.csv", table)
    result = gridsite.evaluate(
        [Device("station", 18, 400.0, 0.0), Device("battery", 18, 100.0, 0.0)],
        states={"name": "file", "path": tmp_path / "states.csv"},
        limits={"v_min_pu": 0.9},
        station={"flexible": True},
        add={"battery": {"count": 1}},
    )
    charts = charts_of(folder := result.save(tmp_path / "run"))
    assert {*marked_cells(charts["turned_down_1"])} == high
    assert "04 Jan 2030 and 02 Jan 2030." in charts["battery_power_1"].caption
    assert "It is limited for 219 hours a year" in opening(folder)  # 3 of 120 hours
    assert "Firm (kW)" in result._repr_html_()


def test_without_hours_no_yearly_figure_is_given(scheduled):
    result = read_run(scheduled([STATION])).result
    result["states"]["name"] = "peak"
    assert "MWh" not in " ".join([*reliance_sentences(result), *operation_tables(result, 10)[0].headers])


def test_a_schedule_that_is_missing_or_cut_short_is_said_to_be(scheduled):
    folder = scheduled([STATION])
    (folder / "schedule.csv").write_text("p_kw,asked_kw,stored_kwh\n1,1,\n")
    with pytest.raises(InputError, match=r"schedule\.csv is not as gridsite wrote it"):
        charts_of(folder)
    (folder / "schedule.csv").unlink()
    assert "schedule.csv is missing" in schedule_blocks(read_run(folder))[0]
