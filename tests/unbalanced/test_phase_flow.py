"""The unbalanced power flow against the engine, which here reads each model by itself."""

import numpy as np
import pytest

from gridsite.flow.phases.solver import UnbalancedSolver
from gridsite.model.states import scales_of
from gridsite.opendss.reader import read_opendss
from support.dss_models import EXAMPLE, STYLES, TINY, Plain, our_volts, random_model, saved

NO_PLAN = np.empty((1, 0), dtype=np.int64), np.empty((1, 1, 0)), np.empty((1, 1, 0))
STEADY = "model=1 status=fixed vminpu=0.1 vmaxpu=3"


def assert_agrees(feeder, flows, plain):
    ours = plain.across_loads_pu(our_volts(feeder, flows.node_v[0, 0]))
    assert np.abs(ours - plain.across_loads_pu()).max() < 1e-6
    assert flows.loss_kw[0, 0] == pytest.approx(plain.loss_kw, rel=1e-5)
    assert flows.source_kw[0, 0] == pytest.approx(-plain.dss.Circuit.TotalPower()[0], rel=1e-5)
    assert flows.max_loading_pct[0, 0] == pytest.approx(plain.max_loading_pct, rel=1e-5)
    assert plain.taps.items() <= feeder.circuit.steps(flows.positions[0, 0]).items()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("style", STYLES)
def test_random_models_agree_with_the_engine_with_and_without_a_plan(tmp_path, style, seed):
    master, rng = saved(tmp_path, random_model(seed, style)), np.random.default_rng(seed)
    feeder = read_opendss(master)
    solver = UnbalancedSolver(feeder)
    assert list(feeder.warnings) == []
    assert_agrees(feeder, solver.solve(*NO_PLAN, details=True, tight=True), Plain(master))

    buses, kv = [f"b{number}" for number in rng.choice(range(1, 9), 2, replace=False)], feeder.buses[1].kv
    p_kw = feeder.load_kw * rng.uniform(0.2, 0.5) * np.array([0.3, -1.0])
    load, source = rng.uniform(0.3, 1.1), rng.uniform(0.98, 1.02)
    wiring = {"earthed": " conn=wye", "delta": " conn=delta", "four_wire": ".1.2.3.4 conn=wye"}[style]
    plain = Plain(master)
    plain.solve(
        f"new load.new bus1={buses[0]}{wiring} kv={kv} kw={p_kw[0]} kvar={p_kw[0] / 4} {STEADY}",
        f"new generator.new bus1={buses[1]}{wiring} kv={kv} kw={-p_kw[1]} kvar={-p_kw[1] / 4} {STEADY}",
        f"set loadmult={load}",
        f"edit vsource.source pu={feeder.sources[0].v_pu * source}",
        "edit pvsystem.roof irradiance=0.4",
    )
    sites, scales = (
        np.array([[*map(feeder.index, buses)]]),
        scales_of(np.array([[load]]), [1, 1, 0.5, 1], source),
    )
    flows = solver.solve(sites, p_kw[None, None], p_kw[None, None] / 4, scales, details=True, tight=True)
    assert_agrees(feeder, flows, plain)


def test_taps_and_the_capacitor_move_as_in_the_engine_over_a_range_of_loads():
    feeder, loads = read_opendss(EXAMPLE), np.linspace(0.1, 1.4, 14)
    nothing = np.empty((1, len(loads), 0))
    flows = UnbalancedSolver(feeder).solve(
        NO_PLAN[0], nothing, nothing, loads[:, None], details=True, tight=True
    )
    ours = [feeder.circuit.steps(positions) for positions in flows.positions[0]]
    for load, steps in zip(loads, ours, strict=True):
        plain = Plain(EXAMPLE, f"set loadmult={load}")
        plain.dss.Capacitors.First()
        assert steps == plain.taps | {"capacitor.school": plain.dss.Capacitors.States()[0]}
    assert {each["capacitor.school"] for each in ours} >= {1}
    assert len({each["transformer.reg_a"] for each in ours}) > 6


@pytest.mark.parametrize("source_pu", [0.55, 0.62, 0.8, 0.97, 1.0, 1.12])
def test_every_load_model_holds_in_and_outside_its_band(tmp_path, source_pu):
    loads = "".join(
        f"New Load.m{model} bus1=c kv=11 kw=60 pf=0.8 model={model} cvrwatts=0.6 cvrvars=3.4 "
        "zipv=[0.2 0.3 0.5 0.6 0.1 0.3 0.58]\n"
        for model in range(1, 9)
    )
    master = saved(tmp_path, TINY + loads)
    feeder = read_opendss(master)
    scales = scales_of(np.ones((1, 1)), source=source_pu)
    flows = UnbalancedSolver(feeder).solve(*NO_PLAN, scales, details=True, tight=True)
    assert_agrees(feeder, flows, Plain(master, f"edit vsource.source pu={source_pu}"))


def test_a_flow_is_the_same_in_any_batch_and_on_any_threads(tmp_path):
    feeder, rng = read_opendss(saved(tmp_path, random_model(1, "earthed"))), np.random.default_rng(0)
    sites, p_kw = rng.integers(1, len(feeder.buses), (900, 3)), rng.uniform(-60, 20, (900, 1, 3))
    p_kw[5] = 1e7
    solver = UnbalancedSolver(feeder, threads=2)
    together = solver.solve(sites, p_kw, p_kw / 3).loss_kw
    apart = [solver.solve(sites[[k]], p_kw[[k]], p_kw[[k]] / 3).loss_kw[0] for k in range(0, 900, 5)]
    np.testing.assert_array_equal(together[::5], apart)
    assert np.isnan(together[:, 0]).nonzero()[0].tolist() == [5]


