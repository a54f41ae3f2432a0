"""Plan and zones files."""

import json
from pathlib import Path

import pytest

from gridsite.errors import InputError
from gridsite.files.plan_file import read_plan
from gridsite.files.zones_file import read_zones
from gridsite.model.elements import Branch, Bus, Source
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Device
from gridsite.tables.own_csv import write_csv
from support.feeders import KINDS, ZONES_33, bundled

IDS = [1, "2", "=1+1", "Mill Lane", "007", "#4", "Total", "% x", "a: b", "50% load", "// y"]
FEEDER = Feeder("f", [Bus(bus, 11) for bus in IDS], [Branch(1, bus, 1, 1) for bus in IDS[1:]], [Source(1)])
PLAN = (Device("station", "2", 250, 0), Device("dg", "Mill Lane", 1500, 300.5))


def saved(folder, content, name="file.csv"):
    (folder / name).write_text(content, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    "content",
    [
        "kind,bus,p_kw,q_kvar\nstation,2,250,0\ndg,Mill Lane,1500,300.5\n",
        "My plan\nBus;Type;P (MW);Q (Mvar)\n2,0;EVCS;0,25;\nmill lane;DG;1,5;0,3005\n",
        'kind,bus,p_kw,q_kvar,note\nStation,2.0,250,0,"by the\nschool"\ndg,Mill Lane,"1,500",300.5,\n',
    ],
)
def test_plan_forms(tmp_path, content):
    assert read_plan(saved(tmp_path, content), FEEDER, KINDS) == PLAN


def test_plan_of_a_run_folder(tmp_path):
    devices = [{"kind": d.kind, "bus": d.bus, "p_kw": d.p_kw, "q_kvar": d.q_kvar} for d in PLAN]
    result = saved(tmp_path, json.dumps({"plan": devices}), "result.json")
    assert read_plan(result, FEEDER, KINDS) == read_plan(tmp_path, FEEDER, KINDS) == PLAN


def test_awkward_ids_come_back_from_our_own_files(tmp_path):
    write_csv(tmp_path / "plan.csv", {"kind": ["dg"] * len(IDS), "bus": IDS, "p_kw": [1.0] * len(IDS)})
    write_csv(tmp_path / "zones.csv", {"bus": IDS, "zone": [1] * len(IDS)})
    assert [device.bus for device in read_plan(tmp_path, FEEDER, KINDS)] == IDS
    assert read_zones(tmp_path, FEEDER) == [IDS]


def test_every_fault_of_a_plan_is_listed(tmp_path):
    content = "kind,bus,p_kw,q_kvar\nflywheel,2,1,0\ndg,9,1,0\ndg,2,-1,0\ndg,2,x,0\ndg\n"
    with pytest.raises(InputError, match="5 faults") as error:
        read_plan(saved(tmp_path, content), FEEDER, KINDS)
    assert all(f"line {number}" in str(error.value) for number in range(2, 7))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("p.csv", "kind,bus,p_kw,reactive\ndg,2,1,1\n", "'reactive'"),
        ("p.csv", "dg,2,1,1\n", "header"),
        ("r.json", '{"base": {}}', "no plan"),
        ("r.json", '{"plan": [{"kind": "dg", "bus": 1, "p_kw": NaN}]}', "not a number"),
        ("r.json", "[" * 100_000, "JSON"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_plans(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read_plan(saved(tmp_path, content, name), FEEDER, KINDS)


def test_published_plan_and_zones():
    feeder = bundled("ieee33")
    plan = read_plan(Path(__file__).parents[1] / "data/published/ieee33_po.csv", feeder, KINDS)
    assert (len(plan), plan[0]) == (14, Device("station", 2, 250, 0))
    assert read_zones(ZONES_33, feeder)[0] == [1, 2, 3, 4, 5, 19, 23]


def test_zones_follow_their_labels(tmp_path):
    rows = "".join(f"{bus},Zone {2 if bus == 7 else 10}\n" for bus in range(33, 0, -1))
    assert read_zones(saved(tmp_path, "Node,Cluster\n" + rows), bundled("ieee33"))[0] == [7]


def test_zones_must_be_a_partition(tmp_path):
    with pytest.raises(InputError, match=r"(?s)does not have: 99.*more than once: 2.*no zone: 3"):
        read_zones(saved(tmp_path, "bus,zone\n1,1\n2,1\n2,2\n99,2\n"), bundled("ieee33"))
