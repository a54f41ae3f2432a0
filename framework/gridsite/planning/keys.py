"""The config keys of a kind of device, for messages that tell the user what to set."""


def group_key(kind: str) -> str:
    return kind if kind in ("station", "dg") else f"add.{kind}"


def size_unit(kind: str) -> str:
    return "kW" if kind == "station" else "kVA"


def size_key(kind: str, which: str) -> str:
    """`which` is min, max or step."""
    return f"{group_key(kind)}.{which}_{size_unit(kind).lower()}"
