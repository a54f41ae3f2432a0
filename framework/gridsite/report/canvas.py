"""The look that all figures share, and their conversion to SVG and PNG."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from gridsite.report.names import printable

FULL_PT, HALF_PT = 504.0, 246.0  # two columns of a paper, and one
LEGEND_ROW_PT = 14.0
FONT_PT = 8.0
LETTER_EM = 0.64  # a generous mean width of a character
PNG_DPI = 300

# Okabe and Ito's palette, which stays distinct under the common colour-vision deficiencies.
BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
INK, GREY, FAINT = "#1a1a1a", "#767676", "#e4e4e4"
LIMIT_LINE: dict[str, Any] = {"color": VERMILION, "linewidth": 1.0, "linestyle": (0, (5, 2))}
END_DOT: dict[str, Any] = {"marker": "o", "markersize": 3, "markevery": [-1]}  # shows a curve of one point

STYLE: dict[Any, Any] = {
    "axes.titley": 1.0,  # or every draw measures the axes to place a title
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "font.size": FONT_PT,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "text.parse_math": False,
}

_TAG = re.compile(r"<[^>]+>")
_GROUP_ID = re.compile(r'^<g id="[^"]*"')
_PATH_DATA = re.compile(r' d="[^"]*"')
_EXCESS_DIGITS = re.compile(r"(?<=\.\d\d)\d+|\n")


class Chart(NamedTuple):
    name: str  # of its files
    caption: str
    figure: Figure


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are built and saved inside this, whatever the user's own matplotlib settings are."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if "." in key}
    with matplotlib.rc_context(defaults | STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # an SVG's viewer has its own fonts
        yield


def blank_figure(width_pt: float, height_pt: float) -> Figure:
    """At 72 dots an inch, so that its own coordinates are points."""
    return Figure((width_pt / 72, height_pt / 72), dpi=72)


def add_legend(figure: Figure, handles: Sequence[Artist], columns: int | None = None) -> None:
    """Puts the legend above the plot, where it can hide nothing."""
    figure.legend(
        handles,
        [str(handle.get_label()) for handle in handles],
        loc="upper center",
        ncols=columns or len(handles),
        borderaxespad=0,
        columnspacing=1.4,
        handletextpad=0.5,
    )


def short(text: object, most: int = 14) -> str:
    """Users' text for a figure: printable, and cut in the middle, since names often differ at the end."""
    shown = printable(text)
    head = (most - 1) // 2
    return shown if len(shown) <= most else f"{shown[:head]}…{shown[head + 1 - most :]}"


def as_svg(chart: Chart) -> str:
    """An <svg> element that is valid both as a file and beside others in a page."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": chart.name}):  # ids then differ between figures
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        FigureCanvasSVG(chart.figure).print_svg(stream, metadata=no_metadata)
    text = stream.getvalue()
    return _TAG.sub(_slimmed, text[text.index("<svg") :])


def as_png(chart: Chart) -> bytes:
    stream = io.BytesIO()
    chart.figure.savefig(stream, format="png", dpi=PNG_DPI, metadata={"Software": None})
    return stream.getvalue()


def _slimmed(tag: re.Match[str]) -> str:
    """Group ids repeat in every figure and nothing refers to them; 0.01 pt is precise enough for paths."""
    return _PATH_DATA.sub(lambda data: _EXCESS_DIGITS.sub("", data[0]), _GROUP_ID.sub("<g", tag[0]))
