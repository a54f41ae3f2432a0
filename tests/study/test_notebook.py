import ast
import json
from pathlib import Path

import pandas as pd
import pytest

import gridsite
from gridsite import Branch, Bus, Feeder, Load, Source

EXAMPLES = Path(__file__).parents[2] / "examples"
MARKUP = "<script>alert(1)</script>"
FEEDER = Feeder(
    "lane",
    [Bus(name, 11) for name in ("a", "=b", MARKUP)],
    [Branch("a", "=b", 1, 1), Branch("=b", MARKUP, 2, 1)],
    [Source("a")],
    [Load(MARKUP, 500)],
)
PLAN = [gridsite.Device("station", MARKUP, 50)]


@pytest.mark.parametrize(
    "job",
    [
        lambda: gridsite.run(network=FEEDER, states="extremes", budget={"evaluations": 300}),
        lambda: gridsite.hosting(PLAN, network=FEEDER),
        lambda: gridsite.simulate_day(PLAN, network=FEEDER, day={"days": 2}),
    ],
)
def test_tables_are_those_of_the_run_folder_and_a_result_shows_the_reports_verdict(
    job, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    result = job()
    tables, html = result.tables(), result._repr_html_()
    assert list(tmp_path.iterdir()) == []
    folder = result.save("run")
    assert set(tables) == {path.stem for path in folder.glob("*.csv")}
    for name, frame in tables.items():
        numbers = frame.select_dtypes("number")
        pd.testing.assert_frame_equal(
            numbers, pd.read_csv(folder / f"{name}.csv")[numbers.columns], check_dtype=False
        )
    assert tables["buses"]["bus"].tolist() == ["a", "=b", MARKUP]
    verdict = (folder / "report.html").read_text("utf-8").partition("<strong>")[2].partition("</strong>")[0]
    assert (len(verdict) > 20, verdict in html, "<svg" in html, "<script" in html) == (
        True,
        True,
        True,
        False,
    )


@pytest.mark.slow
def test_the_notebook_runs(monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    names, shown = {}, []
    for cell in json.loads(Path("tour.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(statements, []), "cell", "exec"), names)
            shown.append(eval(ast.unparse(last), names))
    assert "It holds in every state" in shown[1]._repr_html_()
    assert [len(frame) for frame in shown if isinstance(frame, pd.DataFrame)][1:] == [5, 5]
