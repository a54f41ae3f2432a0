"""Shipped MATPOWER cases, and the `.mat` files that other tools write."""

import csv
import random
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import gridsite
from gridsite.errors import InputError
from gridsite.flow.solver import solver_for
from gridsite.tables.text import MAX_FILE_BYTES
from gridsite_plugins.networks.matpower import read_matpower
from support.matpower import CASES, DISTRIBUTION_CASES, matrices, solve

with (Path(__file__).parents[1] / "data/reference/matpower.csv").open() as stream:
    REFERENCE = [row for row in csv.DictReader(stream) if row["case"] != "case4_dist"]


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["case"])
def test_matches_matpower(row):
    feeder = read_matpower(CASES / f"{row['case']}.m", None)
    state = solver_for(feeder).base_case()
    assert len(feeder.buses) == int(row["buses"])
    assert feeder.load_kw == pytest.approx(float(row["load_kw"]), abs=1e-3)
    assert state.loss_kw == pytest.approx(float(row["loss_kw"]), rel=1e-4)
    assert state.v_pu.min() == pytest.approx(float(row["v_min_pu"]), abs=1e-5)
    assert state.v_pu[feeder.index(row["v_min_bus"])] == pytest.approx(state.v_pu.min(), abs=1e-9)


def test_the_voltage_limits_of_a_case_apply_when_asked_for():
    """The case allows 0.9 to 1.1 pu, and its lowest voltage is 0.913 pu."""
    usual, own, typed = (
        gridsite.evaluate([], network=CASES / "case33bw.m", limits=limits)
        for limits in ({}, {"from_file": True}, {"v_min_pu": 0.9, "v_max_pu": 1.1})
    )
    assert {bus.band_pu for bus in usual.feeder.buses[1:]} == {(0.9, 1.1)}
    assert own.metrics.feasible and not usual.metrics.feasible
    assert own.to_dict()["provenance"]["problem_hash"] == typed.to_dict()["provenance"]["problem_hash"]


@pytest.mark.parametrize("name", DISTRIBUTION_CASES)
def test_every_distribution_case_matches_an_independent_solve(name):
    state = solver_for(read_matpower(CASES / f"{name}.m", None)).base_case()
    loss_kw, v_pu = solve(matrices(CASES / f"{name}.m"))
    assert state.loss_kw == pytest.approx(loss_kw, rel=1e-6)
    assert state.v_pu == pytest.approx(v_pu, abs=1e-7)


@pytest.mark.parametrize(("name", "buses"), [("case4_dist", "400"), ("case14", "2, 3, 6, 8")])
def test_voltage_controlled_buses_are_refused_by_name(name, buses):
    with pytest.raises(InputError, match=rf"voltage-controlled \(PV\) generator at bus {buses}:"):
        read_matpower(CASES / f"{name}.m", None)


@pytest.mark.parametrize("is_compressed", [False, True])
@pytest.mark.parametrize("struct_name", ["mpc", "my_case", None])
def test_mat_file_gives_the_same_feeder(tmp_path, struct_name, is_compressed):
    case = matrices(CASES / "case18.m") | {"version": "2", "bus_name": np.array(["a", "b"], dtype=object)}
    case["baseMVA"] = np.uint8(case["baseMVA"])
    savemat(tmp_path / "case.MAT", {struct_name: case} if struct_name else case, do_compression=is_compressed)
    expected = read_matpower(CASES / "case18.m", None)
    assert read_matpower(tmp_path / "case.MAT", None).content_hash == expected.content_hash


def test_mat_file_written_by_matlab_is_understood():
    from scipy.io import loadmat

    from gridsite_plugins.networks.matpower.mat_file import read_mat_variables

    path = CASES.parent / "lib/t/soln9_opf.mat"
    expected = {name: value for name, value in loadmat(path).items() if not name.startswith("__")}
    found = read_mat_variables(path.read_bytes(), path)
    assert found.keys() == expected.keys()
    assert all(np.array_equal(found[name], expected[name]) for name in expected)


def test_mat_file_written_by_pandapower_keeps_its_iron_loss(tmp_path):
    from pandapower.converter.matpower import to_mpc

    from support import pandapower_nets

    net = pandapower_nets.substation()
    loss_kw, _ = pandapower_nets.solve(net)
    to_mpc(net, tmp_path / "case.mat")
    assert solver_for(read_matpower(tmp_path / "case.mat", None)).base_case().loss_kw == pytest.approx(
        loss_kw, rel=1e-6
    )


HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"


def test_compression_cannot_pass_the_size_limit(tmp_path):
    size = MAX_FILE_BYTES // 10
    packed = zlib.compress(struct.pack("<II", 1, size) + bytes(size), 1)
    (tmp_path / "case.mat").write_bytes(HEADER + 11 * (struct.pack("<II", 15, len(packed)) + packed))
    with pytest.raises(InputError, match="unpacked, it passes the limit of 100 MB"):
        read_matpower(tmp_path / "case.mat", None)


@pytest.mark.parametrize("content", [b"", b"# Created by Octave\n" * 20, HEADER[:124] + b"\x00\x02IM\x89HDF"])
def test_other_kinds_of_mat_file_say_how_to_save(tmp_path, content):
    (tmp_path / "case.mat").write_bytes(content)
    with pytest.raises(InputError, match="'-v7'"):
        read_matpower(tmp_path / "case.mat", None)


def test_damaged_mat_file_gives_a_feeder_or_an_input_error(tmp_path):
    path, rng, refused = tmp_path / "case.mat", random.Random(0), 0
    savemat(path, {"mpc": matrices(CASES / "case10ba.m")})
    whole = path.read_bytes()
    for _ in range(500):
        content = bytearray(whole[: rng.choice([len(whole)] * 9 + [rng.randrange(400, len(whole))])])
        for _ in range(2):
            content[rng.randrange(128, rng.choice([400, len(content)]))] = rng.choice([0, 1, 14, 127, 255])
        path.write_bytes(content)
        try:
            read_matpower(path, None)
        except InputError:
            refused += 1
    assert 100 < refused < 500
