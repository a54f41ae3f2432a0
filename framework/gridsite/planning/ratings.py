"""Applies the user's ratings to a feeder."""

import dataclasses
import math

from gridsite.errors import raise_faults
from gridsite.model.elements import Branch
from gridsite.model.feeder import Feeder
from gridsite.planning.settings import LimitSettings


def with_ratings(feeder: Feeder, limits: LimitSettings) -> Feeder:
    """`rating_a` rates every line but no transformer; `ratings_kva` rates single branches, and wins."""
    if limits.rating_a is None and not limits.ratings_kva:
        return feeder
    named_kva = limits.ratings_kva or {}
    known = {label for branch in feeder.branches for label in _labels(branch)}
    unknown = [
        f"there is no branch {label}; write it as FROM-TO" for label in named_kva if label not in known
    ]
    raise_faults("limits.ratings_kva", unknown)

    def rating_kva(branch: Branch) -> float | None:
        for label in _labels(branch):
            if label in named_kva:
                return named_kva[label]
        from_kv, to_kv = (feeder.buses[feeder.index(end)].kv for end in (branch.from_bus, branch.to_bus))
        if limits.rating_a is None or from_kv != to_kv:
            return branch.rating_kva
        return math.sqrt(3) * to_kv * limits.rating_a

    rated = [dataclasses.replace(branch, rating_kva=rating_kva(branch)) for branch in feeder.branches]
    return dataclasses.replace(feeder, branches=rated)


def _labels(branch: Branch) -> tuple[str, str]:
    return branch.label, f"{branch.to_bus}-{branch.from_bus}"
