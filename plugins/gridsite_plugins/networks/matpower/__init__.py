"""Reads MATPOWER cases, from `.m` text or a `.mat` file. Nothing in a file is ever executed."""

import re
from pathlib import Path

from gridsite import Feeder
from gridsite.tables.text import decode, read_bytes
from gridsite_plugins.networks.matpower.case import feeder_from_case
from gridsite_plugins.networks.matpower.mat_file import read_mat_variables
from gridsite_plugins.networks.matpower.script import read_script_variables

__all__ = ["is_matpower_text", "read_matpower"]


def read_matpower(path: Path, kv: float | None = None) -> Feeder:
    """`kv` is the nominal voltage of the buses whose base kV is 0."""
    content = read_bytes(path)
    if path.suffix.lower() == ".mat" or re.match(rb"MATLAB \d\.\d MAT-file", content):
        variables = read_mat_variables(content, path)
    else:
        variables = read_script_variables(decode(content, path), path)
    return feeder_from_case(variables, path, kv)


def is_matpower_text(text: str) -> bool:
    """Whether the text of a `.m` file is a case, rather than a bare table of numbers."""
    code = re.sub(r"[%#][^\r\n]*", "", text)
    fields = set(re.findall(r"\.(baseMVA|bus|gen|branch)\s*+=", code))
    names = set(re.findall(r"\b(baseMVA|bus|gen|branch)\s*+=", code))
    return len(fields) >= 2 or len(names) >= 3
