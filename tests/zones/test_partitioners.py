import dataclasses

import networkx as nx
import numpy as np
import pytest

import gridsite
from gridsite import InputError
from gridsite_plugins.partitioners.common.coupling import Capacities, CouplingStrength, Distances
from gridsite_plugins.partitioners.common.graph import BusGraph
from gridsite_plugins.partitioners.common.groups import Groups
from support.feeders import PUBLISHED_ZONES, bundled, random_feeder

ALGORITHMS = ["ecs", "topological", "kmeans"]


def zones_of(network, name="ecs", **parameters):
    return gridsite.inspect(network=network, partitioner={"name": name, **parameters}).study.zones


def as_sets(members, without=()):
    return {frozenset(zone) - set(without) for zone in members}


def line_graph(feeder):
    return nx.Graph((branch.from_bus, branch.to_bus) for branch in feeder.closed_branches)


def by_definition(feeder):
    """Distance, capacity and coupling strength straight from the dense impedance matrix."""
    incidence = np.zeros((len(feeder.closed_branches), len(feeder.buses)))
    for row, branch in enumerate(feeder.closed_branches):
        incidence[row, [feeder.index(branch.from_bus), feeder.index(branch.to_bus)]] = 1, -1
    y = np.array([1 / complex(branch.r_ohm, branch.x_ohm) for branch in feeder.closed_branches])
    z = np.zeros((len(feeder.buses),) * 2, dtype=complex)
    z[1:, 1:] = np.linalg.inv((incidence.T * y @ incidence)[1:, 1:])
    distance = (z.diagonal()[:, None] + z.diagonal() - 2 * z).imag
    ptdf = (y[:, None] * (incidence @ z)).real
    ratings = np.array([branch.rating_kva or 1.0 for branch in feeder.closed_branches])
    loading = (np.abs(ptdf[:, :, None] - ptdf[:, None, :]) / ratings[:, None, None]).max(axis=0)
    pairs = ~np.eye(len(z), dtype=bool)
    admittance, capacity = np.zeros_like(distance), np.zeros_like(distance)
    admittance[pairs], capacity[pairs] = 1 / distance[pairs], 1 / loading[pairs]
    coupling = np.hypot(admittance / admittance[pairs].mean(), capacity / capacity[pairs].mean()) / 2
    return admittance, capacity, coupling


def test_ecs_gives_the_published_zones_on_ieee33():
    zones = zones_of("ieee33")
    assert as_sets(zones.members) == as_sets(zones_of("ieee33", **PUBLISHED_ZONES).members)
    assert zones.modularity == pytest.approx(0.1950, abs=5e-5)


def test_ecs_at_nine_zones_on_ieee118_differs_in_bus_38_at_most():
    zones, published = zones_of("ieee118", zones=9), zones_of("ieee118", **PUBLISHED_ZONES)
    assert as_sets(zones.members, without=[38]) == as_sets(published.members, without=[38])
    assert zones.modularity == pytest.approx(0.1632, abs=5e-5)
    peak = zones_of("ieee118")
    assert (len(peak.members), peak.modularity) == (10, pytest.approx(0.1640, abs=5e-5))


@pytest.mark.parametrize("name", ["ecs", "kmeans"])
@pytest.mark.parametrize(
    "feeder", [bundled("ieee33"), bundled("ieee118"), random_feeder(2, 30, loops=3, rated=True)], ids=repr
)
def test_modularity_agrees_with_networkx(feeder, name):
    zones = zones_of(feeder, name)
    weighted = nx.from_numpy_array(by_definition(feeder)[2], nodelist=feeder.bus_ids)
    assert zones.modularity == pytest.approx(nx.community.modularity(weighted, zones.members), abs=1e-10)


def test_topological_modularity_agrees_with_networkx():
    feeder = bundled("ieee69")
    zones, graph = zones_of(feeder, "topological"), line_graph(feeder)
    assert zones.modularity == pytest.approx(nx.community.modularity(graph, zones.members), abs=1e-12)
    greedy = nx.community.modularity(graph, nx.community.greedy_modularity_communities(graph))
    assert zones.modularity == pytest.approx(greedy, abs=0.01)  # ties are broken differently


