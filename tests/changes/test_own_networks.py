"""Each plan's own network: what the variables decode to, and its power flow against another solver."""

import dataclasses

import networkx as nx
import numpy as np
import pytest

import gridsite
from gridsite import Alternative, Branch, Device, Load
from gridsite.flow.solver import solver_for
from gridsite.model.changes import changed_feeder
from support.feeders import bundled, solved
from support.peers import pgm_loss_kw, pgm_solve
from support.switching import SWITCHING, graph_of, peer_loss_kw, with_closed, with_ties


def features(seed):
    return {
        "ties": 1 + seed % 4,
        "loops": seed % 3 == 2,
        "sources": 1 + seed % 2,
        "taps": seed % 4 > 1,
        "shunts": seed % 5 > 1,
        "zip_loads": seed % 3 == 1,
        "rated": True,
    }


def random_networks(seed, count):
    feeder = with_ties(seed, 14, **features(seed))
    everywhere = {"change": {"switches": feeder.branch_labels}}
    case = gridsite.problem(network=feeder, **SWITCHING | everywhere).case
    points = np.random.default_rng(seed).uniform(-0.2, 1.2, (count, case.space.variable_count))
    chosen, networks = case.space.decode(points).chosen, case.solver.networks
    return case, chosen, networks.is_closed[networks.by_id(chosen)]


@pytest.mark.parametrize("seed", range(20))
def test_any_point_supplies_every_bus_and_adds_no_loop(seed):
    case, chosen, closed = random_networks(seed, 40)
    as_given = np.array([branch.closed for branch in case.feeder.branches])
    for is_closed in closed:
        graph = graph_of(case.feeder, is_closed)
        assert nx.is_connected(graph)
        for start, end, key in list(graph.edges(keys=True)):
            if not as_given[key]:  # without a tie that was closed, the feeder falls apart
                assert not nx.is_connected(nx.restricted_view(graph, [], [(start, end, key)]))
    changes = case.space.changes
    assert (changes.legal(chosen) == chosen).all()
    assert (changes.decode(np.full((1, changes.variable_count), 0.5)) == changes.networks.as_given).all()
    assert len(np.unique(closed, axis=0)) > 1


@pytest.mark.parametrize("seed", range(12))
def test_flows_on_their_own_networks_agree_with_power_grid_model(seed):
    case, chosen, closed = random_networks(seed, 11)
    feeder, rng = case.feeder, np.random.default_rng(seed)
    buses, p_kw = rng.integers(2, 14, (11, 1)), rng.uniform(0, 300, (11, 3, 1))
    flows = case.solver.solve(buses, p_kw, 0.3 * p_kw, chosen=chosen, details=True, tight=True)
    for plan, state in ((0, 0), (2, 2), (5, 1), (10, 2)):
        own, kw = with_closed(feeder, closed[plan]), p_kw[plan, state, 0]
        devices = [Device("station", feeder.bus_ids[buses[plan, 0]], kw, 0.3 * kw)]
        peer, alone = pgm_solve(own, devices), solved(own, devices)
        np.testing.assert_allclose(flows.v_pu[plan, state], peer["node"]["u_pu"], 0, 1e-9)
        assert flows.loss_kw[plan, state] == pytest.approx(pgm_loss_kw(peer), abs=1e-5)
        assert flows.source_kw[plan, state] == pytest.approx(peer["source"]["p"].sum() / 1000, abs=1e-3)
        np.testing.assert_allclose(flows.si[plan, state], alone.si, 0, 1e-9)
        np.testing.assert_allclose(flows.loading_pct[plan, state], alone.loading_pct, 0, 1e-7)


def test_a_flow_is_the_same_in_any_batch_and_on_any_threads():
    case, chosen, _ = random_networks(3, 6000)
    alternatives = case.solver.networks.alternatives

    def loss_kw(rows, threads):
        nothing = np.empty((len(rows), 1, 0))
        solver = solver_for(case.feeder, threads=threads, alternatives=alternatives)
        return solver.solve(np.empty((len(rows), 0), int), nothing, nothing, chosen=rows).loss_kw[:, 0]

    together = loss_kw(chosen, 1)
    assert np.isfinite(together).all()
    np.testing.assert_array_equal(loss_kw(chosen[::-1], 3)[::-1], together)
    np.testing.assert_array_equal(loss_kw(chosen[5:6], 1), together[5:6])


