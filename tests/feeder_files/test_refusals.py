"""Wrong or ambiguous tables are refused, with the place, the cause and the override that settles it."""

import pytest

from gridsite.errors import InputError
from gridsite_plugins.networks.file import FeederFile
from support.table_feeders import BUSES, KV, LINES, ROWS, refusal, text, workbook

HEADER = "from,to,r,x,p,q"
CLEAN = text(HEADER, ROWS)
LINE_TABLE, BUS_TABLE = text("from,to,r,x", LINES), text("bus,p,q", BUSES)


def scaled(impedance=1, power=1):
    return [(a, b, r * impedance, x * impedance, p * power, q * power) for a, b, r, x, p, q in ROWS]


def with_buses(buses, lines=LINE_TABLE):
    return {"buses.csv": buses, "lines.csv": lines}


CASES = {
    "no header": (text("", ROWS), {}, ["never guessed", "all 6", "network.columns"]),
    "no header, aligned": (text("", ROWS, " "), {}, ["network.columns"]),
    "no header for the buses": (
        with_buses(text("", BUSES)),
        {},
        ["no load", "buses.csv line 1", "bus_columns"],
    ),
    "too few names": (text("", ROWS), {"columns": ["from", "to", "r", "x"]}, ["names 4 columns", "has 6"]),
    "unknown name": (text("", ROWS), {"columns": "from,to,r,x,p,qq"}, ["'qq'", "Did you mean q"]),
    "no X": (text("from,to,r,why,p,q", ROWS), {}, ["line 1", "no column for x", "'why'"]),
    "unknown unit": (text("from,to,r,x,P (hp),q", ROWS), {}, ["'P (hp)'"]),
    "no voltage": (CLEAN, {"kv": None}, ["network.kv"]),
    "two voltages": ("132/11 kV substation\n" + CLEAN, {"kv": None}, ["11, 132 kV", "network.kv"]),
    "voltage overruled": (
        text(HEADER + ",kv", [(*row, 11) for row in ROWS]),
        {},
        ["network.kv=12.66", "11 kV"],
    ),
    "measured voltages": (
        with_buses(text("bus,p,q,kv", [(*bus, 12 - bus[0] / 90) for bus in BUSES])),
        {"kv": None},
        ["nominal"],
    ),
    "kW headed MW": (text("from,to,r,x,MW,Mvar", ROWS), {}, ["3,715 MW", "12.66 kV", "power_unit=kw"]),
    "watts": (text(HEADER, scaled(power=1000)), {}, ["3,715 MW", "power_unit=w"]),
    "MW with no unit": (text(HEADER, scaled(power=0.001)), {}, ["3.715 kW", "power_unit=mw"]),
    "metres with no unit": (
        text("from,to,r_ohm_per_km,x_ohm_per_km,p,q,length", [(*row, 900) for row in ROWS]),
        {},
        ["km or m"],
    ),
    "per km with no length": (text("from,to,r (ohm/km),x,p,q", ROWS), {}, ["length"]),
    "per unit with no base": (text("from,to,r_pu,x_pu,p,q", ROWS), {}, ["network.base_mva"]),
    "base with no per unit": (CLEAN, {"base_mva": 10}, ["impedance_unit=pu"]),
    "duplicate bus": (
        with_buses(BUS_TABLE + "7,1,1\n"),
        {},
        ["buses.csv: line 35", "duplicate bus 7", "line 8"],
    ),
    "duplicate load": (CLEAN + "25,29,1,1,120,70\n", {}, ["line 34", "duplicate load at bus 29"]),
    "unknown bus": (
        with_buses(BUS_TABLE, LINE_TABLE + "33,99,1,1\n"),
        {},
        ["lines.csv: line 34", "no bus 99"],
    ),
    "load at an unknown bus": (
        {"loads.csv": BUS_TABLE + "99,1,1\n", "lines.csv": LINE_TABLE},
        {},
        ["bus 99"],
    ),
    "every fault at once": (
        CLEAN + "33,34,abc,1,1,1\n34,35,1,NaN,1,1\n35,36,-1,1,1,1\n36,37,,1,1,1\n37,37,1,1,0,0\n",
        {},
        [
            "5 faults",
            "line 34, column r: 'abc'",
            "line 35, column x: 'NaN'",
            "negative resistance",
            "empty",
            "both ends",
        ],
    ),
    "decimal commas among commas": (CLEAN + "33,34,0,5,0,5,60,40\n", {}, ["line 34", "8 cells for 6"]),
    "a cell left out": (CLEAN + "33,34,0.5,60,40\n", {}, ["line 34", "5 cells for 6"]),
    "a cell left out, aligned": (CLEAN.replace(",", " ") + "33 34 0.5 60 40\n", {}, ["line 34"]),
    "open quote": (CLEAN.replace("\n5,", '\n"5,'), {}, ["line 6", "quotation"]),
    "two R columns": (text(HEADER + ",R (pu)", [(*row, 1) for row in ROWS]), {}, ["both give r"]),
    "whose load": (text("bus," + HEADER, [(i, *row) for i, row in enumerate(ROWS, 1)]), {}, ["may belong"]),
    "two sets of loads": (with_buses(BUS_TABLE, text(HEADER, scaled(power=2))), {}, ["different loads"]),
    "two feeders": ({"a.csv": CLEAN, "b.csv": CLEAN}, {}, ["a.csv", "b.csv", "network.tables"]),
    "lines alone": (LINE_TABLE, {}, ["no load", "folder"]),
    "buses alone": (BUS_TABLE, {}, ["folder"]),
    "no clear source": ("from,to,r,x,p,q\na,b,1,1,90,9\nc,b,1,1,0,0\n", {}, ["network.sources"]),
    "status the other way round": (text(HEADER + ",status", [(*row, 0) for row in ROWS]), {}, ["opens most"]),
    "unknown source": (CLEAN, {"sources": [77]}, ["no bus 77"]),
    "unknown branch": (CLEAN, {"open": ["1-33"]}, ["network.open", "1-33"]),
    "PV bus": (
        with_buses(text("bus,p,q,type", [(*bus, {1: 3, 9: 2}.get(bus[0], 1)) for bus in BUSES])),
        {},
        ["PV", "9"],
    ),
    "ZIP shares": (
        text(HEADER + ",zip_z,zip_i,zip_p", [(*row, 1, 1, 1) for row in ROWS[:1]]),
        {},
        ["add up to 3"],
    ),
    "statement": (
        "% from to r x p q\nd = [1 2 1 1 90 9];\nd(:,3) = d(:,3) / 2;\n",
        {},
        ["line 3", "not run"],
    ),
    "arithmetic": ("% from to r x p q\nd = [1 2 1 1 90 9] * 2;\n", {}, ["line 2", "not run"]),
    "formula with no value": (
        workbook(a=[HEADER.split(","), (1, 2, 1, 1, "=9*9", 1)]),
        {},
        ["sheet a", "row 2", "=9*9"],
    ),
    "empty": ("", {}, ["empty"]),
    "header alone": (HEADER, {}, ["no rows"]),
    "binary": (bytes(range(256)), {}, ["not"]),
}


@pytest.mark.parametrize("case", CASES)
def test_refused(tmp_path, case):
    content, options, expected = CASES[case]
    message = refusal(tmp_path, content, **{"kv": KV, **options}).replace(str(tmp_path), "")
    assert [words for words in expected if words not in message] == [], message


def test_missing_file_and_pickle(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        FeederFile(path=str(tmp_path / "none.csv")).load()
    assert "pickle" in refusal(tmp_path, b"\x80\x04.", "net.p")


def test_too_many_buses(tmp_path, monkeypatch):
    monkeypatch.setattr("gridsite_plugins.networks.tabular.assembly.MAX_BUSES", 32)
    assert "33 buses; the limit is 32" in refusal(tmp_path, CLEAN, kv=KV)


def test_too_many_rows_are_refused_unread(tmp_path):
    assert "250,000 rows" in refusal(tmp_path, '"\n' * 600_000)
