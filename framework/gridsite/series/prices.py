"""The columns of prices that a series may have."""

from pathlib import Path

import numpy as np

from gridsite.errors import InputError, listing
from gridsite.model.arrays import Floats
from gridsite.series.advice import option_for
from gridsite.series.columns import is_price, stated_unit
from gridsite.series.notes import Notes
from gridsite.series.reader import read_series
from gridsite.series.series import Series
from gridsite.series.settings import TimedFile
from gridsite.series.stamps import is_dated
from gridsite.tables.cells import shown
from gridsite.tables.columns import Column, Meaning, heading_words

MOST_PRICE = 1e12
MOST_PRICE_PER_KWH = 2.0  # a column that never passes it is hardly for each MWh

_PER_MWH = {
    f"{money}{per}{energy}": factor
    for money in ("", "eur", "usd", "gbp", "chf")
    for per in ("/", "_per_")
    for energy, factor in (("mwh", 1.0), ("kwh", 1e3))
} | dict.fromkeys(("ct/kwh", "c/kwh", "cent/kwh", "cents/kwh", "p/kwh"), 10.0)
_PRICE = Column("price", "spot_price energy_price day_ahead_price", _PER_MWH, required=False)
PRICES = (
    Column("import_per_mwh", "import import_price buy_price purchase_price", _PER_MWH, required=False),
    Column("export_per_mwh", "export export_price sell_price feed_in_tariff", _PER_MWH, required=False),
    _PRICE,
    Column(
        "grid_co2_t_per_mwh", "grid_co2 co2 carbon_intensity", {"t/mwh": 1.0, "g/kwh": 1e-3}, required=False
    ),
)


def prices_per_mwh(series: Series, key: str) -> Floats:
    prices, table = series.within(key, -MOST_PRICE, MOST_PRICE), series.table
    if not table.unit(key) and 0 < (highest := np.abs(prices).max()) < MOST_PRICE_PER_KWH:
        series.warn(
            f"column {table.heading(key)} has no unit and never passes {highest:g}, but is taken as the "
            f"price of a MWh. If it is that of a kWh, give {option_for(series, key, 'per_kwh')}."
        )
    return prices


def take_price(series: Series) -> None:
    """A download heads its prices as it likes. The only column of prices is taken, in any currency."""
    table = series.table
    found = [each for each in table.free_positions() if is_price(table, each) and table.holds_numbers(each)]
    if len(found) > 1:
        option = table.own_headings.option({"price": table.heading(found[0])})
        raise series.error(
            f"it has several columns of prices: {listing([shown(table.heading(each)) for each in found])}. "
            f"Keep one, or, if this is the job's only file of states, name one as in {option}"
        )
    for position in found:
        unit = stated_unit(table, position, _PER_MWH)
        if unit is None and "kwh" in heading_words(table.headings[position]).split():
            unit = "/kwh"
        table.assign(position, Meaning(_PRICE, unit))
        series.assume(f"column {table.heading(position)} is taken as price.")


def is_series_of_prices(path: Path) -> bool:
    """Whether a file is a table with dates or a column of prices, as a market's download is."""
    try:
        table = read_series(str(path), PRICES, "prices", TimedFile(), Notes()).table
    except InputError:
        return False
    has_prices = any(
        is_price(table, each) and table.holds_numbers(each) for each in range(len(table.headings))
    )
    return len(table) > 1 and (has_prices or is_dated(table, "time") or is_dated(table, "date"))
