"""From a job's overrides to its options.

A composition costs about as much as a search. So Hydra composes once for each combination of groups, and the
plain values that differ between jobs, such as the seed, are set on that result.
"""

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from gridsite.cli.compose import as_options, helper_keys
from gridsite.cli.options import MOST_REPEATS
from gridsite.cli.overrides import literal

LONGEST_NUMBER = 10  # in a job's name; a sampler draws longer ones


@dataclass(frozen=True)
class Combination:
    overrides: list[str]
    number: int  # Hydra's job.num
    swept: dict[str, str]  # the keys that have several values, with this job's
    options: dict[str, Any]
    subdir: str | None  # if the user set hydra.sweep.subdir


@dataclass
class _Shape:
    """A composed configuration, and the overrides that it stands for at present."""

    config: DictConfig
    lines: Sequence[str]
    helpers: set[str]
    reads_hydra: bool


class Composer:
    """`forced` are keys that got a `++` for Hydra's first composition only."""

    def __init__(self, loader: ConfigLoader, master: DictConfig, forced: Collection[str]) -> None:
        self._loader, self._master, self._forced = loader, master, forced
        self._parse = functools.cache(OverridesParser.create(config_loader=loader).parse_override)
        self._is_group = functools.cache(
            lambda key: any(source.is_group(key) for source in loader.get_sources())
        )
        self._shapes: dict[tuple[str, ...], _Shape] = {}
        given = map(self._parse, OmegaConf.to_container(master.hydra.overrides.task) or ())
        self._fixed = {override.key_or_group for override in given if not override.is_sweep_override()}

    def combinations(
        self, overrides: Sequence[str], number: int, swept: Collection[str] | None
    ) -> Iterator[Combination]:
        """The job of these overrides, once for each of its `repeats`.

        If `swept` is None, every key that the command line does not fix counts as swept.
        """
        lines = [
            line[2:] if line.partition("=")[0][2:] in self._forced and line[:2] == "++" else line
            for line in overrides
        ]
        first = self._combination(lines, number, swept)
        yield first
        seed, repeats = first.options.get("seed"), first.options.get("repeats")
        # If not, the job's own check will say what is wrong.
        if isinstance(seed, int) and isinstance(repeats, int):
            unseeded = [line for line in lines if self._parse(line).key_or_group != "seed"]
            for later in range(seed + 1, seed + min(repeats, MOST_REPEATS)):
                yield self._combination([*unseeded, f"seed={later}"], number, swept)

    def _combination(self, lines: list[str], number: int, swept: Collection[str] | None) -> Combination:
        parsed = [self._parse(line) for line in lines]
        shape = self._shape(lines, parsed)
        config = shape.config
        pattern = OmegaConf.to_container(config.hydra.sweep)["subdir"]  # type: ignore[index, call-overload]
        if "override_dirname" in str(pattern):
            config = self._loader.load_sweep_config(self._master, lines)
        subdir = None
        if shape.reads_hydra or pattern != "${hydra.job.num}":
            config.hydra.job.num, config.hydra.job.id = number, str(number)
            _publish(config)
            subdir = str(config.hydra.sweep.subdir)
            config.hydra.runtime.output_dir = literal(Path(self._master.hydra.sweep.dir, subdir))
            _publish(config)
        values = {
            item.key_or_group: _value_text(item)
            for item in parsed
            if (item.key_or_group not in self._fixed if swept is None else item.key_or_group in swept)
        }
        own_subdir = None if pattern == "${hydra.job.num}" else subdir
        return Combination(lines, number, values, as_options(config, shape.helpers), own_subdir)

    def _shape(self, lines: list[str], parsed: list[Override]) -> _Shape:
        is_plain = [_sets_a_value(item) and not self._is_group(item.key_or_group) for item in parsed]
        key = tuple(
            item.get_key_element() if plain else line
            for line, item, plain in zip(lines, parsed, is_plain, strict=True)
        )
        if (shape := self._shapes.get(key)) is None:
            config = self._loader.load_sweep_config(self._master, lines)
            own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
            reads_hydra = "${hydra" in str(OmegaConf.to_container(own))
            shape = self._shapes[key] = _Shape(config, lines, helper_keys(config, lines), reads_hydra)
        for line, old, item, plain in zip(lines, shape.lines, parsed, is_plain, strict=True):
            if plain and line != old:
                OmegaConf.update(shape.config, item.key_or_group, item.value(), merge=False)
        shape.lines = lines
        return shape


def _publish(config: DictConfig) -> None:
    """For ${hydra:...}. Hydra makes the node read-only, but the next job uses it too."""
    HydraConfig.instance().set_config(config)
    OmegaConf.set_readonly(config.hydra, False)


def _sets_a_value(override: Override) -> bool:
    """As opposed to removing a key, merging a dict or interpolating, which shape the configuration."""
    return (
        not override.is_delete()
        and not isinstance(override.value(), dict)
        and "${" not in str(override.input_line)
    )


def _value_text(override: Override) -> str:
    value = override.value()
    if isinstance(value, float) and len(repr(value)) > LONGEST_NUMBER:
        return f"{value:.6g}"
    return value if isinstance(value, str) else override.get_value_element_as_str()
