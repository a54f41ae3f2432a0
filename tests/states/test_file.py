"""Tables of states as users write them."""

import pytest

import gridsite
from gridsite import Device, InputError
from support.replay import random_table, write_table


@pytest.fixture
def inspected(tmp_path):
    def inspect(text, encoding="utf-8", **options):
        (tmp_path / "s.csv").write_text(text, encoding=encoding)
        return gridsite.inspect(states=tmp_path / "s.csv", **options)

    return inspect


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("load\n1\n0.5\n", [1, 1]),
        ("load,hours\n1,10\n0.5,0\n", [10, 0]),
        ("time,load\n2024-01-01 00:00,1\n2024-01-01 00:15,1\n2024-01-01 00:30,1\n", [0.25] * 3),
        ("time,load\n2024-01-01 06:00,1\n2024-01-01 00:00,1\n2024-01-01 07:00,1\n", [1, 6, 1]),
        (",load\n2024-01-01 00:00,1\n2024-01-01 02:00,1\n2024-07-01 00:00,1\n", [2, 2, 2]),
        ("time,load\n2024-10-27 01:00,1\n2024-10-27 02:00,1\n2024-10-27 02:00,0.5\n", [1, 0.5, 0.5]),
        ("time,hours,load\n2024-01-01 00:00,5,1\n2024-01-01 01:00,7,1\n", [5, 7]),
        ("hour,load\n0,1\n0.5,1\n1,1\n", [0.5] * 3),
    ],
)
def test_hours_are_given_or_follow_the_times(text, hours, inspected):
    assert inspected(text).study.case.states.hours.tolist() == hours


def test_a_table_saved_another_way_gives_the_same_plan(tmp_path):
    table = random_table(0, 60)
    plain = write_table(tmp_path / "plain.csv", table)
    other = write_table(tmp_path / "other.csv", {name.upper(): table[name][::-1] for name in sorted(table)})
    other.write_text(other.read_text().replace(",", ";").replace(".", ","), "utf-16", newline="\r\n")
    options = {"optimiser": "de", "budget": {"evaluations": 300}, "add": {"wind": {"count": 1}}}
    one, two = (gridsite.run(states=path, **options) for path in (plain, other))
    assert one.plan == two.plan
    assert one.study.hashes.problem_hash == two.study.hashes.problem_hash


def test_runs_are_pooled_only_on_the_same_states_and_rules(inspected):
    results = [
        inspected("load\n1\n0.5\n"),
        inspected("load\n1\n0.6\n"),
        inspected("load\n1\n0.5\n", dg={"output": "constant"}),
        inspected("load\n1\n0.5\n", limits={"no_worse": True}),
        *(gridsite.inspect(states=name) for name in ("peak", "extremes")),
    ]
    assert len({result.study.hashes.constraints_hash for result in results}) == len(results)


def test_a_comparison_names_the_states(tmp_path):
    for name in ("peak", "extremes"):
        result = gridsite.run(states=name, optimiser="de", budget={"evaluations": 60})
        result.save(tmp_path / name, report=False)
    names = [group["name"] for group in gridsite.compare_runs(tmp_path)["groups"]]
    assert sorted("states=extremes" in name for name in names) == [False, True]


@pytest.mark.parametrize(("heading", "kind"), [("pv_kw", "pv"), ("dg_kw", "unknown")])
def test_a_feeder_table_gives_its_generators_kind(heading, kind, tmp_path):
    (tmp_path / "f.csv").write_text(
        f"from,to,r_ohm,x_ohm,p_kw,q_kvar,{heading}\n1,2,1,1,300,90,50\n2,3,1,1,200,60,0\n"
    )
    feeder = gridsite.inspect(
        network={"name": "file", "path": tmp_path / "f.csv", "kv": 11}
    ).study.case.feeder
    assert [generator.kind for generator in feeder.generators] == [kind]


def test_a_device_follows_a_column_of_the_users_own_and_others_are_pointed_out(inspected):
    result = inspected("load,hydro,tide\n1,0.25,1\n0.5,0.75,1\n", dg={"output": "hydro"})
    assert result.study.case.states.outputs["hydro"].tolist() == [0.25, 0.75]
    assert "columns not used: 'tide'" in result.to_dict()["warnings"][0]


def test_classes_without_a_load_column_are_guessed_and_said(inspected):
    result = inspected("residential,commercial,industrial\n1,1,1\n0.2,0.5,0.9\n")
    assert 0.2 < result.study.case.states.outputs["load"][1] < 0.9
    assert any("guessed" in note for note in result.to_dict()["assumptions"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("wind,pv\n1,1\n", {}, "no column load"),
        ("load,wind\n1,1\n0.5,\n0.4,1\n", {}, "line 3, column wind: no value"),
        ("load,wind\n1,1\n0.5,calm\n0.4,1\n", {}, "line 3, column wind: 'calm' is not a number"),
        ("load,wind\n3700,1\n", {}, "too much for per unit"),
        ("load,hours\n1,-1\n", {}, "line 2, column hours: -1 is not from 0"),
        ("date,hour,load\n2024-01-01,1e20,1\n", {}, "too large for a time"),
        ("load,hours\n1,0\n", {}, "every row has 0 hours"),
        ("load,source_pu\n1,12.66\n", {}, "12.66 is not from 0.5 to 1.5"),
        ("load,pv\n1,1\n9,1\n", {}, "does not converge in line 3"),
        ("load,pv\n0,1\n", {}, "no loss to reduce"),
        (
            "load,pv\n1,1\n",
            {"add": {"wind": {"count": 1}}},
            "add.wind.output wind: .*s.csv has no such column",
        ),
        ("residential,commercial\n1,1\n", {}, "no column industrial"),
    ],
)
def test_bad_tables_are_refused_with_the_place(text, options, message, inspected):
    with pytest.raises(InputError, match=message):
        inspected(text, **options)


def test_a_given_plan_needs_the_columns_of_its_devices(tmp_path):
    with pytest.raises(InputError, match="no column wind"):
        gridsite.evaluate([Device("wind", 5, 100)], states=write_table(tmp_path / "s.csv", {"load": [1]}))


def test_too_many_rows_are_refused(tmp_path):
    (tmp_path / "s.csv").write_text("load,pv\n" + "1,1\n" * 500_000)
    with pytest.raises(InputError, match="over the limit of 500,000 rows"):
        gridsite.inspect(states=tmp_path / "s.csv")


@pytest.mark.parametrize(
    ("states", "message"),
    [
        ("file", "needs states.path"),
        ({"path": "a.csv"}, "goes with states=file"),
        ("yaer", "peak or extremes"),
    ],
)
def test_bad_keys(states, message):
    with pytest.raises(InputError, match=message):
        gridsite.inspect(states=states)
