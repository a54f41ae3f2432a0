"""The files that a model may read: those under one folder, however Windows would have spelt their names."""

import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from gridsite.errors import InputError
from gridsite.tables.text import read_bytes

MAX_MODEL_BYTES = 200_000_000  # a file counts each time that it is read
LEAST_FILE_BYTES = 2_000  # what even an empty one counts as

_DRIVE = re.compile(r"[A-Za-z]:/|//")


class OutsideRoot(InputError):
    """A script names a file that the model may not read."""

    def __init__(self, refusal: str, root: Path, path: Path) -> None:
        self.refusal, self.path = refusal, path
        super().__init__(refusal + widening(root, [path]))


def widening(root: Path, paths: Sequence[Path]) -> str:
    """The sentence with the option that admits all these paths, as a shell and Hydra take it."""
    wider = Path(os.path.commonpath([root, *paths]))
    if wider == wider.parent:
        return " Copy it into that folder, and name it there."
    text = wider.as_posix()
    if not re.fullmatch(r"[\w/:.+-]+", text, re.ASCII):
        text = '"' + text.replace('"', '\\"').replace("${", "\\${") + '"'
    return f" If you trust it, add {shlex.quote(f'network.root={text}')}"


class Root:
    def __init__(self, folder: Path) -> None:
        self.folder = Path(os.path.realpath(folder))
        self._bytes_left = MAX_MODEL_BYTES

    def find(self, name: str, within: Path, suffix: str = "") -> Path:
        """The file or folder that `name` means from the folder `within`. It may lack `suffix`."""
        text = name.strip().replace("\\", "/")
        parts = [part for part in text.split("/") if part]
        if _DRIVE.match(text):  # a path on its author's machine: the longest ending that exists here
            starts = [(within, parts[first:]) for first in range(1, len(parts))]
        else:
            starts = [(Path("/") if text.startswith("/") else within, parts)]
        for start, steps in starts:
            for ending in dict.fromkeys(("", suffix)):
                if steps and (found := self._walk(start, [*steps[:-1], steps[-1] + ending], name)):
                    return found
        raise InputError(f"there is no {name} in {within}")

    def read(self, path: Path) -> bytes:
        content = read_bytes(path)
        self._bytes_left -= max(len(content), LEAST_FILE_BYTES)
        if self._bytes_left < 0:
            raise InputError(f"the model reads more than the limit of {MAX_MODEL_BYTES / 1e6:,.0f} MB")
        return content

    def _walk(self, path: Path, steps: list[str], name: str) -> Path | None:
        """Links are resolved, and no folder outside the root is listed."""
        for step in steps:
            if path.is_relative_to(self.folder) and os.path.isdir(path) and not os.path.lexists(path / step):  # noqa: PTH112
                step = min(
                    (each.name for each in path.iterdir() if each.name.lower() == step.lower()), default=step
                )
            path = Path(os.path.realpath(path / step))
        if not path.is_relative_to(self.folder):
            refusal = f"{name} is outside the model's folder, {self.folder}, so it is not read."
            raise OutsideRoot(refusal, self.folder, path)
        return path if os.path.lexists(path) else None
