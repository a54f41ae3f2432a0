"""What a reader sees of a run folder: in its report, in its figures and on the terminal."""

import html
import io
import re
from xml.etree import ElementTree

from rich.console import Console

from gridsite.cli.summary import print_result
from gridsite.report.saved_run import read_run


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def words(folder):
    """What a reader sees outside the figures."""
    return _seen(page(folder))


def opening(folder):
    """The words of the report's first verdict."""
    return _seen(re.search(r'<div class="verdict.*?</div>', page(folder), flags=re.DOTALL)[0])


def texts_in(folder, figure):
    return set(ElementTree.parse(folder / "figures" / f"{figure}.svg").getroot().itertext())


def printed(folder, **console):
    out = Console(file=io.StringIO(), markup=False, color_system=None, **{"width": 160} | console)
    print_result(out, read_run(folder).result)
    return out.file.getvalue()


def _seen(markup):
    body = re.sub(r"<(svg|style|script)\b.*?</\1>", "", markup, flags=re.DOTALL)
    text = " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())
    assert not re.search(r"\b(None|nan|inf)\b", text)
    return text
