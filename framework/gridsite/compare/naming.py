"""Names that tell contestants, and groups, from one another."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gridsite.compare.runs import Contestant
from gridsite.files.run_folder import Document
from gridsite.tables.display import counted, option_text

ALWAYS_NAMED = ("feeder", "objective", "zones", "dg_rule", "devices", "states")


def contestant_labels(contestants: Iterable[Contestant]) -> dict[Contestant, str]:
    """The optimiser's name, and only if that is shared, what sets this one apart."""
    facts = {each: {**dict(each.parameters), "from": each.origin} for each in contestants}
    labels = {}
    for each, own in facts.items():
        apart = _apart(own, [facts[other] for other in facts if other.optimiser == each.optimiser])
        labels[each] = f"{each.optimiser} ({', '.join(apart)})" if apart else each.optimiser
    return labels


def group_names(
    problems: Sequence[Document], hashes: Sequence[str], budgets: Sequence[int | None]
) -> list[str]:
    names = []
    for problem, budget in zip(problems, budgets, strict=True):
        alike = [
            other for other in problems if all(other.get(key) == problem.get(key) for key in ALWAYS_NAMED)
        ]
        parts = [
            problem["feeder"],
            f"objective={problem['objective']}",
            *_shape(problem),
            *_apart(problem, alike),
            "no budget" if budget is None else counted(budget, "evaluation"),
        ]
        names.append(", ".join(parts))
    return [
        name if names.count(name) == 1 else f"{name}, problem {digest[:8]}"
        for name, digest in zip(names, hashes, strict=True)
    ]


def short_problem_names(groups: Sequence[Document]) -> list[str]:
    """The suite's name, or else the feeder and only what sets the group apart from the other unnamed ones."""
    parts = [group["name"].split(", ") for group in groups]
    unnamed = [own for own, group in zip(parts, groups, strict=True) if not group["suite"]]
    names = []
    for own, group in zip(parts, groups, strict=True):
        alike = [other for other in unnamed if other[0] == own[0]]
        apart = [part for part in own if any(part not in other for other in alike)]
        names.append(group["suite"]["name"] if group["suite"] else ", ".join([own[0], *apart]))
    return [
        name if names.count(name) == 1 else f"{name}, problem {group['problem_hash'][:8]}"
        for name, group in zip(names, groups, strict=True)
    ]


def group_title(group: Document) -> str:
    if not (suite := group["suite"]):
        return group["name"]
    budget = "no budget" if group["budget"] is None else counted(group["budget"], "evaluation")
    return f"{suite['name']}: {suite['title']}, on {group['problem']['feeder']}, {budget}"


def _shape(problem: Document) -> list[str]:
    """The rule and the zones are named only if some device follows them."""
    devices = problem.get("devices")
    parts = [devices] if devices else []
    if not devices or "per_zone dg" in devices.split(" + "):
        parts.append(f"siting.dg={problem['dg_rule']}")
    if not devices or "per_zone" in devices:
        parts.append(counted(problem["zones"], "zone"))
    if "states" in problem:
        parts.append(f"states={problem['states']}")
    return parts


def _apart(own: Mapping[str, Any], everyone: Sequence[Mapping[str, Any]]) -> list[str]:
    """`key=value` for each of its keys on which the others do not all agree."""
    return [
        f"{key}={option_text(value)}"
        for key, value in own.items()
        if any(key not in other or other[key] != value for other in everyone)
    ]
