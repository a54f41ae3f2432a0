"""The limit on each branch's current."""

import math

from gridsite.model.limit_kind import Breach, SolvedLimit


class Loading(SolvedLimit):
    """No branch may carry more than its rated current."""

    title, unit, per = "Highest loading", "%", "branch"
    key, figure, detail = "limits.ratings_kva", "max_loading_pct", "loading_pct"
    binds_as, broken_as = "loading", "Overload"

    def remedy(self, breach: Breach) -> str:
        assert breach.branch is not None
        needed_kva = math.ceil((breach.branch.rating_kva or 0) * breach.value / 100)
        return f"Rate this branch at {needed_kva} kVA ({self.key})."
