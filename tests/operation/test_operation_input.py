"""What is refused, what is warned of, and what tells one flexible problem from another."""

import numpy as np
import pytest

import gridsite
from gridsite import Device, InputError
from gridsite.cli.compose import compose_options
from gridsite.cli.options import split_options
from gridsite.cli.sweep.work import prepare_job
from support.schedules import assert_energy_adds_up, days_table, evaluated, saved_schedule, sound_feeder

FLEXIBLE, VOLT_VAR = {"flexible": True}, {"control": "volt_var"}
STATION, BATTERY = Device("station", 18, 5000), Device("battery", 18, 500)


@pytest.mark.parametrize(
    ("plan", "options", "message"),
    [
        ([BATTERY], {}, "A battery moves energy .* is a single state. Add states=year"),
        ([BATTERY], {"states": "extremes"}, "A battery moves energy .* follow each other in time"),
        ([STATION], {"station": FLEXIBLE | {"defer_hours": 2}}, "station.defer_hours moves energy"),
        ([], {"station": {"volt_var_curve": [[1.0, 0.0]]}}, "needs 2 to 20 points"),
        ([], {"add": {"pv": {"volt_var_curve": [[220, 0.4], [240, 0]]}}}, "a voltage in pu"),
        ([], {"generators": {"volt_var_curve": [[0.95, -0.4], [1.05, 0.4]]}}, "Injected power is positive"),
        ([], {"generators": {"volt_var_curve": [[1.0, 0.4], [1.0, -0.4]]}}, "must rise from point to point"),
        ([], {"station": {"firm_pct": 120}}, "firm_pct must be from 0 to 100, not 120"),
        ([], {"station": {"defer_hours": 48}}, "defer_hours must be from 0 to 24"),
        ([], {"add": {"wind": {"defer_hours": 2}}}, "a generator cannot make up"),
        ([], {"add": {"capacitor": FLEXIBLE}}, "this kind has none"),
        ([], {"add": {"battery": FLEXIBLE}}, "flexible does not apply"),
        ([], {"add": {"battery": {"efficiency": 90}}}, "such as 0.9, not 90"),
    ],
)
def test_refusals(plan, options, message):
    with pytest.raises(InputError, match=message):
        gridsite.evaluate(plan, **options)


def test_a_battery_is_refused_on_rows_that_stand_for_many_hours(tmp_path):
    with pytest.raises(InputError, match="has a row of 2000 hours, so its rows are separate cases"):
        evaluated(tmp_path, sound_feeder(0), [BATTERY], days_table(0, 4, steps_h=(2000,)))


def test_keys_without_effect_are_named():
    options = {"station": {"firm_pct": 20}, "add": {"pv": {"volt_var_curve": [[0.9, 0.3], [1.1, -0.3]]}}}
    warnings = " ".join(gridsite.evaluate([], generators=FLEXIBLE, **options).to_dict()["warnings"])
    assert "station.firm_pct has no effect without station.flexible=true." in warnings
    assert "add.pv.volt_var_curve has no effect without add.pv.control=volt_var." in warnings
    assert "has no generator of its own" in warnings


def test_a_table_that_is_saved_newest_first_is_run_forwards(tmp_path):
    times = np.datetime64("2024-01-01T00:00") + np.arange(48) * np.timedelta64(1, "h")
    columns = {"time": times.astype(str)} | days_table(0)
    del columns["hours"]
    options = {"station": FLEXIBLE | {"defer_hours": 2}}
    backwards = {name: values[::-1] for name, values in columns.items()}
    forth, back = (
        evaluated(tmp_path, sound_feeder(0), [STATION, BATTERY], each, **options)
        for each in (columns, backwards)
    )
    assert back.to_dict()["operation"]["unserved_mwh"] == pytest.approx(
        forth.to_dict()["operation"]["unserved_mwh"]
    )
    assert "knows the whole table in advance" in " ".join(back.to_dict()["assumptions"])
    schedule, order = saved_schedule(back, tmp_path), back.study.case.states.labels.argsort()
    schedule.p_kw, schedule.stored_kwh = schedule.p_kw[order], schedule.stored_kwh[order]
    assert schedule.p_kw[:, 1].max() > 100
    assert_energy_adds_up(schedule, 1, np.ones(48), 500, 4)


