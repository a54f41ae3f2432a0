"""OpenDSS, given schedule.csv, finds every limit held on every phase."""

import numpy as np
import pytest

from gridsite import Device
from support.dss_models import Plain, random_model, saved
from support.schedules import assert_energy_adds_up, days_table, evaluated, saved_schedule

pytestmark = pytest.mark.slow

FLEXIBLE = {"flexible": True}
OWN = ("pvsystem.roof", "generator.engine")
ROOF = "New PVSystem.barn bus1=b8.2 phases=1 kv=7.2 pmpp=1200 kva=1200 %cutin=0 %cutout=0 vmaxpu=2\n"


def extremes(master, columns, schedule, powers_kva):
    """[row, lowest or highest voltage or loading]. Each device of the file is a load of constant power."""
    plain, found = Plain(master, *(f"disable {name}" for name in (*OWN, "pvsystem.barn"))), []
    for number, (bus, phases) in enumerate(zip(schedule.buses, schedule.phases, strict=True)):
        size = "phases=3 kv=12.47" if phases == "1.2.3" else "phases=1 kv=7.2"
        plain.solve(
            f"new load.d{number} bus1={bus}.{phases} {size} kw=0 kvar=0 status=fixed vminpu=0.3 vmaxpu=2"
        )
    for load, row_kva in zip(columns["load"], schedule.sign * powers_kva, strict=True):
        edits = (f"edit load.d{number} kw={kva.real} kvar={kva.imag}" for number, kva in enumerate(row_kva))
        plain.solve(f"set loadmult={load}", *edits)
        by_node = zip(plain.dss.Circuit.AllNodeNames(), plain.dss.Circuit.AllBusMagPu(), strict=True)
        v_pu = [v for node, v in by_node if not node.startswith("grid.")]
        found.append((min(v_pu), max(v_pu), plain.max_loading_pct))
    return np.array(found)


@pytest.mark.parametrize("control", ["none", "volt_var"])
@pytest.mark.parametrize("seed", range(2))
def test_single_phase_devices_and_existing_pv(tmp_path, seed, control):
    model = random_model(seed, "earthed", controls=False, models=(1, 2, 5))
    master = saved(tmp_path, model.replace("Set VoltageBases", ROOF + "Set VoltageBases"))
    columns = days_table(seed, 12, steps_h=(2.0,))
    columns["load"] = (0.5 * columns["load"]).round(4)
    plan = [
        Device("station", "b7", 2500),
        Device("station", "b6", 900, phases="1"),
        Device("battery", "b7", 200),
    ]
    generators = FLEXIBLE | {"control": control}
    limits = {"unbalance_pct": None}
    result = evaluated(
        tmp_path, master, plan, columns, station=FLEXIBLE, generators=generators, limits=limits
    )
    schedule = saved_schedule(result, tmp_path)
    assert list(zip(schedule.buses, schedule.phases, strict=True))[1::4] == [("b6", "1"), ("b8", "2")]
    v_min_pu, v_max_pu, loading_pct = extremes(
        master, columns, schedule, schedule.p_kw + 1j * schedule.q_kvar
    ).T
    assert result.metrics.feasible
    assert v_min_pu.min() >= 0.95 and v_max_pu.max() <= 1.05 and loading_pct.max() <= 100
    is_cut = schedule.p_kw < schedule.asked_kw - 1
    assert is_cut[:, :2].any() and (is_cut[:, 3:].any() or control == "volt_var")
    at_a_limit = (v_min_pu < 0.951) | (v_max_pu > 1.049) | (loading_pct > 99.9)
    assert at_a_limit[np.delete(is_cut, 2, axis=1).any(axis=1)].all()
    assert_energy_adds_up(schedule, 2, columns["hours"], 200, 4)
