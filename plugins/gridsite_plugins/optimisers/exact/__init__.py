"""`optimiser=exact`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from gridsite import hookimpl
from gridsite.certificates.settings import CertificateSettings

if TYPE_CHECKING:
    from pymoo.core.algorithm import Algorithm


@dataclass(frozen=True)
class Exact(CertificateSettings):
    """Branch and bound: the plan of least loss or cost, with its proof. Needs objective=loss or cost."""

    siting_only: ClassVar[bool] = True
    budgeted: ClassVar[bool] = False

    def algorithm(self) -> Algorithm:
        from gridsite_plugins.optimisers.exact.algorithm import ProvenSearch

        return ProvenSearch(self)


@hookimpl
def gridsite_optimisers() -> dict[str, type]:
    return {"exact": Exact}
