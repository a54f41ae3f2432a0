"""`change.switches`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from gridsite import Alternative, Feeder, hookimpl


@dataclass(frozen=True)
class Switches:
    """Open and close the branches that have a switch, or every line if the file marks none."""

    def alternatives(self, feeder: Feeder, branches: Sequence[int] | None) -> Iterator[Alternative]:
        for branch_id in _with_switches(feeder) if branches is None else branches:
            branch = feeder.branches[branch_id]
            measure = "open" if branch.closed else "close"
            yield Alternative(measure, branch_id, replace(branch, closed=not branch.closed))


def _with_switches(feeder: Feeder) -> list[int]:
    branches = dict(enumerate(feeder.branches))
    if marked := [branch_id for branch_id, branch in branches.items() if branch.has_switch]:
        return marked
    return [
        branch_id
        for branch_id, branch in branches.items()
        if branch.has_switch is None and not feeder.is_transformer(branch)
    ]


@hookimpl
def gridsite_changes() -> dict[str, type]:
    return {"switches": Switches}