@pytest.mark.parametrize("seed", range(12))
def test_rows_equal_the_dense_definitions_with_loops_and_ratings(seed):
    feeder = random_feeder(seed, 24, loops=seed % 5, rated=seed % 2 == 0)
    graph = BusGraph(feeder)
    distances = Distances(graph)
    capacities, coupling = Capacities(graph, distances.core), CouplingStrength(Groups(graph))
    ours = ([1 / distances.row(bus), capacities.row(bus), coupling.row(bus)] for bus in range(graph.count))
    for found, expected in zip(np.stack(list(ours), axis=1), by_definition(feeder), strict=True):
        expected = expected[np.ix_(graph.feeder_bus, graph.feeder_bus)]
        np.testing.assert_allclose(found / found.mean(), expected / expected.mean(), rtol=1e-8)


def two_islands(seed):
    first, second = random_feeder(seed, 14, loops=seed % 3), random_feeder(seed + 1, 17, loops=1, rated=True)
    return dataclasses.replace(
        first,
        buses=[*first.buses, *(dataclasses.replace(bus, id=f"b{bus.id}") for bus in second.buses)],
        branches=[
            *first.branches,
            *(
                dataclasses.replace(b, from_bus=f"b{b.from_bus}", to_bus=f"b{b.to_bus}")
                for b in second.branches
            ),
        ],
        sources=[*first.sources, gridsite.Source("b1")],
        loads=[*first.loads, *(dataclasses.replace(load, bus=f"b{load.bus}") for load in second.loads)],
    )


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("count", [None, 2, 5, 13, 29])
@pytest.mark.parametrize("seed", range(3))
def test_zones_are_connected_usable_and_as_many_as_asked(name, count, seed):
    feeder = two_islands(seed)
    members = zones_of(feeder, name, zones=count).members
    assert count in (None, len(members))
    assert all(nx.is_connected(line_graph(feeder).subgraph(zone)) for zone in members)
    assert all(set(zone) - {1, "b1"} for zone in members)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_impossible_zone_counts_are_refused(name):
    with pytest.raises(InputError, match="more zones than buses"):
        zones_of("ieee33", name, zones=33)
    with pytest.raises(InputError, match="2 unconnected parts"):
        zones_of(two_islands(0), name, zones=1)


def test_very_short_lines_do_not_swallow_the_feeder():
    sizes = [len(zone) for zone in zones_of("ieee69").members]
    assert min(sizes) >= 2
    assert max(sizes) < 69 / 3


def test_small_zones_are_absorbed():
    assert min(len(zone) for zone in zones_of("ieee33", min_buses=4).members) >= 4


@pytest.mark.parametrize("x_ohm", [0.0, -0.3])
@pytest.mark.parametrize("every", [1, 5])
def test_zero_or_negative_reactance_gives_zones(x_ohm, every):
    feeder = bundled("ieee33")
    branches = [
        dataclasses.replace(b, x_ohm=x_ohm) if i % every == 0 else b for i, b in enumerate(feeder.branches)
    ]
    zones = zones_of(dataclasses.replace(feeder, branches=branches))
    assert 3 <= len(zones.members) <= 12
    assert 0 < zones.modularity < 1


def test_few_candidates_still_give_each_zone_one():
    result = gridsite.inspect(siting={"candidates": [6, 14, 18, 25, 30, 33]})
    assert all(len(set(zone) & {6, 14, 18, 25, 30, 33}) >= 2 for zone in result.zones)


def test_a_fixed_zone_in_pieces_is_pointed_out(tmp_path):
    path = tmp_path / "zones.csv"
    path.write_text("bus,zone\n" + "".join(f"{bus},{2 if bus in (18, 33) else 1}\n" for bus in range(1, 34)))
    assert "Zone 2 is in 2 pieces" in zones_of("ieee33", "fixed", path=path).assumptions[0]


def test_an_island_is_split_as_it_would_be_alone():
    together = as_sets(zones_of(two_islands(0), "topological").members)
    assert as_sets(zones_of(random_feeder(0, 14), "topological").members) < together


def test_a_small_feeder_gets_zones_that_can_feed_a_charger():
    feeder = bundled("ieee33")
    light = dataclasses.replace(
        feeder, loads=[gridsite.Load(load.bus, load.p_kw / 30) for load in feeder.loads]
    )
    result = gridsite.inspect(network=light).to_dict()
    assert len(result["zones"]) == 3
    assert result["problem"]["station_kw"][0] >= 3.3
