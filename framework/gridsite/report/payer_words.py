"""Who pays for what, as a table for the terminal and the report."""

from collections import defaultdict

from gridsite.files.run_folder import Document
from gridsite.report.change_words import measure_of
from gridsite.report.cost_words import PAYERS, has_yearly_costs, money_decimals
from gridsite.report.devices import capitalised, plural
from gridsite.tables.display import TextTable, counted, number

TITLES = {
    "loss": "energy lost in the network",
    "supply": "energy bought, less sold",
    "distance": "the way to a station",
    "unserved": "energy not served",
    "curtailed": "energy curtailed",
    "storage": "energy stored, less given back",
}


def payers_table(result: Document) -> TextTable | None:
    """Like items share a row. Yearly figures are left out if the study has no year."""
    itemised, problem = result.get("itemised_cost", {}), result["problem"]
    is_yearly = has_yearly_costs(result)
    titles = TITLES | {kind["kind"]: kind["title"] for kind in problem.get("devices", ())}
    alike = defaultdict(list)
    for item in itemised.get("items", ()):
        if is_yearly or item["investment"]:
            alike[item["payer"], item["group"], item["item"]].append(item)
    if not alike:
        return None
    currency = result["cost"]["currency"]
    columns = {"investment": f"Once ({currency})"} | (
        {"total_per_year": f"A year ({currency})"} if is_yearly else {}
    )
    decimals = money_decimals(max(abs(item[key]) for item in itemised["items"] for key in columns))
    rows = []
    for (payer, group, name), items in sorted(alike.items(), key=lambda pair: [*PAYERS].index(pair[0][0])):
        what = titles.get(name, name)
        if group in ("device", "change"):
            what = (
                counted(len(items), what, plural(what))
                if group == "device"
                else measure_of(name).counted(len(items))
            )
        who = capitalised(PAYERS[payer].removeprefix("the ")) + ("" if items[0]["counted"] else " *")
        rows.append([who, what, *(number(sum(item[key] for item in items), decimals) for key in columns)])
    note = "cost_items.csv has each device and change."
    if itemised["payer"] != "all":
        note = f"* Listed apart: not in the operator's cost. {note}"
    return TextTable(["Who pays", "For", *columns.values()], rows, range(2, 2 + len(columns)), note)
