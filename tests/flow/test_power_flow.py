import dataclasses

import numpy as np
import pytest

from gridsite import Branch, Bus, Device, Feeder, Generator, Load, Shunt, Source
from gridsite.flow.parallels import as_radial
from gridsite.flow.solver import solver_for
from gridsite.planning.design.batch import batch_of
from support.feeders import KINDS, bundled, random_feeder, solved
from support.peers import pgm_loss_kw, pgm_solve


def random_batch(feeder, count, seed=0, devices=6):
    rng = np.random.default_rng(seed)
    p_kw = rng.uniform(-0.15, 0.15, (count, devices)) * feeder.load_kw
    buses = rng.integers(len(feeder.buses), size=p_kw.shape)
    return buses, p_kw[:, None], (p_kw * rng.random(p_kw.shape))[:, None]


@pytest.mark.parametrize(
    ("name", "load_kw", "loss_kw", "v_min_pu", "bus", "si_min", "loading_pct"),
    [
        ("ieee33", 3715, 210.998, 0.90377, 18, 0.66717, 42.18),
        ("ieee118", 22709.72, 1298.092, 0.86880, 77, 0.56973, 52.15),
        ("ieee33bw", 3715, 202.677, 0.91309, 18, 0.69511, None),
        ("ieee69", 3802.1, 224.992, 0.90919, 65, 0.68330, None),
    ],
)
def test_base_cases_match_published_values(name, load_kw, loss_kw, v_min_pu, bus, si_min, loading_pct):
    feeder = bundled(name)
    state = solver_for(feeder).base_case()
    assert feeder.load_kw == pytest.approx(load_kw)
    assert state.loss_kw == pytest.approx(loss_kw, abs=5e-4)
    assert state.v_pu.min() == pytest.approx(v_min_pu, abs=5e-6)
    assert feeder.bus_ids[state.v_pu.argmin()] == bus
    assert state.si_min == pytest.approx(si_min, abs=5e-6)
    assert state.max_loading_pct == pytest.approx(loading_pct, abs=5e-3)


