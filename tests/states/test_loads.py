"""`states.loads`: a table of meters' readings."""

import copy
import json
import math
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsite
from gridsite import InputError
from gridsite.cli.main import main
from gridsite.series import readings
from gridsite.tables import wide
from gridsite_plugins.networks.pandapower import from_net
from support.profiled_nets import by_state, loss_and_voltages, profiled_net

TIMES = pd.date_range("2016-06-01 11:00", periods=8, freq="15min")
KW = pd.DataFrame(
    {
        "mill": [500.0, 420.5, 610, -80, 300, 350, 700.25, 640],
        "school": [100.0, 350, 640, 500, 90, 20, 300, 310],
        "3": [-400.0, -650, 20, 410, 380, -5, 0, 120],
    },
    index=pd.Index(TIMES, name="time"),
)
NET = profiled_net()
FEEDER = from_net(NET)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def inspected(table=None, network=FEEDER, **keys):
    if table is not None:
        table.to_csv("meters.csv")
    states = {"loads": "meters.csv", **keys}
    return gridsite.inspect(network=network, states=states, partitioner={"name": "ecs", "zones": 1})


def load_kw(result):
    return result.study.given_states.demand * result.study.case.feeder.load_kw


def with_pump(total_kw):
    """The pump has no meter, and is 200 kW beside 1,920 kW of loads that have one."""
    return np.asarray(total_kw) * 2120 / 1920


def test_each_row_agrees_with_pandapower():
    result = inspected(KW.assign(shed=1.0))
    wind, now, expected = result.study.case.states.outputs["wind"], copy.deepcopy(NET), []
    now.storage["p_mw"] = 0.0
    for row, kw in enumerate(KW.to_numpy()):
        shares = [*(kw / [720, 700, 500]), kw.sum() / 1920, 0, 0]
        for column in ("p_mw", "q_mvar"):
            now.load[column] = NET.load[column] * shares
            now.sgen[column] = NET.sgen[column] * [wind[row], 1]
        expected.append(loss_and_voltages(now))
    assert by_state(result) == pytest.approx(np.array(expected), abs=1e-6, rel=1e-6)
    assert list(result.study.case.states.hours) == [0.25] * 8
    said = " ".join(result.study.warnings)
    assert "are not used: 'shed'." in said
    assert "share of its nominal: pump." in said


def as_long(table):
    return table.reset_index().melt("time", var_name="meter", value_name="load (kW)").set_index("meter")


def padded(table):
    return table.assign(**{f"other {number}": 1.5 for number in range(8)})


