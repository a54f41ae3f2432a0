"""Prints the 24-hour study, from the content of its result.json."""

from typing import Any

from rich.console import Console

from gridsite.cli.terminal import say, table
from gridsite.day.titles import FIGURES, VOLTAGE_DEPENDENT
from gridsite.report.limit_words import broken_as
from gridsite.series.notes import clock
from gridsite.tables.display import counted, number


def print_day(out: Console, result: dict[str, Any]) -> None:
    cases = result["day"]
    say(out, f"\nMedians of {counted(cases['base']['days'], 'day')}, with the 5 to 95 % range below", "bold")
    if any(VOLTAGE_DEPENDENT in note for note in result["assumptions"]):
        say(
            out,
            f"Loads are {VOLTAGE_DEPENDENT} here, so these figures differ from those of gridsite evaluate.",
        )
    rows = [
        (title, *(_cell(case, key, decimals) for case in cases.values())) for title, key, decimals in FIGURES
    ]
    rows.append(("Limit broken (% days)", *(number(case["violation_pct"], 1) for case in cases.values())))
    out.print(table(("", *cases), rows, numbers=range(1, len(cases) + 1)))
    say(out)
    broken = [
        (name, broken_as(each["limit"]), number(each["chance_pct"], 1), each["place"], clock(each["hour"]))
        for name, case in cases.items()
        for each in case["violations"]
    ]
    if broken:
        out.print(
            table(("Case", "Limit broken", "% of days", "Most often worst at", "Time"), broken, numbers=(2,))
        )
    else:
        say(out, "No limit is broken on any day.", "bold green")


def _cell(case: dict[str, Any], key: str, decimals: int) -> str:
    median, low, high = (
        clock(value) if key == "peak_hour" and value is not None else number(value, decimals)
        for value in (case[key], case[f"{key}_p05"], case[f"{key}_p95"])
    )
    return median if low == high else f"{median}\n{low}–{high}"
