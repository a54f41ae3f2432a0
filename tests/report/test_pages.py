import itertools
import json
import re
import shutil
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import gridsite
from gridsite import Branch, Bus, Device, Feeder, Load, Source
from gridsite.cli.main import main
from gridsite.report import profiles
from gridsite.report.canvas import house_style
from gridsite.report.pages import write_report
from gridsite.report.plot import Plot
from gridsite.report.saved_run import read_run
from support.feeders import random_feeder
from support.reports import page, texts_in, words

QUICK = {"optimiser": "de", "budget": {"evaluations": 600}}
RUN_FIGURES = {"one_line", "voltage", "stability", "loading", "stress", "modularity", "convergence"}


@pytest.fixture(scope="module")
def result():
    return gridsite.run(**QUICK)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("run"))


def figures(folder, suffix="svg"):
    return {path.stem for path in (folder / "figures").glob(f"*.{suffix}")}


def test_a_run_opens_with_its_answer(result, saved):
    text = words(saved)
    assert f"loss 210.998 kW → {result.metrics.loss_kw:.3f} kW" in text[:300]
    for device in result.plan:
        assert f" {device.bus} {device.p_kw:,.1f} " in text[: text.index(" Map ")]
    assert (figures(saved), figures(saved, "png")) == (RUN_FIGURES, set())
    assert {*map(str, range(1, 34)), "Z1", "Z7", "Station", "DG", "Open tie"} <= texts_in(saved, "one_line")


def test_the_page_needs_nothing_else_and_its_ids_do_not_clash(saved):
    ids = re.findall(r'\bid="([^"]+)"', page(saved))
    assert len(ids) == len(set(ids))
    targets = re.findall(r'(?:href="|src="|url\()([^")]+)', page(saved))
    assert set(targets) - {f"#{name}" for name in ids} == {"data:,"}


def test_the_voltage_curves_are_the_solved_voltages(result, saved):
    with house_style():
        before, after = profiles.voltage_profile(read_run(saved)).figure.axes[0].lines[:2]
    for line, state in ((before, result.study.case.base), (after, result.assessment.snapshot)):
        assert line.get_ydata()[np.isfinite(line.get_ydata())] == pytest.approx(state.v_pu)


def test_a_scale_stands_where_matplotlib_draws_its_value():
    with house_style():
        plot = Plot("x", "y")
        plot.axes.plot([1000, 5300], [0.91, 1.04])
        texts = {text.get_text(): text for text in plot.chart("name", "caption").figure.texts}
    x, y = plot.axes.transData.transform((3000, 0.95))
    assert texts["3,000"].get_transform().transform(texts["3,000"].get_position())[0] == pytest.approx(x)
    assert texts["0.95"].get_transform().transform(texts["0.95"].get_position())[1] == pytest.approx(y, abs=3)


def test_the_users_matplotlib_settings_neither_matter_nor_change(saved, tmp_path):
    copy = shutil.copytree(saved, tmp_path / "moved")
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "figure.autolayout": True}):
        write_report(copy)
        assert matplotlib.rcParams["font.size"] == 30
    assert page(copy) == page(saved)


@pytest.mark.slow
def test_the_command_adds_png_files_and_loads_nothing_heavy(saved, tmp_path):
    copy = shutil.copytree(saved, tmp_path / "moved")
    code = "import sys; from gridsite.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, "report", copy], capture_output=True, text=True, check=True
    )
    assert figures(copy, "png") == RUN_FIGURES
    assert not {"matplotlib.pyplot", "scipy", "numba", "pandas", "gridsite.study"} & set(done.stdout.split())


