"""A result's states in words and tables, for the terminal and the report."""

from gridsite.files.run_folder import Document
from gridsite.report.names import with_noun
from gridsite.states.table import WEEKDAY_ROWS
from gridsite.tables.display import MISSING, TextTable, counted, in_state, number, series_of

ADDED_STATES = {"weekday": "a weekday", "extremes": "the two extremes"}


def has_states(result: Document) -> bool:
    """Whether the result is for anything but the peak alone."""
    states = result.get("states")
    return states is not None and (
        states["name"] != "peak" or states["extremes"] or states.get("weekday", False)
    )


def has_hours(result: Document) -> bool:
    return has_states(result) and result["states"]["name"] in ("year", "file", "network")


def states_in_words(result: Document) -> str:
    """Such as "the 8,784 hours of the year and the two extremes"."""
    states = result["states"]
    rows = states["count"] - _added_rows(states)
    tables = {"year": f"the {rows:,} hours of the year", "file": f"the table's {counted(rows, 'state')}"}
    tables["network"] = f"the {counted(rows, 'step')} of the network's own series"
    added = [words for key, words in ADDED_STATES.items() if states.get(key)]
    return series_of([tables.get(states["name"], "the peak"), *added], "and")


def checked_in(result: Document) -> str:
    return f"over {states_in_words(result)}" if has_states(result) else "at nominal load and full output"


def _added_rows(states: Document) -> int:
    return 2 * states["extremes"] + WEEKDAY_ROWS * states.get("weekday", False)


def lowest_voltage(result: Document, prefix: str) -> tuple[float | None, str]:
    """Sources aside, as in the limit. `prefix` is base_ for the feeder alone."""
    if found := result.get("states", {}).get(f"{prefix}tightest"):
        return found[0]["value"], found[0]["place"]
    if not prefix and result["limits"][0]["name"] == "v_min":
        return result["limits"][0]["value"], result["limits"][0]["place"]
    figures = result["base" if prefix else "metrics"]
    return figures["v_min_pu"], with_noun("bus", figures["v_min_bus"])


def yearly_rows(result: Document) -> list[list[str]]:
    """Rows of a title, the figure without the plan, and the figure with it if there is one."""
    if not has_states(result):
        return []
    states, prefixes = result["states"], ["base_", ""] if "plan" in result else ["base_"]
    rows = [(f"States outside the limits, of {states['count']:,}", "states_outside_limits", 0)]
    if has_hours(result):
        is_same_as_hours = states["hours"] == states["count"] and not _added_rows(states)
        decimals = 0 if states["hours"] > 100 else 2
        rows = [
            ("Loss in a year (MWh)", "loss_mwh", 1 if states["base_loss_mwh"] >= 10 else 3),
            (
                f"Hours outside the limits, of {states['hours']:,.{decimals}f}",
                "hours_outside_limits",
                decimals,
            ),
            *([] if is_same_as_hours else rows),
        ]
    return [
        [title, *(number(states[prefix + key], digits) for prefix in prefixes)] for title, key, digits in rows
    ]


def excused(result: Document) -> list[str]:
    """What `limits.no_worse` lets a feasible plan leave outside the limits."""
    outside = result.get("states", {}).get("states_outside_limits")
    if not (outside and result["metrics"]["feasible"]):
        return []
    breaches = " ".join(_breach(each) for each in result["states"]["tightest"] if each["broken"])
    return [
        f"In {counted(outside, 'state')} some place stays outside the limits, as it is without the plan, "
        f"and no worse. The study allows that. {breaches}"
    ]


def at_the_extremes(result: Document) -> list[str]:
    """What becomes of a plan for the peak alone in the load case and the feed-in case."""
    extremes = result.get("extremes")
    if not extremes or not result["metrics"]["feasible"]:
        return []
    if not extremes["holds"]:
        return [
            "It is made for the peak alone, and does not hold at the extremes.",
            *map(_breach, extremes["broken"]),
        ]
    holds = "It is made for the peak alone. It also holds in the load case and the feed-in case"
    if on_wind := extremes.get("broken_on_wind"):
        return [
            f"{holds}, but only if its DGs follow the load.",
            f"With them on wind: {' '.join(map(_breach, on_wind))}",
        ]
    return [f"{holds}."]


def about_extremes(result: Document) -> str | None:
    """Explains the term, where a verdict uses it."""
    if not (result.get("extremes") or result.get("states", {}).get("extremes")):
        return None
    return (
        "The two extremes are the load case and the feed-in case. Unless set otherwise, the first has full "
        "load and charging but no wind or sun, and the second has light load and full generation."
    )


def extremes_hints(result: Document) -> list[str]:
    """The keys that plan for what `at_the_extremes` found."""
    if not at_the_extremes(result):
        return []
    year = "experiment=year for every hour of a year."
    if not result["extremes"]["holds"]:
        return [f"states=extremes plans for the load case and the feed-in case, and {year}"]
    if result["extremes"].get("broken_on_wind"):
        return [f"dg.output=wind states=extremes plans for DGs on wind, and {year}"]
    return ["states=year plans for every hour of a year."]


def critical_states(result: Document) -> TextTable:
    states, rows = result["states"], []
    for prefix, name in (("base_", "Without the plan"), ("", "With the plan")):
        for each in states.get(f"{prefix}tightest", ()):
            value, limit = (f"{each[key]:.5g} {each['unit']}" for key in ("value", "limit"))
            rows.append([name, each["title"], value, limit, each["place"], each["when"] or MISSING])
    return TextTable(("", "Limit", "Value", "Allowed", "Where", "When"), rows, (2, 3))


def _breach(each: Document) -> str:
    if each["name"] == "convergence":
        return f"The power flow does not converge{in_state(each['when'])}."
    bare = "" if each["without_plan"] is None else f" ({each['without_plan']:.4g} without the plan)"
    where = f"{each['place']}{in_state(each['when'])}"
    return f"{each['title']} is {each['value']:.4g} {each['unit']} at {where}{bare}."
