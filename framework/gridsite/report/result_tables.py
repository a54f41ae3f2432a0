"""A result's figures and limits as tables, for the terminal and the report."""

from gridsite.report.front_words import objective_rows
from gridsite.report.operation_words import has_schedule
from gridsite.report.phase_words import unbalance_rows
from gridsite.report.saved_run import Document
from gridsite.report.state_words import has_hours, has_states, lowest_voltage, yearly_rows
from gridsite.report.verdict import Cell
from gridsite.tables.display import MISSING, TextTable, in_state, number

# Title, key in result.json, decimals.
FIGURES = (
    ("Lowest voltage (pu)", "v_min_pu", 5),
    ("Highest voltage, with sources (pu)", "v_max_pu", 5),
    ("Largest voltage deviation (pu)", "voltage_deviation_pu", 5),
    ("Highest loading (%)", "max_loading_pct", 2),
    ("Lowest stability index", "si_min", 5),
    ("Loss (kW)", "loss_kw", 3),
)
STATUSES = {
    "met": Cell("Met", "good"),
    "binds": Cell("Met, at the limit", "warn"),
    "broken": Cell("Broken", "bad"),
}


def figures_table(result: Document) -> TextTable:
    """The feeder alone, then with the plan if there is one, and then with its stations grown."""
    prefixes = ["base_", ""] if "metrics" in result else ["base_"]
    rows = [
        [title, *(_figure(result, prefix, key, decimals) for prefix in prefixes)]
        for title, key, decimals in FIGURES
    ]
    rows += [*unbalance_rows(result), *yearly_rows(result)]
    notes = []
    if has_states(result):
        loss = "the mean over the hours" if has_hours(result) else "that of the peak"
        notes.append(f"Loss is {loss}, and the other figures are the worst of all states.")
    if "metrics" not in result:
        return TextTable(("", "Base case"), rows, (1,), " ".join(notes))

    rows += [[title, "", value] for title, value in objective_rows(result)]
    headers = ["", "Before", "After"]
    if result["metrics"]["loss_kw"] is None:
        notes.append("The plan's power flow does not converge, so it has no figures.")
    elif result["metrics"]["station_kw"]:
        stressed = result["stress"]["stressed"]
        cells = {
            title: number(stressed[key], decimals) for title, key, decimals in FIGURES if key in stressed
        }
        rows = [[*row, cells.get(row[0], "")] for row in rows]
        headers.append(f"Stations {result['stress']['station_growth_pct']:+g} %")
        if has_schedule(result):
            notes.append("No new schedule is made for the larger stations.")
        if stressed["si_min"] is None:
            notes.append("With the larger stations the power flow does not converge.")
    return TextTable(headers, rows, range(1, len(headers)), " ".join(notes))


def limits_table(result: Document) -> TextTable:
    def amount(check: Document, key: str) -> str:
        return MISSING if check[key] is None else f"{check[key]:.5g} {check['unit']}"

    rows = [
        (
            check["title"],
            amount(check, "value"),
            amount(check, "limit"),
            check["place"] + in_state(check.get("when", "")),
            STATUSES[check["status"]],
        )
        for check in result["limits"]
    ]
    if result["base"]["max_loading_pct"] is None:
        rows.append(
            ("Highest loading", MISSING, MISSING, "no branch has a rating", Cell("Not checked", "warn"))
        )
    note = "Voltage limits do not apply to sources."
    return TextTable(("Constraint", "Value", "Limit", "Where", "Status"), rows, (1, 2), note)


def growth_sentences(result: Document) -> list[str]:
    """How far the plan's stations can grow. Nothing for a plan that has none, or does not converge."""
    if result["metrics"]["loss_kw"] is None or not result["metrics"]["station_kw"]:
        return []
    if not (hosting := result["stress"]["hosting"]):
        return ["EV hosting capacity: no limit binds, however much the stations grow."]
    limit = f"{hosting['title'].lower()} ({hosting['place']})"
    title = "EV hosting capacity, with no new schedule" if has_schedule(result) else "EV hosting capacity"
    if hosting["growth_pct"] <= 0:
        return [f"{title}: none. The plan is already at or past the limit on {limit}."]
    return [
        f"{title}: all stations together can grow by {hosting['growth_pct']:,.1f} % "
        f"({hosting['growth_kw']:,.0f} kW). The first limit they meet is {limit}."
    ]


def _figure(result: Document, prefix: str, key: str, decimals: int) -> str:
    figures = result["base" if prefix else "metrics"]
    if figures[key] is None:
        return MISSING if figures["loss_kw"] is None else "no ratings"
    if key != "v_min_pu":
        return number(figures[key], decimals)
    value, place = lowest_voltage(result, prefix)
    return f"{number(value, decimals)} ({place})"
