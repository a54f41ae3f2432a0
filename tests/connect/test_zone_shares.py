"""The stations of `demand.by_zone`."""

import numpy as np
import pytest

import gridsite
from gridsite import InputError

BY_ZONE = {"demand": {"name": "loads", "by_zone": True}, "dg": {"count": 0}}


def study_of(total_kw, **station):
    return gridsite.inspect(station={"total_kw": total_kw, **station}, **BY_ZONE).study


def zone_load_kw(study, zone):
    return sum(load.p_kw for load in study.case.feeder.loads if load.bus in study.zones.members[zone])


@pytest.mark.parametrize(("total_kw", "step_kw"), [(2000, None), (1234, None), (130, None), (700, 22)])
def test_each_zone_gets_its_share_in_whole_chargers(total_kw, step_kw):
    study, charger_kw = study_of(total_kw, step_kw=step_kw), step_kw or 50
    sizes_kw = {pool.zone: pool.sizes_kva for pool in study.case.space.pools}
    assert all(np.ptp(each) == 0 and each.max() % charger_kw == 0 for each in sizes_kw.values())
    assert total_kw <= sum(each.max() for each in sizes_kw.values()) < total_kw + charger_kw
    for zone in range(len(study.zones.members)):
        share_kw = total_kw * zone_load_kw(study, zone) / study.case.feeder.load_kw
        assert abs(np.max(sizes_kw.get(zone, 0)) - share_kw) < charger_kw


def test_a_station_may_stand_only_near_its_zones_demand():
    study = study_of(2000)
    feeder, demand = study.case.feeder, study.case.space.demand
    place_bus = np.array(feeder.bus_ids)[demand.km.argmin(axis=0)]
    for pool in study.case.space.pools:
        members = study.zones.members[pool.zone]
        mean_km = demand.km @ (demand.shares * np.isin(place_bus, members))
        hosts = [feeder.index(bus) for bus in members if bus != 1]
        assert {*pool.candidates} == {bus for bus in hosts if mean_km[bus] <= 1.25 * mean_km[hosts].min()}
    assert len(study.case.space.candidates) < 25


def test_a_share_that_no_site_can_take_is_refused():
    with pytest.raises(InputError, match=r"zone \d has a share of \d+ kW.*station.max_kw"):
        study_of(2000, max_kw=300)


def test_the_total_must_be_given():
    with pytest.raises(InputError, match=r"station.total_kw=2000"):
        gridsite.inspect(experiment="connect")


def test_the_preset_takes_a_file_of_places(tmp_path):
    (places := tmp_path / "places.csv").write_text("bus,weight\n18,3\n25,1\n")
    space = gridsite.inspect(experiment="connect", demand=places, station={"total_kw": 400}).study.case.space
    assert sorted(pool.sizes_kva.max() for pool in space.pools if pool.kind == "station") == [100, 300]