def test_any_alternative_is_solved_as_the_feeder_that_it_makes():
    feeder = with_ties(4, shunts=True, rated=True)
    first, tie = feeder.branches[0], feeder.branches[-1]
    alternatives = [
        Alternative(
            "tap", 0, dataclasses.replace(first, tap_ratio=0.97, shift_deg=30.0, from_rating_kva=4000)
        ),
        Alternative(
            "line", 3, dataclasses.replace(feeder.branches[3], r_ohm=0.01, x_ohm=0.02, rating_kva=900)
        ),
        Alternative(
            "stub", len(feeder.branches) - 1, dataclasses.replace(tie, g_us=40.0, stub_at=tie.to_bus)
        ),
    ]
    solver, nothing = solver_for(feeder, alternatives=alternatives), np.empty((1, 1, 0))
    networks = solver.networks
    chosen = np.array([[networks.versions_of(branch)[-1] for branch in networks.changeable]])
    flows = solver.solve(np.empty((1, 0), int), nothing, nothing, chosen=chosen, details=True, tight=True)
    made = changed_feeder(feeder, alternatives)
    peer = pgm_solve(made)
    assert len(made.shunts) == len(feeder.shunts) + 1
    np.testing.assert_allclose(flows.v_pu[0, 0], peer["node"]["u_pu"], 0, 1e-7)
    expected = solver_for(made).base_case()
    assert flows.source_kw[0, 0] == pytest.approx(expected.source_kw, abs=1e-6)
    np.testing.assert_allclose(flows.loading_pct[0, 0], expected.loading_pct, 0, 1e-3)


def test_a_failed_flow_gives_its_reason():
    feeder = bundled("ieee33bw")
    opened = Alternative("open", 16, dataclasses.replace(feeder.branches[16], closed=False))
    solver, p_kw = (
        solver_for(feeder, alternatives=[opened]),
        np.array([0.0, 0.0, 2430.0, 9000.0]).reshape(4, 1, 1),
    )
    chosen = np.array([[16], [len(feeder.branches)], [16], [16]])
    flows = solver.solve(np.full((4, 1), 17), p_kw, 0 * p_kw, chosen=chosen)
    assert flows.converged[:, 0].tolist() == [True, False, False, False]
    reasons = [flows.failure(plan) for plan in range(4)]
    assert reasons[:2] == ["", "some bus has no path to a source"]
    assert "do not settle" in reasons[2] and "collapse" in reasons[3]
    (check,) = gridsite.evaluate([Device("station", 18, 9000)], network=feeder).to_dict()["limits"]
    assert "voltages collapse" in check["advice"] and "at 20 % of their sizes" in check["advice"]


@pytest.mark.parametrize("seed", [0, 1, 6, 11])  # without shunts, which the estimates leave out
def test_sensitivities_follow_each_plans_own_network(seed):
    case, chosen, closed = random_networks(seed, 3)
    nothing = np.empty((3, 1, 0))
    light = np.array([[0.1]])  # the estimates leave out terms that grow with the drop in voltage
    flows = case.solver.solve(np.empty((3, 0), int), nothing, nothing, light, chosen=chosen, details=True)
    around, everywhere = case.solver.sensitivities.around(flows, chosen), np.tile(np.arange(14), (3, 1))
    shared_pu = around.shared(everywhere, np.full((3, 1), 13))
    for plan, is_closed in enumerate(closed):
        own = with_closed(case.feeder, is_closed)
        loads = [
            dataclasses.replace(load, p_kw=load.p_kw / 10, q_kvar=load.q_kvar / 10) for load in own.loads
        ]
        before, after = (pgm_solve(dataclasses.replace(own, loads=[*loads, Load(14, kw)])) for kw in (0, 0.1))
        drop_pu = before["node"]["u_pu"] - after["node"]["u_pu"]
        estimate_pu = shared_pu[plan].real * 1e-4 / around.v_pu[plan, 0, 13]
        np.testing.assert_allclose(estimate_pu, drop_pu, atol=0.05 * drop_pu.max())
        estimates_kw = around.loss_kw_per_current[plan, 0].real * 1e-4 / around.v_pu[plan, 0]
        rises_kw = np.array(
            [peer_loss_kw(dataclasses.replace(own, loads=[*loads, Load(bus, 0.1)])) for bus in own.bus_ids]
        )
        rises_kw -= pgm_loss_kw(before)
        np.testing.assert_allclose(estimates_kw, rises_kw, atol=0.05 * np.abs(rises_kw).max())


def test_parallel_branches_are_told_apart():
    feeder = bundled("ieee33bw")
    twin = Branch(3, 2, 0.1, 0.1, rating_kva=500.0)
    feeder = dataclasses.replace(feeder, branches=[*feeder.branches, twin])
    assert (feeder.branch_labels[1], feeder.branch_labels[-1]) == ("2-3", "3-2#2")
    check = gridsite.evaluate([], network=feeder).to_dict()["limits"][2]
    assert (check["place"], check["status"]) == ("branch 3-2#2", "broken")
    rated = gridsite.evaluate([], network=feeder, limits={"ratings_kva": {"3-2#2": 9000}}).tables()[
        "branches"
    ]
    assert rated["rating_kva"].dropna().to_dict() == {37: 9000}
