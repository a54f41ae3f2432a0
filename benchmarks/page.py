"""Fills a docs page from its template, so that no measured figure is typed by hand."""

import datetime
import importlib.metadata
import os
import platform
import re
from pathlib import Path
from typing import Any

import jinja2

from benchmarks import ROOT


def write_page(name: str, packages: tuple[str, ...], **figures: Any) -> Path:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "pages"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["f"] = lambda value, decimals=0: "–" if value is None else f"{value:,.{decimals}f}"
    templates.filters["g"] = lambda value: f"{value:.2g}"
    versions = ", ".join(f"{package} {importlib.metadata.version(package)}" for package in packages)
    machine = (
        f"Measured on {datetime.date.today()}: {_processor()}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, {versions}."
    )
    path = ROOT / "docs" / "method" / name
    path.write_text(templates.get_template(name).render(machine=machine, **figures), encoding="utf-8")
    return path


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return model[1] if model else platform.processor() or platform.machine()
