"""What a job returns."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from gridsite.model.changes import Change
from gridsite.model.elements import BusId
from gridsite.model.feeder import Feeder
from gridsite.model.plan import Devices
from gridsite.planning.findings.assessment import Assessment, BaseCase, Metrics, base_figures
from gridsite.planning.problems.budget import Improvement
from gridsite.study.prepare import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from gridsite.certificates.certificate import Certificate
    from gridsite.day.simulation import Day
    from gridsite.planning.findings.hosting import BusHosting
    from gridsite.report.saved_run import SavedRun
    from gridsite.search.front import Front, FrontPlan
    from gridsite.search.runner import Search
    from gridsite.study.alternatives import AlternativePlan
    from gridsite.study.existing_faults import Reinforcement
    from gridsite.study.no_plan import NoPlan

# A part that the job in hand is known to have, as `run` has metrics, is None only for other jobs. With this
# in place of None, a type checker does not ask for a test before each use. Python's own stubs do the same.
MaybeNone: TypeAlias = Any
ORIGIN_KEY = "gridsite"


class Origin(str):
    """Ties a plan table to its result, as a run folder does plan.csv, so it is checked on its own feeder.

    pandas copies a frame's `attrs` at every step and saves them with it, so to pandas this is plain text.
    """

    result: Result

    @classmethod
    def of(cls, result: Result) -> Origin:
        origin = cls(f"a plan for {result.feeder.name}")
        origin.result = result
        return origin

    def __deepcopy__(self, _: object) -> Origin:
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Public: `to_dict`, `tables`, `plot`, `save`, `feeder`, and these parts of result.json, with its fields:

    `base`, `zones`, `plan`, `changes`, `metrics`, `search`, `certificate`, `front`, `hosting`,
    `reinforcement`, `alternatives` and `no_plan`. `plan` is the devices.
    A part that does not apply is None.
    """

    command: str
    study: Study
    plan: Devices = ()
    assessment: Assessment | None = None
    search: Search | MaybeNone = None
    improvements: Sequence[Improvement] = ()
    certificate: Certificate | MaybeNone = None
    day: Day | None = None
    hosting: Sequence[BusHosting] | MaybeNone = None
    found_front: Front | None = None
    changes: tuple[Change, ...] = ()
    no_plan: NoPlan | None = None
    reinforcement: Reinforcement | None = None
    alternatives: Sequence[AlternativePlan] | MaybeNone = None

    def __repr__(self) -> str:
        return f"Result({self.command} on {self.study.case.feeder.name}: {self.metrics or self.base})"

    def _repr_html_(self) -> str:
        from gridsite.report.pages import summary_html

        return summary_html(self._as_saved())

    def _as_saved(self) -> SavedRun:
        from gridsite.report.saved_run import unsaved_run
        from gridsite.study.record import tables_of

        return unsaved_run(self.to_dict(), tables_of(self))

    @property
    def feeder(self) -> Feeder:
        """The feeder as it was given, without the plan. It can be the `network` of another job."""
        return self.study.given_feeder

    @cached_property
    def base(self) -> BaseCase:
        return base_figures(self.study.case)

    @property
    def zones(self) -> Sequence[Sequence[BusId]]:
        return self.study.zones.members

    @property
    def metrics(self) -> Metrics | MaybeNone:
        return self.assessment.metrics if self.assessment else None

    @property
    def front(self) -> Sequence[FrontPlan] | MaybeNone:
        return self.found_front.plans if self.found_front else None

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        from gridsite.study.document import document

        return document(self)

    def tables(self) -> dict[str, DataFrame]:
        """Those of the run folder, by their names without `.csv`."""
        from pandas import DataFrame

        from gridsite.study.record import tables_of

        frames = {name.removesuffix(".csv"): DataFrame(table) for name, table in tables_of(self).items()}
        if "hosting" in frames:  # its file spells out infinity
            frames["hosting"] = frames["hosting"].astype(
                {name: float for name in frames["hosting"] if name.endswith("_kw")}
            )
        if "plan" in frames:
            frames["plan"].attrs[ORIGIN_KEY] = Origin.of(self)
        return frames

    def plot(self, name: str = "one_line") -> Figure:
        """A figure of the report: `one_line`, `voltage`, `stability`, `loading` or `convergence`."""
        from gridsite.report.figures import figure_of

        return figure_of(self._as_saved(), name)

    def save(self, folder: str | os.PathLike[str], *, report: bool = True) -> Path:
        """Write the run folder, and return its path."""
        from gridsite.study.record import write_run_folder

        path = Path(folder).expanduser()
        write_run_folder(self, path)
        if report:
            from gridsite.report.pages import write_report

            write_report(path)
        return path
