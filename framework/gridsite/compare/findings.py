"""What the statistics say, and what they cannot, in plain sentences."""

import math
from collections.abc import Iterator, Sequence

from gridsite.compare.quantity import quantity_in
from gridsite.compare.ranks import seeds_needed
from gridsite.errors import listing
from gridsite.files.run_folder import Document
from gridsite.tables.display import counted, series_of

LEVEL = 0.05
MIN_FRIEDMAN_SEEDS = 10  # below this its chi-square p is only rough
MARK = "†"


def conclusion(group: Document, pairs: Sequence[Document]) -> str:
    """A group's headline. Its optimisers come best first."""
    rivals = [each for each in group["optimisers"] if each["budgeted"]]
    leaders = [each for each in rivals if _standing(each) and _standing(each) == _standing(rivals[0])]
    return " ".join([_verdict(group, pairs), *_on_information(leaders, rivals)])


def overall_conclusion(across: Document) -> str:
    """The headline across problems. Its optimisers come best first."""
    optimisers, test = across["optimisers"], across["friedman"]
    first = optimisers[0]
    if len(optimisers) == 1:
        return (
            f"{first['label']} reaches {first['targets_reached_pct']:.0f} % of the targets on "
            f"{len(across['problems'])} problems. No other optimiser ran, so there is nothing to rank."
        )
    if test is None:
        return "Fewer than two problems were run by every optimiser, so there is nothing to rank."
    leaders = [each for each in optimisers if each["mean_rank"] == first["mean_rank"]]
    who = series_of([each["label"] for each in leaders], "and")
    lead = (
        f"{who} {'share' if len(leaders) > 1 else 'has'} the best mean rank over {test['problems']} "
        f"problems, {first['mean_rank']:.2f}."
    )
    beaten = [
        each["label"]
        for each in optimisers
        if each["mean_rank"] - first["mean_rank"] >= test["critical_difference"]
    ]
    # Nemenyi's test is a second step, which counts only if Friedman's has found some difference.
    if not beaten or (test["p_value"] or 0) >= LEVEL:
        verdict = "No difference is significant."
    else:
        whom = "every other" if len(beaten) == len(optimisers) - len(leaders) > 1 else listing(beaten)
        verdict = f"{'They are' if len(leaders) > 1 else 'It is'} significantly better than {whom}."
    return " ".join([lead, verdict, *_on_information(leaders, optimisers)])


def overall_notes(across: Document) -> list[str]:
    problems, test, found = across["problems"], across["friedman"], []
    if partial := [each["name"] for each in problems if not each["run_by_all"]]:
        found.append(
            f"Left out of the ranks and targets, since not every optimiser ran them: {listing(partial)}."
        )
    if unnamed := [each["name"] for each in problems if each["status"] == "best found"]:
        found.append(
            f"Not in the suite, so measured from the best of these runs, which more runs may move: "
            f"{listing(unnamed)}."
        )
    if test and test["p_value"] is not None:
        found.append(_friedman_sentence(test, test["problems"], "problems"))
    if test and test["critical_difference"] > len(across["optimisers"]) - 1:
        found.append("Too few problems: even an optimiser that won them all would not differ significantly.")
    return found


def marked(optimiser: Document) -> str:
    """Its label for a table or a figure, which `mark_note` explains."""
    return f"{optimiser['label']}\u00a0{MARK}" if optimiser["reads_network"] else optimiser["label"]


def mark_note(optimisers: Sequence[Document]) -> str:
    is_used = any(each["reads_network"] for each in optimisers)
    return f" {MARK}\u00a0Reads the network as well as the objective and the limits." if is_used else ""


def _on_information(leaders: Sequence[Document], rivals: Sequence[Document]) -> Iterator[str]:
    """Equal budgets are not equal terms if a winner had more to go on."""
    readers = [each["label"] for each in leaders if each["reads_network"]]
    others = [each["label"] for each in rivals if not each["reads_network"]]
    if readers and others:
        verb = "reads" if len(readers) == 1 else "read"
        yield (
            f"{series_of(readers, 'and')} {verb} more than the objective: the "
            f"network too, such as its voltages and impedances. {_who_does_not(others, len(rivals))} not."
        )


def _who_does_not(labels: Sequence[str], among: int) -> str:
    if len(labels) == among - 1 > 1:
        return "The others do"
    return f"{series_of(labels, 'and')} {'does' if len(labels) == 1 else 'do'}"


def _median_words(group: Document, optimiser: Document) -> str:
    """A score that has no unit comes with the loss, which an engineer can picture."""
    quantity, loss_kw = quantity_in(group), optimiser["median_loss_kw"]
    is_plain = quantity.unit or group["hypervolume"] or loss_kw is None
    return quantity.text(optimiser["median"]) + ("" if is_plain else f" (median loss {loss_kw:,.3f} kW)")


