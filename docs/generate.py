"""Writes the reference pages that follow from the code: the commands and keys, and the named problems.

The keys, with their types and defaults, come from the settings classes, the plugin registry and conf/.
Their meanings come from keys.yaml. `make docs` runs this, and a test checks that the pages are up to date.
"""

import dataclasses
import fnmatch
import itertools
import json
import re
import sys
import types
import typing
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import yaml

from gridsite.cli.main import COMMANDS
from gridsite.host.parameters import defaults
from gridsite.host.registry import METHOD_OF_KIND, OWN_ORIGIN, Entry, registry
from gridsite.study.settings import DEFAULT_PLUGINS, Settings, default_options
from gridsite.suite.problems import suite_problems

DOCS = Path(__file__).parent
CONF = DOCS.parent / "conf"
TYPE_NAMES = {int: "integer", float: "number", bool: "boolean", str: "text", Any: "Python object"}
# These keys have no field in a settings class, so their types are given here.
OTHER_TYPES = {
    "plan": str,
    "changes": str,
    "report": bool,
    "workers": int,
    "repeats": int,
    "tracking.uri": str,
    "tracking.experiment": str,
}


class Key(NamedTuple):
    name: str
    hint: Any
    default: Any
    choice: str = ""  # the plugin that has this key, where that matters


def own_entries(kind: str) -> list[Entry]:
    """Other installed plugins must not change the manual."""
    entries = registry().entries[kind]
    return [entries[name] for name in sorted(entries) if entries[name].origin.startswith(OWN_ORIGIN)]


def keys_of(schema: type, values: Mapping[str, Any], prefix: str, choice: str = "") -> Iterator[Key]:
    hints = typing.get_type_hints(schema)
    for name, value in values.items():
        if dataclasses.is_dataclass(hint := hints.get(name)):
            yield from keys_of(hint, value, f"{prefix}{name}.", choice)
        elif name in hints:
            yield Key(prefix + name, hint, value, choice)


def all_keys() -> Iterator[Key]:
    for kind in METHOD_OF_KIND:
        for entry in own_entries(kind):
            yield from keys_of(entry.schema, defaults(entry.schema), f"{kind}.", entry.name)
    for entry in own_entries("device"):
        yield from keys_of(entry.schema, defaults(entry.schema), "add.NAME.", entry.name)
    for entry in own_entries("change"):
        hint = str if getattr(entry.schema, "takes_routes", False) else bool | list
        yield Key(f"change.{entry.name}", hint, False)
        yield from keys_of(entry.schema, defaults(entry.schema), f"change.{entry.name}.")
    yield from keys_of(
        Settings, {name: value for name, value in default_options().items() if name != "add"}, ""
    )
    root = yaml.safe_load((CONF / "config.yaml").read_text("utf-8"))
    tracking = yaml.safe_load((CONF / "tracking/mlflow.yaml").read_text("utf-8"))
    others = {name: value for name, value in root.items() if name not in ("defaults", "hydra")}
    others |= {f"tracking.{name}": None for name in tracking if name != "name"}
    yield from (Key(name, OTHER_TYPES[name], value) for name, value in others.items())


def read_meanings() -> dict[str, dict[str, str]]:
    return yaml.safe_load((DOCS / "keys.yaml").read_text("utf-8"))


def pattern_for(name: str, patterns: Iterable[str]) -> str | None:
    """The longest pattern that fits, so that a key's own entry wins over a shared one."""
    return max((each for each in patterns if fnmatch.fnmatchcase(name, each)), key=len, default=None)


def faults(keys: Sequence[Key], meanings: Mapping[str, Mapping[str, str]]) -> list[str]:
    used = {key.name: pattern_for(key.name, meanings["keys"]) for key in keys}
    groups = {group_of(key) for key in keys}
    return [
        *(f"the key {name} has no meaning" for name, pattern in used.items() if pattern is None),
        *(f"{each} is no key" for each in meanings["keys"] if each not in used.values()),
        *(f"the group {each} has no meaning" for each in sorted(groups - set(meanings["groups"]))),
        *(f"{each} is no group" for each in meanings["groups"] if each not in groups),
    ]


def group_of(key: Key) -> str:
    return key.name.partition(".")[0] if "." in key.name else "General"


def type_names(hint: Any) -> list[str]:
    origin, arguments = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return [name for each in arguments if each is not type(None) for name in type_names(each)]
    if origin is Literal:
        return [f"`{each}`" for each in arguments]
    if origin in (list, tuple, Sequence):
        has_choices = arguments and typing.get_origin(arguments[0]) is Literal
        return ["list of " + ", ".join(type_names(arguments[0])) if has_choices else "list"]
    return ["mapping" if origin in (dict, Mapping) else TYPE_NAMES[origin]]