def test_many_states_come_back_in_their_own_order():
    feeder, rng = read_opendss(EXAMPLE), np.random.default_rng(0)
    sites = rng.choice(np.flatnonzero(feeder.circuit.is_three_phase), (3, 2))
    p_kw, scales = rng.uniform(-200, 100, (3, 70, 2)), scales_of(rng.uniform(0.2, 1.1, (70, 1)))
    solver = UnbalancedSolver(feeder)
    together = solver.solve(sites, p_kw, p_kw / 3, scales).loss_kw
    apart = [solver.solve(sites, p_kw[:, [k]], p_kw[:, [k]] / 3, scales[[k]]).loss_kw for k in range(70)]
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(together, np.hstack(apart))


def test_on_a_balanced_model_the_figures_are_those_of_the_balanced_solver(tmp_path):
    from gridsite import Branch, Bus, Feeder, Load, Source
    from gridsite.flow.solver import solver_for

    text = TINY.replace("bus1=a\n", "bus1=a mvasc3=1e10 mvasc1=1e10\n", 1).replace(
        "length=2", "length=2 c1=0 c0=0"
    )
    text = text.replace("bus1=c.2 phases=1 kv=6.35 kw=300 pf=0.95", "bus1=c kv=11 kw=900 kvar=400 vminpu=0.5")
    ours = solver_for(
        read_opendss(saved(tmp_path, text.replace("kw=500 pf=0.9", "kw=500 kvar=200")))
    ).base_case()
    lines = [Branch("a", "b", 0.8, 0.6), Branch("b", "c", 0.8, 0.6)]
    balanced = Feeder(
        "b", [Bus(bus, 11) for bus in "abc"], lines, [Source("a")], [Load("b", 500, 200), Load("c", 900, 400)]
    )
    theirs = solver_for(balanced).base_case()
    np.testing.assert_allclose(ours.si[1:], theirs.si[1:], rtol=1e-6)
    np.testing.assert_allclose(ours.branch_powers_kva(), theirs.branch_powers_kva(), rtol=1e-6)
    assert ours.unbalance_pct.max() < 1e-6


def test_unbalance_is_the_engines_ratio_of_sequence_voltages():
    feeder, plain = read_opendss(EXAMPLE), Plain(EXAMPLE)
    plain.dss.Circuit.SetActiveBus("quarry")
    _, positive, negative = plain.dss.Bus.SeqVoltages()
    ours = UnbalancedSolver(feeder).base_case().unbalance_pct[feeder.index("QUARRY")]
    assert ours == pytest.approx(100 * negative / positive, rel=1e-6)


def test_voltages_are_judged_to_the_neutral_or_between_phases(tmp_path):
    for style, ends in (("four_wire", ("b8.1", "b8.4")), ("delta", ("b8.1", "b8.2"))):
        master = saved(tmp_path, random_model(0, style))
        feeder, volts = read_opendss(master), Plain(master).volts
        flows = UnbalancedSolver(feeder).solve(*NO_PLAN, details=True)
        others = [
            volts[f"b8.{k}"] - volts["b8.4" if style == "four_wire" else f"b8.{k % 3 + 1}"] for k in (1, 2, 3)
        ]
        nominal = feeder.buses[1].kv * 1000 / (3**0.5 if ends[1] == "b8.4" else 1)
        assert flows.v_low_pu[0, 0, feeder.index("b8")] == pytest.approx(
            np.abs(others).min() / nominal, abs=1e-6
        )
        assert flows.v_min_pu[0, 0] > 0.8


def test_many_states_pass_a_load_that_flips_at_the_edge_of_its_band(tmp_path):
    """Below its band, model 6 draws less Q, which lifts it back in."""
    feeder = read_opendss(saved(tmp_path, TINY + "New Load.motor bus1=c kv=11 kw=100 kvar=2500 model=6\n"))
    scales = scales_of(np.ones((200, 1)), source=np.linspace(0.97, 1.03, 200))
    solver, nothing = UnbalancedSolver(feeder), np.empty((1, 200, 0))
    strict, passing = (
        each.solve(NO_PLAN[0], nothing, nothing, scales) for each in (solver, solver.passing_jumps())
    )
    assert 0 < np.isnan(strict.loss_kw).sum() < 100
    assert passing.converged.all()
    assert np.abs(np.diff(passing.v_min_pu[0])).max() < 0.01


@pytest.mark.parametrize(
    "extra",
    [
        "New AutoTrans.t buses=[c d] conns=[s w] kvs=[11 6.6] kvas=[900 900] xhx=5\nNew Load.d 3 d 6.6 400",
        "New Load.star bus1=c.1.2.3.4 kv=11 kw=300 rneut=0",
        "New Load.star bus1=c.1.2.3.4 kv=11 kw=300",
        "New Transformer.t buses=[c.1.2.3.4 d] conns=[wye delta] kvs=[11 3.3]\nNew Load.d 3 d 3.3 400 "
        "conn=delta",
        "New Vsource.other bus1=c basekv=11 z1=[3 9] z2=[3 6] z0=[5 20]",
        "New Storage.s bus1=c kv=11 kwrated=200 kwhrated=500 state=discharging",
    ],
)
def test_rarer_elements_agree_with_the_engine(tmp_path, extra):
    master = saved(tmp_path, f"{TINY}{extra}\n")
    feeder, plain = read_opendss(master), Plain(master)
    base = UnbalancedSolver(feeder).base_case()
    assert (
        np.abs(plain.across_loads_pu(our_volts(feeder, base.node_v)) - plain.across_loads_pu()).max() < 1e-6
    )
    assert base.loss_kw == pytest.approx(plain.loss_kw, rel=1e-5)
    assert 0.9 < base.v_pu.min() < base.v_pu.max() < 1.01