def test_a_plan_that_loses_more_than_its_cap_fails(tmp_path):
    def capped(pct):
        station = FLEXIBLE | {"max_unserved_pct": pct}
        return evaluated(tmp_path, sound_feeder(0), [STATION], days_table(0), station=station)

    schedule = saved_schedule(capped(None), tmp_path)
    lost_pct = 100 - 100 * schedule.p_kw.sum() / schedule.asked_kw.sum()
    assert [capped(share * lost_pct).metrics.feasible for share in (0.999, 1.001)] == [False, True]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"station": FLEXIBLE}, "station.flexible"),
        ({"dg": VOLT_VAR}, "dg.control"),
        ({"generators": FLEXIBLE}, "control of the existing generators"),
        ({"add": {"battery": {"count": 1}}}, "storage (add.battery)"),
    ],
)
def test_certificates_decline(tmp_path, options, named):
    certificate = evaluated(tmp_path, "ieee33", [], days_table(0, 4), certify=True, **options).certificate
    assert (certificate.status, certificate.loss_bound_kw) == ("declined", None)
    assert named in certificate.statement


@pytest.mark.parametrize("flexible", [False, True])
@pytest.mark.slow
def test_a_control_that_does_not_settle_is_reported(flexible):
    """The curve all but jumps, and bus 18 is below the jump without reactive power and above it with."""
    curve = [[0.92, 0.9], [np.nextafter(0.92, 1), -0.9]]
    options = {
        "add": {"pv": VOLT_VAR | {"volt_var_curve": curve, "flexible": flexible, "output": "constant"}}
    }
    result = gridsite.evaluate([Device("pv", 18, 150)], limits={"v_min_pu": 0.8}, **options)
    assert not result.metrics.feasible
    assert "volt-var control does not settle" in str(result.to_dict())


@pytest.mark.slow
def test_each_control_makes_another_problem(tmp_path):
    def problem_hash(columns=None, **options):
        return evaluated(
            tmp_path, "ieee33", [], columns or days_table(0, 4), **options
        ).study.hashes.problem_hash

    keys = ({}, {"firm_pct": 10}, {"defer_hours": 2}, {"unserved_per_mwh": 1}, {"max_unserved_pct": 3})
    variants = [{}, *({"station": FLEXIBLE | each} for each in keys), {"generators": FLEXIBLE}]
    variants += [{"dg": VOLT_VAR | each} for each in ({}, {"volt_var_curve": [[0.9, 0.3], [1.1, -0.3]]})]
    variants += [
        {"add": {"battery": {"count": 1} | each}} for each in ({}, {"hours": 2}, {"efficiency": 0.8})
    ]
    assert len({problem_hash(**each) for each in variants}) == len(variants)

    shuffled = {name: values[[0, 2, 1, 3]] for name, values in days_table(0, 4).items()}
    assert problem_hash(shuffled, **variants[1]) == problem_hash(**variants[1])
    assert problem_hash(shuffled, **variants[-1]) != problem_hash(**variants[-1])


@pytest.mark.slow
def test_a_stored_sweep_job_with_wind_keeps_its_key():
    """The key is from a sweep of the last release, in which no kind had the keys of a control."""
    words = "add.wind.count=2 states=extremes optimiser=de budget.evaluations=60"

    def key(more=""):
        options, own = split_options("run", compose_options(f"{words} {more}".split()))
        return prepare_job("run", options | own.recorded, "").key

    assert key() == "a1f766492b58cc3e9b347bb9" != key("add.wind.flexible=true")
