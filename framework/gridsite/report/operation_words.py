"""Flexible devices, storage and volt-var control in words and tables, for the terminal and the report."""

from collections import Counter
from collections.abc import Sequence

from gridsite.model.device_kind import DRAWING
from gridsite.report.cost_words import amount_of_money
from gridsite.report.devices import capitalised, plural
from gridsite.report.names import with_noun
from gridsite.report.saved_run import Document
from gridsite.report.state_words import has_hours
from gridsite.tables.display import TextTable, counted, number, series_of

EXISTING, EXISTING_TITLE = "existing", "existing generator"


def controlled_devices(result: Document) -> list[Document]:
    """The records of `operation`, each with the `title` of its kind."""
    titles = {kind["kind"]: kind["title"] for kind in result["problem"]["devices"]} | {
        EXISTING: EXISTING_TITLE
    }
    devices = result.get("operation", {}).get("devices", ())
    return [each | {"title": titles.get(each["kind"], each["kind"])} for each in devices]


def has_schedule(result: Document) -> bool:
    """Whether anything is flexible or stores energy. Volt-var control alone needs no schedule."""
    return any(each["is_flexible"] or each["role"] == "storage" for each in controlled_devices(result))


def device_name(device: Document) -> str:
    return f"{capitalised(device['title'])} at {with_noun('bus', device['bus'])}"


def kinds_in_words(devices: Sequence[Document]) -> str:
    """Such as "2 charging stations and 1 battery"."""
    counts = Counter(each["title"] for each in devices)
    return series_of([counted(count, title, plural(title)) for title, count in counts.items()], "and")


def reliance_sentences(result: Document) -> list[str]:
    """The control without which the verdict on the limits does not stand."""
    if "operation" not in result:
        return []
    operation, devices, said = result["operation"], controlled_devices(result), []
    if loads := _flexible(devices, draws=True):
        said.append(_turning_down(result, loads, "not served"))
    if generators := _flexible(devices, draws=False):
        said.append(_turning_down(result, generators, "curtailed"))
    if has_hours(result) and operation["deferred_mwh"]:
        said.append(f"{_mwh(operation['deferred_mwh'])} MWh a year is put off, and made up later.")
    if has_hours(result) and "cost" in result and operation["lost_energy_cost"]:
        said.append(
            f"The energy lost is priced at {amount_of_money(result, operation['lost_energy_cost'])} a year."
        )
    if stores := _stores(devices):
        kw, kwh, mwh = (
            sum(each[key] for each in stores) for key in ("size_kva", "capacity_kwh", "given_mwh")
        )
        said.append(
            f"Storage in {kinds_in_words(stores)}: {kw:,.0f} kW and {kwh:,.0f} kWh, "
            f"which gives {_mwh(mwh)} MWh a year."
        )
    if inverters := [each for each in devices if each["control"] == "volt_var"]:
        said.append(f"Volt-var control of {kinds_in_words(inverters)}.")
    if operation["has_foresight"]:
        said.append(
            "The schedule knows the year in advance. A real controller does not, and needs a reserve."
        )
    return said


def operation_tables(result: Document, most_generators: int) -> list[TextTable | None]:
    return [_agreement_table(result), _curtailment_table(result, most_generators), _storage_table(result)]


def _agreement_table(result: Document) -> TextTable | None:
    """What a connection agreement needs, for each flexible station or other load."""
    if not (loads := _flexible(controlled_devices(result), draws=True)):
        return None
    return _flexible_table(result, loads, "Flexible connection", "Not served", "")


def _curtailment_table(result: Document, most_rows: int) -> TextTable | None:
    """Of many flexible generators, those that lose most."""
    if not (generators := _flexible(controlled_devices(result), draws=False)):
        return None
    note = ""
    if len(generators) > most_rows:
        note = f"These are the {most_rows} of {len(generators):,} that lose most; result.json has them all."
        generators = sorted(generators, key=lambda each: -each["lost_mwh"])[:most_rows]
    return _flexible_table(result, generators, "Flexible generator", "Curtailed", note)


def _storage_table(result: Document) -> TextTable | None:
    rows = [
        (
            device_name(each),
            *(number(each[key], 1) for key in ("size_kva", "capacity_kwh")),
            _mwh(each["given_mwh"]),
            number(each["cycles"], 1),
        )
        for each in _stores(controlled_devices(result))
    ]
    headers = ("Storage", "Power (kW)", "Capacity (kWh)", "Gives (MWh a year)", "Full cycles a year")
    return TextTable(headers, rows, range(1, len(headers))) if rows else None


def _flexible(devices: Sequence[Document], *, draws: bool) -> list[Document]:
    return [each for each in devices if each["is_flexible"] and (each["role"] in DRAWING) == draws]


def _stores(devices: Sequence[Document]) -> list[Document]:
    return [each for each in devices if each["role"] == "storage"]


def _turning_down(result: Document, devices: Sequence[Document], loss: str) -> str:
    firm_kw = sum(each["firm_kw"] for each in devices)
    said = f"Turning down {kinds_in_words(devices)} where a limit needs it, with {firm_kw:,.0f} kW firm."
    if not has_hours(result):
        return f"{said} Only a study of a year can tell how often."
    if not (limited := [each for each in devices if each["hours_limited"]]):
        return f"{said} No hour of the year needs that."
    lost_mwh, asked_mwh = (sum(each[key] for each in devices) for key in ("lost_mwh", "asked_mwh"))
    who = "It is" if len(devices) == 1 else "One is" if len(limited) == 1 else f"{len(limited):,} are"
    hours = f"{'' if len(limited) == 1 else 'up to '}{_hours(max(each['hours_limited'] for each in limited))}"
    lost = f"{_mwh(lost_mwh)} MWh ({_pct(100 * lost_mwh / asked_mwh)} %) is {loss}"
    unit = "hour" if hours.removeprefix("up to ") == "1" else "hours"
    return f"{said} {who} limited for {hours} {unit} a year, and {lost}."


def _flexible_table(
    result: Document, devices: Sequence[Document], heading: str, loss: str, note: str
) -> TextTable:
    """Without hours there is no year, so only the powers are given."""
    draws = devices[0]["role"] == "station"
    columns = {
        heading: [*map(device_name, devices)],
        f"Size ({'kW' if draws else 'kVA'})": [number(each["size_kva"], 1) for each in devices],
        "Firm (kW)": [number(each["firm_kw"], 1) for each in devices],
    }
    notes = ["Firm is the least power that it is held to in any state that was checked."]
    if has_hours(result):
        columns["Hours limited"] = [_hours(each["hours_limited"]) for each in devices]
        columns[f"{loss} (MWh)"] = [_mwh(each["lost_mwh"]) for each in devices]
        columns[f"{loss} (%)"] = [_pct(each["lost_pct"]) for each in devices]
        if any(each["deferred_mwh"] for each in devices):
            columns["Put off (MWh)"] = [_mwh(each["deferred_mwh"]) for each in devices]
        notes.append("Hours and energy are for a year of 8,760 hours.")
    rows = [*zip(*columns.values(), strict=True)]
    return TextTable([*columns], rows, range(1, len(columns)), " ".join([*notes, note]).strip())


def _mwh(mwh: float) -> str:
    return number(mwh, 3 if 0 < mwh < 10 else 1)


def _pct(pct: float) -> str:
    return number(pct, 3 if 0 < pct < 0.1 else 2)


def _hours(hours: float) -> str:
    return number(hours, 1 if 0 < hours < 10 else 0).removesuffix(".0")
