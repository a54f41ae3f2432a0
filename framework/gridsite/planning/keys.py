"""The config keys of a kind of device, for messages that tell the user what to set."""

EXISTING = "existing"  # stands for the feeder's own generators, where a kind's name would


def group_key(kind: str) -> str:
    if kind == EXISTING:
        return "generators"
    return kind if kind in ("station", "dg") else f"add.{kind}"


def size_unit(kind: str) -> str:
    return "kW" if kind == "station" else "kVA"


def size_key(kind: str, which: str) -> str:
    """`which` is min, max or step."""
    return f"{group_key(kind)}.{which}_{size_unit(kind).lower()}"
