"""Each region's own bounds, which the best plan found cannot mask, against the AC power flow."""

import dataclasses
import math

import numpy as np
import pytest

from gridsite.certificates.envelope import envelope
from gridsite.certificates.feeder_tree import lay_out
from gridsite.certificates.loss_ranges import within_loss
from gridsite.certificates.region import ANGLE, SIZE, whole_region
from gridsite.certificates.relaxation import Relaxation
from gridsite.model.plan import Plan
from gridsite.planning.core.verdict import verify
from gridsite.planning.problems.problem import PlanningProblem
from support.feeders import random_feeder
from support.tiny_cases import MIXES, SIZES, case_of, tiny_feeder, tiny_options

LOOSE = {"v_min_pu": 0.8, "v_max_pu": 1.2, "dg_share": 1.5}


def random_case(seed, **limits):
    """The study's problem below seed 24, and then the other mixes of devices."""
    rng = np.random.default_rng(seed)
    features = {name: rng.random() < 0.5 for name in ("taps", "shunts", "zip_loads", "switches", "twins")}
    feeder = tiny_feeder(seed, loops=2 * (seed % 3 == 0), sources=1 + (seed % 5 == 0), **features)
    if seed % 4 == 1:  # a series capacitor
        compensated = dataclasses.replace(feeder.branches[1], x_ohm=-0.05)
        feeder = dataclasses.replace(feeder, branches=[compensated, feeder.branches[0], *feeder.branches[2:]])
    options = {} if seed < 24 else list(MIXES.values())[seed % len(MIXES)]
    station = {
        key: value for key, value in options.get("station", SIZES["station"]).items() if key != "total_kw"
    }
    rule = ["weakest", "free"][seed % 2 and seed < 24]
    return case_of(tiny_options(feeder, rule, **options | {"station": station, "limits": LOOSE | limits}))


def random_plan(case, rng):
    """With every size above 0, and each pool in the order that regions keep."""
    space, rank = case.space, case.feeder.grid.tree.rank
    plan = PlanningProblem(case).plan(rng.uniform(0.15, 1, space.variable_count))
    assert len(plan) == len(space)
    return [
        plan[slot] for slot in np.lexsort((rank[[case.feeder.index(d.bus) for d in plan]], space.pool_of))
    ]


def sizes_of(plan):
    return np.array([[device.s_kva, math.atan2(device.q_kvar, device.p_kw)] for device in plan])


def options_of(case, plan):
    options, feeder = whole_region(case).options, case.feeder
    is_there = (
        options.bus == feeder.grid.tree.rank[[feeder.index(device.bus) for device in plan]][options.slot]
    )
    angle, (low, high) = sizes_of(plan)[options.slot, ANGLE], options.ranges[:, ANGLE].T
    return is_there & (low - 1e-9 <= angle) & (angle <= high + 1e-9)


def region_around(case, plan, rng, reach):
    """Keeps the plan's buses and some others; `reach` is the share of each range that is kept."""
    whole, own = whole_region(case), options_of(case, plan)
    region = whole.without((~own & (rng.random(len(own)) >= min(reach * 50, 0.7)))[whole.allowed])
    assert region.allowed[own].all()
    sizes = sizes_of(plan).clip(*whole.options.ranges[own].transpose(2, 0, 1))
    ranges = sizes[:, :, None] + reach * (whole.hull(whole.ranges) - sizes[:, :, None])
    for which in (SIZE, ANGLE):
        region = region.within(np.arange(len(plan)), which, *ranges[:, which].T)
    return region


@pytest.mark.parametrize("seed", range(48))
def test_no_bound_of_a_region_is_above_a_plan_in_it(seed):
    """The limits are drawn in until the plan only just meets them."""
    rng = np.random.default_rng(seed)
    plan = random_plan(random_case(seed), rng)
    rated = random_case(seed, rating_a=1000)
    outcome = verify(rated, Plan(plan)).outcome()
    demand_kw = rated.feeder.load_kw + outcome.station_kw[0] + outcome.loss_kw[0]
    case = random_case(
        seed,
        v_min_pu=outcome.v_min_pu[0] - 1e-7,
        v_max_pu=outcome.v_max_pu[0] + 1e-7,
        rating_a=10 * outcome.max_loading_pct[0] * (1 + 1e-6),
        dg_share=outcome.dg_kw[0] / demand_kw + 1e-7,
    )
    relaxation, loss_kw = Relaxation(case, math.inf), outcome.loss_kw[0]
    relaxation._caps_currents = seed % 8 < 4
    relaxation.cover_only(loss_kw if seed % 3 else math.inf)
    for reach in (1.0, 0.3, 0.01, 0.0):
        region = region_around(case, plan, rng, reach)
        relaxed = relaxation.solve(region)
        assert relaxed.bound <= loss_kw * (1 + 1e-9)
        if relaxed.option_bounds is not None:
            assert relaxed.option_bounds[options_of(case, plan)[region.allowed]].max() <= loss_kw * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("feature", ["zip_loads", "twins"])
def test_without_loops_the_relaxation_of_one_plan_is_its_power_flow(seed, feature):
    feeder = tiny_feeder(seed, taps=True, shunts=True, switches=seed % 2, **{feature: True})
    case, rng = case_of(tiny_options(feeder, "free", limits=LOOSE)), np.random.default_rng(seed)
    plan = random_plan(case, rng)
    relaxed = Relaxation(case, math.inf).solve(region_around(case, plan, rng, 0.0))
    assert relaxed.bound == pytest.approx(verify(case, Plan(plan)).flows.snapshot().loss_kw, rel=1e-4)


@pytest.mark.parametrize("seed", [*range(6), *range(24, 32)])
def test_an_options_bound_holds_for_the_region_that_keeps_only_that_option(seed):
    case = random_case(seed)
    relaxation, whole = Relaxation(case, math.inf), whole_region(case)
    root = relaxation.solve(whole)
    assert seed >= 24 or root.option_bounds.max() > 1.001 * root.bound
    for option, slot in enumerate(whole.slot):
        only = whole.without((whole.slot == slot) & (np.arange(len(whole.slot)) != option))
        assert root.option_bounds[option] <= relaxation.solve(only).point.value * (1 + 1e-4)


@pytest.mark.parametrize("seed", [*range(12), *range(24, 32)])
def test_the_envelope_holds_every_flow_current_and_voltage(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    order = case.feeder.grid.tree.order
    for reach in (1.0, 0.1, 0.0) * 3:
        plan = random_plan(case, rng)
        (network,) = lay_out(case)
        if rng.random() < 0.5:
            network = within_loss(network, verify(case, Plan(plan)).figure("loss_kw")[0])
        ranges = envelope(network, region_around(case, plan, rng, reach))
        v = verify(case, Plan(plan)).flows.snapshot().voltage_pu[order]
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
        case = case_of(tiny_options(network, "free", limits=LOOSE, **sizes))
        return Relaxation(case, math.inf).solve(whole_region(case)).bound

    assert root_bound_kw(scaled, times) == pytest.approx(times * root_bound_kw(feeder, 1), rel=1e-4)