FORMS = {
    "long": lambda: as_long(KW).to_csv("meters.csv"),
    "long, of energy": lambda: as_long(KW / 4).set_axis(["stamp", "kWh"], axis=1).to_csv("meters.csv"),
    "units": lambda: (
        (KW * [1e-3, 0.25, 0.2])
        .set_axis(["Mill (MW)", "school_kwh", "bus 3 [%]"], axis=1)
        .to_csv("meters.csv")
    ),
    "a title": lambda: Path("meters.csv").write_text("Readings of June\n\n" + KW.to_csv()),
    "wide": lambda: padded(KW).to_csv("meters.csv"),
    "wide, German": lambda: padded(KW).to_csv(
        "meters.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="utf-8-sig"
    ),
    "wide, quoted": lambda: padded(KW).rename_axis(None).to_csv("meters.csv", quoting=1, encoding="utf-16"),
    "wide, a date and a time": lambda: (
        padded(KW)
        .set_index([TIMES.date, TIMES.time])
        .rename_axis(["date", "time"])
        .to_csv("meters.csv", sep="\t")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_states(form, monkeypatch):
    expected = inspected(KW)
    monkeypatch.setattr(readings, "LEAST_WIDE_BYTES", 0)
    FORMS[form]()
    assert (readings._as_wide(Path("meters.csv")) is not None) == form.startswith("wide")
    result = inspected()
    assert by_state(result) == pytest.approx(by_state(expected), rel=1e-9)
    assert list(result.study.case.states.labels) == list(TIMES.strftime("%Y-%m-%d %H:%M"))


def test_a_row_for_each_meter_and_time_is_not_held_to_the_rows_of_a_wide_table(monkeypatch):
    monkeypatch.setattr(readings, "LEAST_WIDE_BYTES", 0)
    monkeypatch.setattr(wide, "MAX_LINES", 10)
    assert load_kw(inspected(as_long(KW))) == pytest.approx(with_pump(KW.sum(axis=1)))


@pytest.mark.slow
def test_the_loads_of_an_opendss_model_follow_their_meters_on_their_own_phases():
    def model(name, mill_kw, farm_kw):
        Path(name).write_text(
            "New Circuit.c basekv=11 bus1=a\nNew Line.l bus1=a bus2=b r1=2 x1=1 r0=4 x0=3 length=1\n"
            f"New Load.Mill bus1=b.1 phases=1 kv=6.35 kw={mill_kw} pf=0.9\n"
            f"New Load.Farm bus1=b.2 phases=1 kv=6.35 kw={farm_kw} pf=0.95\n"
            "Set voltagebases=[11]\nCalcvoltagebases\n"
        )
        return Path(name)

    table = pd.DataFrame({"Mill": [30.0, 250.0], "Load.farm": [120.0, 10.0]}, TIMES[:2])
    result = inspected(table, model("nominal.dss", 100, 100))
    expected = inspected(network=model("second.dss", 250, 10), loads=None)
    assert by_state(result)[1] == pytest.approx(by_state(expected)[0], abs=1e-6, rel=1e-6)


def test_one_unit_serves_all_columns():
    assert load_kw(inspected(KW / 4, headings={"load_kwh": "*"})) == pytest.approx(with_pump(KW.sum(axis=1)))


@pytest.mark.parametrize("least_wide_bytes", [0, math.inf])
def test_a_gap_is_filled_and_a_meter_with_many_is_not_used(least_wide_bytes, monkeypatch):
    monkeypatch.setattr(readings, "LEAST_WIDE_BYTES", least_wide_bytes)
    table, filled = padded(KW).assign(pump=[1.0, 1.0, *[math.nan] * 6]), KW.copy()
    table.iloc[1, 1], filled.iloc[1, 1] = math.nan, 370
    result = inspected(table)
    assert load_kw(result) == pytest.approx(with_pump(filled.sum(axis=1)))
    assert any("1 gap filled" in each and "school" in each for each in result.study.warnings)


def test_a_register_gives_its_differences():
    kwh = np.arange(30.0) % 7 + 100
    table = pd.DataFrame(
        {"mill (kWh)": 5e4 + kwh.cumsum() - kwh}, pd.date_range("2016", periods=30, freq="h")
    )
    assert load_kw(inspected(table))[:-1] == pytest.approx(kwh[:-1] * 2120 / 720)


def test_with_another_table_the_readings_are_averaged_over_its_rows():
    Path("states.csv").write_text("time,wind\n2016-06-01 11:00,0.2\n2016-06-01 12:00,0.9\n")
    result = inspected(KW, name="file", path="states.csv")
    assert load_kw(result) == pytest.approx(with_pump(KW.sum(axis=1).resample("h").mean()))


def test_with_the_networks_series_its_generators_keep_their_own():
    net = copy.deepcopy(NET)
    net.load["q_mvar"] = 0.0
    shares = net.profiles["load"]
    kw = {"mill": 720 * shares.G0_pload, "school": 700 * shares.H0_pload, "farm": 500 * shares.H0_pload}
    table = pd.DataFrame(kw).assign(pump=200.0).set_index(TIMES)
    own = by_state(inspected(network=net, name="network", loads=None))
    shares["H0_pload"] = 0.0
    assert by_state(inspected(table, net, name="network")) == pytest.approx(own, rel=1e-9)


@pytest.mark.parametrize("least_wide_bytes", [0, math.inf])
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (KW.replace(640.0, "much"), "line 4, column school: 'much' is not a number"),
        (KW.replace(90.0, -9999.0), "meter school, at the time on line 6: -9999 seems to mark a gap"),
        (KW.add_prefix("meter no. "), "no meter is named as a load or a bus of village"),
        (KW.assign(MILL=1.0), "'mill' and 'MILL' are for the same load"),
        (KW * 1000, r"Give the unit in each heading, as in NAME \(W\)"),
    ],
)
def test_bad_readings_are_refused_by_place(table, message, least_wide_bytes, monkeypatch):
    monkeypatch.setattr(readings, "LEAST_WIDE_BYTES", least_wide_bytes)
    with pytest.raises(InputError, match=rf"(?s)meters\.csv: .*{message}"):
        inspected(padded(table))


def test_a_table_past_the_limit_is_refused_before_its_numbers_are_read():
    Path("meters.csv").write_text(
        ",".join(["time", *map(str, range(6000))]) + f"\n2016-01-01{',1' * 6000}" * 20 + "\nx" * 35_116 + "\n"
    )
    with pytest.raises(
        InputError, match=f"6,001 columns of 35,137 rows are over the limit of {wide.MAX_VALUES:,}"
    ):
        inspected()


@pytest.mark.parametrize(
    "words",
    [
        "",
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in ("states=network", "states=file states.path=states.csv")
        ),
    ],
)
def test_a_run_folder_is_enough_once_the_inputs_are_gone(words):
    def job(command, *words):
        assert main([command, *words, "tracking=none", "report=false", f"hydra.run.dir={command}"]) in (0, 3)
        return json.loads(Path(command, "result.json").read_text())

    pp.to_json(NET, "net.json")
    KW.to_csv("my meters, é.csv")
    Path("states.csv").write_text("time,wind\n2016-06-01 11:00,0.2\n2016-06-01 12:00,0.9\n")
    Path("price (é).csv").write_text("time,price\n2016-06-01 11:00,31\n2016-06-01 12:00,95\n")
    Path("ev.csv").write_text("time,station\n00:00,0.3\n12:00,0.8\n")
    files = ["states.loads=my meters, é.csv", "states.join=[price (é).csv,ev.csv]"]
    words += " network=file network.path=net.json partitioner.zones=1 objective=cost states.extremes=true"
    run = job("run", *words.split(), *files, "budget.evaluations=60")
    for path in [*Path().glob("*.csv"), Path("net.json")]:
        path.unlink()
    again = job("evaluate", "plan=run")
    for part in ("metrics", "cost", "states"):
        assert again[part] == run[part]
    assert again["provenance"]["problem_hash"] == run["provenance"]["problem_hash"]
