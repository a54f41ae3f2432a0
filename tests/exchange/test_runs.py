"""A run on a shipped case, with default zones and sizes, ends in a plan that another solver confirms."""

import pandapower as pp
import pandapower.networks as pn
import pytest

import gridsite
from gridsite.export.formats import export_plan
from gridsite_plugins.networks.pandapower import from_net
from support import pandapower_nets
from support.feeders import KINDS
from support.matpower import CASES, matrices, solve

CASE_NAMES = (
    *("case10ba", "case16am", "case16ci", "case18", "case33bw", "case33mg", "case69"),
    *("case70da", "case118zh", "case141", "case533mt_hi", "case533mt_lo", "case1197"),
)
QUICK = {"budget": {"evaluations": 1000}}


@pytest.mark.parametrize("name", CASE_NAMES)
@pytest.mark.slow
def test_run_on_a_matpower_case(name, tmp_path):
    result = gridsite.run(network={"name": "file", "path": str(CASES / f"{name}.m")}, **QUICK)
    assert len(result.plan) == 2 * len(result.zones)
    (path,) = export_plan(result.study.case.feeder, result.plan, KINDS, tmp_path, ["matpower"])
    loss_kw, v_pu = solve(matrices(path))
    assert result.metrics.loss_kw == pytest.approx(loss_kw, rel=1e-4)
    assert result.metrics.v_min_pu == pytest.approx(v_pu.min(), abs=1e-5)
    assert not result.metrics.feasible or v_pu.min() > 0.95 - 1e-5


@pytest.mark.parametrize("make", [pn.create_cigre_network_mv, pandapower_nets.substation])
def test_plan_for_a_net_holds_in_pandapower(make, tmp_path):
    net = make()
    result = gridsite.run(network=from_net(net), export=["pandapower"], **QUICK)
    for device in result.plan:
        assert net.bus.vn_kv[device.bus] == 20
        create = pp.create_load if device.kind == "station" else pp.create_sgen
        create(net, device.bus, device.p_kw / 1000, device.q_kvar / 1000)
    exported = pp.from_json(result.save(tmp_path, report=False) / "export/planned_feeder.json")
    for solved in (net, exported):
        assert pandapower_nets.solve(solved)[0] == pytest.approx(result.metrics.loss_kw, rel=1e-4)
