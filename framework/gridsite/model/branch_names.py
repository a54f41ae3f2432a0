"""Finds the branches that a user means by a label, a name, or two buses."""

from collections import defaultdict
from collections.abc import Sequence

from gridsite.errors import raise_faults
from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder

BranchName = str | int | Sequence[BusId]


class BranchNames:
    """FROM-TO, in either direction, is every branch between two buses. FROM-TO#2 is the second of them."""

    def __init__(self, feeder: Feeder) -> None:
        self._between: dict[frozenset[str], list[int]] = defaultdict(list)
        self._named: dict[str, list[int]] = defaultdict(list)
        for branch_id, branch in enumerate(feeder.branches):
            self._between[frozenset((str(branch.from_bus), str(branch.to_bus)))].append(branch_id)
            if branch.name:
                self._named[branch.name].append(branch_id)

    def between(self, one: BusId, other: BusId) -> list[int]:
        return self._between.get(frozenset((str(one), str(other))), [])

    def readings(self, item: BranchName) -> list[list[int]]:
        """The ids under each way to read it. There are several only if ids of buses have hyphens."""
        if not isinstance(item, str | int):
            return [found] if len(item) == 2 and (found := self.between(*item)) else []
        text = str(item)
        label, _, number = text.rpartition("#")
        readings = self._as_label(text)
        if not readings and number.isdecimal() and int(number) > 0:
            readings = [one for ids in self._as_label(label) if (one := ids[int(number) - 1 : int(number)])]
        return readings or ([self._named[text]] if text in self._named else [])

    def _as_label(self, text: str) -> list[list[int]]:
        splits = (
            (text[:at].strip(), text[at + 1 :].strip()) for at, letter in enumerate(text) if letter == "-"
        )
        return [*map(list, dict.fromkeys(tuple(ids) for ends in splits if (ids := self.between(*ends))))]


def branches_named(feeder: Feeder, items: Sequence[BranchName], where: str) -> list[int]:
    """Their ids, each once. `where` is the option that lists them."""
    names, found, faults = BranchNames(feeder), list[int](), []
    for item in items:
        readings = names.readings(item)
        if len(readings) == 1:
            found += readings[0]
        else:
            cause = "could be several branches" if readings else "is not a branch between supplied buses"
            shown = item if isinstance(item, str | int) else list(item)
            faults.append(f"{shown} {cause}; write FROM-TO or [FROM,TO]")
    raise_faults(where, faults)
    return list(dict.fromkeys(found))
