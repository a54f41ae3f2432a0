"""One feeder, saved in the ways that people save it, always reads the same."""

import pytest

from gridsite_plugins.networks.bundled import DATA
from gridsite_plugins.networks.file import FeederFile
from support.feeders import bundled
from support.table_feeders import BUSES, KV, LINES, RADIAL, ROWS, TIES, electrical, read, said, text, workbook

HEADER = "from,to,r_ohm,x_ohm,p_kw,q_kvar"
CLEAN = text(HEADER, ROWS)
SPACED = text("", ROWS, "  ")
NUMBERED = [(number, *row) for number, row in enumerate(ROWS, 1)]
IN_MW = [(*row[:4], row[4] / 1000, row[5] / 1000) for row in ROWS]
LINE_TABLE, BUS_TABLE = text("from,to,r_ohm,x_ohm", LINES), text("bus,p_kw,q_kvar", BUSES)
NAMES = ["from", "to", "r", "x", "p", "q"]


def per_unit(mva):
    ohm = KV**2 / mva
    return [(a, b, r / ohm, x / ohm, p / 1000 / mva, q / 1000 / mva) for a, b, r, x, p, q in ROWS]


def beside(left, right):
    return [(*(left[i] if i < len(left) else [""] * len(left[0])), "", *row) for i, row in enumerate(right)]