def _verdict(group: Document, pairs: Sequence[Document]) -> str:
    optimisers = group["optimisers"]
    rivals = [each for each in optimisers if each["budgeted"]]
    if not any(each["feasible_runs"] for each in rivals or optimisers):
        return "No run found a feasible plan, so nothing can be ranked."
    if len(rivals) < 2:
        who = f"Only {rivals[0]['label']}" if rivals else "No optimiser"
        return f"{who} ran on a budget here, so there is nothing to test."
    if all(pair["seeds"] and pair["ties"] == pair["seeds"] for pair in pairs):
        return "The optimisers tie on every seed they share."
    first = rivals[0]["label"]
    level = [each["label"] for each in rivals if _standing(each) == _standing(rivals[0])]
    if rivals[0]["median"] is None:
        lead = f"{first} is listed first, but at least half of every optimiser's runs are infeasible"
    elif len(level) > 1:
        lead = f"{listing(level)} share the best median, to six figures: {_median_words(group, rivals[0])}"
    else:
        lead = f"{first} has the best median, {_median_words(group, rivals[0])}"
    beaten = [pair["b"] for pair in pairs if pair["a"] == first and pair["better"] == first]
    if not any(pair["better"] for pair in pairs):
        return f"{lead}. No difference is significant."
    whom = "every other" if len(beaten) == len(rivals) - 1 > 1 else listing(beaten) or "no other"
    return f"{lead}. {first if len(level) > 1 else 'It'} is significantly better than {whom}."


def notes(group: Document, pairs: Sequence[Document]) -> list[str]:
    rivals = [each for each in group["optimisers"] if each["budgeted"]]
    return [
        *_on_suite(group),
        *_on_runs(rivals),
        *_on_pairs(pairs),
        *_on_friedman(group["friedman"], len(rivals)),
        *_on_bound(group),
    ]


def _standing(optimiser: Document) -> str:
    return "" if optimiser["median"] is None else f"{optimiser['median']:.6g}"


def _on_suite(group: Document) -> Iterator[str]:
    if suite := group["suite"]:
        quantity = quantity_in(group)
        value = quantity.text(suite["best"] / quantity.per_objective)
        what = "proved optimum" if suite["proved"] else "best known value"
        yield f"The {what} is {value}. {suite['source']}"


def _on_runs(rivals: Sequence[Document]) -> Iterator[str]:
    seeds = {each["label"]: {run["seed"] for run in each["results"]} for each in rivals}
    every_seed = set().union(*seeds.values())
    for label, own in seeds.items():
        if missing := sorted(every_seed - own):
            noun = "seed" if len(missing) == 1 else "seeds"
            yield f"{label} has no run for {noun} {listing(missing)}; its tests use the seeds it shares."
    for each in rivals:
        if failed := each["runs"] - each["feasible_runs"]:
            yield (
                f"{each['label']} found no feasible plan in {failed} of {counted(each['runs'], 'run')}; "
                "such runs rank below every feasible one."
            )


def _on_pairs(pairs: Sequence[Document]) -> Iterator[str]:
    def named(chosen: Sequence[Document]) -> str:
        return listing([f"{pair['a']} with {pair['b']}" for pair in chosen], most=6)

    if unpaired := [pair for pair in pairs if not pair["seeds"]]:
        yield f"Not tested, because they share no seed: {named(unpaired)}."
    if tied := [pair for pair in pairs if pair["seeds"] and pair["ties"] == pair["seeds"]]:
        yield f"Tied on every shared seed, so p is 1: {named(tied)}."
    tested = [pair for pair in pairs if pair["seeds"]]
    needed = seeds_needed(max(len(tested), 1), LEVEL)
    if few := [pair for pair in tested if 0 < pair["wins"] + pair["losses"] < needed and not pair["better"]]:
        yield (
            f"Too few runs{'' if len(few) == len(tested) else f' for {named(few)}'}: with "
            f"{counted(len(tested), 'pair')} tested, it can take {needed} untied seeds to show a difference, "
            "even if one optimiser wins them all."
        )


def _on_friedman(friedman: Document | None, rivals: int) -> Iterator[str]:
    if rivals < 3:
        return
    if friedman is None:
        yield "No Friedman ranks: no seed was run by every optimiser."
    elif friedman["p_value"] is None:
        why = (
            "the ranks rest on the one seed that all have run"
            if friedman["seeds"] < 2
            else "every rank is tied"
        )
        yield f"No Friedman test: {why}."
    else:
        yield _friedman_sentence(friedman, friedman["seeds"], "seeds")


def _friedman_sentence(test: Document, count: int, noun: str) -> str:
    return (
        f"Friedman test over the {count} {noun} that all have run: chi-square {test['statistic']:.2f}, "
        f"p = {test['p_value']:.3g}{f' (rough with so few {noun})' if count < MIN_FRIEDMAN_SEEDS else ''}."
    )


def _on_bound(group: Document) -> Iterator[str]:
    if free := [each["label"] for each in group["optimisers"] if not each["budgeted"]]:
        yield f"Shown but left out of the tests and ranks, for having no budget: {listing(free)}."
    if scale := group["hypervolume"]:
        point = ", ".join(f"{score:.6g}" for score in scale["reference_point"])
        yield (
            f"Fronts are ranked by hypervolume. All runs share the reference point ({point}): the worst "
            "score on any of their fronts, and a tenth of the range more. Adding runs may move it."
        )
    if (bound := group["cost_bound_per_year"]) is not None:
        yield f"Proven bound: no feasible plan costs less than {math.floor(bound):,} a year."
    if (bound := group["investment_bound"]) is not None:
        yield f"Proven bound: no feasible plan needs an investment of less than {math.floor(bound):,}."
    if group["proven_infeasible"]:
        yield "It is proven that no feasible plan exists for these zones, sizes and limits."
    elif group["loss_bound_kw"] is not None:
        bound_kw = math.floor(group["loss_bound_kw"] * 1000) / 1000  # so that it is still a bound
        objective = group["problem"]["objective"]
        caveat = f" It bounds the loss, not the objective ({objective}) that the optimisers minimised."
        yield (
            f"Proven bound: no feasible plan loses less than {bound_kw:,.3f} kW."
            f"{'' if objective == 'loss' else caveat}"
        )
