"""The MATLAB that a `.m` case may use, and what is refused."""

import math
import random
import re
from pathlib import Path

import numpy as np
import pytest

from gridsite import Generator, Load, Shunt, Source
from gridsite.errors import InputError
from gridsite.flow.solver import solver_for
from gridsite_plugins.networks.matpower import is_matpower_text, read_matpower
from gridsite_plugins.networks.matpower.script import read_script_variables
from support.matpower import CASES, matrices, solve

CASE = """function mpc = small
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [
  1 3 0.25 0 0 0 1 1 0 11 1 1.1 0.9;
  2 1 0.5 0.25 0 0 1 1 0 11 1 1.1 0.9;
  7 1 1 -0.5 0.125 0.25 1 1 0 11 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 9 -9 1.03 10 1 9 0;
];
mpc.branch = [
  1 2 0.01 0.02 0.004 5 0 0 0.975 30 1 -360 360;
  2 7 0.03 0.02 0 0 0 0 0 0 1 -360 360;
  1 7 0.03 0.02 0 0 0 0 0 0 0 -360 360;
];
"""
NEXT_LINE = CASE.count("\n") + 1


@pytest.fixture
def read(tmp_path):
    def read(text, kv=None, encoding="utf-8"):
        (tmp_path / "small.m").write_bytes(text.encode(encoding))
        return read_matpower(tmp_path / "small.m", kv)

    return read


def test_each_column_becomes_its_element(read, tmp_path):
    feeder = read(CASE)
    assert feeder.sources == (Source(1, 1.03),)
    assert feeder.loads == (Load(1, 250, 0), Load(2, 500, 250), Load(7, 1000, -500))
    assert feeder.shunts == (Shunt(7, 125, -250),)
    assert [(b.rating_kva, b.closed) for b in feeder.branches] == [(5000, True), (None, True), (None, False)]
    case = matrices(tmp_path / "small.m")
    case["bus"][1:, 8] = -30
    loss_kw, v_pu = solve(case)
    state = solver_for(feeder).base_case()
    assert state.loss_kw == pytest.approx(loss_kw, rel=1e-8)
    assert state.v_pu == pytest.approx(v_pu, abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        CASE.replace(";", ""),
        CASE.replace("\n", "\r\n"),
        re.sub(r"(\d) (-?\d)", r"\1, \2", CASE),
        CASE.replace(";\n  ", "; "),
        CASE.replace("0.9;", "0.9; % it's [not] 'data' ..."),
        CASE.replace("0.5 0.25", "0.5 ... half\n0.25"),
        CASE.replace("0.5 0.25", "1 - .5 2^-2").replace("1 -0.5", "sqrt(1) -5e-1"),
        CASE.replace("mpc", "grid") + "end\n",
        CASE.replace("function mpc = small", "clc; clear all"),
        CASE.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch]"),
        CASE + "%{\nmpc.baseMVA = 1;\n%{\n%}\nmpc.baseMVA = 2;\n%}\n",
        CASE + "return;\nmpc.baseMVA = 1;\n",
        CASE + "mpc.bus_name = {\n'50% [a]';\n'it''s';\n\"c\"\n};\nmpc.gencost = [2 0 0 3 0 Inf 0];",
        CASE.replace("mpc.version", "mpc = struct();\nmpc.version"),
    ],
    ids=range(14),
)
def test_other_spellings_give_the_same_feeder(read, text):
    assert is_matpower_text(text)
    assert read(text).content_hash == read(CASE).content_hash


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert read(CASE + "% São Paulo", encoding=encoding).content_hash == read(CASE).content_hash


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("x = -2^2", [[-4]]),
        ("x = 2^3^2", [[64]]),
        ("x = 8/2*3 - 1 - 1", [[10]]),
        ("x = [1 -2, 1 - 2, 1-2, (1 -2), 1 +2]", [[1, -2, -1, -1, -1, 1, 2]]),
        ("a = 3; x = [a (1) a(1) -a]", [[3, 1, 3, -3]]),
        ("x = 1./[2 4].^2", [[0.25, 0.0625]]),
        ("x = [1:3; 6:-2:1]'", [[1, 6], [2, 4], [3, 2]]),
        ("x = 12/sqrt(3) * sin(acos(0.6))", [[9.6 / math.sqrt(3)]]),
        ("x = [1 2; 3 4]; x(:, [2 1]) = x(:, 1:end) * 2", [[4, 2], [8, 6]]),
        ("x = [1 2]; x(end+1, :) = [3; 4]; x(1, :) = []", [[3, 4]]),
        ("a = [5; 6; 7]; x = [a(end) a(end, 1) size(a, 1) zeros(1, 2)]", [[7, 7, 3, 0, 0]]),
        ("a = [1 2]; x = a; a(1) = 9; x = [x; a]", [[1, 2], [9, 2]]),
        ("define_constants; x = [PD BR_STATUS ANGMIN PF VG APF]", [[3, 11, 12, 14, 6, 21]]),
        ("[~, ~, a, b] = idx_brch; x = [a b]", [[3, 4]]),
    ],
)
def test_arithmetic_follows_matlab(script, expected):
    assert read_script_variables(script, Path("x.m"))["x"] == pytest.approx(np.array(expected))


