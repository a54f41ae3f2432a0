"""Cost and emissions, against their definition on another solver's flows."""

import numpy as np
import pytest

import gridsite
from gridsite import Device
from gridsite.planning.core.tariff import tariff_of
from gridsite.planning.problems.problem import PlanningProblem
from gridsite.planning.problems.screening import screened
from gridsite.planning.settings import PriceSettings
from support.costs import REFERENCE, REFERENCE_COST, recomputed
from support.feeders import random_feeder
from support.replay import random_table, replay, write_table, year_columns
from support.tiny_cases import case_of

PARTS = ("capital", "upkeep", "bought", "running", "co2")


def random_options(rng):
    def kind(size_key="cost_per_kva", **more):
        return {
            size_key: rng.uniform(0, 1500),
            "cost_per_site": rng.uniform(0, 5e4),
            "upkeep_pct": rng.uniform(0, 5),
            "life_years": int(rng.integers(1, 40)),
        } | more

    def generator():
        return kind(running_per_mwh=rng.uniform(-30, 120), co2_t_per_mwh=rng.uniform(0, 0.6))

    prices = {
        "import_per_mwh": rng.uniform(-50, 200),
        "export_per_mwh": rng.uniform(-50, 200),
        "co2_per_t": rng.uniform(0, 100),
    }
    prices |= {"discount_rate": rng.choice([0, -0.01, 0.03, 0.12]), "grid_co2_t_per_mwh": rng.uniform(0, 0.8)}
    return {
        "prices": prices,
        "station": kind("cost_per_kw"),
        "dg": generator(),
        "add": {"wind": generator(), "statcom": kind()},
    }


@pytest.mark.parametrize("seed", range(12))
def test_any_plan_at_any_prices(seed, tmp_path):
    rng, feeder = (
        np.random.default_rng(seed),
        random_feeder(seed, 12, zip_loads=seed % 3 == 0, shunts=seed % 2, sources=1 + seed % 4 // 3),
    )
    columns, options = random_table(seed, (5, 60)[seed % 2]), random_options(rng)
    columns["wind"][:2], columns["hours"][:2] = (0, 1), 1  # so that it both buys and sells
    columns["generation"][0], columns["load"][0] = 0, 1
    for key in ("import_per_mwh", "export_per_mwh", "grid_co2_t_per_mwh")[: seed % 4]:
        columns[key] = rng.uniform(0, 1, len(columns["load"])) * (1 if "co2" in key else 300) - 60 * (
            "co2" not in key
        )
    kw, buses = feeder.load_kw, rng.choice(feeder.bus_ids[2:], 4).tolist()
    plan = [
        Device("station", buses[0], 0.1 * kw),
        Device("dg", buses[1], 0.3 * kw, 0.1 * kw),
        Device("wind", buses[2], 4 * kw, -0.1 * kw),
        Device("statcom", buses[3], 0, -0.2 * kw),
    ]
    result = gridsite.evaluate(
        plan, network=feeder, states=write_table(tmp_path / "t.csv", columns), **options
    ).to_dict()
    cost, emissions = result["cost"], result["emissions"]
    assert cost["sold_mwh"] > 0 < cost["bought_mwh"]
    for prefix, devices in (("", plan), ("base_", [])):
        total = cost[f"{prefix}total_per_year"]
        assert (total, emissions[f"{prefix}t_per_year"]) == pytest.approx(
            recomputed(feeder, devices, columns, options), rel=1e-7
        )
        assert total == pytest.approx(
            sum(cost[f"{prefix}{part}_per_year"] for part in PARTS) - cost[f"{prefix}sold_per_year"]
        )


@pytest.mark.parametrize(
    ("rate", "years", "annuity"),
    [(0.07, 25, 0.0858105), (0, 20, 0.05), (1e-18, 20, 0.05), (0.05, 1e9, 0.05), (-0.5, 1e9, 0)],
)
def test_annuities(rate, years, annuity):
    tariff = tariff_of(PriceSettings(discount_rate=rate), {}, 1)
    assert tariff.annuity(years) == pytest.approx(annuity, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"add": {"wind": {"life_years": 0}}}, "add.wind: life_years must be above 0"),
        ({"station": {"life_years": 0}}, "station: life_years must be above 0"),
        ({"station": {"cost_per_kw": -1}}, "station: cost_per_kw cannot be negative"),
        ({"prices": {"discount_rate": 7}}, "such as 0.07, not 7"),
        ({"prices": {"grid_co2_t_per_mwh": 213}}, "in tonnes"),
    ],
)
def test_senseless_costs_are_refused(options, message):
    with pytest.raises(gridsite.InputError, match=message):
        gridsite.inspect(**options)


