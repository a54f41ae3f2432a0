"""A model's own shapes, against the engine as it runs the same files through time."""

import json
import pickle

import numpy as np
import pytest

import gridsite
from gridsite.errors import InputError
from gridsite.flow.phases.solver import Answer
from gridsite.flow.phases.terms import drawn_kva
from gridsite.flow.solver import solver_for
from gridsite.model.profiles import Profiles, Term
from gridsite.model.states import scales_of
from gridsite.opendss.changes import state_commands
from gridsite.opendss.reader import read_opendss
from support.dss_models import HOURS, TINY, Plain, our_volts, saved, shaped_model

DAY = "New LoadShape.day npts=4 interval=1 mult=[0.2 0.9 0.5 0.3]\nBatchEdit Load..* daily=day\n"
SUN = "New LoadShape.sun npts=4 interval=1 mult=[0 1 0.6 0.1]\n"
STORE = "New Storage.s bus1=c kv=11 kwrated=200 kwhrated=300 %stored=60 pf=0.95"


def followed(feeder, profiles, scale=0.0):
    """Our flows in every row, with no plan."""
    count = len(profiles.hours)
    source = profiles.state_columns.get("source_pu", feeder.sources[0].v_pu) / feeder.sources[0].v_pu
    nothing, scales = np.empty((1, count, 0)), scales_of(np.full((count, 1), scale), scale, source)
    return solver_for(feeder, terms=profiles.terms).solve(
        np.empty((1, 0), dtype=np.int64),
        nothing,
        nothing,
        scales,
        profiles=profiles.values,
        details=True,
        tight=True,
    )


def difference_pu(feeder, node_v, plain):
    return np.abs(plain.across_loads_pu(our_volts(feeder, node_v)) - plain.across_loads_pu()).max()


def assert_follows_the_engine(feeder, master, mode, *commands):
    profiles = feeder.series.read()
    flows, plain = followed(feeder, profiles), Plain(master)
    for command in (*commands, f"set mode={mode} number=1"):
        plain.dss.Text.Command(command)
    for row, hours in enumerate(profiles.hours):
        plain.solve(f"set stepsize={hours * 3600}")
        assert difference_pu(feeder, flows.node_v[0, row], plain) < 1e-6, profiles.labels[row]
        assert flows.source_kw[0, row] == pytest.approx(-plain.dss.Circuit.TotalPower()[0], rel=1e-5)
    return profiles


@pytest.mark.parametrize("mode", ["daily", "yearly"])
@pytest.mark.parametrize("seeds", [[1], pytest.param(range(2, 40), marks=pytest.mark.slow)])
def test_every_hour_is_the_engines_whatever_the_snapshot(tmp_path, mode, seeds):
    for seed in seeds:
        master = saved(tmp_path, shaped_model(seed, mode))
        profiles = assert_follows_the_engine(read_opendss(master, at_peak=seed % 3 == 1), master, mode)
        assert profiles.hours.tolist() == [1] * HOURS


@pytest.mark.parametrize("seeds", [[4], pytest.param(range(5, 25), marks=pytest.mark.slow)])
def test_in_every_hour_the_controls_move_as_the_engines_do_from_the_base_case(tmp_path, seeds):
    for seed in seeds:
        master = saved(tmp_path, shaped_model(seed, "yearly", controls=True))
        feeder = read_opendss(master)
        flows, taps = followed(feeder, feeder.series.read()), set()
        for row in range(HOURS):
            plain = Plain(master, "set mode=yearly stepsize=1h number=1", f"set hour={row}")
            assert difference_pu(feeder, flows.node_v[0, row], plain) < 1e-6, (seed, row)
            taps.add(tuple(plain.taps.values()))
        assert len(taps) > 1 or len(seeds) > 1


