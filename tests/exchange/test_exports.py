"""Each export, solved by another solver, must give our voltages and our loss."""

from dataclasses import replace

import opendssdirect as dss
import pandapower as pp
import pytest

from gridsite import Branch, Bus, Feeder, Generator, Load, Shunt, Source
from gridsite.errors import InputError
from gridsite.export import formats
from gridsite.export.formats import export_plan, require_formats
from gridsite.flow.solver import solver_for
from gridsite.model.plan import Device
from gridsite_plugins.networks.matpower import read_matpower
from gridsite_plugins.networks.pandapower import from_net, read_pandapower
from support import matpower, pandapower_nets
from support.feeders import KINDS, bundled, random_feeder, solved
from support.marks import slow_after

NAMES = [
    "Main St. 1",
    "a",
    "A",
    'it\'s "b"',
    "x\nNew Load.more bus1=a kw=900\r%}",
    "'};mpc.baseMVA=1;%",
    "Süd\\n\u2028",
    "007",
    "_module _class",
]


def awkward():
    """Three voltage levels and every kind of branch and load, under names that mean something in a script."""
    grid, a, b, c, d, e, f, g, h = NAMES
    return Feeder(
        name="odd\nClear _module",
        buses=[
            Bus(bus, kv, 1.0, 2.0)
            for bus, kv in zip(NAMES, [110, 20, 20, 20, 20, 21, 0.4, 0.4, 20], strict=True)
        ],
        branches=[
            Branch(grid, a, 0.05, 1.9, 70, -90, 0.97, 150, 25_000),
            Branch(a, grid, 1.6, 60, 1, 3, 1.02, -150),
            Branch(a, b, 0, 0, rating_kva=9000),
            Branch(b, c, 1.2, 0, 4, 300, rating_kva=7000),
            Branch(c, d, 0, 0, 0, 50),
            Branch(d, e, 0, 0, tap_ratio=1.01),
            Branch(e, f, 0.003, 0.01, 6000, -7000, shift_deg=150, rating_kva=630),
            Branch(f, g, 0.02, 0.008),
            Branch(h, b, 0.5, -0.2, 0, -20),
            Branch(h, c, 1, 1, 2, 100, closed=False),
            Branch(h, g, 1, 1, 2, 100, shift_deg=30, closed=False),
            Branch(h, d, 0, 0, closed=False),
        ],
        sources=[Source(grid, 1.02, 20)],
        loads=[
            Load(grid, 300, 100),
            Load(b, 900, 300, (0.2, 0.3, 0.5), (0, 0, 1)),
            Load(a, 500, -100),
            Load(d, 2000, 900, (-0.5, 0.7, 0.8), (1.8, -2.3, 1.5)),
            Load(g, 120, 40),
            Load(h, 0, 200),
            Load(h, -300, 100),
        ],
        generators=[
            Generator(grid, 50, 5),
            Generator(c, 0, 150),
            Generator(c, -200, 80),
            Generator(g, 20, -5),
        ],
        shunts=[Shunt(c, 5, -600), Shunt(h, 0, 100)],
    )


def shifted_ring(shift_deg):
    """A ring whose two halves are turned by different angles."""
    return Feeder(
        name="ring",
        buses=[Bus(bus, 11) for bus in range(3)],
        branches=[
            Branch(0, 1, 1, 2, shift_deg=shift_deg),
            Branch(1, 2, 1, 1),
            Branch(0, 2, 9, 30, 5, 40, 1.02),
        ],
        sources=[Source(0)],
        loads=[Load(2, 800, 300)],
    )


FEEDERS = {
    f"random {seed}": lambda seed=seed: random_feeder(
        seed, loops=seed, taps=True, shunts=True, sources=1 + seed % 3, zip_loads=seed % 2, rated=seed > 1
    )
    for seed in (1, 2)
} | {
    "ieee33": lambda: bundled("ieee33"),
    "awkward": awkward,
    "ring -30": lambda: shifted_ring(-30),
    "ring 5": lambda: shifted_ring(5),
    "oberrhein": lambda: from_net(pandapower_nets.REFERENCE_NETS["mv_oberrhein()"]()),
    "case16am": lambda: read_matpower(matpower.CASES / "case16am.m", None),
    "case18": lambda: read_matpower(matpower.CASES / "case18.m", None),
    "case1197": lambda: read_matpower(matpower.CASES / "case1197.m", None),
}


@pytest.fixture(scope="module", params=slow_after(5, FEEDERS))
def planned(request):
    feeder = FEEDERS[request.param]()
    kw, first, second = feeder.load_kw / 30, feeder.bus_ids[1], feeder.bus_ids[2]
    plan = (
        Device("station", first, kw, kw / 4),
        Device("dg", second, 2 * kw, kw),
        Device("capacitor", second, 0, kw),
        Device("statcom", first, 0, -kw / 2),
        Device("wind", second, kw, -kw / 4),
        Device("dg", first, kw / 2),
    )
    state = solved(feeder, plan)
    assert state.converged
    return feeder, plan, state


