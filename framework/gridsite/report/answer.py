"""The answer that opens a report and ends the terminal's output: what to build, its cost, and if it holds."""

from gridsite.report.change_words import (
    changes_in_words,
    moves_switches,
    reinforcement_sentences,
)
from gridsite.report.cost_words import (
    example_prices,
    investment_headline,
    investment_sentences,
    yearly_sentences,
)
from gridsite.report.demand_words import demand_sentences, distance_headline
from gridsite.report.devices import capitalised, plan_in_words
from gridsite.report.front_words import front_sentences
from gridsite.report.hosting_words import hosting_sentences
from gridsite.report.no_plan_words import no_plan_sentences
from gridsite.report.operation_words import reliance_sentences
from gridsite.report.phase_words import verdict_sentences
from gridsite.report.saved_run import Document, SavedRun
from gridsite.report.state_words import (
    at_the_extremes,
    checked_in,
    excused,
    extremes_hints,
    has_hours,
    has_states,
    lowest_voltage,
    states_in_words,
)
from gridsite.report.tap_words import held_tap_sentences, regulation_sentences, tap_hints
from gridsite.report.verdict import Tone, Verdict
from gridsite.tables.display import counted, number


def plan_verdict(result: Document) -> Verdict:
    is_failed_search = "search" in result and not result["metrics"]["feasible"]
    points = {"Closest plan" if is_failed_search else "Build": what_is_built(result)}
    points["Relies on"] = reliance_sentences(result)
    if not is_failed_search:
        points |= {
            "Drivers": demand_sentences(result),
            "Cost": [
                *investment_sentences(result),
                *reinforcement_sentences(result),
                *yearly_sentences(result),
            ],
        }
    points |= {
        "Other plans": front_sentences(result) if result.get("front") else [],
        "Limits": [*_whether_it_holds(result), *verdict_sentences(result)],
        "Proof": proof(result),
        "Prices": example_prices(result) if points.get("Cost") else [],
        "Not checked": not_checked(result),
    }
    hints = [*extremes_hints(result), *tap_hints(result), *_proof_hints(result)]
    verdict = Verdict(*_headline(result), no_plan_sentences(result), points, hints)
    return _interrupted(verdict, result) if result["status"] == "interrupted" else verdict


def hosting_verdict(result: Document) -> Verdict:
    load, generation = hosting_sentences(result)
    points = {
        "With": what_is_built(result) if "plan" in result else [],
        "Relies on": reliance_sentences(result),
        "Limits": [f"The limits were checked {checked_in(result)}.", *regulation_sentences(result)],
        "Not checked": not_checked(result),
    }
    return Verdict("plain", f"{load} {generation}", (), points, tap_hints(result))


def base_verdict(run: SavedRun) -> Verdict:
    result, limits, (below, above) = run.result, run.limits, run.outside_band("base_")
    overloaded = limits.loading.excess(run.worst(run.branches, "base_", "loading_pct", "highest")) > 0
    own = result["problem"].get("own_bounds", ())
    floor, ceiling = (
        "the limit there" if each.name in own else f"{each.bound:g} pu"
        for each in (limits.v_min, limits.v_max)
    )
    breaches = (
        (int(below.sum()), "bus is", "buses are", f"below {floor}"),
        (int(above.sum()), "bus is", "buses are", f"above {ceiling}"),
        (int(overloaded.sum()), "branch is", "branches are", "overloaded"),
    )
    broken = [f"{counted(count, one, many)} {how}." for count, one, many, how in breaches if count]
    loss_kw, (v_pu, place) = result["base"]["loss_kw"], lowest_voltage(result, "base_")
    headline = (
        f"As it stands the feeder loses {number(loss_kw, 1 if loss_kw >= 10 else 3)} kW"
        f"{' on average' if has_hours(result) else ''}, and its lowest voltage is {v_pu:.4f} pu at {place}."
    )
    points = {
        "Limits": [" ".join(broken) or "It is within its limits.", *regulation_sentences(result)],
        "Prices": example_prices(result) if "cost" in result else [],
        "Not checked": not_checked(result),
    }
    return Verdict("warn" if broken else "good", headline, (), points, tap_hints(result))


