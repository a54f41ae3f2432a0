"""What to tell a user whose series lacks a column or a unit."""

from collections.abc import Mapping, Sequence

from gridsite.series.columns import is_price, stated_unit
from gridsite.series.meters import ALL_OTHERS, counts_rows, possible_meters
from gridsite.series.notes import WHERE_PRICES_GO
from gridsite.series.series import Series
from gridsite.series.units import AMOUNTS, measure_of
from gridsite.tables.columns import Column, Given
from gridsite.tables.table import Table

MOST_LISTED = 12  # columns in an option; more are written as *


def advice_on_column(series: Series, column: Column, *, needs_times: bool = True) -> str:
    """How to supply a column that was not found, and the times if they were not found either."""
    table = series.table
    positions, pairs = possible_meters(table, column), dict[str, Given]()
    if (
        needs_times
        and not ("time" in table or "date" in table)
        and len(others := table.varying_positions()) > 1
    ):
        time = next((each for each in others if counts_rows(table, each)), others[0])
        positions, pairs["time"] = [each for each in positions if each != time], table.label(time)
    if not positions:
        if any(is_price(table, each) for each in range(len(table.headings))):
            return f"It holds prices, and nothing to go with them. {WHERE_PRICES_GO}"
        return f"Add a column headed {column.name}, in per unit, or {column.name} (kW)."
    measures = {measure_of(stated_unit(table, each, AMOUNTS)) for each in positions}
    if len(positions) == 1 or measures - {"no unit"} not in (set(), {"power"}, {"energy"}):
        best = max(positions, key=lambda each: bool(stated_unit(table, each, AMOUNTS)))
        pairs[column.name] = table.label(best)
        return f"Say which column is which, checking each name in {_option(series, pairs)}"
    unit = "" if "no unit" not in measures else "_kwh" if "energy" in measures else "_kw"
    pairs[column.name + unit] = _labels(table, positions)
    return (
        f"If each is a part of the {column.name}, as meters are, add them up with {_option(series, pairs)}. "
        "Otherwise name only those that are."
    )


def option_for(series: Series, key: str, unit: str) -> str:
    """The option that gives a unit to a column, or to all those that are added up for it."""
    table, name = series.table, f"{key.removesuffix('_per_mwh')}_{unit}"
    labels = [table.label(table.position(part)) for part in series.parts_of(key)]
    return _option(series, {name: labels if len(labels) > 1 else labels[0]})


def _option(series: Series, pairs: Mapping[str, Given]) -> str:
    headings = series.table.own_headings
    return headings.option({**(headings.given or {}), **pairs})


def _labels(table: Table, positions: Sequence[int]) -> Given:
    return [table.label(each) for each in positions] if len(positions) <= MOST_LISTED else ALL_OTHERS
