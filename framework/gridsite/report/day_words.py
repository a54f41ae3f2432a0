"""The 24-hour study in words and tables, for the terminal and the report."""

from typing import NamedTuple

from gridsite.day.titles import FIGURES, VOLTAGE_DEPENDENT
from gridsite.report.answer import not_checked, proof, what_is_built
from gridsite.report.limit_words import broken_as
from gridsite.report.saved_run import Document
from gridsite.report.tap_words import regulation_sentences, tap_hints
from gridsite.report.verdict import Tone, Verdict
from gridsite.series.notes import clock
from gridsite.tables.display import TextTable, counted, number


class Case(NamedTuple):
    title: str
    meaning: str


CASES = {
    "base": Case("Base", "the feeder alone"),
    "ev": Case("EVs", "vehicles charge on arrival"),
    "ev_wind": Case("EVs + DGs", "the plan's generators also run"),
    "coordinated": Case("Coordinated", "charging also moves to hours of low demand"),
}


def day_verdict(result: Document) -> Verdict:
    day = result["day"]
    base, ev, ev_wind, coordinated = (
        "unknown" if day[case]["peak_kw"] is None else f"{day[case]['peak_kw']:,.0f} kW" for case in CASES
    )
    remedies = "the whole plan running" if _is_scheduled(day) else "the plan's generators as well"
    peaks = (
        f"Peak demand is {base} without vehicles, {ev} with them, {ev_wind} with {remedies}, "
        f"and {coordinated} with coordinated charging."
    )
    tone, headline = _headline(day)
    shares = "; ".join(f"{CASES[name].title} {case['violation_pct']:.3g} %" for name, case in day.items())
    broken = [] if tone == "good" else [f"Share of the days on which one is broken: {shares}."]
    points = {
        "Demand": [peaks],
        "With": what_is_built(result),
        "Limits": [*broken, *regulation_sentences(result)],
        "Proof": proof(result),
        "Not checked": not_checked(result),
    }
    return Verdict(tone, headline, (), points, tap_hints(result))


def day_violations(result: Document) -> TextTable | None:
    broken = [
        (CASES[name].title, broken_as(v["limit"]), number(v["chance_pct"], 1), v["place"], clock(v["hour"]))
        for name, case in result["day"].items()
        for v in case["violations"]
    ]
    headers = ("Case", "Limit broken", "% of days", "Most often worst at", "Time")
    return TextTable(headers, broken, (2,)) if broken else None


def day_figures(result: Document) -> TextTable:
    day = result["day"]
    rows = [
        (title, *(_cell(case, key, decimals) for case in day.values()))
        for title, key, decimals in FIGURES
        if any(case.get(key) is not None for case in day.values())
    ]
    days = counted(day["base"]["days"], "day")
    notes = [
        f"Medians of {days}, above the range of the middle 90 % where days differ.",
        *(f"{CASES[name].title}: {CASES[name].meaning}." for name in day),
    ]
    if _is_scheduled(day):
        notes.append("Only in the last two cases is anything turned down, and does storage run.")
    if any(VOLTAGE_DEPENDENT in note for note in result["assumptions"]):
        notes.append(f"Loads are {VOLTAGE_DEPENDENT} here, so these figures differ from the plan's own.")
    return TextTable(
        ("", *(CASES[name].title for name in day)), rows, range(1, len(day) + 1), " ".join(notes)
    )


def _is_scheduled(day: Document) -> bool:
    return "unserved_kwh" in day["base"]


def _headline(day: Document) -> tuple[Tone, str]:
    days, planned = counted(day["base"]["days"], "simulated day"), day["ev_wind"]
    if not any(case["violation_pct"] for case in day.values()):
        return "good", f"No limit is broken, in any case, on the {days}."
    if not planned["violations"]:
        others = " and ".join(CASES[name].title for name, case in day.items() if case["violations"])
        return "warn", f"Limits are broken in {others}, but on no day with the whole plan running."
    first = max(planned["violations"], key=lambda each: each["chance_pct"])
    return "bad", (
        f"With the whole plan running, a limit is broken on {planned['violation_pct']:.3g} % of the {days}. "
        f"{broken_as(first['limit'])}: {first['place']}, most often at {clock(first['hour'])}."
    )


def _cell(case: Document, key: str, decimals: int) -> str:
    median, low, high = (
        clock(value) if key == "peak_hour" and value is not None else number(value, decimals)
        for value in (case[key], case[f"{key}_p05"], case[f"{key}_p95"])
    )
    return median if low == high else f"{median}\n({low} to {high})"
