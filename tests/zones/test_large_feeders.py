"""Zones of large feeders: found from groups of buses, and only for the jobs that need them."""

import hashlib

import networkx as nx
import numpy as np
import pytest

import gridsite
from gridsite.study import zoning
from gridsite_plugins.partitioners.common import groups
from gridsite_plugins.partitioners.common.coupling import CouplingStrength
from gridsite_plugins.partitioners.common.graph import BusGraph
from gridsite_plugins.partitioners.ecs import Ecs
from gridsite_plugins.partitioners.topological import Topological
from support.feeders import bundled, random_feeder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("partitioner", "digest"), [(Ecs(), "718410e8f09c"), (Topological(), "44c5c0fdb926")]
)
def test_zones_of_5000_buses_are_those_of_the_earlier_releases(partitioner, digest):
    feeder = random_feeder(3, 5000, rated=True)
    members = partitioner.partition(feeder, feeder.bus_ids[2:]).members
    assert hashlib.sha256(repr(members).encode()).hexdigest().startswith(digest)


@pytest.fixture
def grouped(monkeypatch):
    monkeypatch.setattr(groups, "MOST_SINGLE_BUSES", 0)
    monkeypatch.setattr(groups, "MOST_GROUPS", 60)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", [Ecs, Topological])
def test_zones_from_groups_are_connected_usable_and_as_many_as_asked(kind, seed, grouped):
    feeder, count = random_feeder(seed, 150, loops=seed % 3, sources=1 + seed % 2), (None, 5, 40)[seed // 2]
    candidates, graph = set(feeder.bus_ids[2::2]), feeder.graph()
    members = kind(zones=count).partition(feeder, sorted(candidates)).members
    assert sorted(bus for zone in members for bus in zone) == list(feeder.bus_ids)
    assert all(nx.is_connected(graph.subgraph(zone)) for zone in members)
    assert all(candidates & set(zone) or len(zone) == 1 for zone in members)
    assert len(members) == count if count else len(members) > 1


def test_zones_from_groups_are_nearly_as_modular_by_networkx(request):
    feeder = bundled("ieee118")
    single = Ecs().partition(feeder, feeder.bus_ids[1:])
    request.getfixturevalue("grouped")
    found, graph = Ecs().partition(feeder, feeder.bus_ids[1:]), BusGraph(feeder)
    coupling = CouplingStrength(groups.Groups(graph))
    weighted = nx.from_numpy_array(np.array([coupling.row(bus) for bus in range(graph.count)]))
    modularity = nx.community.modularity(
        weighted, [np.flatnonzero(graph.mask(zone)) for zone in found.members]
    )
    assert len(found.modularity_by_count) <= 60
    assert modularity > 0.9 * single.modularity
    assert found.modularity == pytest.approx(modularity, rel=0.1)


ANYWHERE = {"station": {"count": 1}, "dg": {"count": 0}}


@pytest.mark.parametrize(
    ("job", "options", "is_zoned"),
    [
        (gridsite.hosting, {}, False),
        (gridsite.evaluate, {"plan": [], **ANYWHERE}, False),
        (gridsite.evaluate, {"plan": []}, True),
        (gridsite.hosting, {"plan": []}, True),
        (gridsite.hosting, {"partitioner": {"name": "ecs", "zones": 7}}, True),
        (gridsite.evaluate, {"plan": [], "states": {"weekday": True}, **ANYWHERE}, True),
        (gridsite.inspect, ANYWHERE, True),
    ],
)
def test_a_large_feeder_is_zoned_only_for_a_job_that_needs_it(job, options, is_zoned, monkeypatch):
    monkeypatch.setattr(zoning, "MOST_BUSES_ALWAYS_ZONED", 10)
    result = job(**options)
    document = result.to_dict()
    assert (result.study.zoning.is_found, len(document["zones"])) == (is_zoned, 7 if is_zoned else 1)
    assert any("needs no zones" in note for note in document["assumptions"]) != is_zoned


def test_a_small_feeder_is_zoned_once_its_zones_are_read():
    result = gridsite.evaluate([], **ANYWHERE)
    assert not result.study.zoning.is_found
    assert result.zones == gridsite.inspect().zones
