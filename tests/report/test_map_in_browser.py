import dataclasses
import itertools
import shutil
from pathlib import Path

import pytest

import gridsite
from gridsite import Bus, Device
from gridsite.report.pages import write_report
from support.browser import chromium
from support.demand import Town
from support.feeders import random_feeder
from support.named_feeder import HOSTILE, add_wires, named_feeder, planned

pytestmark = pytest.mark.browser

MAP = "document.querySelector('.map').map"
SYMBOLS = f"""() => {MAP}.placement.symbols.map(each => (
    {{layer: each.layer.title, x: each.x, y: each.y, radius: each.radius, members: each.members}}))"""
LABELS = f"{MAP}.placement.labels"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def open_map(browser):
    """Opens a folder's report offline. It may neither fail nor ask for anything."""
    pages, faults = [], []

    def opened(folder, **options):
        address = (folder / "report.html").as_uri()
        pages.append(page := browser.new_page(offline=True, **options))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        if options.get("java_script_enabled", True):
            canvas(page).scroll_into_view_if_needed()
            drawn(page)
        return page

    yield opened
    for page in pages:
        page.close()
    assert faults == []


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    folder = planned(named_feeder()).save(tmp_path_factory.mktemp("plan"), report=False)
    add_wires(folder)
    return write_report(folder).parent


def canvas(page):
    return page.get_by_role("application")


def drawn(page):
    page.wait_for_function(f"!{MAP}.frame && {MAP}.placement?.isCurrent")


def pixel_of(page, on, row):
    """On the page, and not on the canvas."""
    box, (x, y) = canvas(page).bounding_box(), page.evaluate(f"{MAP}.pixelsOf({{on: '{on}', row: {row}}})")
    return box["x"] + x, box["y"] + y


def details(page):
    return " ".join(page.locator(".map-details").inner_text().split())


def layers(page):
    drawn(page)
    return {symbol["layer"] for symbol in page.evaluate(SYMBOLS)}


def assert_nothing_is_hidden(page):
    drawn(page)
    boxes = [(each["x"], each["y"], each["radius"], each["radius"]) for each in page.evaluate(SYMBOLS)]
    boxes += [(each["x"], each["y"], each["halfWidth"], each["halfHeight"]) for each in page.evaluate(LABELS)]
    assert boxes
    for (x, y, wide, high), (other_x, other_y, other_wide, other_high) in itertools.combinations(boxes, 2):
        assert abs(x - other_x) >= wide + other_wide or abs(y - other_y) >= high + other_high


def test_the_mouse_shows_details_drags_and_zooms(open_map, plan):
    page, buses = open_map(plan), planned(named_feeder()).tables()["buses"]
    page.mouse.move(*(start := pixel_of(page, "bus", 2)))
    assert details(page).startswith("Mill Lane [bus id 3] Charging station: 100.0 kW Distributed generator")
    assert "Existing generation: 50.0 kW Load: 800.0 kW" in details(page)
    assert f"Voltage (pu) {buses.base_v_pu[2]:.4f} {buses.v_pu[2]:.4f}" in details(page)
    page.mouse.move(*pixel_of(page, "branch", 7))
    assert "New line built: NA2XS2Y 150, investment 90,000" in details(page)
    assert "State Not built Closed" in details(page)

    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(start[0] + 60, start[1] - 30, steps=4)
    page.mouse.up()
    moved = pixel_of(page, "bus", 2)
    assert moved == pytest.approx((start[0] + 60, start[1] - 30), abs=1)
    apart = pixel_of(page, "bus", 3)[0] - moved[0]
    page.mouse.wheel(0, -150)
    page.wait_for_function(f"{MAP}.camera.scale > {MAP}.camera.fittingScale")
    assert pixel_of(page, "bus", 2) == pytest.approx(moved, abs=1)
    assert pixel_of(page, "bus", 3)[0] - moved[0] > 1.3 * apart
    page.get_by_role("button", name="Fit").click()
    assert pixel_of(page, "bus", 2) == pytest.approx(start, abs=1)


def test_before_and_after_differ_and_a_layer_can_be_switched_off(open_map, plan):
    page = open_map(plan)
    feeder = {"Source", "Transformer", "Existing generation", "Existing storage", "Load"}
    built = {"Charging station", "Distributed generator", "Branch opened", "New line built", "Line doubled"}
    assert layers(page) == feeder | built | {"Branch changed (<b>cool it)"}
    assert_nothing_is_hidden(page)
    page.get_by_role("button", name="Before").click()
    assert layers(page) == feeder | {"Overloaded"}
    page.get_by_label("Load (6)").uncheck()
    assert layers(page) == (feeder | {"Overloaded"}) - {"Load"}

    pictures = {canvas(page).screenshot()}
    for choice, option in (("Colour by", "Loading"), ("Colour by", "Zone"), ("Layout", "Schematic")):
        page.get_by_label(choice).select_option(option)
        assert_nothing_is_hidden(page)
        pictures.add(canvas(page).screenshot())
    assert len(pictures) == 4 and {"Z1", "Mill Lane"} <= {label["text"] for label in page.evaluate(LABELS)}


def test_the_keyboard_is_enough(open_map, plan):
    page = open_map(plan)
    page.get_by_role("searchbox").focus()
    page.keyboard.type("farm")
    assert page.locator(".map-matches button").all_inner_texts()[:2] == ["Farm [bus id 6]", "Farm [bus id 7]"]
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert details(page).startswith("Farm [bus id 7]")
    x, y = pixel_of(page, "bus", 6)
    page.keyboard.press("ArrowLeft")
    assert pixel_of(page, "bus", 6) == pytest.approx((x + 80, y))
    for key in "bn":
        page.keyboard.press(key)
    assert details(page).startswith(
        "Cable to Mill Lane [branch id 2-3] From Substation to Mill Lane Overloaded"
    )
    page.keyboard.press("Escape")
    assert details(page) == ""


