"""Volt-var control on balanced feeders, against its fixed point on power-grid-model."""

import dataclasses

import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Feeder, Load, Source, TapChanger
from gridsite.flow.solver import solver_for
from gridsite.flow.volt_var import VoltVar
from support.feeders import bundled, random_feeder
from support.peers import pgm_loss_kw
from support.replay import year_columns
from support.switching import SWITCHING, with_closed, with_ties
from support.volt_var import CATEGORY_B, STEEP, all_controlled, on_curves, peer_fixed_point, peer_with_devices

FIGURES = ("loss_kw", "source_kw", "v_min_pu", "v_max_pu", "si_min", "max_loading_pct")


def any_feeder(seed, buses):
    features = {"taps": seed % 2, "shunts": seed % 3 == 1, "zip_loads": seed % 4 > 1, "rated": True}
    return random_feeder(seed, buses, loops=seed % 3, sources=1 + seed % 5 // 3, **features)


def assert_summaries_agree(brief, full):
    for name in FIGURES:
        np.testing.assert_allclose(getattr(brief, name), getattr(full, name), rtol=2e-6, atol=1e-7)


def test_a_year_of_wind_on_ieee33_has_the_reference_loss_and_voltages():
    feeder, year = bundled("ieee33"), year_columns()
    buses, p_kw = (
        np.array([[feeder.index(18), feeder.index(33)]]),
        np.outer(year["wind"], [-2000, -2000])[None],
    )
    volt_var = all_controlled([[2000, 2000]])
    flows = solver_for(feeder).solve(buses, p_kw, 0 * p_kw, year["load"][:, None], volt_var=volt_var)
    assert flows.loss_kw.mean() == pytest.approx(79.465, abs=0.01)
    assert (flows.v_min_pu.min(), flows.v_max_pu.max()) == pytest.approx((0.94075, 1.07649), abs=1e-4)


@pytest.mark.parametrize("seed", range(15))
def test_random_feeders_agree_with_a_fixed_point_on_power_grid_model(seed):
    feeder, rng = any_feeder(seed, 15 + seed), np.random.default_rng(seed)
    buses = rng.integers(15, size=(1, 6))
    buses[0, 4] = buses[0, 1]
    p_kw, q_kvar = rng.uniform(-900, 500, (1, 1, 6)), rng.uniform(-100, 100, (1, 1, 6))
    curves = np.array([CATEGORY_B, [[0.95, 1.05, 1.05, 1.05], [0.5, -0.3, -0.3, -0.3]]] * 3)
    devices, size_kva = np.array([4, 0, 1, 5]), np.zeros(6)
    size_kva[devices] = rng.uniform(300, 2000, 4)
    volt_var, solver = VoltVar(devices, size_kva[None, devices], curves[devices]), solver_for(feeder)
    flows = solver.solve(buses, p_kw, q_kvar, volt_var=volt_var, details=True, tight=True)
    peer, kvar = peer_fixed_point(feeder, buses[0], p_kw[0, 0], q_kvar[0, 0], size_kva, curves)
    assert np.abs(kvar).max() > 10
    np.testing.assert_allclose(flows.control_kvar[0, 0], kvar[devices], 0, 1e-5)
    np.testing.assert_allclose(flows.v_pu[0, 0], peer["node"]["u_pu"], 0, 1e-9)
    assert flows.loss_kw[0, 0] == pytest.approx(pgm_loss_kw(peer), rel=1e-7)
    assert_summaries_agree(solver.solve(buses, p_kw, q_kvar, volt_var=volt_var), flows)


@pytest.mark.parametrize("count", [1, 5, 120])
@pytest.mark.parametrize("seed", range(6))
def test_steep_curves_and_large_inverters_settle(seed, count):
    """Loop gains reach hundreds. Curves that fall have one fixed point, so to be on them is enough."""
    feeder, rng = any_feeder(seed, 60), np.random.default_rng(seed)
    buses, p_kw = rng.integers(60, size=(12, count)), rng.uniform(-3000, 1000, (12, 4, count)) / count
    volt_var = all_controlled(rng.uniform(0, 12_000, buses.shape) / count, STEEP)
    solver = solver_for(feeder)
    brief, usual, tight = (
        solver.solve(buses, p_kw, 0 * p_kw, volt_var=volt_var, details=level > 0, tight=level > 1)
        for level in range(3)
    )
    assert tight.converged.all()
    shares = on_curves(volt_var.curves, np.take_along_axis(tight.v_pu, buses[:, None], axis=2))
    assert (np.abs(shares) < 0.59).any()
    np.testing.assert_allclose(tight.control_kvar, volt_var.size_kva[:, None] * shares, 0, 1e-4)
    peer = peer_with_devices(feeder, buses[0])(p_kw[0, 0], -tight.control_kvar[0, 0])
    np.testing.assert_allclose(tight.v_pu[0, 0], peer["node"]["u_pu"], 0, 1e-9)
    np.testing.assert_allclose(usual.v_pu, tight.v_pu, 0, 1e-8)
    assert_summaries_agree(brief, tight)


@pytest.mark.parametrize("details", [False, True])
def test_a_curve_that_jumps_over_its_fixed_point_fails_with_its_own_reason(details):
    """Bus 18 is at 0.904 pu with no reactive power, and above 0.92 with all of it."""
    feeder, p_kw = bundled("ieee33"), np.array([[[0.0], [-1500.0], [30_000.0]]])
    volt_var = all_controlled([[1000]], [[0.91, 0.91], [0.5, 0]])
    flows = solver_for(feeder).solve(np.array([[17]]), p_kw, 0 * p_kw, volt_var=volt_var, details=details)
    assert flows.converged.tolist() == [[False, True, False]]
    assert "volt-var" in flows.failure(0, 0)
    assert "collapse" in flows.failure(0, 2)


@pytest.mark.parametrize(("seed", "details"), [(0, False), (0, True), (1, False)])
def test_results_do_not_depend_on_the_batch_or_the_threads(seed, details):
    feeder, rng = any_feeder(seed, 40), np.random.default_rng(seed)
    buses, p_kw = rng.integers(40, size=(600, 4)), rng.uniform(-1500, 700, (600, 3, 4))
    size_kva, curves = rng.uniform(0, 3000, (600, 4)), np.array([CATEGORY_B, STEEP] * 2)

    def figures(plans, threads):
        volt_var, own_kw = VoltVar(np.arange(4), size_kva[plans], curves), p_kw[plans]
        solver = solver_for(feeder, threads=threads)
        flows = solver.solve(buses[plans], own_kw, 0 * own_kw, volt_var=volt_var, details=details)
        return np.dstack([*(getattr(flows, name) for name in FIGURES), flows.control_kvar])

    whole = figures(np.arange(600), 3)
    assert np.isfinite(whole).all()
    for plans in (rng.permutation(600), [7], [599, 3]):
        assert (figures(plans, 1) == whole[plans]).all()


@pytest.mark.slow
def test_each_plan_settles_on_its_own_network():
    feeder, rng = with_ties(3, 14, ties=3, shunts=True, rated=True), np.random.default_rng(3)
    case = gridsite.problem(network=feeder, **SWITCHING | {"change": {"switches": feeder.branch_labels}}).case
    chosen, networks = (
        case.space.decode(rng.random((5, case.space.variable_count))).chosen,
        case.solver.networks,
    )
    buses, p_kw = rng.integers(2, 14, (5, 2)), rng.uniform(300, 900, (5, 1, 2))
    volt_var = all_controlled(rng.uniform(1000, 3000, (5, 2)))
    flows = case.solver.solve(buses, p_kw, 0 * p_kw, chosen=chosen, volt_var=volt_var)
    for plan, is_closed in enumerate(networks.is_closed[networks.by_id(chosen)]):
        own = with_closed(feeder, is_closed)
        peer, kvar = peer_fixed_point(
            own, buses[plan], p_kw[plan, 0], 0, volt_var.size_kva[plan], volt_var.curves
        )
        assert kvar.max() > 10
        assert flows.loss_kw[plan, 0] == pytest.approx(pgm_loss_kw(peer), rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_inverters_settle_at_every_position_at_which_a_tap_can_rest(seed):
    """They take back much of each step, so the band holds more positions than it would without them."""
    rng = np.random.default_rng(seed)
    changer = TapChanger(0, -5, 5, 1.5, 0, seed % 2 == 1, rng.uniform(0.99, 1.015), 0.028, True)
    feeder = Feeder(
        "substation",
        [Bus(1, 110), Bus(2, 20), Bus(3, 20), Bus(4, 20)],
        [Branch(1, 2, 1.0, 12.0, tap_changer=changer), Branch(2, 3, 3.0, 2.0), Branch(3, 4, 3.0, 2.0)],
        [Source(1, rng.uniform(0.98, 1.03))],
        [Load(3, 900, 400), Load(4, 600, 300)],
    )
    buses, p_kw = np.array([[1, 3]]), np.array([[[0, rng.uniform(-2000, 0)]]])
    volt_var = all_controlled([[2500, 1500]], [[0.95, 1.05], [0.5, -0.5]])
    resting = {}
    for position in range(-5, 6):
        fixed = dataclasses.replace(
            feeder, branches=[feeder.branches[0].at_tap(position), *feeder.branches[1:]]
        )
        peer, kvar = peer_fixed_point(fixed, buses[0], p_kw[0, 0], 0, volt_var.size_kva[0], volt_var.curves)
        if abs(peer["node"]["u_pu"][1] - changer.target_pu) <= changer.band_pu / 2:
            resting[position] = peer["node"]["u_pu"], kvar
    assert len(resting) > 2

    solver, v_pu = solver_for(feeder), np.array([each[0] for each in resting.values()])
    flows = solver.solve(buses, p_kw, 0 * p_kw, volt_var=volt_var, details=True, tight=True)
    first = min(resting, key=abs)
    assert flows.tap_positions[0, 0, 0, 0] == first
    np.testing.assert_allclose(flows.control_kvar[0, 0], resting[first][1], 0, 1e-5)
    np.testing.assert_allclose(flows.v_low_pu[0, 0], v_pu.min(axis=0), 0, 1e-8)
    np.testing.assert_allclose(flows.v_high_pu[0, 0], v_pu.max(axis=0), 0, 1e-8)
    assert_summaries_agree(solver.solve(buses, p_kw, 0 * p_kw, volt_var=volt_var), flows)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"devices": np.array([1])}, "controlled devices"),
        ({"size_kva": np.ones((2, 1))}, "size_kva"),
        ({"size_kva": -np.ones((1, 1))}, "negative"),
        ({"curves": CATEGORY_B}, "points"),
        ({"curves": CATEGORY_B[None, :, ::-1]}, "ascend"),
    ],
)
def test_a_control_that_does_not_fit_the_request_is_refused(change, words):
    nothing, volt_var = np.zeros((1, 1, 1)), all_controlled([[100]])._replace(**change)
    with pytest.raises((ValueError, IndexError), match=words):
        solver_for(bundled("ieee33")).solve(np.array([[5]]), nothing, nothing, volt_var=volt_var)
