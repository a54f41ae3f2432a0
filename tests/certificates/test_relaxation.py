"""Each region's own bounds, which the best plan found cannot mask, against the AC power flow."""

import dataclasses
import math

import numpy as np
import pytest

from gridsite.certificates.envelope import envelope
from gridsite.certificates.region import whole_region
from gridsite.certificates.relaxation import Relaxation
from gridsite.model.grid import BASE_KVA
from gridsite.planning.problem import SitingProblem
from support.feeders import random_feeder
from support.tiny_sites import site_of, tiny_feeder, tiny_options

LOOSE = {"v_min_pu": 0.8, "v_max_pu": 1.2, "dg_share": 1.5}


def random_site(seed, **limits):
    rng = np.random.default_rng(seed)
    features = {name: rng.random() < 0.5 for name in ("taps", "shunts", "zip_loads", "switches", "twins")}
    feeder = tiny_feeder(seed, loops=2 * (seed % 3 == 0), sources=1 + (seed % 5 == 0), **features)
    if seed % 4 == 1:  # a series capacitor
        compensated = dataclasses.replace(feeder.branches[1], x_ohm=-0.05)
        feeder = dataclasses.replace(feeder, branches=[compensated, feeder.branches[0], *feeder.branches[2:]])
    return site_of(tiny_options(feeder, ["weakest", "free"][seed % 2], limits=LOOSE | limits))


def random_plan(site, rng):
    problem = SitingProblem(site)
    return problem.plan(rng.random(problem.n_var))


def slots_of(site, plan):
    slots, feeder = whole_region(site).slots, site.feeder
    return slots.bus == feeder.grid.tree.rank[[feeder.index(device.bus) for device in plan]][slots.device]


def region_around(site, plan, rng, reach):
    """Keeps the plan's buses and some others; `reach` is the share of each range that is kept."""
    whole, zones = whole_region(site), len(site.candidates)
    region = whole.without(~slots_of(site, plan) & (rng.random(len(whole.allowed)) >= min(reach * 50, 0.7)))
    sizes = [
        [station.p_kw / BASE_KVA, dg.s_kva / BASE_KVA, math.atan2(dg.q_kvar, dg.p_kw)]
        for station, dg in zip(plan[:zones], plan[zones:], strict=True)
    ]
    return dataclasses.replace(
        region, ranges=reach * whole.ranges + (1 - reach) * np.array(sizes)[:, :, None]
    )


@pytest.mark.parametrize("seed", range(24))
def test_no_bound_of_a_region_is_above_a_plan_in_it(seed):
    """The limits are drawn in until the plan only just meets them."""
    rng = np.random.default_rng(seed)
    plan = random_plan(random_site(seed), rng)
    rated = random_site(seed, rating_a=1000)
    outcome = rated.outcome_of(plan)
    demand_kw = rated.feeder.load_kw + outcome.station_kw[0] + outcome.loss_kw[0]
    site = random_site(
        seed,
        v_min_pu=outcome.v_min_pu[0] - 1e-7,
        v_max_pu=outcome.v_max_pu[0] + 1e-7,
        rating_a=10 * outcome.max_loading_pct[0] * (1 + 1e-6),
        dg_share=outcome.dg_kw[0] / demand_kw + 1e-7,
    )
    relaxation, loss_kw = Relaxation(site, math.inf), outcome.loss_kw[0]
    relaxation._caps_currents = seed % 8 < 4
    for reach in (1.0, 0.3, 0.01, 0.0):
        region = region_around(site, plan, rng, reach)
        relaxed = relaxation.solve(region)
        assert relaxed.bound_kw <= loss_kw * (1 + 1e-9)
        if relaxed.slot_bounds_kw is not None:
            assert relaxed.slot_bounds_kw[slots_of(site, plan)[region.allowed]].max() <= loss_kw * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("feature", ["zip_loads", "twins"])
def test_without_loops_the_relaxation_of_one_plan_is_its_power_flow(seed, feature):
    feeder = tiny_feeder(seed, taps=True, shunts=True, switches=seed % 2, **{feature: True})
    site, rng = site_of(tiny_options(feeder, "free", limits=LOOSE)), np.random.default_rng(seed)
    plan = random_plan(site, rng)
    relaxed = Relaxation(site, math.inf).solve(region_around(site, plan, rng, 0.0))
    assert relaxed.bound_kw == pytest.approx(site.flow.state(plan).loss_kw, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_a_slot_bound_holds_for_the_region_that_keeps_only_that_slot(seed):
    site = random_site(seed)
    relaxation, whole = Relaxation(site, math.inf), whole_region(site)
    root = relaxation.solve(whole)
    assert root.slot_bounds_kw.max() > 1.001 * root.bound_kw
    for slot, device in enumerate(whole.device):
        only = whole.without((whole.device == device) & (np.arange(len(whole.device)) != slot))
        assert root.slot_bounds_kw[slot] <= relaxation.solve(only).point.loss_kw * (1 + 1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_envelope_holds_every_flow_current_and_voltage(seed):
    site, rng = random_site(seed), np.random.default_rng(seed)
    network, order = Relaxation(site, math.inf).network, site.feeder.grid.tree.order
    for reach in (1.0, 0.1, 0.0) * 3:
        plan = random_plan(site, rng)
        ranges = envelope(network, region_around(site, plan, rng, reach))
        v = site.flow.state(plan).voltage_pu[order]
        near, far = v[network.near] / network.near_tap, v[network.far] / network.far_tap
        current = (near - far) / network.z
        flow = near * current.conj()
        for values, (least, most) in (
            (np.abs(v) ** 2, ranges.v2.T),
            (np.abs(current) ** 2, ranges.i2.T),
            (flow.real, ranges.flow[:, 0].T),
            (flow.imag, ranges.flow[:, 1].T),
        ):
            slack = 1e-5  # a switch's current is read from a drop of 1e-9 pu
            assert (least - slack <= values).all() and (values <= most + slack).all()


@pytest.mark.parametrize("times", [0.1, 13.0])
def test_the_bound_scales_with_the_feeder(times):
    """Loads times k on a voltage times the root of k is the same problem, from 300 kW to 40 MW."""
    feeder = random_feeder(2, 25)
    scaled = dataclasses.replace(
        feeder,
        buses=[dataclasses.replace(bus, kv=bus.kv * times**0.5) for bus in feeder.buses],
        loads=[
            dataclasses.replace(load, p_kw=load.p_kw * times, q_kvar=load.q_kvar * times)
            for load in feeder.loads
        ],
    )

    def root_bound_kw(network, k):
        sizes = {
            "station": {"min_kw": 100 * k, "max_kw": 500 * k},
            "dg": {"min_kva": 100 * k, "max_kva": 1500 * k},
        }
        site = site_of(tiny_options(network, "free", limits=LOOSE, **sizes))
        return Relaxation(site, math.inf).solve(whole_region(site)).bound_kw

    assert root_bound_kw(scaled, times) == pytest.approx(times * root_bound_kw(feeder, 1), rel=1e-4)