AWKWARD = {
    "PV behind its curves and limits": f"{SUN}New XYCurve.eff npts=2 xarray=[0.1 1] yarray=[0.8 0.97]\n"
    "New PVSystem.p bus1=c kv=11 pmpp=400 kva=350 pf=0.9 effcurve=eff daily=sun",
    "PV that is dark in the snapshot": "New LoadShape.sun npts=4 interval=1 mult=[0 9 5 0]\n"
    "New Line.spur bus1=c bus2=d\nCalcVoltageBases\n"
    "New PVSystem.p bus1=d.1.2 phases=1 conn=delta kv=11 pmpp=400 kva=400 irradiance=0.1 daily=sun",
    "a store that runs empty": "New LoadShape.use npts=4 interval=1 mult=[1 1 -0.5 0]\n"
    f"{STORE} dispmode=follow daily=use",
    "a store that shaves the peak": f"{STORE}\nNew StorageController.c element=Line.ab terminal=1 "
    "monphase=avg modedischarge=peakshave kwtarget=600 modecharge=peakshavelow kwtargetlow=250",
    "a shape in kW whose Q is at times 0": "New LoadShape.kw npts=4 mult=[90 300 0 50] qmult=[30 0 20 0] "
    "useactual=yes\nNew Load.metered bus1=c kv=11 daily=kw\n~ pf=0.8",
    "shapes of other steps": "New LoadShape.fine npts=3 minterval=20 mult=[1 0.1 0.6]\nLoad.b.daily=fine",
    "a load that gives power": "New LoadShape.net npts=2 mult=[-1 0.5]\nLoad.b.daily=net",
    "a generator that is off at times": f"{SUN}New Generator.g bus1=c kv=11 kw=300 pf=-0.9 daily=sun\n"
    "Set loadmult=0.6 genmult=0.5",
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_elements_follow_the_engine_and_its_check_gives_them_the_same_power(tmp_path, name):
    master = saved(tmp_path, f"{TINY}{DAY}{AWKWARD[name]}\n")
    feeder = read_opendss(master)
    profiles = assert_follows_the_engine(feeder, master, "daily")
    flows, solver = followed(feeder, profiles), solver_for(feeder, terms=profiles.terms)
    for row, values in enumerate(profiles.values):
        scales = scales_of(np.zeros((1, 1)), 0.0)[0]
        edits = state_commands(feeder.circuit, solver.load_group, scales, drawn_kva(solver.demands, values))
        assert difference_pu(feeder, flows.node_v[0, row], Plain(master, *edits)) < 1e-6, row


def test_pv_that_is_dark_at_the_peak_still_feeds_in_at_noon(tmp_path):
    pv = "New LoadShape.noon 4 1 [0 0 1 0]\nNew PVSystem.p bus1=c kv=11 pmpp=900 kva=900 daily=noon\n"
    master = saved(tmp_path, TINY + DAY + pv)
    feeder = read_opendss(master, at_peak=True)
    assert feeder.generators[0].p_kw == 0
    assert followed(feeder, assert_follows_the_engine(feeder, master, "daily")).source_kw[0, 2] < -400


def test_a_store_with_no_shape_is_idle(tmp_path):
    master = saved(tmp_path, f"{TINY}{DAY}{STORE} state=discharging\n")
    profiles = assert_follows_the_engine(read_opendss(master), master, "daily", "edit storage.s state=idling")
    assert profiles.assumptions == ("Storage with no shape or controller is idle: storage.s.",)


def test_elements_share_columns_and_rows_are_named_by_the_engines_time(tmp_path):
    pv = "".join(f"New PVSystem.p{kw} bus1=c kv=11 pmpp={kw} kva={kw} daily=sun\n" for kw in (70, 300))
    text = f"{TINY}{DAY}{SUN}{pv}BatchEdit LoadShape..* minterval=30\n"
    series = pickle.loads(pickle.dumps(read_opendss(saved(tmp_path, text)).series))
    (tmp_path / "Master.dss").unlink()
    profiles = series.read()
    assert profiles.values.shape == (4, 2) and len(profiles.terms) == 4
    assert profiles.labels.tolist() == ["hour 0:30", "hour 1", "hour 1:30", "hour 2"]
    assert profiles.hours.tolist() == [0.5] * 4
    assert profiles.state_columns["pv"] == pytest.approx([0, 1, 0.6, 0])  # the last is below the cut-out


@pytest.mark.parametrize(
    "lines", ["", SUN, "New LoadShape.flat npts=1 sinterval=1 mult=[1]\nLoad.b.yearly=flat"]
)
def test_a_model_in_which_nothing_varies_has_no_series(tmp_path, lines):
    assert read_opendss(saved(tmp_path, f"{TINY}{lines}\n")).series is None


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("New Vsource.other bus1=c basekv=11 daily=day", "stay as in the base case: vsource.other."),
        (
            "New Generator.g bus1=c kv=11 kw=50 duty=day",
            "no daily shape, so as there their power is constant",
        ),
    ],
)
def test_shapes_that_are_not_followed_are_named(tmp_path, lines, words):
    (warning,) = read_opendss(saved(tmp_path, f"{TINY}{DAY}{lines}\n")).series.read().warnings
    assert words in warning


