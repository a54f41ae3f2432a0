"""A front in words and tables, for the terminal and the report."""

from typing import NamedTuple

import numpy as np

from gridsite.files.run_folder import Document
from gridsite.report.cost_words import money_decimals
from gridsite.tables.display import TextTable, counted, number

# For an objective that follows a figure: its title, unit and decimals. Any other is shown by its score.
FIGURES = {
    "mean_distance_km": ("Mean distance", "km", 3),
    "station_kw": ("Charging", "kW", 1),
    "cost_per_year": ("Cost", "{currency} a year", 0),
    "loss_kw": ("Loss", "kW", 3),
    "emissions_t_per_year": ("Emissions", "t CO2 a year", 1),
    "si_min": ("Lowest stability index", "", 5),
}


class Axis(NamedTuple):
    figure: str | None
    title: str
    unit: str
    decimals: int
    values: list[float]  # by plan

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def span(self) -> str:
        return f"{number(min(self.values), self.decimals)} to {self.amount(int(np.argmax(self.values)))}"

    def amount(self, plan: int) -> str:
        return f"{number(self.values[plan], self.decimals)} {self.unit}".strip()


def objective_rows(result: Document) -> list[tuple[str, str]]:
    """The title and the plan's score of each objective."""
    scores = result.get("objectives") or {result["problem"]["objective"]: result["metrics"]["objective"]}
    return [
        (f"Objective ({name})", number(score, 2 if abs(score or 0) >= 1000 else 6))
        for name, score in scores.items()
    ]


def axes_of(result: Document) -> list[Axis]:
    """What is bought comes first, and what it costs next: charging, and else the last objective."""
    axes, front = [], result["front"]
    for objective in result["problem"]["objectives"]:
        name, figure = objective["name"], objective["figure"]
        if figure in FIGURES:
            title, unit, decimals = FIGURES[figure]
            values = [each["figures"][figure] for each in front]
            unit = unit.format(currency=result.get("cost", {}).get("currency"))
            decimals = money_decimals(max(map(abs, values))) if figure == "cost_per_year" else decimals
            axes.append(Axis(figure, title, unit, decimals, values))
        else:
            values = [each["objectives"][name] for each in front]
            axes.append(Axis(None, name, "score", 6 if max(map(abs, values)) < 100 else 1, values))
    first = next((axis for axis in axes if axis.figure == "station_kw"), axes[-1])
    return [first, *(axis for axis in axes if axis is not first)]


def front_table(result: Document, most_rows: int | None = None) -> TextTable:
    """With `most_rows`, an even choice of the plans, and the compromise."""
    front, axes, chosen = result["front"], axes_of(result), result["front_summary"]["compromise"] - 1
    shown = sorted(
        {
            *np.linspace(0, len(front) - 1, min(most_rows or len(front), len(front)))
            .round()
            .astype(int)
            .tolist(),
            chosen,
        }
    )
    columns = {"Plan": [f"{plan + 1} *" if plan == chosen else str(plan + 1) for plan in shown]}
    columns |= {axis.label: [number(axis.values[plan], axis.decimals) for plan in shown] for axis in axes}
    if "investment" in front[0]["figures"]:
        columns["Investment"] = [number(front[plan]["figures"].get("investment"), 0) for plan in shown]
    columns["Devices"] = [str(len(front[plan]["plan"])) for plan in shown]
    rest = f"front.csv has all {len(front)}. " if len(shown) < len(front) else ""
    note = f"* The compromise. {rest}Take one with plan=RUN_FOLDER pick=NUMBER."
    return TextTable([*columns], [*zip(*columns.values(), strict=True)], range(1, len(columns)), note)


def front_sentences(result: Document) -> list[str]:
    front, axes = result["front"], axes_of(result)
    if len(front) == 1:
        return [
            "The front is a single plan: these objectives do not conflict here, or no other plan was found."
        ]
    ends = [int(pick(axes[0].values)) for pick in (np.argmin, np.argmax)]
    low, high = (axes[0].amount(end) for end in ends)
    if len(axes) == 2 and [axis.figure for axis in axes] == ["station_kw", "cost_per_year"]:
        (least_kw, most_kw), (least, most) = ([axis.values[end] for end in ends] for axis in axes)
        span = (
            f"{low} of charging costs {axes[1].amount(ends[0])}, and {high} costs "
            f"{axes[1].amount(ends[1])}: on average {1000 * (most - least) / (most_kw - least_kw):,.0f} "
            "more for each further MW."
        )
    else:
        ranges = (f"{axis.title.lower()} from {axis.span}" for axis in axes)
        span = f"They have {', '.join(ranges)}."
    return [
        f"The front has {counted(len(front), 'plan')}, each verified in every state. {span}",
        f"The plan shown in full is number {result['front_summary']['compromise']}, a compromise: the "
        "nearest to the best of every objective, each scaled to its range on the front.",
    ]