def test_the_peak_alone_has_a_cost_only_if_the_objective_asks():
    assert "cost" not in gridsite.inspect().to_dict()
    priced = gridsite.inspect(objective="cost", prices={"import_per_mwh": 100}).to_dict()
    assert priced["cost"]["base_total_per_year"] == pytest.approx((3715 + 210.998) * 8.76 * 100, rel=1e-6)
    assert "take the peak to last all year" in priced["warnings"][0]
    examples = next(note for note in priced["assumptions"] if "example values" in note)
    assert "station.cost_per_kw" in examples and "import_per_mwh" not in examples


def test_prices_set_problems_apart_only_where_they_count():
    def problem_hash(objective, price):
        return gridsite.inspect(
            states="year", objective=objective, prices={"import_per_mwh": price}
        ).to_dict()["provenance"]["problem_hash"]

    assert problem_hash("cost", 80) != problem_hash("cost", 90)
    assert problem_hash("loss", 80) == problem_hash("loss", 90)


@pytest.mark.parametrize("heading", ["price", "Price (EUR/kWh)", "spot price [ct/kWh]"])
def test_a_plain_price_is_paid_and_earned_in_its_own_unit(heading, tmp_path):
    per_mwh = np.array([120.0, -30])
    factor = 1000 if "EUR" in heading else 10 if "ct" in heading else 1
    tariff = case_of(
        {"states": write_table(tmp_path / "t.csv", {"load": [1, 0.5], heading: per_mwh / factor})}
    ).tariff
    assert [*tariff.import_per_mwh, *tariff.export_per_mwh] == pytest.approx([*per_mwh, *per_mwh])


def test_a_search_sees_nearly_the_true_cost_though_prices_vary_and_the_feeder_exports(tmp_path):
    year, rng = year_columns(), np.random.default_rng(0)
    columns = {name: year[name] for name in ("load", "station", "wind")}
    columns["import_per_mwh"] = 150 - 100 * year["wind"] + rng.normal(0, 20, 8784)
    options = REFERENCE | {
        "states": write_table(tmp_path / "t.csv", columns),
        "prices": {"export_per_mwh": 10},
    }
    whole = PlanningProblem(case_of(options))
    points = 0.5 + 0.5 * rng.random((4, whole.n_var))
    assert PlanningProblem(screened(whole).case).measure(points).objective == pytest.approx(
        whole.measure(points).objective, rel=5e-3
    )


def test_the_reference_case_is_matched():
    result = gridsite.run(**REFERENCE)
    feeder, year = result.study.case.feeder, year_columns()
    assert result.metrics.feasible and result.metrics.objective <= REFERENCE_COST
    assert result.metrics.objective == pytest.approx(
        recomputed(feeder, result.plan, year, REFERENCE)[0], rel=1e-9
    )
    assert np.abs(replay(feeder, result.plan, year)[1] - 1).max() <= 0.05


def test_least_sizes_yield_to_the_capacity_asked_for():
    result = gridsite.run(objective="cost", station={"total_kw": 700}, budget={"evaluations": 1500})
    assert result.metrics.station_kw == pytest.approx(700, abs=1)
