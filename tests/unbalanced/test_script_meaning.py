"""What a script means depends on the engine's state. Each reading is checked against the engine's own."""

import shlex

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from gridsite import InputError
from gridsite.flow.solver import solver_for
from gridsite.opendss.reader import read_opendss
from support.dss_models import TINY, Plain, saved

TWO_LEVELS = """\
New Circuit.town basekv={high} bus1=a
New Line.ab bus1=a bus2=b r1=0.4 x1=0.3 r0=1 x0=0.9 length=4
New Transformer.t buses=[b low] conns=[delta wye] kvs=[{high} {low}] kvas=[500 500] xhl=4
New Load.b bus1=b kv={high} kw=1500 pf=0.9
New Load.low bus1=low kv={low} kw=300 pf=0.9
"""


def base_case(master):
    return solver_for(read_opendss(master)).base_case()


@pytest.mark.parametrize(("high", "low"), [(13.8, 0.433), (11, 0.415), (13.2, 0.22), (33, 0.48)])
@pytest.mark.parametrize("ending", ["", "Calcv", "Calcv\nSet VoltageBases=[{high} {low}]", "Solve\nCalcv"])
def test_the_engines_built_in_voltage_bases_are_not_the_models(tmp_path, high, low, ending):
    master = saved(tmp_path, (TWO_LEVELS + ending).format(high=high, low=low))
    meant = Plain(master, f"set voltagebases=[{high} {low}]", "calcv")
    assert base_case(master).v_pu.min() == pytest.approx(min(meant.dss.Circuit.AllBusMagPu()), abs=1e-7)


@pytest.mark.parametrize("ending", ["Set VoltageBases=[11 0.4]\nCalcv", "Calcv\nSetkVBase low kvll=0.4"])
def test_a_stated_base_is_kept_beside_a_winding_of_another_voltage(tmp_path, ending):
    master = saved(tmp_path, TWO_LEVELS.format(high=11, low=0.433) + ending)
    assert [bus.kv for bus in read_opendss(master).buses] == pytest.approx([11, 11, 0.4])


CODE = "New LineCode.bare r1=0.4 x1=0.3 r0=1 x0=0.9"
WIRE = "New WireData.w rac=0.3 runits=km gmrac=0.5 radius=0.7 gmrunits=cm radunits=cm"
POLE = "nconds=3 nphases=3 units=m"
GEOMETRY = f"New LineGeometry.g {POLE} " + " ".join(f"cond={k} wire=w x={k} h=9 units=m" for k in (1, 2, 3))
SPACING = f"New LineSpacing.s {POLE} x=[1 2 3] h=[9 9 9]"
NEW_LINE = "New Line.x bus1=c bus2=d"


@pytest.mark.parametrize(
    ("lines", "is_stated"),
    [
        (NEW_LINE, False),
        (f"{NEW_LINE} switch=yes", False),
        (f"{NEW_LINE} emergamps=400", False),
        (f"{CODE}\n{NEW_LINE} linecode=bare", False),
        (f"{CODE}\nNew LineCode.other normamps=400\n{NEW_LINE} linecode=bare", False),
        (f"{WIRE}\n{GEOMETRY}\n{NEW_LINE} geometry=g", False),
        (f"{NEW_LINE}\nBatchEdit Line.ab normamps=400", False),
        (f"{NEW_LINE} normamps=400", True),
        (f"{NEW_LINE} normamps=4e2", True),
        (f"{NEW_LINE} normamps=(200 2 *)", True),
        (f"{NEW_LINE}\nBatchEdit Line.^x normamps=400", True),
        ("Line.ab.normamps=400\nNew Line.x like=ab bus1=c bus2=d", True),
        (f"{CODE} normamps=400\nNew LineCode.twin like=bare\n{NEW_LINE} linecode=twin", True),
        (f"{CODE}\nBatchEdit LineCode.b.* normamps=400\n{NEW_LINE} linecode=bare", True),
        (f"{CODE}\n{NEW_LINE} normamps=250 linecode=bare", True),
        (f"{WIRE} normamps=400\n{GEOMETRY}\n{NEW_LINE} geometry=g", True),
        (f"{WIRE} emergamps=600\n{GEOMETRY}\n{NEW_LINE} geometry=g", True),
        (
            f"{WIRE} normamps=400\n{SPACING}\n{NEW_LINE} spacing=s wires=[w w w]",
            True,
        ),
        (f"{NEW_LINE} normamps=400 emergamps=600\nSet %normal=50", True),
    ],
)
def test_a_line_has_the_engines_rating_if_the_script_states_one_in_any_way(tmp_path, lines, is_stated):
    master = saved(tmp_path, TINY.replace("Set Volt", f"{lines}\nSet Volt"))
    engine = Plain(master).dss
    engine.Lines.Name("x")
    (line,) = (each for each in read_opendss(master).branches if each.name == "line.x")
    assert line.rating_kva == (pytest.approx(3**0.5 * 11 * engine.Lines.NormAmps()) if is_stated else None)


