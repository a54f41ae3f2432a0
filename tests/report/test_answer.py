"""The answer that opens the report and ends the terminal's output."""

import json
import re
import shutil

import pytest

import gridsite
from gridsite import Device
from gridsite.report.answer import plan_verdict
from gridsite.report.pages import write_report
from gridsite.report.result_tables import figures_table
from support.reports import opening, printed, words

STATION, STATCOM = Device("station", 2, 400.0, 0.0), Device("statcom", 30, 0.0, 500.0)
WIDE_BAND = {"v_min_pu": 0.85}
KEY = re.compile(r"\b[a-z_]+(\.[a-z_]+)*=\S")


def costed(**options):
    """The operator's STATCOM costs 500 × 100, and the station 400 × 500."""
    priced = {
        "station": {"cost_per_kw": 500, "cost_per_site": 0, "count": 1},
        "dg": {"count": 0},
        "add": {"statcom": {"count": 1, "cost_per_kva": 100}},
    }
    return gridsite.evaluate([STATION, STATCOM], **{"limits": WIDE_BAND, **priced, **options})


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return costed(objective="cost", states="year").save(tmp_path_factory.mktemp("year"))


def test_a_cost_study_opens_with_what_to_build_who_pays_and_whether_it_holds(year):
    said = opening(year)
    assert said.startswith(
        "Feasible plan: an investment of 50,000 EUR by the network operator, and 200,000 EUR by others. "
        "It gives 400 kW of charging. Build 1 charging station (400 kW) and 1 STATCOM (500 kvar)."
    )
    assert "250,000 EUR: 50,000 by the network operator and 200,000 by the owners of stations" in said
    assert "It holds in every state: the 8,784 hours of the year." in said
    assert "example prices" in said and "fault levels and supply after an outage" in said
    assert "loss" not in said.lower()


def test_the_operators_yearly_part_is_its_statcom_and_the_loss(year):
    result = json.loads((year / "result.json").read_text())
    statcom = next(item for item in result["itemised_cost"]["items"] if item["item"] == "statcom")
    after, before = (80 * result["states"][key] for key in ("loss_mwh", "base_loss_mwh"))
    after += statcom["total_per_year"]
    change = f"{abs(after - before):,.0f} {'less' if after < before else 'more'}"
    assert f"The operator's part is {after:,.0f} EUR, which is {change} than" in opening(year)


@pytest.mark.parametrize("console", [{}, {"force_terminal": True, "width": 60}])
def test_the_terminal_ends_with_the_same_answer(year, console):
    text = " ".join(printed(year, **console).split())
    assert text.endswith(opening(year)) and text.index("Assumptions") < text.index("Before After")


def test_keys_are_named_only_in_the_appendix(year, tmp_path):
    peak = costed().save(tmp_path)
    for folder, key in ((year, "states=file"), (peak, "states=year plans for")):
        body, _, appendix = words(folder).partition("Appendix")
        assert not KEY.search(body) and key in appendix
    assert "states=year plans for" in printed(peak).splitlines()[-1]


def test_prices_are_called_examples_only_if_they_are():
    own = costed(objective="investment").to_dict()
    assert plan_verdict(own).points["Cost"] and not plan_verdict(own).points["Prices"]
    catalogue = costed(objective="investment", change={"lines": True}).to_dict()
    assert plan_verdict(catalogue).points["Prices"]


def test_the_operators_study_still_says_what_others_pay():
    verdict = plan_verdict(costed(objective="investment", prices={"payer": "operator"}).to_dict())
    assert "50,000 EUR by the network operator, and 200,000 EUR by others" in verdict.headline


def test_a_result_that_names_no_payers_gives_the_sum(year):
    result = json.loads((year / "result.json").read_text())
    del result["itemised_cost"]  # as an earlier release wrote it
    verdict = plan_verdict(result)
    assert verdict.headline.startswith("Feasible plan: an investment of 250,000 EUR.")
    assert "operator" not in " ".join(verdict.points["Cost"])


@pytest.mark.parametrize(("objective", "figure"), [("loss", "mean loss"), ("emissions", "emissions")])
def test_the_headline_has_the_figure_that_was_sought(year, objective, figure):
    result = json.loads((year / "result.json").read_text())
    result["problem"]["objective"] = objective
    assert plan_verdict(result).headline.startswith(f"Feasible plan: {figure} ")


def test_the_terminal_and_the_report_have_the_same_figures(year):
    table = figures_table(json.loads((year / "result.json").read_text()))
    cells = " ".join(cell for row in table.rows for cell in row if cell)
    assert "0.90377 (bus 18)" in cells
    assert cells in words(year) and cells in " ".join(printed(year).split())


def alternative(number, title, **figures):
    amounts = ("investment", "unserved_mwh", "curtailed_mwh", "battery_kva", "compensator_kva")
    usual = {
        "holds": True,
        "is_plan": False,
        "broken": [],
        "changes": [],
        "station_kw": 400.0,
        "cost_per_year": 30_000.0,
    }
    return {"number": number, "title": title} | dict.fromkeys(amounts, 0) | usual | figures


@pytest.mark.slow
def test_alternatives_follow_the_opening_and_precede_the_terminals_answer(year, tmp_path):
    folder, result = shutil.copytree(year, tmp_path / "run"), json.loads((year / "result.json").read_text())
    result["alternatives"] = [
        alternative(1, "All together", is_plan=True, investment=50_000.0, compensator_kva=500.0),
        alternative(
            2, "Stations alone", holds=False, broken=["Lowest voltage", "DG share"], cost_per_year=None
        ),
        alternative(3, "Wires alone", investment=90_000.0, changes=[{"measure": "line"}, {"measure": "tap"}]),
        alternative(4, "Flexibility alone", battery_kva=50.0, unserved_mwh=0.0421),
    ]
    (folder / "result.json").write_text(json.dumps(result))
    write_report(folder)
    rows = (
        "1 All together * Yes 50,000 30,000 500 kvar of compensators "
        "2 Stations alone No: lowest voltage, DG share 0 - nothing more "
        "3 Wires alone Yes 90,000 30,000 2 changes to the network "
        "4 Flexibility alone Yes 0 30,000 50 kW of batteries; 0.042 MWh a year not served"
    )
    assert rows in words(folder).partition(opening(folder))[2].partition("What to build")[0]
    before_the_answer = " ".join(printed(folder).split()).partition(" Feasible plan")[0]
    assert rows in before_the_answer and before_the_answer.endswith("plan=RUN_FOLDER pick=NUMBER")
    assert "Alternative" not in words(year) + printed(year)
