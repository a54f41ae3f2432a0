"""The feeder before and after the plan: the figures that the map shows of each."""

from dataclasses import dataclass

import numpy as np

from gridsite.model.arrays import Bools, Floats
from gridsite.report.saved_run import Columns, SavedRun


@dataclass(frozen=True)
class View:
    """A figure is NaN where the run lacks it, as all do after a plan whose power flow diverges."""

    run: SavedRun
    title: str
    has_plan: bool

    @property
    def is_solved(self) -> bool:
        return self._prefix in self.run.prefixes

    @property
    def parent(self) -> list[int]:
        """The row of the bus that feeds each bus; -1 for a source."""
        feeding = self.run.buses[self._planned(self.run.buses, "fed_from")]
        return [self.run.row_of_bus[bus] if bus else -1 for bus in feeding]

    @property
    def is_closed(self) -> Bools:
        return self.run.branches.numbers(self._planned(self.run.branches, "closed")) == 1

    @property
    def rating_kva(self) -> Floats:
        return self.run.branches.numbers(self._planned(self.run.branches, "rating_kva"))

    @property
    def loading_pct(self) -> Floats:
        return np.where(self.is_closed, self._worst(self.run.branches, "loading_pct", "highest"), np.nan)

    @property
    def flow_kva(self) -> Floats:
        """Each branch's apparent power, at nominal load and rated output."""
        table = self.run.branches
        return np.hypot(*(table.numbers_or_nan(self._prefix + name) for name in ("p_kw", "q_kvar")))

    def v_pu(self, end: str) -> Floats:
        """Each bus's voltage. `end` says which of all states: the lowest or the highest."""
        return self._worst(self.run.buses, "v_pu", end)

    def outside_band(self) -> tuple[Bools, Bools]:
        nowhere = np.zeros(len(self.run.parent), dtype=bool)
        return self.run.outside_band(self._prefix) if self.is_solved else (nowhere, nowhere)

    @property
    def _prefix(self) -> str:
        return "" if self.has_plan else "base_"

    def _planned(self, table: Columns, name: str) -> str:
        return f"planned_{name}" if self.has_plan and f"planned_{name}" in table else name

    def _worst(self, table: Columns, name: str, end: str) -> Floats:
        if not self.is_solved:
            return np.full(table.row_count, np.nan)
        return self.run.worst(table, self._prefix, name, end)


def views_of(run: SavedRun) -> list[View]:
    if "plan" not in run.stored:
        return [View(run, "As it stands", has_plan=False)]
    return [View(run, "Before", has_plan=False), View(run, "After", has_plan=True)]


def voltage_titles(run: SavedRun) -> dict[str, str]:
    """By end. One balanced state has a single voltage at each bus."""
    return (
        {"lowest": "Lowest voltage", "highest": "Highest voltage"} if run.has_worst else {"lowest": "Voltage"}
    )
