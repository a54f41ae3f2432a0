"""A plan that is given as a Result brings what a run folder brings: its changes, feeder and options."""

from collections.abc import Mapping
from typing import Any

from gridsite.errors import InputError
from gridsite.host.registry import registry
from gridsite.model.changes import Change
from gridsite.model.plan import Devices
from gridsite.study.inheritance import GROUPS, day_options, has_same_buses, under_given
from gridsite.study.result import ORIGIN_KEY, Origin, Result


def result_behind(plan: object) -> Result | None:
    """The result itself, or the one that a plan table came from."""
    if isinstance(plan, Result):
        return plan
    origin = getattr(plan, "attrs", {}).get(ORIGIN_KEY)
    return origin.result if isinstance(origin, Origin) else None


def plan_of(result: Result, pick: object) -> tuple[Devices, tuple[Change, ...]]:
    """`pick` is the number of a plan on its front, or among its alternatives."""
    if result.assessment is None:
        raise InputError(f"this result of {result.command} has no plan; give one of gridsite.run")
    if pick is None:
        return result.plan, result.changes
    picked = _picked(result, pick)
    return picked.plan, picked.changes


def options_of_pick(result: Result, pick: object) -> dict[str, Any]:
    """An alternative without flexibility is checked without it."""
    return {} if pick is None else getattr(_picked(result, pick), "options", {})


def _picked(result: Result, pick: object) -> Any:
    if not (plans := result.front or result.alternatives):
        raise InputError("there is no front to pick from; a run with objective='front' makes one")
    if not (picked := [each for each in plans if each.number == pick]):
        what = "the plans on its front" if result.front else "its alternatives"
        raise InputError(f"pick must be from 1 to {len(plans)}, {what}, not {pick!r}")
    return picked[0]


def with_result_options(given: Mapping[str, Any], result: Result) -> dict[str, Any]:
    """`given` has only what the user set, which wins. On another feeder, nothing is taken from the result."""
    settings = result.study.settings
    plugins = given.get("plugin", settings.plugin)
    if "network" in given and not has_same_buses(given["network"], {"zones": result.zones}, plugins):
        return dict(given)
    config, installed = settings.as_options(), registry(plugins).entries["device"]
    taken = {group: config[group] for group in GROUPS}
    taken["add"] |= {
        name: kind
        for name, kind in settings.add.items()
        if name not in installed or type(kind) is not installed[name].schema
    }
    taken["prices"].pop("path", None)  # its values are all here, and the file may be gone
    taken |= {
        "network": result.study.given_feeder,
        "partitioner": settings.partitioner,
        "objective": settings.objective,
        "day": day_options(config),
        "plugin": plugins,
    }
    return under_given(taken, given)