@pytest.mark.parametrize(
    "lines",
    [
        "New Line.tie bus1=a bus2=c\nEdit Line.ab length=2\nOpen Line.tie 1\n~ length=6",
        "Close Line.ab 1\n~ length=6",
        "Disable Load.b\n~ kw=100",
        "Enable Load.b\nmore kw=100",
        "? Load.b.kw\n~ kw=100",
        "? Load.b.kw\nkw=100",
        "BatchEdit Load.b kw=700\n~ pf=0.7",
        "Select Line.ab\n~ length=6",
        "Set object=Load.b\n~ kw=100",
        "New Load.twin like=b bus1=c\n~ kw=100",
        "Edit Load.b kw=400\nSolve\n~ kw=100",
        "Edit Load.b kw=400\nCalcv\n~ kw=100",
        "Edit Load.b kw=400\nNew Monitor.m Line.ab 1\n~ mode=1\nEdit Load.c kw=50\n~ pf=0.7",
        f"{CODE}\nEdit Line.ab linecode=bare\n~ length=6",
        "New LoadShape.s npts=1 mult=[1]\nEdit Load.b daily=s\n~ kw=100",
    ],
)
def test_a_continued_line_edits_the_element_that_the_engine_has_active(tmp_path, lines):
    master = saved(tmp_path, f"{TINY}{lines}\n")
    assert base_case(master).loss_kw == pytest.approx(Plain(master).loss_kw, rel=1e-6)


@pytest.mark.parametrize(
    ("element", "named"),
    [
        ("Load.x bus1=c.1 phases=1 kw=90", "load.x has kv=12.47 where 6.351 fits"),
        ("Load.x bus1=c.1 phases=1 kv=11 kw=90", "load.x has kv=11 where 6.351 fits"),
        ("Load.x bus1=c.1.2 phases=1 conn=delta kv=6.35 kw=90", "load.x has kv=6.35 where 11 fits"),
        ("Load.x bus1=c kv=6.35 kw=90", "load.x has kv=6.35 where 11 fits"),
        ("Load.x bus1=c kv=0.4 kw=500", "load.x has kv=0.4 where 11 fits"),
        ("Generator.x bus1=c kv=0.4 kw=200", "generator.x has kv=0.4 where 11 fits"),
        ("Generator.x bus1=c kw=200", "generator.x has kv=12.47 where 11 fits"),
        ("PVSystem.x bus1=c kv=33 pmpp=200 kva=200", "pvsystem.x has kv=33 where 11 fits"),
        ("Storage.x bus1=c kv=0.48 kwrated=50 state=discharging", "storage.x has kv=0.48 where 11 fits"),
        ("Capacitor.x bus1=c kv=33 kvar=300", "capacitor.x has kv=33 where 11 fits"),
        ("Capacitor.x bus1=c.1 phases=1 kv=11 kvar=100", "capacitor.x has kv=11 where 6.351 fits"),
    ],
)
def test_a_rated_voltage_that_does_not_fit_its_bus_is_named(tmp_path, element, named):
    try:
        said = " ".join(read_opendss(saved(tmp_path, f"{TINY}New {element}\n")).warnings)
    except InputError as error:
        said = str(error)
    assert named in said
    assert "load.b has" not in said and "load.c has" not in said


@pytest.mark.parametrize("folder", ["models", "my models (2), é"])
def test_one_option_admits_all_that_a_model_reads_from_other_folders(tmp_path, folder):
    top = tmp_path / folder
    saved(top, f"{CODE}\n", "town/codes/lines.dss")
    saved(top, "1\n2\n", "shapes/day.csv")
    reads = "Redirect ..\\codes\\lines.dss\nNew LoadShape.day npts=2 mult=(file=../../shapes/day.csv)\n"
    master = saved(top, f"{TINY}{reads}Line.ab.linecode=bare\n", "town/feeder/Master.dss")
    with pytest.raises(InputError, match=r"line 8: .* is outside the model's folder") as refusal:
        read_opendss(master)
    (option,) = shlex.split(str(refusal.value).partition("If you trust it, add ")[2])
    override = OverridesParser.create().parse_override(option)
    assert (override.key_or_group, override.value()) == ("network.root", str(top))
    assert read_opendss(master, top).load_kw == 800
