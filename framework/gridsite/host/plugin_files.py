"""Local plugin files, and a digest of the source behind any plugin."""

import ast
import hashlib
import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from gridsite.errors import InputError

MOST_SOURCE_FILES = 2000

_added_folders: list[str] = []


class PluginFile(NamedTuple):
    path: Path
    source: bytes
    neighbours_digest: str  # of the files beside it that it imports, however indirectly

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()[:12]


def plugin_paths(option: Any) -> list[str]:
    """`plugin=` is nothing, a path, or several: as a list, or with commas between them."""
    if option is None:
        return []
    if isinstance(option, str) and not os.path.isfile(option):  # noqa: PTH113 - unlike Path's, it never raises
        return [
            path.strip().strip("'\"")
            for path in option.removeprefix("[").removesuffix("]").split(",")
            if path.strip()
        ]
    return [str(path) for path in option] if isinstance(option, list | tuple) else [str(option)]


def read_plugin_files(option: Any) -> tuple[PluginFile, ...]:
    """The files that `plugin=` names, read afresh."""
    files = {}
    for given in plugin_paths(option):
        path = Path(given).expanduser().resolve()
        if path.suffix != ".py" or not path.is_file():
            raise InputError(f"plugin={given}: there is no such .py file")
        files[path] = PluginFile(path, path.read_bytes(), _digest(_neighbours(path).values()))
    return tuple(files.values())


def import_file(file: PluginFile) -> ModuleType:
    """Import the very bytes that were hashed. Python's own cache misses an edit made within a second."""
    folder, name = str(file.path.parent), f"gridsite_plugin_{file.digest}"
    _put_on_path(folder)
    stale = {name, *_neighbours(file.path)}  # edited since, or another plugin's of the same name
    for loaded in [loaded for loaded in sys.modules if loaded.partition(".")[0] in stale]:
        place = Path(getattr(sys.modules[loaded], "__file__", None) or "")
        if (
            any(place.is_relative_to(each) for each in (folder, *_added_folders))
            and "site-packages" not in place.parts
        ):
            del sys.modules[loaded]
    importlib.invalidate_caches()
    module = sys.modules[name] = ModuleType(name)
    module.__file__, module.__package__, module.__path__ = str(file.path), name, [folder]
    exec(compile(file.source, file.path, "exec", dont_inherit=True), vars(module))
    return module


def _put_on_path(folder: str) -> None:
    """Add it after the libraries, so that it cannot hide one, but before the folders of earlier plugins."""
    if folder in _added_folders or folder not in sys.path:
        _added_folders[:] = dict.fromkeys([folder, *_added_folders])
        sys.path[:] = [entry for entry in sys.path if entry not in _added_folders] + _added_folders


def package_digest(module_name: str) -> str:
    """A digest of the source of the installed package that has this module."""
    top = sys.modules[module_name.partition(".")[0]]
    file = getattr(top, "__file__", None) or sys.modules[module_name].__file__ or ""
    return _digest([Path(file).parent if Path(file).name == "__init__.py" else Path(file)])


def _neighbours(path: Path) -> dict[str, Path]:
    """By name, the modules and packages beside a file that it or they import, also inside functions."""
    found: dict[str, Path] = {}
    waiting = [path]
    while waiting:
        for name in _imported_names(waiting.pop()):
            places = (path.with_name(f"{name}.py"), path.with_name(name))
            if (
                name not in found
                and (place := next((each for each in places if any(_sources(each))), path)) != path
            ):
                found[name] = place
                waiting += _sources(place)
    return found


def _imported_names(path: Path) -> Iterator[str]:
    with suppress(SyntaxError, ValueError, OSError, RecursionError):  # importing it will say what is wrong
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]
            elif isinstance(node, ast.Import | ast.ImportFrom):
                yield from (alias.name.partition(".")[0] for alias in node.names)


def _sources(place: Path) -> list[Path]:
    if place.is_dir():
        return sorted(place.rglob("*.py"))[:MOST_SOURCE_FILES]
    return [place] if place.suffix == ".py" and place.is_file() else []


def _digest(places: Iterable[Path]) -> str:
    """A digest of the Python files at these places. It is empty if there are none."""
    contents = [
        hashlib.sha256(path.read_bytes()).digest() for place in sorted(places) for path in _sources(place)
    ]
    return hashlib.sha256(b"".join(contents)).hexdigest()[:12] if contents else ""