def test_column_names_are_those_of_matpower():
    for function in ("idx_bus", "idx_brch", "idx_gen", "idx_cost"):
        source = (CASES.parent / "lib" / f"{function}.m").read_text()
        call = re.match(rf"function (.*?= {function})", source, re.DOTALL)[1]
        found = {name: value.item() for name, value in read_script_variables(call, Path("x.m")).items()}
        assert found == {name: int(n) for name, n in re.findall(r"^(\w+) *= (\d+);", source, re.MULTILINE)}


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc = 3;",
        "clear",
        "x = eval('mpc.bus = 1');",
        "for k = 1:3\n x = k;\nend\nmpc.bus(2, 3) = x;",
        "x = 2; x = rand(1);\ny = x;\nmpc.bus(2, 3) = y;",
        "if 1\n return\nend\nmpc.bus(2, 3) = 1;",
        "for k = 1:3\n if k > 1\n  mpc.bus(k, 3) = 0;\n end\nend",
        "mpc.bus(mpc.bus(:, 3) > 0, 3) = 0;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) / mpc.bus(:, 4);",
        "mpc.bus(:, 3) = [1 2];",
        "mpc.bus(0, 3) = 1;",
        "x = mpc.bus(4, 3);\nmpc.bus(2, 3) = x;",
        "x = rand(1);\nmpc.bus(:, 3) = x;",
        "x = [1 0.1.2];\nmpc.bus(2, 3) = x;",
        "x = [1 2i];\nmpc.bus(2, 3) = x;",
        "x = [1 2",
        "x = 1:1e12;\nmpc.bus(2, 3) = x;",
        "x = (1:1e5)' + (1:1e5);\nmpc.bus(2, 3) = x;",
        "mpc.bus(4000000, 4000000) = 1;",
        "mpc.baseMVA = " + "(" * 5000 + "1" + ")" * 5000,
    ],
    ids=lambda statement: statement[:30],
)
def test_other_statements_are_refused_once_by_line(read, statement):
    with pytest.raises(InputError, match=rf"small\.m: line {NEXT_LINE}: "):
        read(CASE + statement)


@pytest.mark.parametrize(
    "tail",
    [
        "disp('hello');",
        "mpc.gencost = load('costs.txt');",
        "mpc.bus_name = {num2str(1)};",
        "n = length(mpc.bus(:, 1));\nfor k = 1:n\n total(k) = mpc.bus(k, 3);\n fprintf('%d', k);\nend",
        "[results, ok] = runpf(mpc);\nplot(results.bus(:, 8))",
    ],
)
def test_code_that_touches_no_case_matrix_is_passed_over(read, tail):
    feeder = read(CASE + tail)
    assert feeder.content_hash == read(CASE).content_hash and not feeder.warnings


def test_extra_tables_and_settings_are_named(read):
    (warning,) = read(CASE + "mpc.storage = [2 0.1; 7 0.2];\nmpc.growth = 1.2;\nmpc.ev = rand(3);").warnings
    assert "storage, growth, ev" in warning


