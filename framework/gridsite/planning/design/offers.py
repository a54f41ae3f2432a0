"""Asks the plugins for the alternatives that a problem allows, and checks what they offer."""

import math
from collections.abc import Iterator, Mapping, Sequence

from gridsite.errors import InputError, PluginError
from gridsite.host.choice import Choice
from gridsite.model.branch_names import branches_named
from gridsite.model.changes import Alternative
from gridsite.model.checks import branch_faults
from gridsite.model.feeder import Feeder
from gridsite.model.plan import NAME
from gridsite.planning.design.change_space import usable_alternatives
from gridsite.planning.settings import ChangeSettings


def allowed_alternatives(
    feeder: Feeder, keys: Mapping[str, ChangeSettings], assumptions: list[str], warnings: list[str]
) -> list[Alternative]:
    offered, in_use = [], {name: each for name, each in keys.items() if each.branches}
    for name, each in in_use.items():
        if feeder.circuit:
            raise InputError(f"change.{name} needs a balanced feeder, and {feeder.name} is an OpenDSS model")
        listed = None if isinstance(each.branches, bool) else each.branches
        branches = None if listed is None else branches_named(feeder, listed, f"change.{name}")
        offered.append(alternatives_of(each.kind, feeder, branches))
    usable = (
        usable_alternatives(feeder, [*dict.fromkeys(each for own in offered for each in own)])
        if in_use
        else []
    )
    for name, own in zip(in_use, offered, strict=True):
        if count := len({each.branch for each in {*own} & {*usable}}):
            assumptions.append(
                f"change.{name} lets a plan change {count:,} of {len(feeder.branches):,} branches."
            )
        else:
            warnings.append(
                f"change.{name} allows nothing here: no branch that it covers can be changed without cutting "
                "off a bus or adding a loop."
            )
    return usable


def alternatives_of(kind: Choice, feeder: Feeder, branches: Sequence[int] | None) -> list[Alternative]:
    with kind.blamed():
        offered, buses = list(kind.plugin.alternatives(feeder, branches)), {*map(str, feeder.bus_ids)}
        for each in offered:
            if fault := next(_faults(each, feeder, buses), ""):
                raise PluginError(f"{kind} offered {each!r}: {fault}")
    return offered


def _faults(offered: object, feeder: Feeder, buses: set[str]) -> Iterator[str]:
    if not isinstance(offered, Alternative):
        yield "that is not a gridsite.Alternative"
    elif not 0 <= offered.branch < len(feeder.branches):
        yield "its branch must be a position in feeder.branches"
    else:
        was, becomes = feeder.branches[offered.branch], offered.becomes
        if (becomes.from_bus, becomes.to_bus) != (was.from_bus, was.to_bus):
            yield f"it must keep the ends of branch {was.label}, in that order"
        yield from branch_faults(becomes, buses)
        if not NAME.fullmatch(offered.measure):
            yield "its measure must be a word such as open or line"
        if not (0 <= offered.investment < math.inf and offered.life_years > 0 and offered.upkeep_pct >= 0):
            yield "its investment and upkeep cannot be negative, and its life must be above 0"
