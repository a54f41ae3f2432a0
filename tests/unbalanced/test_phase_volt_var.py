"""Volt-var control on unbalanced feeders, against OpenDSS's own InvControl."""

import numpy as np
import pytest

import gridsite
from gridsite.flow.phases.solver import Answer, UnbalancedSolver
from gridsite.opendss.reader import read_opendss
from support.dss_models import EXAMPLE, STYLES, TINY, Plain, our_volts, random_model, saved
from support.volt_var import CATEGORY_B, STEEP, all_controlled

pytestmark = pytest.mark.slow

SLOPE = np.array([[0.85, 1.1], [0.4, -0.6]])


def with_inverters(master, connections, p_kw, size_kva, curve, senses):
    """The engine. A PV system's curve is of its most kvar, and its rating leaves room for that."""
    v_pu, shares = (" ".join(map(str, each)) for each in np.c_[[0.1, curve[1, 0]], curve, [2, curve[1, -1]]])
    plain, names = Plain(master), [f"pvsystem.new{k}" for k in range(len(connections))]
    plain.solve(
        *(
            f"new {name} {connection} pmpp={-p} kva={3 * size} kvarmax={size} kvarmaxabs={size} "
            "%cutin=0 %cutout=0 vminpu=0.1 vmaxpu=3"
            for name, connection, p, size in zip(names, connections, p_kw, size_kva, strict=True)
        ),
        f"new xycurve.curve npts={curve.shape[1] + 2} xarray=[{v_pu}] yarray=[{shares}]",
        *(
            f"new invcontrol.own{k} derlist=[{name}] mode=voltvar vvc_curve1=curve refreactivepower=varmax "
            f"deltaq_factor=0.2 varchangetolerance=1e-9 voltagechangetolerance=1e-9 {senses}"
            for k, name in enumerate(names)
        ),
        "set maxcontroliter=2000",
    )
    kvar = []
    for name in names:
        plain.dss.Circuit.SetActiveElement(name)
        kvar.append(-sum(plain.dss.CktElement.Powers()[1::2]))
    return plain, np.array(kvar)


