"""What a script may do. A command that is in neither list is refused."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

PASSED_COMMANDS = frozenset(
    """open close enable disable calcvoltagebases setkvbase setloadandgenkv makebuslist reprocessbuses buildy
    init allocateloads""".split()  # noqa: SIM905
)
# Reports, plots and saving. Skipping them leaves the circuit as it is.
SKIPPED_COMMANDS = frozenset(
    """save show plot reset dump help quit ? panel sample about get export fileedit voltages currents powers
    seqvoltages seqcurrents seqpowers losses phaselosses cktlosses formedit totals classes userclasses zsc
    zsc10 zscrefresh ysc puvoltages varvalues varnames interpolate top vdiff summary di_plot
    comparecases yearlycurves visualize closedi _showcontrolqueue addbusmarker uuids nodediff pstcalc
    clearbusmarkers relcalc cleanup nodelist calcincmatrix calcincmatrix_o refine_buslevels calclaplacian
    exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords comhelp
    wait""".split()  # noqa: SIM905
)
# These leave the element that they name active, for a `~` to edit.
POINTING_COMMANDS = frozenset(("open", "close", "enable", "disable", "?", "dump"))
# Any other option is for reports or for time series, and is skipped.
PASSED_OPTIONS = frozenset(
    """tolerance maxiterations miniterations maxcontroliter algorithm loadmult genmult voltagebases
    allocationfactors cfactors numallociterations frequency basefrequency defaultbasefrequency earthmodel
    %normal longlinecorrection pricesignal""".split()  # noqa: SIM905
)
# The engine is asked what these do to each load, and the model then gets that power as an edit.
GROWTH_OPTIONS = ("year", "%growth")
# For each: whether a value leaves the circuit as gridsite models it, and why no other does.
GUARDED_OPTIONS: dict[str, tuple[Callable[[str], bool], str]] = {
    "cktmodel": (lambda value: value[0] == "m", "a positive-sequence model has no phases to plan on"),
    "loadmodel": (lambda value: value[0] == "p", "it would turn every load into an admittance"),
    "allowduplicates": (lambda value: value[0] not in "yt", "each element needs a name of its own"),
}
LIBRARY_PROPERTIES = ("usermodel", "shaftmodel", "dynadll")
SKIPPED_PROPERTIES = ("debugtrace", "memorymapping", "userdata", "shaftdata", "dynadata")
SWITCH_CLASSES = ("swtcontrol", "relay", "recloser", "fuse")  # `action` opens these; elsewhere it may save
SKIPPED_CLASSES = ("monitor",)
SHAPE_DATA = ("npts", "mult", "pmult", "qmult", "hour", "action")


class EngineNames(NamedTuple):
    """The engine's own names, in lower case and in its order."""

    commands: Sequence[str]
    options: Sequence[str]
    classes: Sequence[str]
    properties_of: Callable[[str], Sequence[str]]
