"""Runs the fenced blocks of a Markdown page, in order, in one scratch folder.

| Fence | What happens |
|---|---|
| ```sh (or bash) | runs in bash, and must exit 0; ```sh exit=2 expects that code |
| ```python | runs in a new interpreter, after the page's earlier python blocks |
| any language with file=NAME | is saved under that name |
| ```text output | each line, or each part of it between `...`, must be in the last block's output |
| with the word skip, or any other language | is left alone |

Markdown viewers show only the language, so the other words stay hidden from readers.
"""

import os
import re
import shlex
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

FENCE = re.compile(r"^(?P<fence> *`{3,})(?P<words>[^`\n]*)\n(?P<text>.*?)^(?P=fence) *$", re.M | re.S)


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    options: dict[str, str]
    text: str


def blocks(page):
    source = Path(page).read_text(encoding="utf-8")
    for match in FENCE.finditer(source):
        language, *words = shlex.split(match["words"]) or [""]
        line = source.count("\n", 0, match.start()) + 1
        options = dict(word.partition("=")[::2] for word in words)
        yield Block(f"{Path(page).name}:{line}", language, options, textwrap.dedent(match["text"]))


def run_page(page, folder, *, skip=lambda block: False, env=None):
    """Returns each block that ran with its output, so that a test can tell that some did."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    env = {**os.environ, "PATH": path, **(env or {})}
    ran, script = [], ""
    for block in blocks(page):
        if "skip" in block.options or skip(block):
            continue
        if "file" in block.options:
            file = Path(folder, block.options["file"])
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(block.text, encoding="utf-8")
        elif "output" in block.options:
            _expect(block, ran[-1][1])
        elif block.language in ("sh", "bash"):
            ran.append((block, _run(block, ["bash", "-eo", "pipefail", "-c", block.text], folder, env)))
        elif block.language == "python":
            script += block.text
            ran.append((block, _run(block, [sys.executable, "-c", script], folder, env)))
    return ran


def _run(block, command, folder, env):
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=600)
    output = done.stdout + done.stderr
    expected = int(block.options.get("exit", 0))
    assert done.returncode == expected, f"{block.place} exited {done.returncode}:\n{block.text}\n{output}"
    return output


def _expect(block, output):
    squeezed = " ".join(output.split())
    for part in re.split(r"\n|\.\.\.", block.text):
        assert " ".join(part.split()) in squeezed, f"{block.place}: no {part!r} in:\n{output}"
