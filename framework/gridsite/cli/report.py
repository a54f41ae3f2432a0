"""`gridsite report`."""

from pathlib import Path

from gridsite.cli.exit_codes import DONE
from gridsite.errors import InputError

USAGE = "usage: gridsite report DIR"
DESCRIPTION = "Writes DIR/report.html for a run folder, and every figure as SVG and PNG in DIR/figures."


def main(arguments: list[str]) -> int:
    if len(arguments) != 1:
        raise InputError(USAGE)
    from gridsite.cli.terminal import console, say
    from gridsite.files.run_folder import find_run_folders

    folder = Path(arguments[0]).expanduser()
    if not (folder / "result.json").exists() and (below := find_run_folders(folder)):
        raise InputError(
            f"{folder} is not a run folder, but holds some. Name one, such as {below[0]}, "
            "or use gridsite compare for them all."
        )
    from gridsite.report.pages import write_report

    say(console(), f"Report: {write_report(folder, png=True)}\nFigures: {folder / 'figures'}")
    return DONE
