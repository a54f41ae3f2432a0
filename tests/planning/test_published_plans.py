import csv
import statistics

import pytest

import gridsite
from support.feeders import PUBLISHED, PUBLISHED_ZONES

with (PUBLISHED / "results.csv").open() as stream:
    ROWS = list(csv.DictReader(stream))


def evaluated(feeder, algorithm, **options):
    plan = PUBLISHED / f"{feeder}_{algorithm}.csv"
    return gridsite.evaluate(plan, network=feeder, partitioner=PUBLISHED_ZONES, **options)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['feeder']}-{row['algorithm']}")
def test_published_plans_give_their_replayed_values(row):
    metrics = evaluated(row["feeder"], row["algorithm"]).metrics
    assert metrics.loss_kw == pytest.approx(float(row["replayed_loss_kw"]), abs=5e-4)
    assert metrics.si_min == pytest.approx(float(row["replayed_si_min"]), abs=5e-5)
    assert metrics.v_min_pu == pytest.approx(float(row["replayed_v_min_pu"]), abs=5e-5)
    assert metrics.max_loading_pct == pytest.approx(float(row["replayed_max_loading_pct"]), abs=5e-3)


@pytest.mark.parametrize(("algorithm", "share_pct"), [("po", 60.8), ("clpso", 60.5)])
def test_two_published_plans_break_the_dg_cap(algorithm, share_pct):
    result = evaluated("ieee33", algorithm).to_dict()
    (broken,) = (check for check in result["limits"] if check["status"] == "broken")
    assert (broken["name"], broken["value"]) == ("dg_share", pytest.approx(share_pct, abs=0.05))
    assert not result["metrics"]["feasible"]


@pytest.mark.parametrize(
    ("feeder", "algorithm", "loading_pct", "deviation_pu", "hosting_pct"),
    [
        ("ieee33", "sfo", 24.78, 0.0265, 147.8),
        ("ieee33", "po", 25.57, 0.0244, 122.5),
        ("ieee33", "pso", 25.61, 0.0338, 75.5),
        ("ieee118", "sfo", 24.78, None, 48.0),
        ("ieee118", "po", 24.75, None, 57.4),
        ("ieee118", "pso", 24.83, None, None),
    ],
)
def test_stress_figures_replay(feeder, algorithm, loading_pct, deviation_pu, hosting_pct):
    result = evaluated(feeder, algorithm).to_dict()
    stressed = result["stress"]["stressed"]
    assert stressed["max_loading_pct"] == pytest.approx(loading_pct, abs=5e-3)
    if deviation_pu:
        assert stressed["voltage_deviation_pu"] == pytest.approx(deviation_pu, abs=5e-5)
    if hosting_pct:
        assert result["metrics"]["hosting_capacity_pct"] == pytest.approx(hosting_pct, abs=0.05)


@pytest.mark.parametrize("optimiser", ["sfo", "po"])
@pytest.mark.parametrize(("feeder", "study_best_kw"), [("ieee33", 37.791), ("ieee118", 399.355)])
def test_the_studys_optimisers_beat_its_best_plan(optimiser, feeder, study_best_kw):
    runs = [
        gridsite.run(network=feeder, partitioner=PUBLISHED_ZONES, optimiser=optimiser, seed=s)
        for s in range(5)
    ]
    assert all(run.metrics.feasible and run.search.evaluations == 15_000 for run in runs)
    assert statistics.median(run.metrics.loss_kw for run in runs) < study_best_kw
