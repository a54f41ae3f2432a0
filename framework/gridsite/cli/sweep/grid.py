"""From lists of values to the overrides of each job."""

import itertools
import math
from typing import NamedTuple

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override

from gridsite.errors import InputError

MAX_JOBS = 100_000
SAME_FOR_EVERY_JOB = ("hydra", "tracking", "workers", "cluster", "plugin")


class JobGrid(NamedTuple):
    jobs: list[list[str]]
    swept: set[str]  # the keys that have several values


def grid_of(loader: ConfigLoader, lines: list[str]) -> JobGrid:
    """A later value of a key replaces an earlier one, so the command line wins over a preset."""
    overrides = OverridesParser.create(config_loader=loader).parse_overrides(lines)
    lists = {override.key_or_group + (override.package or ""): _values(override) for override in overrides}
    check_size(math.prod(len(values) for values in lists.values()))
    if empty := [key for key, values in lists.items() if not values]:
        raise InputError(f"the sweep has no jobs: the list for {empty[0]} is empty")
    swept = {key for key, values in lists.items() if len(values) > 1}
    return JobGrid([list(job) for job in itertools.product(*lists.values())], swept)


def check_size(jobs: int) -> None:
    if jobs > MAX_JOBS:
        raise InputError(f"the sweep has more than {MAX_JOBS:,} jobs, which is the limit")


def _values(override: Override) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if override.key_or_group.replace("/", ".").partition(".")[0] in SAME_FOR_EVERY_JOB:
        raise InputError(f"{override.key_or_group} cannot be swept: it is the same for every job")
    if not override.is_discrete_sweep():
        raise InputError(
            f"{override.input_line} is not a list of values; use a,b,c or range(start,stop,step), or "
            "hydra/sweeper=optuna"
        )
    values = itertools.islice(override.sweep_string_iterator(), MAX_JOBS + 1)
    return [f"{override.get_key_element()}={value}" for value in values]
