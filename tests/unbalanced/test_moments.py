"""The peak, a year of growth and the plan's script, against the engine as it runs the same files itself."""

import numpy as np
import pytest

import gridsite
from gridsite.flow.solver import solver_for
from gridsite.opendss.reader import read_opendss
from support.dss_models import HOURS, TINY, Plain, our_volts, random_model, saved, shaped_model


def at_hour(master, mode, hour):
    return Plain(master, f"set mode={mode} stepsize=1h number=1", f"set hour={hour - 1}")


def stated_load_kw(master, mode, hour):
    """What the loads draw at that hour if each has constant power at any voltage."""
    plain = at_hour(master, mode, hour)
    plain.solve("batchedit load..* model=1 vminpu=0.1 vlowpu=0.05 vmaxpu=2", f"set hour={hour - 1}")
    return sum(sum(plain.dss.CktElement.Powers()[::2]) for _ in plain.dss.Loads)


def assert_same_flow(feeder, plain):
    base, theirs = solver_for(feeder).base_case(), plain.volts
    ours = our_volts(feeder, base.node_v)
    assert [ours[node] for node in theirs] == pytest.approx([*theirs.values()], rel=1e-6)
    assert base.loss_kw == pytest.approx(plain.loss_kw, rel=1e-6)


@pytest.mark.parametrize("mode", ["daily", "yearly"])
@pytest.mark.parametrize("seeds", [[1], pytest.param(range(2, 40), marks=pytest.mark.slow)])
def test_the_peak_is_the_engines_hour_of_most_load(tmp_path, mode, seeds):
    for seed in seeds:
        master = saved(tmp_path, shaped_model(seed, mode))
        loads_kw = [stated_load_kw(master, mode, hour) for hour in range(1, HOURS + 1)]
        feeder = read_opendss(master, at_peak=True)
        assert feeder.load_kw == pytest.approx(max(loads_kw), rel=1e-6), seed
        assert_same_flow(feeder, at_hour(master, mode, 1 + int(np.argmax(loads_kw))))


@pytest.mark.parametrize(
    ("lines", "load_kw"),
    [
        ("Set year=1", 800),
        ("Set year=3", 800 * 1.025**2),
        ("Set %growth=10 year=2 loadmult=0.5", 440),
        ("Set year=5\nSet year=0", 800),
        ("New GrowthShape.g npts=2 year=[1 2] mult=[1 1.2]\nLoad.b.growth=g\nSet %growth=0 year=3", None),
        ("Load.b.status=fixed\nLoad.c.model=6\nSet year=9", None),
    ],
)
def test_loads_grow_with_the_year_as_in_the_engine(tmp_path, lines, load_kw):
    master = saved(tmp_path, f"{TINY}{lines}\n")
    feeder = read_opendss(master)
    assert_same_flow(feeder, Plain(master))
    if load_kw:
        assert feeder.load_kw == pytest.approx(load_kw)


SHAPED = TINY + "New LoadShape.day npts=3 interval=1 mult=[0.2 0.4 0.3]\nBatchEdit Load..* daily=day\n"


def test_a_snapshot_far_above_the_shapes_peak_is_named(tmp_path):
    (warning,) = read_opendss(saved(tmp_path, SHAPED)).warnings
    assert "reach only 320.0 kW at hour 2. network.snapshot=peak" in warning


@pytest.mark.parametrize(("share", "output_kw"), [(0, 0), (0.25, 100)])
def test_pv_that_is_low_at_the_peak_is_named(tmp_path, share, output_kw):
    pv = f"New LoadShape.sun 3 1 [1 {share} 1]\nNew PVSystem.roof bus1=b kv=11 pmpp=400 kva=400 daily=sun\n"
    feeder = read_opendss(saved(tmp_path, SHAPED + pv), at_peak=True)
    assert feeder.generators[0].p_kw == pytest.approx(output_kw, abs=1e-3)
    (warning,) = feeder.warnings
    assert "give less at the peak" in warning and "pvsystem.roof" in warning


@pytest.mark.parametrize(
    "element", ["PVSystem.idle pmpp=500 kva=500 irradiance=0", "Generator.idle kw=0 kvar=0"]
)
def test_generation_that_is_saved_at_no_output_is_named(tmp_path, element):
    (warning,) = read_opendss(saved(tmp_path, f"{TINY}New {element} bus1=b kv=11\n")).warnings
    assert "feed in nothing" in warning and element.split()[0].lower() in warning


@pytest.mark.parametrize(
    ("ending", "snapshot"),
    [
        ("Set mode=daily stepsize=1h number=5\nSolve", None),
        ("Set mode=yearly stepsize=1h number=4 year=3 loadmult=0.8\nSolve", "peak"),
        ("Set mode=duty number=7 controlmode=time\nSolve", None),
        ("Set controlmode=off\nSolve mode=daily number=2", None),
        ("Solve\nSolve mode=faultstudy", None),
        (
            "New Storage.s bus1=b4 kv=12.47 kwrated=200 kwhrated=300 state=discharging\n"
            "Solve mode=daily number=5",
            None,
        ),
    ],
)
def test_the_plans_script_gives_our_loss_whatever_mode_the_master_ends_in(tmp_path, ending, snapshot):
    shapes = "New LoadShape.day npts=3 interval=1 mult=[1.2 0.1 0.3]\nBatchEdit Load..* daily=day\n"
    master = saved(tmp_path, f"{random_model(1, 'earthed', models=[1, 2])}{shapes}{ending}\n")
    plan = saved(tmp_path, "kind,bus,p_kw\nstation,b6,300\n", "plan.csv")
    network = {"name": "file", "path": master, "snapshot": snapshot}
    result = gridsite.evaluate(plan, network=network, export=["opendss"])
    result.save(tmp_path / "run", report=False)
    replay = Plain(master, f'redirect "{tmp_path}/run/export/plan.dss"')
    assert replay.loss_kw == pytest.approx(result.metrics.loss_kw, rel=1e-6)
