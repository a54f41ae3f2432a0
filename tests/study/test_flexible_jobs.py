"""Controls are inherited and priced like other keys, and the advice on them is true."""

import dataclasses
import re

import numpy as np
import pytest

import gridsite
from gridsite import Device, Generator
from gridsite.planning.findings.ways_out import wider_limits
from support.replay import write_table

HUB = Device("station", 18, 500)


@pytest.fixture
def options(tmp_path):
    evening = np.exp(-(((np.arange(24) - 18) / 2.5) ** 2))
    columns = {"load": 0.5 + 0.4 * evening, "station": 0.4 + 0.6 * evening, "wind": 1 - np.arange(24) / 24}
    return {
        "network": {"name": "ieee33", "source_pu": 1.05},
        "limits": {"dg_share": None},
        "states": write_table(tmp_path / "day.csv", columns),
    }


def advice(result):
    return " ".join(check.advice for check in result.assessment.checks)


@pytest.mark.slow
def test_a_run_folder_and_a_result_bring_their_controls_to_every_job(options, tmp_path):
    feeder = gridsite.inspect(**options).feeder
    options["network"] = dataclasses.replace(feeder, generators=[Generator(22, 900, kind="wind")])
    first = gridsite.evaluate(
        [HUB, Device("battery", 17, 20)],
        **options,
        station={"flexible": True, "firm_pct": 10, "defer_hours": 2, "unserved_per_mwh": 500},
        generators={"flexible": True, "control": "volt_var", "volt_var_curve": [[1, 0.1], [1.1, -0.1]]},
        add={"battery": {"hours": 2, "efficiency": 0.8, "cost_per_kwh": 100}},
    )
    own = first.study.settings
    assert first.to_dict()["operation"]["curtailed_mwh"] > 0
    for plan in (first, first.save(tmp_path / "run", report=False)):
        again = gridsite.evaluate(plan)
        assert again.to_dict()["operation"] == first.to_dict()["operation"]
        for job in (gridsite.hosting(plan), gridsite.simulate_day(plan, day={"days": 1})):
            settings = job.study.settings
            assert (settings.station, settings.generators, settings.add) == (
                own.station,
                own.generators,
                own.add,
            )


def test_prices_of_storage_and_lost_energy_are_examples_until_a_file_gives_them(options, tmp_path):
    options |= {"station": {"flexible": True}, "generators": {"flexible": True}}
    plan, path = [HUB, Device("battery", 17, 20)], tmp_path / "prices.yaml"
    keys = ("station.unserved_per_mwh", "generators.unserved_per_mwh", "add.battery.cost_per_kwh")
    path.write_text("".join(f"{key}: 7\n" for key in keys))
    plain, priced = (gridsite.evaluate(plan, **options, prices={"path": each}) for each in (None, str(path)))
    (before,), (after,) = (
        [note for note in each.study.assumptions if "example values" in note] for each in (plain, priced)
    )
    assert all(key in before and key not in after for key in keys)
    assert "dg.unserved_per_mwh" not in before
    operation = priced.to_dict()["operation"]
    assert operation["lost_energy_cost"] == pytest.approx(7 * operation["unserved_mwh"])
    assert priced.study.settings.add["battery"].cost_per_kwh == 7


@pytest.mark.parametrize(
    ("device", "key", "keys"),
    [
        (HUB, "station", {"station": {"flexible": True}}),
        (Device("wind", 18, 900), "add.wind", {"add": {"wind": {"flexible": True}}}),
    ],
)
def test_flexibility_is_advised_with_the_share_that_it_loses(options, device, key, keys):
    (share,) = re.findall(
        rf"With {key}.flexible=true, .* loses (\S+) %", advice(gridsite.evaluate([device], **options))
    )
    followed = gridsite.evaluate([device], **options, **keys)
    assert followed.metrics.feasible
    assert followed.to_dict()["operation"]["devices"][0]["lost_pct"] == pytest.approx(float(share), rel=5e-3)


@pytest.mark.parametrize("keys", [{"firm_pct": 95}, {"max_unserved_pct": 0.01}])
def test_flexibility_is_not_advised_where_other_keys_would_defeat_it(options, keys):
    result = gridsite.evaluate([HUB], **options, station=keys)
    assert not result.metrics.feasible
    assert "flexible=true" not in advice(result)


@pytest.mark.slow
def test_a_broken_cap_names_its_cause_and_the_sizes_that_ease_it(options):
    plan = [HUB, Device("battery", 18, 60)]
    result = gridsite.evaluate(plan, **options, station={"flexible": True, "max_unserved_pct": 0.01})
    said = advice(result)
    assert "would break the limit on lowest voltage" in said
    assert "lower station.min_kw, or raise add.battery.max_kva" in said
    (cap,) = re.findall(r"Set station.max_unserved_pct=([\d.]+\d)", said)
    assert gridsite.evaluate(result, station={"max_unserved_pct": float(cap)}).metrics.feasible
    (option,) = wider_limits(result.assessment.verified)
    assert option == {"station.max_unserved_pct": pytest.approx(float(cap), rel=0.01)}


@pytest.mark.slow
def test_a_search_without_a_plan_offers_to_lose_some_energy(options):
    station = {"count": 1, "candidates": [18], "min_kw": 500, "max_kw": 600}
    options |= {"dg": {"count": 0}, "budget": {"evaluations": 500}}
    feeder = gridsite.inspect(**options).feeder
    options["network"] = dataclasses.replace(feeder, branches=feeder.closed_branches)
    result = gridsite.run(**options, station=station)
    assert not result.metrics.feasible
    assert [each.partition("=")[0] for each in result.no_plan.option] == [
        "station.flexible",
        "station.max_unserved_pct",
    ]
