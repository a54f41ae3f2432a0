"""A result's cost and emissions in words and tables, for the terminal and the report."""

import re

from gridsite.files.run_folder import Document
from gridsite.report.state_words import has_hours
from gridsite.tables.display import TextTable, number, series_of

PARTS = (
    ("Equipment, paid off over its life", "capital_per_year", 1),
    ("Upkeep", "upkeep_per_year", 1),
    ("Energy bought", "bought_per_year", 1),
    ("Energy sold", "sold_per_year", -1),
    ("Energy lost in the network", "loss_per_year", 1),
    ("Energy not served or curtailed", "lost_energy_per_year", 1),
    ("Energy stored, less given back", "storage_energy_per_year", 1),
    ("Running the generators", "running_per_year", 1),
    ("Price of CO2", "co2_per_year", 1),
    ("Drivers' distance", "distance_per_year", 1),
)
PAYERS = {
    "operator": "the network operator",
    "station_owners": "the owners of stations",
    "generator_owners": "the owners of generators",
    "customers": "the customers",
    "drivers": "the drivers",
}
ELECTRICAL_OBJECTIVES = ("loss", "stability", "weighted")

_ABOUT_EXAMPLES = re.compile(r"Still at their example values|The types and prices of .* are examples")


def money_decimals(amount: float) -> int:
    return 0 if abs(amount) >= 1000 else 2


def amount_of_money(result: Document, amount: float) -> str:
    return f"{number(amount, money_decimals(amount))} {result['cost']['currency']}"


def cost_table(result: Document) -> TextTable | None:
    """The feeder alone, and with its plan if that converges. A part that is 0 in both is left out."""
    if "cost" not in result or not has_yearly_costs(result):
        return None
    cost, currency = result["cost"], result["cost"]["currency"]
    prefixes = ["base_", ""] if "total_per_year" in cost else ["base_"]
    decimals = money_decimals(max(abs(cost[prefix + "total_per_year"]) for prefix in prefixes))

    def row(title: str, part: Document, key: str, digits: int, sign: int = 1) -> list[str]:
        values = [sign * part.get(prefix + key, 0) for prefix in prefixes]
        change = [f"{values[1] - values[0]:+z,.{digits}f}"] if len(values) > 1 else []
        return [title, *(number(value, digits) for value in values), *change]

    rows = [
        row(title, cost, key, decimals, sign)
        for title, key, sign in PARTS
        if any(cost.get(prefix + key) for prefix in prefixes)
    ]
    rows.append(row(f"Total ({currency} a year)", cost, "total_per_year", decimals))
    if len(prefixes) > 1:
        rows.append(row(f"Investment ({currency}, once)", cost, "investment", decimals))
    rows.append(row("Emissions (t CO2 a year)", result["emissions"], "t_per_year", 1))
    headers = (
        ["Cost of a year", "Before", "After", "Change"]
        if len(prefixes) > 1
        else ["Cost of a year", "Base case"]
    )
    note = (
        "Energy is all that the sources give or take: for existing loads, stations and loss, less generation."
    )
    if is_for_operator(result):
        drivers = " and the drivers'" if "distance_per_year" in cost else ""
        note = f"These are the network operator's{drivers} costs. Emissions are those of the whole feeder."
    return TextTable(headers, rows, range(1, len(headers)), note)


def investment_headline(result: Document) -> str | None:
    """The answer of a study that is about money. None for any other."""
    cost = result.get("cost", {})
    if "investment" not in cost or result["problem"]["objective"] in ELECTRICAL_OBJECTIVES:
        return None
    if not (by_payer := _investments(result)):
        said = (
            f"an investment of {amount_of_money(result, cost['investment'])}"
            if cost["investment"]
            else "no investment"
        )
    else:
        own = by_payer.pop("operator", 0)
        said = f"an investment of {amount_of_money(result, own)}" if own else "no investment"
        said += " by the network operator"
        if by_payer:
            said += f", and {amount_of_money(result, sum(by_payer.values()))} by others"
    station_kw = result["metrics"]["station_kw"]
    return f"{said}. It gives {station_kw:,.0f} kW of charging" if station_kw else said


def investment_sentences(result: Document) -> list[str]:
    """What is paid once, by every payer, whether or not the objective counts them."""
    by_payer = _investments(result)
    if not (total := sum(by_payer.values()) or result.get("cost", {}).get("investment")):
        return []
    said = f"It needs an investment of {amount_of_money(result, total)}"
    if len(by_payer) == 1:
        return [f"{said}, all by {PAYERS[next(iter(by_payer))]}."]
    shares = [f"{number(own, money_decimals(total))} by {PAYERS[payer]}" for payer, own in by_payer.items()]
    return [f"{said}: {series_of(shares, 'and')}." if shares else f"{said}."]


def yearly_sentences(result: Document) -> list[str]:
    cost, itemised = result.get("cost", {}), result.get("itemised_cost", {})
    if "total_per_year" not in cost or not has_yearly_costs(result):
        return []
    total = _against_no_plan(result, cost["total_per_year"], cost["base_total_per_year"])
    if is_for_operator(result):
        whom = "the operator and the drivers" if "distance_per_year" in cost else "the operator"
        return [f"A year costs {whom} {total}."]
    said = f"A year costs all payers together {total}. That includes all the energy that the feeder buys."
    if "by_payer" not in itemised:
        return [said]
    after, before = (itemised[key]["operator"]["total_per_year"] for key in ("by_payer", "base_by_payer"))
    return [said, f"The operator's part is {_against_no_plan(result, after, before)}."]


def example_prices(result: Document) -> list[str]:
    """Only the assumptions say so, in run folders of every release."""
    if not any(_ABOUT_EXAMPLES.match(note) for note in result["assumptions"]):
        return []
    return ["These costs rest on example prices. The assumptions say which, and how to give your own."]


def has_yearly_costs(result: Document) -> bool:
    """A study of the investment, on states without hours, has no year to speak of."""
    return has_hours(result) or result["problem"]["objective"] != "investment"


def is_for_operator(result: Document) -> bool:
    return result.get("itemised_cost", {}).get("payer") == "operator"


def _investments(result: Document) -> dict[str, float]:
    """By payer, of those that invest. A run folder of an earlier release names no payers."""
    by_payer = result.get("itemised_cost", {}).get("by_payer", {})
    return {payer: own["investment"] for payer, own in by_payer.items() if own["investment"]}


def _against_no_plan(result: Document, after: float, before: float) -> str:
    change = f"{number(abs(after - before), money_decimals(after))} {'less' if after < before else 'more'}"
    return f"{amount_of_money(result, after)}, which is {change} than with no plan"
