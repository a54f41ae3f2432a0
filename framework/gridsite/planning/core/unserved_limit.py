"""The limit on the energy that the flexible devices of one kind may lose in a year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridsite.host.choice import Choice
from gridsite.host.registry import OWN_ORIGIN
from gridsite.model.arrays import Floats
from gridsite.model.controls import Controls
from gridsite.model.limit_kind import LimitKind
from gridsite.planning.core.limits import Limit
from gridsite.planning.core.outcome import Outcome
from gridsite.planning.keys import EXISTING, group_key

SCALE_PCT = 100.0


@dataclass(frozen=True)
class UnservedShare(LimitKind):
    of_kind: str

    def values(self, plans: Outcome, base: Outcome) -> Floats:
        return plans.unserved_pct.get(self.of_kind, np.zeros(len(plans.loss_kw)))


def unserved_limits(controls: Mapping[str, Controls]) -> list[Limit]:
    """One for each kind that has a cap. `controls` are by kind."""
    return [
        Limit(
            Choice("limit", f"unserved_{name}", UnservedShare(name), OWN_ORIGIN),
            name=f"unserved_{name}",
            title=_title(name, keys),
            unit="%",
            per="plan",
            is_floor=False,
            key=f"{group_key(name)}.max_unserved_pct",
            figure="",
            bound=keys.max_unserved_pct,
            scale=SCALE_PCT,
            margin=0.0,
            slack=0.0,
        )
        for name, keys in controls.items()
        if keys.flexible and keys.max_unserved_pct is not None
    ]


def caps_lost_energy(limit: Limit) -> bool:
    return isinstance(limit.kind, UnservedShare)


def _title(name: str, keys: Controls) -> str:
    if name == "station":
        return "Charging energy not served"
    who = "existing generators" if name == EXISTING else getattr(keys, "title", "") or name
    return f"Energy {'not served' if getattr(keys, 'draws', False) else 'curtailed'} ({who})"