def as_typed(value: Any) -> str:
    """A default as the command line has it."""
    if value is None:
        return "not set"
    text = json.dumps(value, separators=(",", ":")).replace('"', "")
    return "`" + re.sub(r"\.0\b", "", text) + "`"


def key_row(same_name: Sequence[Key], meaning: str, all_choices: set[str]) -> tuple[str, ...]:
    choices_by_default = defaultdict(list)
    for key in same_name:
        choices_by_default[as_typed(key.default)].append(key.choice)
    default = "; ".join(
        value if len(choices_by_default) == 1 else f"{value} for {', '.join(choices)}"
        for value, choices in choices_by_default.items()
    )
    if len(same_name) < len(all_choices):
        meaning += " It applies to " + ", ".join(f"`{key.choice}`" for key in same_name) + "."
    hint = ", ".join(dict.fromkeys(name for key in same_name for name in type_names(key.hint)))
    return f"`{same_name[0].name}`", hint, default, meaning


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def choices_of(group: str) -> list[tuple[str, str]]:
    if group == "add":
        return [(f"`add.{entry.name}`", entry.summary) for entry in own_entries("device")]
    return [
        (
            f"`{group}={entry.name}`" + (" (default)" if entry.name == DEFAULT_PLUGINS[group] else ""),
            entry.summary,
        )
        for entry in (own_entries(group) if group in METHOD_OF_KIND else [])
    ]


def preset_summary(path: Path) -> str:
    """The comment at the top of its file, after Hydra's own first line."""
    comments = itertools.takewhile(lambda line: line.startswith("#"), path.read_text("utf-8").splitlines())
    return " ".join(line.lstrip("# ") for line in list(comments)[1:])


def keys_page(keys: Sequence[Key], meanings: Mapping[str, Mapping[str, str]]) -> list[str]:
    commands = [(f"`gridsite {name} {each.usage}`", each.summary) for name, each in COMMANDS.items()]
    presets = [
        (f"`experiment={path.stem}`", preset_summary(path)) for path in sorted(CONF.glob("experiment/*.yaml"))
    ]
    parts = [
        "# Commands and keys",
        "[Set options](../tasks/configuration.md) shows how to type these keys.",
        "## Commands",
        table(("Command", "Purpose"), commands),
        "## Presets",
        table(("Preset", "Purpose"), presets),
    ]
    for group, about in meanings["groups"].items():
        by_name = defaultdict(list)
        for key in keys:
            if group_of(key) == group:
                by_name[key.name].append(key)
        choices = choices_of(group)
        names = {name for name, _ in choices}
        rows = [
            key_row(same_name, meanings["keys"][pattern_for(name, meanings["keys"]) or ""], names)
            for name, same_name in by_name.items()
        ]
        parts += [f"## {group}", about]
        if choices:
            parts.append(table(("Choice", "Meaning"), choices))
        parts.append(table(("Key", "Type", "Default", "Meaning"), rows))
    return parts


def suite_page() -> list[str]:
    rows = [
        (
            f"`{name}`",
            each.options["network"],
            each.title,
            f"{each.best:,.7g}",
            "proved" if each.proved else "best known",
            each.source,
        )
        for name, each in suite_problems().items()
    ]
    return [
        "# Named problems",
        "These problems make up [the suite](../tasks/comparison.md#compare-on-the-suite). "
        "`gridsite run problem=NAME --cfg job` prints every key of a problem.",
        "The value is the loss at the peak in kW, with voltages from 0.9 to 1.1 pu and no cap on generation. "
        "There are four exceptions. For `study33` and `study118` it is the `weighted` objective, "
        "for `lines33` the investment in EUR, and for `cost33` the cost of a year in EUR.",
        table(("`problem=`", "Feeder", "To find", "Value", "Status", "Source"), rows),
    ]


def pages() -> dict[Path, str]:
    keys, meanings = list(all_keys()), read_meanings()
    if found := faults(keys, meanings):
        sys.exit("docs/keys.yaml: " + "; ".join(found))
    notice = "<!-- `make docs` writes this page. Edit docs/keys.yaml or docs/generate.py, not this file. -->"
    parts = {"keys.md": keys_page(keys, meanings), "suite.md": suite_page()}
    return {DOCS / "reference" / name: "\n\n".join([notice, *each]) + "\n" for name, each in parts.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
