"""What the terminal and the report say of an unbalanced feeder."""

from gridsite.errors import listing
from gridsite.files.run_folder import Document
from gridsite.tables.display import TextTable, counted, number

MODEL = (
    "The feeder is unbalanced, and is solved conductor by conductor. Limits hold on every phase. In each "
    "flow, regulators and switched capacitors start from the base case and move as they do in OpenDSS."
)


def verdict_sentences(result: Document) -> list[str]:
    if not (checked := result.get("opendss", {}).get("checked_states")):
        return []
    count = result["states"]["count"]
    scope = (
        ""
        if count == 1
        else f" in all {count} states"
        if len(checked) == count
        else f" in the critical {len(checked)} of {count:,} states"
    )
    said = (
        f"OpenDSS, with its controls on, gave the verdict{scope}: "
        f"{listing([each['when'] for each in checked], 6)}."
    )
    if not (differing := [each["when"] for each in checked if not each["agrees"]]):
        return [f"{said} It agrees with gridsite's own power flow."]
    rest = " The other states have gridsite's alone, and may be as far off." if len(checked) < count else ""
    gaps = [each["difference_pu"] for each in checked if each["difference_pu"]]
    by = f" by up to {max(gaps):.2g} pu" if gaps else ""
    return [
        f"{said} It differs from gridsite's own power flow{by} in {counted(len(differing), 'state')}, "
        f"where its figures count.{rest}"
    ]


def unbalance_rows(result: Document) -> list[list[str]]:
    """A row of the title, the figure before, and the figure after if there is a plan."""
    if not result.get("opendss", {}).get("three_phase_buses"):
        return []
    keys = ["base_unbalance_pct", "unbalance_pct"] if "metrics" in result else ["base_unbalance_pct"]
    return [["Voltage unbalance (%)", *(number(result["opendss"][key], 2) for key in keys)]]


def controls_table(result: Document) -> TextTable | None:
    if not (base := result.get("opendss", {}).get("base_controls")):
        return None
    checked = [each for each in result["opendss"]["checked_states"] if each["controls"]][:6]

    def cell(name: str, steps: int) -> str:
        return ("on" if steps else "off") if name.startswith("capacitor.") else f"{steps:+d}"

    rows = [
        (name, cell(name, steps), *(cell(name, each["controls"][name]) for each in checked))
        for name, steps in base.items()
    ]
    headers = ("Control", "Base case", *(f"Plan, {each['when']}" for each in checked))
    note = "As OpenDSS leaves them. A tap is in steps from the middle of its range."
    return TextTable(headers, rows, range(1, len(headers)), note)
