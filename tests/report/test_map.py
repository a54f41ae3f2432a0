"""What the map is given to draw. test_map_in_browser.py checks the drawing."""

import dataclasses
import json
from pathlib import Path

import pytest

import gridsite
from gridsite import Branch, Change
from gridsite.report.map.block import ABSENT, CLOSED, OPEN, network_map
from gridsite.report.saved_run import read_run
from support.named_feeder import HOSTILE, add_wires, named_feeder, planned


def content_of(folder):
    return network_map(read_run(folder)).content


def marked(content, view):
    """The ids of each layer's places."""
    layers = {
        each["title"]: (each["on"], each["by_view"][view % len(each["by_view"])])
        for each in content["layers"]
    }
    return {
        title: [content["places"][on]["id"][row] for row in points["rows"]]
        for title, (on, points) in layers.items()
        if points["rows"]
    }


def test_the_layers_before_and_after(tmp_path):
    add_wires(planned(named_feeder()).save(tmp_path, report=False))
    content = content_of(tmp_path)
    feeder = {
        "Source": ["1"],
        "Transformer": ["1-2"],
        "Existing generation": ["3", "7"],
        "Existing storage": ["6"],
        "Load": ["3", "4", "5", "6", "7", "8"],
    }
    assert marked(content, 0) == feeder | {"Overloaded": ["2-3"]}
    assert marked(content, 1) == feeder | {
        "Charging station": ["3"],
        "Distributed generator": ["3", "5"],
        "Branch opened": ["7-8"],
        "New line built": ["5-8"],
        "Line doubled": ["3-4"],
        "Branch changed (<b>cool it)": ["3-4"],
    }
    assert [view["state"][-2:] for view in content["views"]] == [[CLOSED, ABSENT], [OPEN, CLOSED]]
    layout = content["layouts"][0]
    # On the WGS 84 ellipsoid, 0.04 degrees east at 48.4 north are 2,962 m.
    assert max(layout["x"]) * layout["metres_per_unit"] == pytest.approx(2962, rel=0.005)


def test_a_change_is_marked_on_the_right_one_of_two_parallel_branches(tmp_path):
    feeder = named_feeder()
    feeder = dataclasses.replace(feeder, branches=[*feeder.branches, Branch(4, 3, 0.4, 0.3)])
    gridsite.evaluate([], changes=[Change("open", 4, 3, "4-3#2")], network=feeder).save(
        tmp_path, report=False
    )
    assert marked(content_of(tmp_path), 1)["Branch opened"] == ["4-3#2"]


def test_each_bus_is_in_the_class_that_holds_its_hosting_capacity(tmp_path):
    result = gridsite.hosting(network=named_feeder())
    load, generation = content_of(result.save(tmp_path, report=False))["colourings"][:2]
    assert load["labels"][load["by_view"][0][2]] == "No room"
    for bus, own in zip(result.hosting[1:], generation["by_view"][0][1:], strict=True):
        least_kw, _, most_kw, _ = generation["labels"][own].replace(",", "").split()
        assert float(least_kw) <= bus.generation_kw < float(most_kw)


def test_hostile_names_cannot_leave_the_data_of_the_page(tmp_path):
    page = (planned(named_feeder(HOSTILE)).save(tmp_path) / "report.html").read_text("utf-8")
    data = page.partition('<script type="application/json">')[2].partition("</script>")[0]
    assert "<" not in data and "<img" not in page
    assert json.loads(data)["places"]["bus"]["name"] == [*HOSTILE[:6], "a b c d e?", HOSTILE[7]]


def test_a_folder_of_the_first_release_has_a_map():
    content = content_of(Path(__file__).parents[1] / "data" / "format_1" / "run")
    assert [layout["title"] for layout in content["layouts"]] == ["Schematic"]
    assert marked(content, 1)["Charging station"][:2] == ["2", "20"] and len(marked(content, 0)["Load"]) == 32
