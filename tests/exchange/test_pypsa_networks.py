"""Folders that PyPSA itself writes, against its own power flow."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import gridsite
from gridsite import InputError
from gridsite.flow.solver import solver_for
from gridsite_plugins.networks.file import FeederFile
from gridsite_plugins.networks.pypsa import standard_types
from support.marks import slow_after
from support.profiled_nets import by_state
from support.pypsa_networks import random_network, solved_at_peak

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def exported(network, folder):
    network.export_to_csv_folder(folder)
    return FeederFile(path=str(folder)).load()


@pytest.mark.parametrize("seed", slow_after(1, range(40)))
def test_a_random_network_solves_as_in_pypsa(seed, tmp_path):
    network = random_network(seed)
    feeder = exported(network, tmp_path)
    base, (v_pu, loss_kw) = solver_for(feeder).base_case(), solved_at_peak(network)
    assert dict(zip(map(str, feeder.bus_ids), base.v_pu, strict=True)) == pytest.approx(v_pu, abs=1e-7)
    assert base.loss_kw == pytest.approx(loss_kw, rel=1e-6)
    assert [each.name for each in feeder.branches if not each.closed] == ["open tie"]


@pytest.mark.parametrize("seed", slow_after(1, range(0, 24, 2)))
def test_every_snapshot_solves_as_in_pypsa(seed, tmp_path):
    network = random_network(seed)
    network.snapshot_weightings["generators"] = [6.0, 0.0, 2.5, 100.0]
    network.add("Load", "evening", bus="1", p_set=[0.1, 0.1, 0.1, 4.0])
    network.add("Generator", "roof", bus="2", carrier="solar", p_nom=2, p_set=[0.0, 1.5, 0.5, 0.0])
    network.add("StorageUnit", "cycled", bus="3", p_set=[-0.4, 0.4, 0.0, 0.2], q_set=0.05)
    network.add("Store", "stuck", bus="3", p_set=0.3)
    network.export_to_csv_folder(tmp_path)
    result = gridsite.inspect(network=tmp_path, states="network", partitioner={"name": "ecs", "zones": 1})

    for table, series in (
        (network.stores, network.stores_t),
        (network.storage_units, network.storage_units_t),
    ):
        table.loc[table.index.difference([*series.p_set, *series.q_set]), ["p_set", "q_set"]] = 0.0
    network.lpf()
    assert network.pf(x_tol=1e-10, use_seed=True).converged.all(axis=None)
    v_pu = network.buses_t.v_mag_pu.drop(columns="0")
    loss_mw = sum((flows.p0 + flows.p1).sum(axis=1) for flows in (network.lines_t, network.transformers_t))
    expected = np.column_stack([1000 * loss_mw, v_pu.min(axis=1), v_pu.max(axis=1)])
    assert by_state(result) == pytest.approx(expected, abs=1e-7, rel=1e-7)
    states = result.study.case.states
    assert (list(states.hours), states.labels[1]) == ([6, 0, 2.5, 100], "2025-06-02 06:00")
    assert states.outputs["pv"] == pytest.approx([0, 0.75, 0.25, 0])


def test_a_slack_that_pypsa_makes_voltage_controlled_is_refused(tmp_path):
    network = random_network(0)
    network.add("Generator", "mill", bus="3", control="Slack", p_set=0.1)
    with pytest.raises(InputError, match="grid is the slack of this network, so PyPSA makes mill PV"):
        exported(network, tmp_path)
    solved_at_peak(network)
    assert network.generators.control["mill"] == "PV"


@pytest.mark.parametrize("name", ["line_types", "transformer_types"])
def test_the_built_in_types_are_those_of_pypsa(name):
    ours = pd.read_csv(standard_types.BUILT_IN / f"{name}.csv", index_col=0)
    theirs = getattr(pypsa.Network(), name)
    assert sorted(ours.index) == sorted(theirs.index)
    assert ours.to_numpy() == pytest.approx(theirs.loc[ours.index, ours.columns].to_numpy(float))


def test_a_netcdf_file_gets_the_advice_to_export_a_folder(tmp_path):
    pypsa.Network().export_to_netcdf(tmp_path / "grid.nc")
    with pytest.raises(InputError, match=r"grid\.nc: netCDF .* export_to_csv_folder"):
        FeederFile(path=str(tmp_path / "grid.nc")).load()
