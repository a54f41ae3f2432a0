"""Values with no unit, and values below zero."""

import csv

import numpy as np
import pandapower as pp
import pytest

import gridsite
from gridsite import Device, InputError
from gridsite.series.notes import Notes
from support.days import read_output
from support.series import LOAD_READERS, SHAPE, advised_headings, states_of, write

NET = (SHAPE - 0.6) / 0.4  # from -0.75 to 1
LINES = [(0.7, 0.4, 400, 130), (1.1, 0.6, 550, 160)]  # r_ohm, x_ohm, p_kw and q_kvar, from the source on

each_reader = pytest.mark.parametrize("read", LOAD_READERS)


@each_reader
@pytest.mark.parametrize("peak_mw", [1.3, 2.9])
def test_megawatts_with_no_unit_get_a_warning_whose_advice_scales_them(read, peak_mw, tmp_path):
    path, notes, then = write(tmp_path, "time,load", peak_mw * SHAPE), Notes(), Notes()
    np.testing.assert_allclose(read(path, notes), peak_mw * SHAPE)
    assert f"reaches {peak_mw} times nominal" in notes.warnings[0]
    np.testing.assert_allclose(read(path, then, headings=advised_headings(notes.warnings[0])), SHAPE)
    assert not then.warnings


@pytest.mark.parametrize("name", ["commercial", "station", "wind", "pv", "generation"])
def test_every_share_of_a_state_is_doubted_alike(name, tmp_path):
    path, notes = write(tmp_path, f"time,load,{name}", SHAPE, 4 * SHAPE), Notes()
    states_of(path, notes)
    table = states_of(path, headings=advised_headings(notes.warnings[0]))
    np.testing.assert_allclose(table.columns[name], SHAPE)


@each_reader
@pytest.mark.parametrize(
    ("heading", "cells", "peak"),
    [
        ("load (pu)", 2 * SHAPE, 2),
        ("load", [f"{200 * each:.2f}%" for each in SHAPE], 2),
        ("load", 1.2 * SHAPE, 1.2),
    ],
)
def test_shares_that_are_said_or_usual_get_no_warning(read, heading, cells, peak, tmp_path):
    notes = Notes()
    np.testing.assert_allclose(read(write(tmp_path, f"time,{heading}", cells), notes), peak * SHAPE)
    assert not notes.warnings


@each_reader
@pytest.mark.parametrize(("heading", "peak"), [("load", 1), ("Net load (MW)", 7)])
def test_a_net_load_is_read_with_its_sign(read, heading, peak, tmp_path):
    notes = Notes()
    np.testing.assert_allclose(read(write(tmp_path, f"time,{heading}", peak * NET), notes), NET, atol=1e-12)
    assert "below 0 in 10 rows, first on line 2, and falls to -0.75 pu" in notes.warnings[0]


@each_reader
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (-800 * SHAPE, "is never above 0. If the file counts load as negative, change its sign"),
        ([-999, *800 * SHAPE[1:]], r"line 2, column load \(kW\): -999 seems to mark a gap"),
        ([-30, *SHAPE[1:]], r"line 2, column load \(kW\): -30 pu is not from -\d+ to"),
    ],
)
def test_what_is_no_net_load_is_refused(read, values, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, "time,load (kW)", values))


@each_reader
def test_a_net_load_may_happen_to_equal_the_mark_of_a_gap(read, tmp_path):
    assert read(write(tmp_path, "time,load (kW)", [-999, *1000 * NET[1:]]))[0] == pytest.approx(-0.999)


def test_a_generator_below_zero_is_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="counts power as negative, change its sign"):
        read_output(write(tmp_path, "time,power (kW)", -50 * SHAPE), 24, Notes())
    with pytest.raises(
        InputError, match=r"line 2, column pv: -0\.75 pu is below 0, where only a load can be"
    ):
        states_of(write(tmp_path, "time,load,pv", SHAPE, NET))


@pytest.fixture
def network(tmp_path):
    rows = [f"{bus},{bus + 1},{r},{x},{p},{q}" for bus, (r, x, p, q) in enumerate(LINES, 1)]
    (tmp_path / "feeder.csv").write_text("\n".join(["from,to,r_ohm,x_ohm,p_kw,q_kvar", *rows]))
    return {"name": "file", "path": tmp_path / "feeder.csv", "kv": 11}


def pandapower_loss_kw(share, dg_kw):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, pp.create_bus(net, 11))
    for upstream, (r_ohm, x_ohm, p_kw, q_kvar) in enumerate(LINES):
        bus = pp.create_bus(net, 11)
        pp.create_line_from_parameters(net, upstream, bus, 1, r_ohm, x_ohm, 0, 1)
        pp.create_load(net, bus, share * p_kw / 1e3, share * q_kvar / 1e3)
    pp.create_sgen(net, len(LINES), dg_kw / 1e3)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return 1e3 * net.res_line.pl_mw.sum()


def test_under_a_net_load_the_flow_is_right_and_a_generator_that_follows_load_rests(network, tmp_path):
    states = write(tmp_path, "time,load (MW)", [4, -2])
    result = gridsite.evaluate([Device("dg", 3, 200)], network=network, states=states)
    expected_kw = (pandapower_loss_kw(1, 200) + pandapower_loss_kw(-0.5, 0)) / 2
    assert result.metrics.loss_kw == pytest.approx(expected_kw, rel=1e-6)
    result.save(tmp_path / "run", report=False)
    with (tmp_path / "run" / "state_results.csv").open(encoding="utf-8-sig") as file:
        assert [float(row["load"]) for row in csv.DictReader(file)] == [1, -0.5]


def test_a_run_does_not_doubt_its_own_copy_of_high_shares(network, tmp_path):
    states = write(tmp_path, "time,load (pu)", [1.5, 0.5])
    made = gridsite.evaluate([Device("dg", 3, 200)], network=network, states=states)
    made.save(tmp_path / "run", report=False)
    again = gridsite.evaluate(tmp_path / "run")
    assert again.metrics.loss_kw == pytest.approx(made.metrics.loss_kw)
    assert "no unit" not in " ".join(again.to_dict()["warnings"])
