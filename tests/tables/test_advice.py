"""Advice is followed as printed, through the command line, and must give the right answer."""

import io
import json
import re
import shlex
from contextlib import chdir, redirect_stderr
from pathlib import Path

import pytest

from gridsite.cli.main import main
from support.marks import slow_after

LINES = "1,2,0.5,0.25\n2,3,0.75,0.5\n3,4,1.25,0.5\n"
LOADS = "1,0,0\n2,250,90\n3,600,210\n4,350,140\n"
FEEDER = "1,2,0.5,0.25,250,90\n2,3,0.75,0.5,600,210\n3,4,1.25,0.5,350,140\n"
CLEAN = {
    "f/lines.csv": "from,to,r,x\n" + LINES,
    "f/loads.csv": "bus,p,q\n" + LOADS,
    "plan.csv": "kind,bus,p_kw,q_kvar\nstation,2,100,0\ndg,4,200,50\n",
    "zones.csv": "bus,zone\n1,a\n2,a\n3,b\n4,b\n",
    "load.csv": "hour,load (kW)\n" + "".join(f"{hour},{50 + hour * 7 % 24}\n" for hour in range(24)),
    "sun.csv": "hour,power (kW)\n" + "".join(f"{hour},{hour * 5 % 24}\n" for hour in range(24)),
    "cars.csv": "arrival,stay (min),energy\n18,600,9\n8,300,4\n",
    "states.csv": "load,pv\n1,0\n0.4,1\n",
}
COMMAND = [
    "day",
    "plan=plan.csv",
    "network=file",
    "network.path=f",
    "network.kv=11",
    "partitioner=fixed",
    "partitioner.path=zones.csv",
    "day.days=1",
    "day.load.path=load.csv",
    "day.dg.path=sun.csv",
    "day.fleet.path=cars.csv",
    "states=file",
    "states.path=states.csv",
    "tracking=none",
    "report=false",
    "hydra.run.dir=run",
]


def headed(name, header):
    return {name: "\n".join(filter(None, [header, CLEAN[name].partition("\n")[2]]))}


def outcome(folder, files):
    """The result, the advice that it took, and the warnings."""
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    followed = []
    with chdir(folder), redirect_stderr(io.StringIO()) as errors:
        while main([*COMMAND, *followed]) == 2:
            said = errors.getvalue().rpartition("gridsite: ")[2]
            options = [
                shlex.split(found)[0] for found in re.findall(r"""'[\w.]+=[\[{](?:[^']|'"'"')*[\]}]'""", said)
            ]
            assert options and not set(options) <= set(followed), said
            followed += options
        result = json.loads(Path("run/result.json").read_text())
    return (result["metrics"], result["day"], result["zones"]), followed, " ".join(result["warnings"])


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    figures, followed, warnings = outcome(tmp_path_factory.mktemp("clean"), CLEAN)
    assert not followed and "not used" not in warnings
    return figures


CHANGES = {
    "no headers": headed("f/lines.csv", "") | headed("f/loads.csv", ""),
    "numbered lines": {"f/lines.csv": "".join(f"{n},{line},0\n" for n, line in enumerate(LINES.split(), 1))},
    "ends": headed("f/lines.csv", "Von (Nr.),l'arrivée,R [Ohm],X [Ohm]"),
    "loads": headed("f/loads.csv", "bus,Wirkleistung,Blindleistung"),
    "one table": {"f/lines.csv": "from,to,r,x,Wirk,Blind\n" + FEEDER, "f/loads.csv": ""},
    "bus0": {"f/lines.csv": "bus0,bus1,r,x,p,q\n" + FEEDER, "f/loads.csv": ""},
    "two of a kind": {"f/lines.csv": "from,to,r,x,resistance\n" + LINES.replace("\n", ",7\n")},
    "plan": headed("plan.csv", 'Art,Knoten,"P, ${x}",Blind'),
    "plan without a header": {"plan.csv": "station,2,100,0\ndg,4,200,50\n"},
    "zones": headed("zones.csv", "Knoten,Gebiet"),
    "no unit": headed("load.csv", "hour,load"),
    "two series": {"sun.csv": "hour,null,Nord\n" + CLEAN["sun.csv"].partition("\n")[2].replace("\n", ",1\n")},
    "series": headed("load.csv", "Stunde,Last"),
    "sessions": headed("cars.csv", "Ankunft,stay,Menge"),
    "states": headed("states.csv", "Last,pv"),
}


QUICK = ("no headers", "series")


@pytest.mark.parametrize(
    "change", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in CHANGES]
)
def test_following_the_advice_gives_the_clean_files_result(change, expected, tmp_path):
    figures, followed, _ = outcome(tmp_path, CLEAN | CHANGES[change])
    assert followed and figures == expected


def with_column(name, heading):
    header, *rows = CLEAN[name].splitlines()
    return {name: "\n".join([f"{header},{heading}", *(f"{row},0.9" for row in rows)])}


@pytest.mark.parametrize("name", slow_after(2, CLEAN))
def test_an_unused_column_of_numbers_is_named_in_any_table(name, expected, tmp_path):
    heading = "pf" if name == "f/loads.csv" else "Faktor"
    figures, _, warnings = outcome(tmp_path, CLEAN | with_column(name, heading))
    assert figures == expected and f"'{heading}'" in warnings


SAME = {
    "status called active": (
        {"f/lines.csv": "from,to,r,x,active\n" + LINES.replace("\n", ",1\n") + "1,4,1,1,0\n"},
        "",
    ),
    "hints and totals": (
        {"f/loads.csv": "bus,p,q\n,kilo,reactive part\n" + LOADS + ",Total P,1200\n"},
        "Not read as rows",
    ),
    "total on the source": (
        {"f/loads.csv": "bus,p,q\n" + LOADS.replace("1,0,0", "1,1200,440")},
        "equal to all the others",
    ),
    "two units": (
        {"f/loads.csv": "bus,p_kw,q_kvar,p_mw\n1,0,0,0\n2,250,90,0.25\n3,600,210,0.6\n4,350,140,0.35\n"},
        "'p_mw'",
    ),
    "serial for the bus": ({"f/loads.csv": "Sl No,p,q\n" + LOADS}, ""),
    "words around": (
        {
            "f/lines.csv": "from,to,r,x\nsending,receiving,of the line,of the line\n"
            + LINES
            + "r,is for all phases\n"
        },
        "Not read as rows",
    ),
    "a setting in cells": (
        {"f/loads.csv": "Load scaling,1.5\n" + CLEAN["f/loads.csv"]},
        "'load scaling,1.5'",
    ),
    "a setting": (
        {"f/lines.csv": "growth = 1.5\nslack bus = 1\n" + CLEAN["f/lines.csv"]},
        "not used: 'growth = 1.5'.",
    ),
}


@pytest.mark.parametrize("form", SAME)
@pytest.mark.slow
def test_what_surrounds_the_numbers_changes_nothing_and_is_named(form, expected, tmp_path):
    figures, followed, warnings = outcome(tmp_path, CLEAN | SAME[form][0])
    assert figures == expected and not followed and SAME[form][1] in warnings


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"plan.csv": "kind,bus,p_kw,q_kvar\n"}, "the plan has no rows"),
        ({"f/gen.csv": "bus,p,q\n3,-80,0\n"}, "negative at bus 3"),
    ],
)
def test_the_implausible_gets_a_warning(files, warning, tmp_path):
    assert warning in outcome(tmp_path, CLEAN | files)[2]