def test_pandapower_solves_its_export(planned, tmp_path):
    feeder, plan, state = planned
    (path,) = export_plan(feeder, plan, KINDS, tmp_path, ["pandapower"])
    net = pp.from_json(path)
    loss_kw, v_pu = pandapower_nets.solve(net)
    by_name = {net.bus.name[index]: v for index, v in v_pu.items()}
    by_name |= {str(bus.id): v_pu[bus.id] for bus in feeder.buses if bus.name}
    assert loss_kw == pytest.approx(state.loss_kw, rel=1e-4)
    assert [by_name[str(bus)] for bus in feeder.bus_ids] == pytest.approx(state.v_pu, abs=1e-5)
    assert list(net.sgen.name[-5:]) == ["dg_1", "capacitor_1", "statcom_1", "wind_1", "dg_2"]
    again = solver_for(read_pandapower(path)).base_case()
    assert again.loss_kw == pytest.approx(state.loss_kw, rel=1e-4)
    assert (again.max_loading_pct or 0) == pytest.approx(state.max_loading_pct or 0, abs=0.05)


def test_opendss_solves_its_export(planned, tmp_path):
    feeder, plan, state = planned
    (path,) = export_plan(feeder, plan, KINDS, tmp_path, ["opendss"])
    text = path.read_text(encoding="utf-8")
    dss.Text.Commands(text)
    assert dss.Solution.Converged()
    assert dss.Circuit.Losses()[0] / 1000 == pytest.approx(state.loss_kw, rel=1e-4)
    renamed = dict(
        line[6:].split(" is the feeder's bus: ")[::-1] for line in text.splitlines() if line[:6] == "! Bus "
    )
    renamed = {bus.encode("latin-1").decode("unicode_escape"): name for bus, name in renamed.items()}
    for bus, v_pu in zip(map(str, feeder.bus_ids), state.v_pu, strict=True):
        assert dss.Circuit.SetActiveBus(renamed.get(bus, bus)) >= 0
        assert dss.Bus.puVmagAngle()[::2] == pytest.approx([v_pu] * 3, abs=1e-5)


def test_matpower_export_solves_and_reads_back(planned, tmp_path):
    feeder, plan, state = planned
    (path,) = export_plan(feeder, plan, KINDS, tmp_path, ["matpower"])
    grid, squared = feeder.grid, state.v_pu**2
    core_kw = 1000 * grid.end_y_pu.real @ (squared[grid.from_bus] / abs(grid.tap) ** 2 + squared[grid.to_bus])
    again = solver_for(read_matpower(path, None)).base_case()
    for loss_kw, v_pu in (matpower.solve(matpower.matrices(path)), (again.loss_kw, again.v_pu)):
        assert loss_kw + core_kw == pytest.approx(state.loss_kw, rel=1e-4)
        assert v_pu == pytest.approx(state.v_pu, abs=1e-5)


def test_matpower_keeps_whole_ids_and_names_the_others(tmp_path):
    case18 = FEEDERS["case18"]()
    assert (
        read_matpower(*export_plan(case18, (), KINDS, tmp_path, ["matpower"]), None).bus_ids == case18.bus_ids
    )
    (path,) = export_plan(awkward(), (), KINDS, tmp_path, ["matpower"])
    cells = path.read_text(encoding="utf-8").partition("mpc.bus_name = {\n")[2].splitlines()[:-1]
    assert [
        cell[2:-2].replace("''", "'").encode("latin-1").decode("unicode_escape") for cell in cells
    ] == NAMES


def test_a_feeder_that_does_not_converge_is_still_written(tmp_path):
    feeder = replace(shifted_ring(0), loads=[Load(2, 1e6)])
    paths = export_plan(feeder, (), KINDS, tmp_path / "new folder", ["matpower", "opendss", "matpower"])
    assert sorted(paths) == sorted((tmp_path / "new folder").iterdir())
    assert read_matpower(paths[0], None).load_kw == 1e6


def test_bad_requests_fail_before_anything_is_written(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no format 'cim'; choose from pandapower, matpower, opendss"):
        export_plan(bundled("ieee33"), (), KINDS, tmp_path, ["matpower", "cim"])
    with pytest.raises(InputError, match="no supplied bus 99"):
        export_plan(bundled("ieee33"), (Device("dg", 99, 1),), KINDS, tmp_path, ["matpower"])
    assert not list(tmp_path.iterdir())
    monkeypatch.setattr(formats, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install pandapower"):
        require_formats(["pandapower"], bundled("ieee33"))
