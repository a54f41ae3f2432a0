"""Existing storage keeps its file's power in a snapshot, and is idle over a day or a year."""

import dataclasses

import pytest

import gridsite
from gridsite import Device, Generator
from gridsite_plugins.networks.generator_kinds import is_storage
from support.feeders import bundled

PLAIN = bundled("ieee33")
FIRM = dataclasses.replace(PLAIN, generators=[Generator(18, 400.0, 50.0, "firm")])
STORE = dataclasses.replace(PLAIN, generators=[Generator(18, 400.0, 50.0, "firm", is_storage=True)])


@pytest.mark.parametrize("states", ["peak", "extremes"])
def test_in_a_snapshot_it_is_a_firm_generator(states):
    store, firm = (gridsite.inspect(network=each, states=states) for each in (STORE, FIRM))
    assert (store.base, store.study.hashes) == (firm.base, firm.study.hashes)


def test_over_a_year_it_is_idle():
    store, plain, firm = (
        gridsite.inspect(network=each, states="year").base.loss_kw for each in (STORE, PLAIN, FIRM)
    )
    assert store == pytest.approx(plain, rel=1e-12)
    assert firm != pytest.approx(plain, rel=0.01)


def test_over_a_day_it_is_idle():
    plan, day = [Device("station", 5, 100.0, 0.0)], {"days": 1}
    store, plain = (gridsite.simulate_day(plan, network=each, day=day).day for each in (STORE, PLAIN))
    assert store.records["base"].series == pytest.approx(plain.records["base"].series, nan_ok=True)
    assert any("storage is idle" in each for each in store.assumptions)


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (("", "Battery 2"), True),
        (("hydro storage",), False),
        (("pv", "battery farm"), False),
        (("chp",), False),
    ],
)
def test_a_generator_is_storage_only_if_its_type_names_nothing_else(texts, expected):
    assert is_storage(*texts) == expected
