"""What a job has to tell the user, gathered as it goes."""

from dataclasses import dataclass, field

WHERE_PRICES_GO = (
    "Prices by the hour are joined to a table of states by time, as in states=year states.join=[FILE]."
)


@dataclass
class Notes:
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def clock(hour: float) -> str:
    """18.5 as 18:30."""
    minutes = round(hour * 60) % (24 * 60)
    return f"{minutes // 60:02}:{minutes % 60:02}"