def test_fingers_tap_and_pinch_on_a_phone(open_map, plan):
    page = open_map(plan, viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    x, y = pixel_of(page, "bus", 2)
    page.touchscreen.tap(x, y)
    assert details(page).startswith("Mill Lane")
    (x, y), scale = pixel_of(page, "bus", 2), page.evaluate(f"{MAP}.camera.scale")
    touch = page.context.new_cdp_session(page)
    for kind, apart in (("touchStart", [-30, 30]), ("touchMove", [-60, 60]), ("touchEnd", [])):
        fingers = [{"x": x + dx, "y": y, "id": finger} for finger, dx in enumerate(apart)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    drawn(page)
    assert page.evaluate(f"{MAP}.camera.scale") == pytest.approx(2 * scale, rel=0.02)
    assert pixel_of(page, "bus", 2) == pytest.approx((x, y), abs=2)


def test_paper_has_the_map_without_its_controls_and_no_script_leaves_the_figure(open_map, plan):
    page, figure = open_map(plan), "[data-name=one_line]"
    shape = canvas(page).bounding_box()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 900})
    printed = canvas(page).bounding_box()
    assert printed["height"] / printed["width"] == pytest.approx(shape["height"] / shape["width"], rel=0.01)
    shown = [page.locator(each).is_visible() for each in (".map-legend", ".map-bar", ".map-zoom", figure)]
    assert shown == [True, False, False, False]
    page = open_map(plan, java_script_enabled=False)
    assert page.locator(figure).is_visible() and not page.locator(".map").is_visible()


def test_hostile_names_stay_text(open_map, tmp_path):
    page = open_map(planned(named_feeder(HOSTILE)).save(tmp_path))
    for bus, name in enumerate([*HOSTILE[:6], "a b c d e?", HOSTILE[7]], 1):
        page.get_by_role("searchbox").fill(name)
        assert page.locator(".map-matches button").first.inner_text() == f"{name} [bus id {bus}]"
        page.keyboard.press("Enter")
        assert details(page).startswith(f"{name} [bus id {bus}]")
    assert page.evaluate("window.hacked") is None and page.locator("img").count() == 0


@pytest.mark.parametrize("located", [False, True])
def test_each_point_of_a_large_feeder_has_one_symbol_and_none_is_hidden(open_map, tmp_path, located):
    feeder = random_feeder(1, 10_000, rated=True)
    if located:  # two buses at each place
        buses = [Bus(bus.id, bus.kv, bus.id // 2 % 70, bus.id // 140) for bus in feeder.buses]
        feeder = dataclasses.replace(feeder, buses=buses)
    devices = [Device(kind, bus, 20.0, 0.0) for bus in range(9000, 9060) for kind in ("station", "dg")]
    result = gridsite.evaluate(devices, network=feeder, limits={"v_min_pu": 0.99})
    page, members = open_map(result.save(tmp_path)), {}
    for symbol in page.evaluate(SYMBOLS):
        members.setdefault(symbol["layer"], []).extend(symbol["members"])
    too_low = int((result.tables()["buses"].v_pu < 0.99).sum())
    for layer, count in (("Load", 9999), ("Charging station", 60), ("Voltage too low", too_low)):
        assert sorted(members[layer]) == list(range(count))
    for key in "++++n":
        assert_nothing_is_hidden(page)
        canvas(page).press(key)
    assert details(page).startswith("Bus 9000 Charging station: 20.0 kW")


def test_a_folder_of_the_first_release_and_a_plan_that_diverges(open_map, tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "data" / "format_1" / "run", tmp_path / "old")
    page = open_map(write_report(old).parent)
    assert layers(page) == {"Source", "Load", "Charging station", "Distributed generator"}
    page = open_map(gridsite.evaluate([Device("station", 18, 90_000.0, 0.0)]).save(tmp_path / "diverges"))
    canvas(page).press("n")
    assert "Voltage (pu) 0.9038 –" in details(page)


def test_a_place_of_demand_is_drawn_at_its_coordinates_with_its_name_as_text(open_map, tmp_path):
    town, name = Town(0, tmp_path), "<img src=x onerror=alert(1)>"
    between, outside = town.bus_xy[[2, 7]].mean(axis=0), town.bus_xy.max(axis=0) + 2000
    (tmp_path / "two.csv").write_text(
        "place,x,y,kw\n{},{},{},30\nfar,{},{},10\n".format(name, *between, *outside)
    )
    result = gridsite.evaluate([Device("station", 3, 40.0)], network=town.feeder, demand=tmp_path / "two.csv")
    page = open_map(result.save(tmp_path / "run"))
    ends = [pixel_of(page, "bus", row) for row in (2, 7)]
    assert pixel_of(page, "demand", 0) == pytest.approx(
        [sum(each) / 2 for each in zip(*ends, strict=True)], abs=0.5
    )
    assert page.evaluate(f"{MAP}.camera.shows(...{MAP}.pixelsOf({{on: 'demand', row: 1}}))")
    page.evaluate(f"{MAP}.goTo({{on: 'demand', row: 0}})")
    said = page.locator(".map-details").inner_text()
    assert name in said
    assert "30.0 kW" in said