@pytest.mark.parametrize(
    ("style", "wired", "senses"),
    [
        ("earthed", [("b8", 0, "phases=3 kv=12.47"), ("b4", 0, "phases=3 kv=12.47")], ""),
        ("earthed", [("b8.2", 2, "phases=1 kv=7.199558"), ("b8.3", 3, "phases=1 kv=7.199558")], ""),
        ("earthed", [("end.3", 0, "phases=1 kv=7.199558"), ("b6", 0, "phases=3 kv=12.47")], ""),
        # Left to itself the engine senses voltages to earth, which these inverters do not have.
        (
            "delta",
            [("b8", 0, "phases=3 kv=12.47 conn=delta")],
            "monbus=[b8.1.2 b8.2.3 b8.3.1] monbusesvbase=[12470 12470 12470]",
        ),
        ("delta", [("b8.1.2", 1, "phases=1 kv=12.47 conn=delta")], "monbus=[b8.1.2] monbusesvbase=[12470]"),
        ("four_wire", [("b8.1.4", 1, "phases=1 kv=0.23094")], "monbus=[b8.1.4] monbusesvbase=[230.9401]"),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_inverters_settle_where_the_engines_own_control_does(tmp_path, seed, style, wired, senses):
    master = saved(tmp_path, random_model(seed, style, controls=False))
    feeder, rng = read_opendss(master), np.random.default_rng(seed)
    size_kva = rng.uniform(0.15, 0.3, len(wired)) * feeder.load_kw
    p_kw = -size_kva * rng.uniform(0.2, 0.9, len(wired))
    sites = np.array([[feeder.index(bus.split(".")[0]) + how * len(feeder.buses) for bus, how, _ in wired]])
    volt_var, powers = all_controlled([size_kva], SLOPE), p_kw[None, None]
    flows = UnbalancedSolver(feeder).solve(
        sites, powers, 0 * powers, volt_var=volt_var, details=True, tight=True
    )
    plain, kvar = with_inverters(
        master, [f"bus1={bus} {rest}" for bus, _, rest in wired], p_kw, size_kva, SLOPE, senses
    )
    assert np.abs(kvar).max() > 0.01 * size_kva.min()
    np.testing.assert_allclose(flows.control_kvar[0, 0], kvar, 0, 2e-3)
    ours = plain.across_loads_pu(our_volts(feeder, flows.node_v[0, 0]))
    np.testing.assert_allclose(ours, plain.across_loads_pu(), 0, 1e-6)


def sensed_pu(feeder, sites, node_v):
    """[plan, state, device]. The nominal voltage across a phase is one, √3 or two times that of a node."""
    circuit, sensed = feeder.circuit, np.empty((*node_v.shape[:2], sites.shape[1]))
    v, nominal = np.pad(node_v, ((0, 0), (0, 0), (0, 1))), np.array([1, 3**0.5, 2])
    for plan, device in np.ndindex(sites.shape):
        wiring, bus = divmod(sites[plan, device], len(feeder.buses))
        plus, minus = circuit.pairs[bus, circuit.wired[wiring, bus]].T
        base = np.abs(circuit.base_v[plus] - circuit.base_v[minus])
        is_to_neutral = np.abs(circuit.base_v[minus]) < 0.4
        is_opposite = np.abs(circuit.base_v[plus] + circuit.base_v[minus]) < 0.3 * base
        per_unit = nominal[np.where(is_to_neutral, 0, np.where(is_opposite, 2, 1))]
        sensed[plan, :, device] = (np.abs(v[plan][:, plus] - v[plan][:, minus]) / per_unit).mean(axis=1)
    return sensed


def random_request(feeder, seed, plans, count):
    """Inverters of every wiring, and small ones behind a pole transformer."""
    rng = np.random.default_rng(seed)
    buses = rng.integers(1, len(feeder.buses), (plans, count))
    wirings = rng.integers(6, size=buses.shape) * feeder.circuit.is_three_phase[buses]
    is_house = np.array(feeder.bus_ids)[buses] == "house"
    size_kva = rng.uniform(0, 1, buses.shape) * np.where(is_house, 30, 0.6 * feeder.load_kw) / count
    p_kw = -size_kva[:, None] * rng.uniform(0, 0.5, (plans, 2, count)) * rng.integers(2, size=count)
    return buses + wirings * len(feeder.buses), p_kw, size_kva


@pytest.mark.parametrize("curve", [CATEGORY_B, STEEP], ids=["usual", "steep"])
@pytest.mark.parametrize("count", [2, 100])
@pytest.mark.parametrize("style", STYLES)
def test_any_wiring_settles_on_its_curve_with_regulators_and_capacitors(tmp_path, style, count, curve):
    feeder = read_opendss(saved(tmp_path, random_model(1, style)))
    solver, (sites, p_kw, size_kva) = UnbalancedSolver(feeder), random_request(feeder, count, 20, count)
    volt_var = all_controlled(size_kva, curve)
    flows = solver.solve(sites, p_kw, 0 * p_kw, volt_var=volt_var, details=True, tight=True)
    assert {flows.failure(*flow) for flow in np.ndindex(flows.shape)} == {""}
    shares = np.interp(sensed_pu(feeder, sites, flows.node_v), *curve)
    np.testing.assert_allclose(flows.control_kvar, size_kva[:, None] * shares, 0, 1e-4)
    usual = solver.solve(sites, p_kw, 0 * p_kw, volt_var=volt_var, details=True)
    np.testing.assert_allclose(usual.v_pu, flows.v_pu, 0, 1e-8)
    alone = solver.solve(
        sites[[13]], p_kw[[13]], 0 * p_kw[[13]], volt_var=all_controlled(size_kva[[13]], curve)
    )
    assert (alone.loss_kw == usual.loss_kw[13]).all()


def test_regulators_rest_as_in_the_engine_when_its_inverters_settle_before_each_move(tmp_path):
    """The engine's controls are stepped by hand, and its generator is brought onto the curve in between."""
    master = saved(tmp_path, random_model(0, "earthed"))
    feeder, p_kw, size_kva = read_opendss(master), np.array([[[-2500.0]]]), 4000
    sites, solver = np.array([[feeder.index("b8")]]), UnbalancedSolver(feeder)
    flows, without = (
        solver.solve(sites, p_kw, 0 * p_kw, volt_var=each, details=True, tight=True)
        for each in (all_controlled([[size_kva]], [[0.98, 1.08], [0, -0.44]]), None)
    )
    plain, kvar = Plain(master), 0.0
    dss = plain.dss
    dss.Text.Command("new generator.new bus1=b8 kv=12.47 kw=2500 kvar=0 model=1 vminpu=0.1 vmaxpu=3")
    dss.Solution.InitSnap()
    for _ in range(50):
        for _ in range(60):
            dss.Text.Command(f"edit generator.new kvar={kvar}")
            dss.Solution.SolveNoControl()
            dss.Circuit.SetActiveBus("b8")
            v_pu = np.mean(dss.Bus.puVmagAngle()[::2])
            kvar += 0.4 * (size_kva * np.interp(v_pu, [0.98, 1.08], [0, -0.44]) - kvar)
        dss.Solution.CheckControls()
        if dss.Solution.ControlActionsDone():
            break
    assert plain.taps.items() <= feeder.circuit.steps(flows.positions[0, 0]).items()
    assert flows.control_kvar[0, 0, 0] == pytest.approx(kvar, abs=2e-3)
    assert (flows.positions != without.positions).any()


def test_a_control_that_cannot_settle_fails_whatever_the_engine_says_of_its_last_power(tmp_path):
    feeder, nothing = read_opendss(saved(tmp_path, TINY)), np.zeros((1, 1, 1))
    sites, solver = np.array([[feeder.index("c")]]), UnbalancedSolver(feeder).passing_jumps()
    jump_pu = solver.base_case().v_pu[sites[0, 0]] + 0.001
    volt_var = all_controlled([[1000]], [[jump_pu, jump_pu], [0.3, 0]])
    flows = solver.solve(sites, nothing, nothing, volt_var=volt_var, details=True, tight=True)
    assert "volt-var" in flows.failure()
    key = solver.key(sites[0], nothing[0, 0], -flows.control_kvar[0, 0], np.empty(0))
    deferring = solver.deferring_to({key: base_answer(feeder)})
    assert "volt-var" in deferring.solve(sites, nothing, nothing, volt_var=volt_var, tight=True).failure()


def base_answer(feeder):
    circuit = feeder.circuit
    return Answer(circuit.engine_v, np.zeros(len(circuit.given_base_a), complex), circuit.controls["start"])


def test_the_engines_answer_is_found_by_the_settled_power():
    feeder, p_kw = read_opendss(EXAMPLE), np.array([[[-400.0]]])
    sites, solver, volt_var = np.array([[5]]), UnbalancedSolver(feeder), all_controlled([[900]], SLOPE)
    ours = solver.solve(sites, p_kw, p_kw / 4, volt_var=volt_var, details=True, tight=True)
    key = solver.key(sites[0], p_kw[0, 0], (p_kw / 4 - ours.control_kvar)[0, 0], np.empty(0))
    deferring = solver.deferring_to({key: base_answer(feeder)})
    theirs = deferring.solve(sites, p_kw, p_kw / 4, volt_var=volt_var, details=True, tight=True)
    assert (theirs.node_v[0, 0] == feeder.circuit.engine_v).all()
    assert theirs.control_kvar == ours.control_kvar != 0


@pytest.mark.parametrize("p_kw", [1500, 2600])
def test_the_engine_checks_a_plan_with_its_taps_where_the_inverters_left_them(tmp_path, p_kw):
    """At 2,600 kW the settled Q, as a fixed power, leads the taps to another place."""
    master = saved(tmp_path, random_model(0, "earthed"))
    wind = {"count": 1, "control": "volt_var", "volt_var_curve": [[0.98, 0], [1.08, -0.44]]}
    result = gridsite.evaluate([gridsite.Device("wind", "b8", p_kw)], network=master, add={"wind": wind})
    (checked,), flows = result.to_dict()["opendss"]["checked_states"], result.assessment.verified.flows
    assert flows.control_kvar[0, 0, 0] < -50
    assert checked["agrees"]
    assert checked["controls"] == result.study.case.feeder.circuit.steps(flows.positions[0, 0])
