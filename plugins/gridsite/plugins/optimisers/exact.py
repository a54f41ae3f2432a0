"""`optimiser=exact`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from gridsite.bound.settings import CertificateSettings
from gridsite.hooks import Optimiser, hookimpl

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Exact(CertificateSettings):
    """Branch and bound: the plan of least loss, with its proof. Needs objective=loss."""

    siting_only: ClassVar[bool] = True
    budgeted: ClassVar[bool] = False

    def algorithm(self) -> Algorithm:
        from gridsite.plugins.optimisers.algorithms.proven_search import ProvenSearch

        return ProvenSearch(self)


@hookimpl
def gridsite_optimisers() -> dict[str, type[Optimiser]]:
    return {"exact": Exact}