ONE_FILE = {
    "plain": CLEAN,
    "From_Bus": text("From_Bus,To_Bus,R[Ohm],X[Ohm],P(kw),Q(kvar)", ROWS),
    "fb": text("fb,tb,r (ohm),x (ohm),PD,QD", ROWS),
    "serial": text("S.No,Send,Recv,R,X,P_Load,Q_Load", NUMBERED),
    "hash serial": text("#,from,to,R,X,PL,QL", NUMBERED),
    "unnamed serial": text(",from,to,R,X,PL,QL", NUMBERED),
    "words": text(
        "Branch No.,Sending End,Receiving End,Resistance (Ω),Reactance (Ω),"
        "Real Power Load (kW),Reactive Load (kVAr)",
        NUMBERED,
    ),
    "MW": text("from,to,R,X,MW,MVAr", IN_MW),
    "Q follows P": text("from,to,R,X,P (MW),Q", IN_MW),
    "MW in a comment": "% Loads in MW and MVAr, impedances in ohm\n" + text("from,to,R,X,P,Q", IN_MW),
    "units in cells": text(
        "from,to,R,X,P,Q", [(*row[:4], f"{row[4]} MW", f"{row[5]} Mvar") for row in IN_MW]
    ),
    "P and Q first": text("from,to,P,Q,R,X", [(a, b, p, q, r, x) for a, b, r, x, p, q in ROWS]),
    "row of units": text("from,to,R,X,P,Q\n,,(ohm),(ohm),(MW),(Mvar)", IN_MW),
    "merged headings": text("Bus,,R,X,Load at receiving bus,\nFrom,To,ohm,ohm,P (MW),Q (Mvar)", IN_MW),
    "title and total": "IEEE 33 bus, radial\n\n" + CLEAN + "Total,,,,3715,2300\nSource: Baran and Wu 1989\n",
    "total with no label": CLEAN + ",,,,3715,2300\n",
    "load at the receiving end": text("from,to,R,X,Load at receiving end (MW),Load at to bus (Mvar)", IN_MW),
    "bus and parent": text("bus,parent,r,x,p,q\n1,-,-,-,0,0", [(b, a, *rest) for a, b, *rest in ROWS]),
    "each line in one cell": workbook(a=[[line] for line in CLEAN.splitlines()]),
    "code fence": f"```csv\n{CLEAN}```\n",
    "header on each page": text(HEADER, ROWS[:9]) + text(HEADER, ROWS[9:]),
    "header in a comment": "# my feeder\n# " + CLEAN,
    "spaced header in a comment": text("% from to r x p q", ROWS),
    "remarks": text(HEADER, ROWS, end=" % checked, twice\n"),
    "quoted": text(HEADER, [[f'"{cell}"' for cell in row] for row in ROWS]),
    "spaces and case": text(HEADER.upper().replace(",", " , "), ROWS, " , ", " \n\n"),
    "empty rows": CLEAN.replace("\n", ",,\n,,,,,,,\n"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": ("Réseau d’essai\n" + CLEAN).encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaced decimal commas": text("from to r x p q", ROWS, " ").replace(".", ","),
    "ids as floats": text(HEADER, [[float(cell) for cell in row] for row in ROWS]),
    "savetxt": text("# from to r x p q", [[f"{cell:.18e}" for cell in row] for row in ROWS], " "),
    "markdown": "| from | to | r | x | p | q |\n|---|---|---|---|---|---|\n"
    + text("", [("", *row, "") for row in ROWS], " | "),
    "aligned": "IEEE 33 bus system\nFrom Bus To Bus R (ohm) X (ohm) P (kW) Q (kVAr)\n------\n" + SPACED,
    "aligned units": text("from to R X P Q\n    (ohm) (ohm) (MW) (Mvar)", IN_MW, " "),
    "tabs and spaces": text("%\tfrom\tto  r\tx p q", ROWS[:9], "\t")
    + text("", ROWS[9:], " \t ").replace("\t 6", " 6")
    + "];\n",
    "runs of tabs": text("from\t\tto\tr\t\tx\tp\tq", [(a, b, "", *rest) for a, b, *rest in ROWS], "\t"),
    "MATLAB rows": text("%\tfrom\tto\tr\tx\tp\tq", [("", *row) for row in ROWS], "\t", "; % ok\n") + "];",
    "stacked": "Bus data\n" + BUS_TABLE + "\nLine data\n" + LINE_TABLE,
    "side by side": text("from,to,r,x,,bus,p,q", beside(LINES, BUSES)),
    "status words": text(
        HEADER + ",status", [(*row, "Closed") for row in ROWS] + [(*tie, "-", "-", "open") for tie in TIES]
    ),
    "tie column": text(HEADER + ",tie", [(*row, 0) for row in ROWS] + [(*tie, "", "", 1) for tie in TIES]),
    "ties under a caption": CLEAN + "\nTie lines\n" + text(HEADER, TIES),
    "ohm per km": text(
        "from,to,R (ohm/km),X (ohm/km),length (m),p,q",
        [(a, b, r * 4, x * 4, 250, p, q) for a, b, r, x, p, q in ROWS],
    ),
    "per unit, base in a title": "Base: 100 MVA, 12.66 kV\n"
    + text("from,to,r_pu,x_pu,p_pu,q_pu", per_unit(100)),
    "per unit, all in comments": "% All values in p.u.\n% Sbase = 500 kVA\n"
    + text("from,to,r,x,p,q", per_unit(0.5)),
    "per unit, base in a column": text(
        "from,to,R (p.u.),X (p.u.),P (pu),Q (pu),baseMVA", [(*row, 10) for row in per_unit(10)]
    ),
}


@pytest.mark.parametrize("form", ONE_FILE)
def test_one_file(tmp_path, form):
    assert electrical(read(tmp_path, ONE_FILE[form], kv=KV)) == RADIAL


MATRICES = {
    "one": "% from to r x p q\ndata = [" + SPACED.rstrip() + "];\n",
    "on one line": "% No.(1)|From(2)|To(3)|r(4)|x(5)|Pd(kW)(6)|Qd(7)\nm=["
    + text("", NUMBERED, ",", "; ")
    + "];",
    "two": (
        "function [bus, line] = feeder()\nZb = 12.66^2 / 100;\n"
        "% bus and load data\n% bus P Q\nbusdata = [ ...\n"
        + text("", BUSES, " ", ";\n")
        + "];\nlinedata = [ % from to R(ohm) X(ohm)\n"
        + text("", LINES, "\t")
        + "];\nend\n"
    ),
    "bare": "% from to r x p q\n" + SPACED,
}


@pytest.mark.parametrize("form", MATRICES)
def test_m_file_that_is_only_a_table(tmp_path, form):
    feeder = read(tmp_path, MATRICES[form], "feeder.m", kv=KV)
    assert electrical(feeder) == RADIAL
    assert not feeder.warnings


FOLDERS = {
    "bus and line": {"BusData.csv": BUS_TABLE, "LineData.txt": LINE_TABLE.replace(",", "\t")},
    "any names": {"a.csv": BUS_TABLE, "b.csv": LINE_TABLE, ".hidden.csv": CLEAN, "plot.png": b"\0"},
    "source not listed": {"buses.csv": text("bus,p,q", BUSES[1:]), "lines.csv": LINE_TABLE},
    "loads apart": {
        "nodes.csv": text("id,vn_kv", [(bus[0], KV) for bus in BUSES]),
        "loads.csv": text(
            "name,node,p_mw,q_mvar", [(f"L{bus}", bus, p / 1e3, q / 1e3) for bus, p, q in BUSES[1:]]
        ),
        "branches.csv": LINE_TABLE,
        "tie_lines.csv": text("from,to,r,x", TIES),
    },
    "with a plan": {
        "buses.csv": BUS_TABLE,
        "lines.csv": LINE_TABLE,
        "plan.csv": "kind,bus,p_kw,q_kvar\ndg,5,9,1\n",
    },
    "results and some places": {
        "buses.csv": BUS_TABLE,
        "lines.csv": LINE_TABLE,
        "results.csv": text("bus,voltage", [(bus[0], 0.95) for bus in BUSES]),
        "bus_coords.csv": "bus,x,y\n1,0,0\n",
    },
    "classes of customer": {
        "buses.csv": text("bus,p,q,type", [(*bus, 1 + bus[0] % 3) for bus in BUSES]),
        "lines.csv": LINE_TABLE,
    },
    "the same loads twice": {"buses.csv": BUS_TABLE, "lines.csv": CLEAN},
}


@pytest.mark.parametrize("form", FOLDERS)
def test_folder(tmp_path, form):
    assert electrical(read(tmp_path, FOLDERS[form], kv=KV)) == RADIAL


@pytest.mark.parametrize("name", ["ieee33", "ieee33bw", "ieee69", "ieee118"])
def test_bundled_folders_read_as_tables_without_a_warning(name):
    feeder = FeederFile(path=str(DATA / name)).load()
    assert electrical(feeder) == electrical(bundled(name))
    assert (len(feeder.branches), feeder.warnings) == (len(bundled(name).branches), ())


def test_workbook(tmp_path):
    content = workbook(
        About=[["Study of 2024"], ["Base kV", KV]],
        Lines=[["Line data"], [], [None, "From", "To", "R (Ω)", "X (Ω)"], *((None, *line) for line in LINES)],
        Buses=[["Bus", "P (kW)", "Q (kVAr)"], *([str(cell) for cell in bus] for bus in BUSES)],
    )
    assert electrical(read(tmp_path, content, "feeder.xlsx")) == RADIAL


def test_tables_chooses_among_sheets(tmp_path):
    content = workbook(old=[NAMES, *ROWS[:5]], new=[NAMES, *ROWS])
    assert electrical(read(tmp_path, content, "feeder.xlsx", kv=KV, tables=["new"])) == RADIAL


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (text("", ROWS), {"columns": NAMES}),
        ("IEEE 33 bus\n" + SPACED, {"columns": "from,to,r,x,p,q"}),
        (text("0,1,2,3,4,5", ROWS), {"columns": NAMES}),
        (text("Nr,Von,Nach,Widerstand,Reaktanz,Wirk,Blind", NUMBERED), {"columns": ["skip", *NAMES]}),
        (text("from,to,p,q,r,x", ROWS), {"columns": NAMES}),
        (text("", [(a, b, p, q, r, x) for a, b, r, x, p, q in IN_MW]), {"columns": "from,to,p_mw,q,r,x"}),
        (SPACED + text("", TIES, " "), {"columns": NAMES, "open": [list(tie[:2]) for tie in TIES]}),
        (text("", BUSES) + text("", LINES), {"columns": NAMES[:4], "bus_columns": ["bus", "p", "q"]}),
        (
            {
                "linedata33.m": text("", LINES, "\t"),
                "loaddata33.m": text("", [(*bus, 0) for bus in BUSES], " "),
            },
            {"columns": NAMES[:4], "bus_columns": ["bus", "p", "q", "capacitor"]},
        ),
        (
            text("", per_unit(10)),
            {"columns": NAMES, "impedance_unit": "pu", "power_unit": "pu", "base_mva": 10},
        ),
        (text("from,to,r,x,MW,Mvar", ROWS), {"power_unit": "kw"}),
    ],
)
def test_overrides(tmp_path, content, options):
    assert electrical(read(tmp_path, content, kv=KV, **options)) == RADIAL


