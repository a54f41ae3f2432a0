import itertools

import numpy as np
import pytest

from gridsite.report.layout import chains_of, folded, geographic, schematic


def random_forest(seed, buses, reach):
    rng, sources = np.random.default_rng(seed), 1 + seed % 3
    return [-1] * sources + [int(rng.integers(max(0, bus - reach), bus)) for bus in range(sources, buses)]


@pytest.mark.parametrize(("seed", "reach"), list(itertools.product(range(6), (2, 5, 200))))
def test_no_branch_of_a_schematic_crosses_another_or_passes_through_a_bus(seed, reach):
    parent = random_forest(seed, 200, reach)
    places = schematic(chains_of(parent)).astype(int).tolist()
    owner = {tuple(place): bus for bus, place in enumerate(places)}
    assert len(owner) == len(parent)
    for bus, upstream in enumerate(parent):
        if upstream >= 0:
            (x, y), (to_x, to_y) = places[upstream], places[bus]
            assert to_x == x + 1
            for row in range(min(y, to_y), max(y, to_y) + 1):
                assert owner.setdefault((x, row), upstream) == upstream  # only siblings share an upright


@pytest.mark.parametrize(("buses", "reach"), [(61, 1), (500, 2), (10_000, 1), (10_000, 4)])
def test_a_long_feeder_is_folded_and_keeps_its_buses_apart(buses, reach):
    places = folded(schematic(chains_of(random_forest(0, buses, reach))))
    assert len(np.unique(places, axis=0)) == buses
    assert np.ptp(places[:, 0]) < 3 * buses**0.5


def test_coordinates_are_used_when_they_make_a_map():
    parent = [-1, *range(9)]
    chains, given = chains_of(parent), np.arange(20.0).reshape(10, 2) * 100
    assert (geographic(given, parent, chains) == given).all()
    assert geographic(np.zeros((10, 2)), parent, chains) is None
    given[[0, 5]] = np.nan
    assert (geographic(given, parent, chains)[[0, 5]] == given[[1, 4]]).all()
    given[6:] = np.nan
    assert geographic(given, parent, chains) is None


def test_a_degree_east_is_half_as_long_at_sixty_north():
    parent = [-1, 0]
    places = geographic(np.array([[10.0, 59.95], [10.1, 60.05]]), parent, chains_of(parent))
    assert np.ptp(places, axis=0) == pytest.approx([0.05, 0.1])