def test_every_fault_is_listed(read):
    with pytest.raises(
        InputError, match=r"(?s)2 faults.*line 6: a row of 12 numbers among rows of 13.*line 17"
    ):
        read(CASE.replace("2 1 0.5 0.25", "2 1 0.5") + "my_script")


def test_endless_arithmetic_is_cut_short(read):
    with pytest.raises(InputError, match="too much arithmetic"):
        read(CASE + "x = ones(1000, 1000);\n" + "x = x + 1;\n" * 5000 + "mpc.bus(2, 3) = x(1, 1);")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc.bus(2, 3) = NaN", "bus row 2: PD must be a finite number"),
        ("mpc.bus(end + 1, :) = mpc.bus(2, :)", "bus 2 is listed 2 times"),
        ("mpc.branch(2, 2) = 9", "branch row 2: there is no bus 9"),
        ("mpc.branch(2, 3) = -1", "branch 2-7: negative resistance"),
        ("mpc.bus(1, 2) = 1", "no bus has type 3"),
        ("mpc.bus = mpc.bus(:, 1:4)", "has 4 columns, and needs at least 10"),
        ("mpc.baseMVA = 0", "baseMVA must be"),
        ("mpc.dcline = [2 7 1 1 1]", "dcline is not modelled"),
        ("mpc.gen(2, :) = [1 0 0 9 -9 1 10 1 9 0]", "different voltages"),
    ],
)
def test_bad_data_is_named(read, statement, message):
    with pytest.raises(InputError, match=message):
        read(CASE + statement)


def test_generators_at_load_buses_inject_fixed_power(read):
    extra = "mpc.gen = [mpc.gen; 7 0.5 0.25 9 -9 1 10 1 9 0; 2 1 0 9 -9 1 10 0 9 0]; mpc.bus(2, 2) = 2;"
    feeder = read(CASE + extra)
    assert feeder.generators == (Generator(7, 500, 250),)
    assert "No generator is in service at bus 2" in feeder.assumptions[-1]


def test_isolated_bus_is_listed_with_its_load(read):
    assert "7 (1000 kW)" in read(CASE + "mpc.bus(3, 2) = 4;").warnings[0]


@pytest.mark.parametrize(("kv", "taken"), [(None, 10), (0.4, 0.4)])
def test_base_kv_of_zero_is_assumed_aloud_and_changes_nothing(read, kv, taken):
    feeder = read(CASE + "mpc.bus(:, 10) = 0;", kv)
    assert {bus.kv for bus in feeder.buses} == {taken}
    assert f"taken as {taken} kV" in feeder.assumptions[-1]
    assert solver_for(feeder).base_case().loss_kw == pytest.approx(solver_for(read(CASE)).base_case().loss_kw)


@pytest.mark.parametrize(
    "text",
    [
        "% from to r x p q\n1 2 0.1 0.1 10 5\n];",
        "function data = lines\ndata = [1 2 0.1 0.1];\n% mpc.bus = [], mpc.branch = []",
        "branch = [1 2 0.1 0.1 10 5];",
    ],
)
def test_a_bare_table_is_not_a_case(text):
    assert not is_matpower_text(text)


@pytest.mark.filterwarnings("error")
def test_mutated_text_gives_a_feeder_or_an_input_error(read):
    rng, refused = random.Random(0), 0
    conversions = (CASES / "case141.m").read_text().partition("%% convert branch")[2].partition("\n")[2]
    pieces = re.findall(r"\s+|[\w.]+|.", CASE + conversions)
    extras = [
        *"[](){}':;,=^*/-%\n",
        "...",
        "end",
        "1e308",
        "1e-320",
        "NaN",
        "Inf",
        "[]",
        "0",
        "(:)",
        "٣",
        "²",
    ]
    for _ in range(400):
        mutant = list(pieces)
        for _ in range(rng.choice([1, 1, 2, 4])):
            at = rng.randrange(len(mutant))
            mutant[at : at + rng.choice([0, 1, 1, 3])] = [rng.choice(rng.choice([pieces, extras, [""]]))]
        try:
            read("".join(mutant))
        except InputError:
            refused += 1
    assert 100 < refused < 400