@pytest.mark.parametrize(
    "note",
    [
        "Feeder at 12.66 kV",
        "% Vb = 12.66;  % kV",
        "# baseKV: 12,66",
        "# Vbase = 12660 V",
        "kV,12.66",
        "# 33/12.66 kV\n# base voltage 12.66",
    ],
)
def test_voltage_in_a_note(tmp_path, note):
    feeder = read(tmp_path, f"{note}\n{CLEAN}")
    assert electrical(feeder) == RADIAL
    assert "12.66 kV" in said(feeder)


@pytest.mark.parametrize(
    ("heading", "value"), [("kV", KV), ("Base kV", KV), ("voltage", 12660), ("Vn (V)", 12660)]
)
def test_voltage_in_a_column(tmp_path, heading, value):
    assert electrical(read(tmp_path, text(f"{HEADER},{heading}", [(*row, value) for row in ROWS]))) == RADIAL


@pytest.mark.parametrize("label", ["Bus {}", "#{}", "N-{}.1", "0{}", "é{}", "={}+1"])
def test_names_are_kept(tmp_path, label):
    rows = [(label.format(a), label.format(b), *rest) for a, b, *rest in ROWS]
    ids = {label.format(bus[0]): bus[0] for bus in BUSES}
    for delimiter in ",;\t":
        feeder = read(tmp_path, text(HEADER.replace(",", delimiter), rows, delimiter), kv=KV)
        assert electrical(feeder, ids.__getitem__) == RADIAL


def test_path_with_spaces_commas_and_accents(tmp_path):
    assert read(tmp_path, CLEAN, "réseau 1, été.csv", kv=KV).name == "réseau 1, été"