def test_too_many_steps_are_refused_with_the_shapes_that_make_them(tmp_path):
    lines = "New LoadShape.fast npts=2 sinterval=0.01 mult=[1 0.5]\nLoad.b.daily=fast\n"
    with pytest.raises(
        InputError, match=r"Master.dss: .*loadshape.fast .*loadshape.day make 1,440,000 states"
    ):
        read_opendss(saved(tmp_path, TINY + DAY + lines)).series.read()


def test_a_row_without_profiles_is_the_scaled_feeder(tmp_path):
    feeder = read_opendss(saved(tmp_path, shaped_model(2, "daily")))
    profiles = feeder.series.read()
    profiles.values[1:] = 0
    nothing = np.empty((1, 1, 0))
    plain = solver_for(feeder).solve(
        np.empty((1, 0), dtype=np.int64), nothing, nothing, scales_of(np.array([[0.4]]), 0.4), tight=True
    )
    loss_kw = followed(feeder, profiles, scale=0.4).loss_kw[0]
    assert loss_kw[1:] == pytest.approx(plain.loss_kw[0, 0], rel=1e-8)
    assert loss_kw[0] > 1.5 * loss_kw[1]


def test_a_term_for_a_bus_is_shared_by_its_loads(tmp_path):
    master = saved(
        tmp_path, f"{TINY}{DAY}New Load.other bus1=c.1.3 phases=1 conn=delta kv=11 kw=100 model=5\n"
    )
    feeder = read_opendss(master)
    profiles = Profiles(np.array(["x"]), np.ones(1), np.ones((1, 1)), (Term("c", 200 + 80j, 0),))
    plain = Plain(
        master, "edit load.b kw=0 kvar=0", "edit load.c kw=150 kvar=60", "edit load.other kw=50 kvar=20"
    )
    assert difference_pu(feeder, followed(feeder, profiles).node_v[0, 0], plain) < 1e-6


@pytest.mark.parametrize(
    ("term", "words"),
    [
        (Term("a", 1, 0), "a load at bus a, but the model has none"),
        (Term("b", 1, 0, element="load.x"), "load.x"),
    ],
)
def test_a_term_for_nothing_in_the_model_is_refused(tmp_path, term, words):
    with pytest.raises(InputError, match=words):
        solver_for(read_opendss(saved(tmp_path, TINY)), terms=[term])


def test_a_plan_is_judged_in_the_models_own_hours_and_the_engine_confirms_each(tmp_path):
    master = saved(tmp_path, shaped_model(1, "yearly", controls=True))
    plan = saved(tmp_path, "kind,bus,p_kw\nstation,b6,300\n", "plan.csv")
    result = gridsite.evaluate(plan, network={"name": "file", "path": master}, states="network")
    result.save(tmp_path / "run", report=False)
    checked = json.loads((tmp_path / "run" / "result.json").read_text())["opendss"]["checked_states"]
    assert [(state["when"], state["agrees"]) for state in checked] == [
        (f"hour {hour + 1}", True) for hour in range(HOURS)
    ]
    station = "new load.new bus1=b6 kv=12.47 kw=300 kvar=0 status=fixed vminpu=0.1 vmaxpu=3"
    losses_kw = [
        Plain(master, station, "set mode=yearly stepsize=1h number=1", f"set hour={row}").loss_kw
        for row in range(HOURS)
    ]
    assert result.metrics.loss_kw == pytest.approx(np.mean(losses_kw), rel=1e-6)


def test_the_engines_answer_replaces_only_the_row_that_it_is_for(tmp_path):
    feeder = read_opendss(saved(tmp_path, TINY + DAY))
    profiles, circuit = feeder.series.read(), feeder.circuit
    solver, sites, nothing = (
        solver_for(feeder, terms=profiles.terms),
        np.empty((1, 0), dtype=int),
        np.empty((1, 4, 0)),
    )
    scales = scales_of(np.zeros((4, 1)), 0.0)
    key = solver.key(sites[0], nothing[0, 0], nothing[0, 0], scales[2], profiles.values[2])
    unsolved = Answer(np.nan * circuit.engine_v, np.full(len(circuit.given_base_a), np.nan + 0j), np.empty(0))
    flows = solver.deferring_to({key: unsolved}).solve(
        sites, nothing, nothing, scales, profiles=profiles.values, tight=True
    )
    assert flows.converged[0].tolist() == [True, True, False, True]
