"""From lists of values to the options of each job.

A composition costs about as much as a search. So Hydra composes once for each combination of groups, and the
plain values that differ between jobs, such as the seed, are set on that result.
"""

import copy
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from gridsite.cli.compose import Composer, as_options
from gridsite.errors import InputError

MAX_JOBS = 100_000
SAME_FOR_EVERY_JOB = ("hydra", "tracking", "workers", "cluster", "plugin")


@dataclass(frozen=True)
class Combination:
    overrides: list[str]
    swept: dict[str, str]  # the keys that have several values, with this job's
    options: dict[str, Any]
    subdir: str | None  # if the user set hydra.sweep.subdir


class JobGrid:
    """Every combination of a sweep's lists. `config` is the first job's, and has the sweep's own settings."""

    def __init__(self, composer: Composer, overrides: list[str]) -> None:
        self._composer = composer
        self._parse = functools.cache(OverridesParser.create(config_loader=composer.loader).parse_override)
        given = [self._parse(override) for override in overrides]
        preset = [self._parse(line) for line in _preset_lists(composer, given)]
        # A later value of a key replaces an earlier one, so the command line wins over a preset.
        lists = {override.get_key_element(): _values(override) for override in (*preset, *given)}
        self.size = math.prod(len(values) for values in lists.values())
        if self.size > MAX_JOBS:
            raise InputError(f"the sweep has more than {MAX_JOBS:,} jobs, which is the limit")
        if empty := [key for key, values in lists.items() if not values]:
            raise InputError(f"the sweep has no jobs: the list for {empty[0]} is empty")
        self._lists = list(lists.values())
        self.config = composer.compose([values[0] for values in self._lists])

    def combinations(self) -> Iterator[Combination]:
        is_swept = [len(values) > 1 for values in self._lists]
        is_group = functools.cache(lambda key: bool(self._composer.loader.get_group_options(key)))
        configs: dict[tuple[str, ...], DictConfig] = {}
        for number, lines in enumerate(map(list, itertools.product(*self._lists))):
            swept = [self._parse(line) for line in itertools.compress(lines, is_swept)]
            plain = [item for item in swept if _sets_a_value(item) and not is_group(item.key_or_group)]
            shape = tuple(str(item.input_line) for item in swept if item not in plain)
            if shape not in configs:
                configs[shape] = self._composer.compose(lines) if number else copy.deepcopy(self.config)
            config = configs[shape]
            for item in plain:
                OmegaConf.update(config, item.key_or_group, item.value())
            values = {item.key_or_group: _value_text(item) for item in swept}
            yield Combination(
                lines, values, as_options(config), _subdir(self._composer, config, lines, number)
            )


def _preset_lists(composer: Composer, given: list[Override]) -> Iterator[str]:
    """What hydra.sweeper.params holds. Plain keys are left out: they may suit only the choices in it."""
    groups = {*composer.loader.list_groups("")}
    chosen = [
        str(override.input_line)
        for override in given
        if not override.is_sweep_override()
        and (override.is_hydra_override() or override.key_or_group in groups)
    ]
    sweeper = composer.compose(chosen).hydra.sweeper
    if not sweeper._target_.endswith(".BasicSweeper"):
        raise InputError("gridsite sweeps over lists of values, so hydra/sweeper must be basic")
    for key, values in (sweeper.params or {}).items():
        yield f"{key}={values}"


def _values(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if override.key_or_group.replace("/", ".").partition(".")[0] in SAME_FOR_EVERY_JOB:
        raise InputError(f"{override.key_or_group} cannot be swept: it is the same for every job")
    if not override.is_discrete_sweep():
        raise InputError(
            f"{override.input_line} is not a list of values; use a,b,c or range(start,stop,step)"
        )
    values = itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1)
    return [f"{override.get_key_element()}={value}" for value in values]


def _sets_a_value(override: Override) -> bool:
    """As opposed to removing a key or merging a dict, which would carry over to the next job."""
    return not override.is_delete() and not isinstance(override.value(), dict)


def _value_text(override: Override) -> str:
    value = override.value()
    return value if isinstance(value, str) else override.get_value_element_as_str()


def _subdir(composer: Composer, config: DictConfig, overrides: list[str], number: int) -> str | None:
    pattern = OmegaConf.to_container(config.hydra.sweep)["subdir"]  # type: ignore[index, call-overload]
    if pattern == "${hydra.job.num}":
        return None
    if "override_dirname" in str(pattern):
        config = composer.compose(overrides)
    config.hydra.job.num, config.hydra.job.id = number, str(number)
    return str(config.hydra.sweep.subdir)
