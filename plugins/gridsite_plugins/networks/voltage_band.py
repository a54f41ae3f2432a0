"""The voltage limits that a file states for a bus."""

NO_FLOOR_PU, NO_CEILING_PU = 0.0, 2.0


def stated_band_pu(least: object, most: object) -> tuple[float, float] | None:
    """None if it states neither. Files mark a missing limit with a blank, 0, infinity or a huge number."""
    band = _limit_pu(least, NO_FLOOR_PU), _limit_pu(most, NO_CEILING_PU)
    return None if band == (NO_FLOOR_PU, NO_CEILING_PU) else band


def _limit_pu(cell: object, otherwise: float) -> float:
    return cell if isinstance(cell, int | float) and NO_FLOOR_PU < cell < NO_CEILING_PU else otherwise
