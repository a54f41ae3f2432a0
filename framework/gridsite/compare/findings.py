"""What a group's statistics say, and what they cannot, in plain sentences."""

import math
from collections.abc import Iterator, Sequence

from gridsite.compare.ranks import seeds_needed
from gridsite.compare.runs import Document
from gridsite.errors import listing
from gridsite.tables.display import counted

LEVEL = 0.05
MIN_FRIEDMAN_SEEDS = 10  # below this its chi-square p is only rough


def conclusion(optimisers: Sequence[Document], pairs: Sequence[Document]) -> str:
    """`optimisers` come best first."""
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
        lead = f"{listing(level)} share the best median, to six figures"
    else:
        lead = f"{first} has the best median"
    beaten = [pair["b"] for pair in pairs if pair["a"] == first and pair["better"] == first]
    if not any(pair["better"] for pair in pairs):
        return f"{lead}. No difference is significant."
    whom = "every other" if len(beaten) == len(rivals) - 1 > 1 else listing(beaten) or "no other"
    return f"{lead}. {first if len(level) > 1 else 'It'} is significantly better than {whom}."


def notes(group: Document, pairs: Sequence[Document]) -> list[str]:
    rivals = [each for each in group["optimisers"] if each["budgeted"]]
    return [
        *_on_runs(rivals),
        *_on_pairs(pairs),
        *_on_friedman(group["friedman"], len(rivals)),
        *_on_bound(group),
    ]


def _standing(optimiser: Document) -> str:
    return "" if optimiser["median"] is None else f"{optimiser['median']:.6g}"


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
        yield (
            f"Friedman test over the {friedman['seeds']} seeds that all have run: chi-square "
            f"{friedman['statistic']:.2f}, p = {friedman['p_value']:.3g}"
            f"{' (rough with so few seeds)' if friedman['seeds'] < MIN_FRIEDMAN_SEEDS else ''}."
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