def what_is_built(result: Document) -> list[str]:
    devices, changes = plan_in_words(result), changes_in_words(result)
    said = [f"{capitalised(devices) or 'No device'}."]
    if changes:
        said.append(f"In the network: {changes}.")
    elif result["problem"].get("change"):
        said.append("The plan leaves the network as it is.")
    return said


def not_checked(result: Document) -> list[str]:
    """What a planner must still check before signing."""
    said = ["Protection settings, fault levels and supply after an outage."]
    if moves_switches(result):
        said.append("The order of switching. The new switch positions supply every bus and add no loop.")
    if result["base"]["max_loading_pct"] is None:
        said.append("Loading, because no branch has a rating.")
    return [*said, *held_tap_sentences(result)]


def proof(result: Document) -> list[str]:
    return [result["certificate"]["statement"]] if result.get("certificate") else []


def _headline(result: Document) -> tuple[Tone, str]:
    metrics, extremes = result["metrics"], result.get("extremes", {})
    if not metrics["feasible"]:
        if "search" in result:
            return "bad", "No feasible plan was found."
        if metrics["loss_kw"] is None:
            return "bad", "This plan is not feasible: its power flow does not converge."
        return "bad", "This plan is not feasible."
    headline = f"Feasible plan: {_what_was_sought(result)}."
    if excused(result):
        return "warn", f"{headline} Some limits stay broken, as they are without it."
    if not extremes.get("holds", True):
        return "warn", f"{headline} It holds at the peak, but not at the extremes."
    if extremes.get("broken_on_wind"):
        return "warn", f"{headline} It holds at the peak, but not at the extremes with its DGs on wind."
    return "good", headline


def _what_was_sought(result: Document) -> str:
    """The figure that the study is about. That is the loss only if nothing else is."""
    if result["problem"]["objective"] == "emissions" and "t_per_year" in result.get("emissions", {}):
        before_t, after_t = (result["emissions"][key] for key in ("base_t_per_year", "t_per_year"))
        return f"emissions {before_t:,.1f} t -> {after_t:,.1f} t of CO2 a year"
    if sought := distance_headline(result) or investment_headline(result):
        return sought
    before_kw, after_kw = result["base"]["loss_kw"], result["metrics"]["loss_kw"]
    change = f" ({100 * (after_kw / before_kw - 1):+.1f} %)" if before_kw else ""
    return f"{'mean loss' if has_hours(result) else 'loss'} {before_kw:,.3f} kW -> {after_kw:,.3f} kW{change}"


def _whether_it_holds(result: Document) -> list[str]:
    if not result["metrics"]["feasible"]:
        advice = [check["advice"] for check in result["limits"] if check["status"] == "broken"]
        return [*advice, f"The limits were checked {checked_in(result)}."]
    if still_outside := excused(result):
        return [*still_outside, f"The limits were checked {checked_in(result)}.", *at_the_extremes(result)]
    if has_states(result):
        return [f"It holds in every state: {states_in_words(result)}."]
    return at_the_extremes(result) or [f"It holds {checked_in(result)}."]


def _proof_hints(result: Document) -> list[str]:
    """For a search that found no plan, unless it has a proof, or is of a kind that can have none."""
    if (
        "search" not in result
        or result["metrics"]["feasible"]
        or {"certificate", "opendss", "demand"} & {*result}
    ):
        return []
    return ["certify=true can prove whether any feasible plan exists."]


def _interrupted(verdict: Verdict, result: Document) -> Verdict:
    details = [*verdict.details]
    if result.get("search", {}).get("interrupted"):
        details.insert(0, "The plan is the best found before the stop.")
    elif "no_plan" not in result:  # which speaks for itself
        details.insert(0, "The bound is the best found before the stop.")
    tone: Tone = "bad" if verdict.tone == "bad" else "warn"
    return verdict._replace(tone=tone, headline=f"Interrupted. {verdict.headline}", details=details)