@pytest.mark.parametrize("seed", range(48))
def test_agrees_with_power_grid_model(seed):
    feeder = random_feeder(
        seed,
        10 + 2 * seed,
        loops=seed % 4,
        taps=seed % 2 == 1,
        shunts=seed % 3 == 1,
        sources=1 + seed % 5 // 3,
        zip_loads=seed >= 24,
        rated=True,
    )
    plan = (Device("station", 9, 300), Device("dg", 9, 500, 200), Device("dg", 6, 400, 100))
    state, peer = solved(feeder, plan), pgm_solve(feeder, plan)
    assert np.abs(state.voltage_pu - peer["node"]["u_pu"] * np.exp(1j * peer["node"]["u_angle"])).max() < 1e-9
    assert state.loss_kw == pytest.approx(pgm_loss_kw(peer), rel=1e-7)
    branches = peer["generic_branch"]
    sent_kva, returned_kva = state.branch_powers_kva()
    np.testing.assert_allclose(sent_kva.real, branches["p_from"] / 1e3, atol=1e-4)
    np.testing.assert_allclose(returned_kva.imag, branches["q_to"] / 1e3, atol=1e-4)
    amperes = np.maximum(branches["i_from"], branches["i_to"])
    rated_a = [branch.rating_kva / (np.sqrt(3) * 12.66) for branch in feeder.branches]
    np.testing.assert_allclose(state.loading_pct, 100 * amperes / rated_a, atol=1e-5)
    drawn_w = peer["sym_load"]["p"].sum() + (peer["shunt"]["p"].sum() if feeder.shunts else 0)
    assert state.source_kw == pytest.approx(drawn_w / 1e3 + pgm_loss_kw(peer), abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_stability_index_follows_its_definition(seed):
    feeder = random_feeder(seed, 25, taps=True)
    state, flows = solver_for(feeder).base_case(), pgm_solve(feeder)["generic_branch"]
    for branch, flow in zip(feeder.branches, flows, strict=True):
        r, x = branch.r_ohm / 12.66**2, branch.x_ohm / 12.66**2
        v_from, v_to = state.v_pu[branch.from_bus - 1], state.v_pu[branch.to_bus - 1]
        if branch.to_bus > branch.from_bus:
            fed, sending, p, q = branch.to_bus, v_from / branch.tap_ratio, flow["p_to"], flow["q_to"]
        else:
            fed, sending, p, q = branch.from_bus, v_to * branch.tap_ratio, flow["p_from"], flow["q_from"]
            r, x = r * branch.tap_ratio**2, x * branch.tap_ratio**2
        p, q = -p / 1e6, -q / 1e6
        expected = sending**4 - 4 * (p * x - q * r) ** 2 - 4 * (p * r + q * x) * sending**2
        assert state.si[fed - 1] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_summaries_at_the_search_tolerance_agree_with_power_grid_model(seed):
    """Radial feeders take the power sweep, and the last third, with a loop, the current sweep."""
    options = {"taps": seed % 2, "sources": 1 + seed % 3 // 2, "zip_loads": seed % 4 > 1, "rated": True}
    feeder = random_feeder(seed, 15 + seed, loops=seed // 16, **options)
    feeder = dataclasses.replace(
        feeder, shunts=[Shunt(7, 3, -250)] * (seed % 5 == 0), generators=[Generator(1, 90)]
    )
    plan = (Device("station", 9, 300), Device("dg", 12, 2500, 900))
    flow, peer = solver_for(feeder), pgm_solve(feeder, plan)
    batch = batch_of(plan, feeder, KINDS)
    flows = flow.solve(batch.bus, batch.p_kw[None], batch.q_kvar[None])
    v_pu = peer["node"]["u_pu"][len(feeder.sources) :]
    assert (flows.v_min_pu[0, 0], flows.v_max_pu[0, 0]) == pytest.approx((v_pu.min(), v_pu.max()), abs=1e-8)
    assert flows.loss_kw[0, 0] == pytest.approx(pgm_loss_kw(peer), rel=1e-6)
    state = solved(feeder, plan)
    for figure in ("source_kw", "si_min", "max_loading_pct"):
        assert getattr(flows, figure)[0, 0] == pytest.approx(getattr(state, figure), rel=1e-6)


TWINS = {
    "alike": (lambda b: b, True),
    "half the size": (lambda b: dataclasses.replace(b, **halved(b), rating_kva=b.rating_kva / 3), True),
    "turned": (lambda b: b if is_tapped(b) else turned(b), True),
    "with other charging": (lambda b: dataclasses.replace(b, b_us=b.b_us + 500), False),
    "on another tap": (lambda b: dataclasses.replace(b, tap_ratio=b.tap_ratio * 1.001), False),
}


def halved(branch):
    return {
        "r_ohm": 2 * branch.r_ohm,
        "x_ohm": 2 * branch.x_ohm,
        "g_us": branch.g_us / 2,
        "b_us": branch.b_us / 2,
    }


def is_tapped(branch):
    return branch.tap_ratio != 1 or branch.shift_deg != 0


def turned(branch):
    return dataclasses.replace(
        branch, from_bus=branch.to_bus, to_bus=branch.from_bus, from_rating_kva=branch.rating_kva / 5
    )


@pytest.mark.parametrize("twin", TWINS)
@pytest.mark.parametrize("seed", range(6))
def test_parallel_branches_are_merged_only_where_no_figure_changes(seed, twin):
    double, is_merged = TWINS[twin]
    feeder = random_feeder(seed, 20, taps=seed % 2, rated=True)
    twins = [double(branch) for branch in feeder.branches[seed % 2 :: 2] + feeder.branches[:3]]
    feeder = dataclasses.replace(feeder, branches=[*feeder.branches, *twins])
    assert (as_radial(feeder.grid) is not None) == is_merged
    assert_summaries_are_those_of_the_tight_flow(feeder)


@pytest.mark.parametrize("coupler_kva", [None, 300])
@pytest.mark.parametrize("seed", range(6))
def test_twins_between_coupled_busbars_are_merged_unless_a_coupler_is_rated(seed, coupler_kva):
    feeder = random_feeder(seed, 20, taps=seed % 2, rated=True)
    branch = feeder.branches[seed]
    ends = {"near": branch.from_bus, "far": branch.to_bus}
    couplers = [Branch(bus, name, 0, 0, rating_kva=coupler_kva) for name, bus in ends.items()]
    feeder = dataclasses.replace(
        feeder,
        buses=[*feeder.buses, *(Bus(name, feeder.buses[feeder.index(bus)].kv) for name, bus in ends.items())],
        branches=[
            *feeder.branches,
            *couplers,
            couplers[0],
            dataclasses.replace(branch, from_bus="near", to_bus="far"),
        ],
        loads=[*feeder.loads, Load("far", 200, 90)],
    )
    assert (as_radial(feeder.grid) is not None) == (coupler_kva is None)
    assert_summaries_are_those_of_the_tight_flow(feeder)


def assert_summaries_are_those_of_the_tight_flow(feeder):
    flow, batch = solver_for(feeder), random_batch(feeder, 9)
    quick, full = flow.solve(*batch), flow.solve(*batch, details=True, tight=True)
    assert full.converged.all()
    for figure in ("loss_kw", "source_kw", "v_min_pu", "v_max_pu", "si_min", "max_loading_pct"):
        assert getattr(quick, figure) == pytest.approx(getattr(full, figure), rel=1e-6)


@pytest.mark.parametrize("details", [False, True])
def test_a_candidate_does_not_depend_on_its_batch_or_on_threads(monkeypatch, details):
    feeder = random_feeder(1, 40, taps=True, zip_loads=True)
    buses, p_kw, q_kvar = random_batch(feeder, 37)
    p_kw[5] = 1e6
    together = solver_for(feeder, threads=1).solve(buses, p_kw, q_kvar, details=details)
    monkeypatch.setattr("gridsite.flow.threads.MIN_WORK_FOR_THREADS", 0)
    flow = solver_for(feeder, threads=3)
    threaded = flow.solve(buses, p_kw, q_kvar, details=details)
    alone = [flow.solve(buses[[i]], p_kw[[i]], q_kvar[[i]], details=details).loss_kw[0] for i in range(37)]
    np.testing.assert_array_equal(together.loss_kw, alone)
    np.testing.assert_array_equal(together.loss_kw, threaded.loss_kw)
    np.testing.assert_array_equal(together.v_pu, threaded.v_pu)
    assert np.flatnonzero(~together.converged).tolist() == [5]


@pytest.mark.parametrize("seed", range(5))
def test_the_sweeps_never_settle_on_different_solutions_under_extreme_demand(seed):
    flow = solver_for(random_feeder(seed, 20))
    buses, p_kw, q_kvar = random_batch(flow.feeder, 4000, seed, devices=2)
    scale = np.geomspace(1, 3000, 4000)[:, None, None]
    quick, tight = (flow.solve(buses, p_kw * scale, q_kvar * scale, tight=tight) for tight in (False, True))
    both = quick.converged & tight.converged
    assert 1000 < both.sum() < 4000
    np.testing.assert_allclose(quick.v_min_pu[both], tight.v_min_pu[both], atol=1e-6)
    within_limits = (quick.v_min_pu > 0.8) & (quick.v_max_pu < 1.2)
    assert tight.converged[within_limits].all()


@pytest.mark.parametrize("p_kw", [1e5, 1e300, -1e9, np.nan, np.inf])
def test_a_diverging_candidate_is_marked(p_kw):
    flows = solver_for(bundled("ieee33")).solve(
        np.array([[17]]), np.array([[[10.0], [p_kw]]]), np.zeros((1, 2, 1))
    )
    assert flows.converged.tolist() == [[True, False]]


def test_scaling_load_groups_equals_scaling_the_loads():
    feeder = random_feeder(3, 30, shunts=True, zip_loads=True)
    group, scale = np.arange(30) % 3, np.array([0.4, 1.3, 0.9])
    loads = [
        dataclasses.replace(load, p_kw=load.p_kw * factor, q_kvar=load.q_kvar * factor)
        for load in feeder.loads
        for factor in [scale[group[load.bus - 1]]]
    ]
    batch = random_batch(feeder, 11)
    scaled = solver_for(feeder, group).solve(*batch, scales=scale[None])
    rewritten = solver_for(dataclasses.replace(feeder, loads=loads)).solve(*batch)
    np.testing.assert_allclose(scaled.source_kw, rewritten.source_kw, rtol=1e-12)


def test_a_zero_impedance_branch_joins_its_buses():
    loads = [Load("c", 900, 300), Load("d", 500, 100)]
    buses = [Bus(name, 11) for name in "abcd"]
    branches = [Branch("a", "b", 1, 2), Branch("b", "c", 0, 0, rating_kva=2000), Branch("c", "d", 2, 1)]
    switched = solver_for(Feeder("switched", buses, branches, [Source("a")], loads)).base_case()
    del buses[1]
    merged = Feeder(
        "merged", buses, [Branch("a", "c", 1, 2, rating_kva=2000), branches[2]], [Source("a")], loads
    )
    expected = solver_for(merged).base_case()
    np.testing.assert_allclose(switched.v_pu, expected.v_pu[[0, 1, 1, 2]], atol=1e-8)
    assert switched.loss_kw == pytest.approx(expected.loss_kw, rel=1e-8)
    assert switched.max_loading_pct == pytest.approx(expected.max_loading_pct, rel=1e-6)


def test_closing_every_tie_gives_the_known_meshed_loss():
    feeder = bundled("ieee33bw")
    meshed = dataclasses.replace(
        feeder, branches=[dataclasses.replace(b, closed=True) for b in feeder.branches]
    )
    assert solver_for(meshed).base_case().loss_kw == pytest.approx(123.29, abs=0.005)


@pytest.mark.parametrize("bus", [-1, 33])
def test_a_bus_position_out_of_range_is_refused(bus):
    with pytest.raises(IndexError):
        solver_for(bundled("ieee33")).solve(np.array([[bus]]), np.ones((1, 1, 1)), np.ones((1, 1, 1)))
