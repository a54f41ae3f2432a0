"""Finds the line of a plugin's own code at which an error arose."""

import sys
import traceback
from types import FrameType

# An error that comes up inside one of these is nearly always the caller's.
LIBRARIES = {"gridsite", "numpy", "scipy", "numba", "pymoo", "pandas", *sys.stdlib_module_names}


def place_of(error: BaseException) -> str:
    """Such as "jaya.py, line 9, in propose: return x + step". Empty if no plugin's code took part."""
    frames = [*traceback.walk_tb(error.__traceback__)]
    own = [(frame, line) for frame, line in frames if not _is_library(frame)]
    if not own:
        return place_of(error.__cause__) if error.__cause__ else ""
    (place,) = traceback.StackSummary.extract(own[-1:])
    where = f"{place.filename}, line {place.lineno}, in {place.name}"
    return f"{where}: {place.line}" if place.line else where


def _is_library(frame: FrameType) -> bool:
    """Generated code, such as a dataclass's own methods, has no file to point to."""
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package in LIBRARIES or frame.f_code.co_filename == "<string>"