def test_names_stay_text(tmp_path):
    names = ["<script>x", "=1+1", "$x^$", '" id="a', "{{ 7*7 }}", "変電所", "a\x07b", "</svg>&"]
    feeder = Feeder(
        name="</title><script>x",
        buses=[Bus(name, 11.0) for name in names],
        branches=[Branch(a, b, 0.3, 0.2) for a, b in itertools.pairwise(names)],
        sources=[Source(names[0])],
        loads=[Load(name, 200.0, 50.0) for name in names[1:]],
    )
    write_report(gridsite.run(network=feeder, **QUICK).save(tmp_path, report=False), png=True)
    assert page(tmp_path).count("<script") == 3 and page(tmp_path).count("</title>") == 1
    assert all(name in words(tmp_path) for name in names)
    assert {name.replace("\x07", " ") for name in names} <= texts_in(tmp_path, "one_line")


def test_an_infeasible_unrated_run(tmp_path):
    text = words(gridsite.run(network="ieee69", limits={"v_min_pu": 0.9999}, **QUICK).save(tmp_path))
    assert "No feasible plan was found" in text[:300] and "To get a plan, add limits.no_worse=true" in text
    assert "no branch has a rating Not checked" in text
    assert "Branch flow (kVA)" in texts_in(tmp_path, "loading")
    assert "Voltage past a limit" in texts_in(tmp_path, "one_line")


def test_a_plan_that_diverges(tmp_path):
    text = words(gridsite.evaluate([Device("station", 18, 90_000.0, 0.0)], **QUICK).save(tmp_path))
    assert "does not converge" in text[:300] and "After" not in texts_in(tmp_path, "voltage")


def test_a_search_in_which_nothing_converges(tmp_path):
    text = words(gridsite.run(station={"min_kw": 90_000, "max_kw": 99_000}, **QUICK).save(tmp_path))
    assert "No feasible plan" in text[:300] and "convergence" not in figures(tmp_path)


def test_an_interrupted_proof(saved, tmp_path):
    copy = shutil.copytree(saved, tmp_path / "copy")
    changes = {
        "status": "interrupted",
        "certificate": {"loss_bound_kw": 19.0, "statement": "At least 19 kW."},
    }
    (copy / "result.json").write_text(json.dumps(json.loads((copy / "result.json").read_text()) | changes))
    write_report(copy)
    assert re.search(r"Interrupted\..*The bound is the best found.*At least 19 kW\.", words(copy)[:1000])


def test_inspect_with_loops_and_two_sources(tmp_path):
    feeder = random_feeder(3, 60, loops=3, sources=2)
    text = words(gridsite.inspect(network=feeder, **QUICK).save(tmp_path))
    assert "As it stands" in text[:300] and "Closed loop" in texts_in(tmp_path, "one_line")


def test_a_day_has_its_curves_as_files(result, tmp_path):
    day = gridsite.simulate_day(result.plan, day={"days": 8}, **QUICK)
    text = words(day.save(tmp_path))
    assert f"{day.to_dict()['day']['ev']['peak_kw']:,.0f} kW with them" in text[:600]
    assert "a limit is broken on" in text[:200] and text.index("Limits broken") < text.index(
        "The day in figures"
    )
    assert {"day_demand", "day_ev", "day_v_min", "day_max_loading"} <= figures(tmp_path, "png")


def test_a_large_feeder_gives_a_small_page(tmp_path):
    gridsite.run(network=random_feeder(1, 1200, rated=True), **QUICK).save(tmp_path)
    assert len(page(tmp_path)) < 400_000
    assert "Share of the 1,200 buses, lowest first (%)" in texts_in(tmp_path, "voltage")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("buses.csv", None),
        ("buses.csv", ""),
        ("branches.csv", "a,b\n1,2\n"),
        ("result.json", '{"format_version": 1}'),
    ],
)
def test_a_damaged_folder_is_refused_and_keeps_its_report(saved, tmp_path, capsys, name, content):
    copy = shutil.copytree(saved, tmp_path / "copy")
    (copy / name).unlink()
    if content is not None:
        (copy / name).write_text(content)
    assert main(["report", str(copy)]) == 2
    assert str(copy) in capsys.readouterr().err and page(copy) == page(saved)
