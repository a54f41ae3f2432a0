"""Attaches a comparison to the sweep that it compares."""

import re
from pathlib import Path

from gridsite.errors import GridsiteError
from gridsite.files.sweep_folder import StoreNote, SweepRecord, find_sweep_folders, read_sweep
from gridsite.tracking.location import Location, locate, without_password
from gridsite.tracking.store import Store
from gridsite.tracking.tracker import COMPARISON, describe_fault


def attach_comparison(folder: Path, files: list[Path]) -> str | None:
    """Attach `files`, which lie in `folder`, to each tracked sweep at or below it.

    Returns a sentence for the terminal, also if MLflow fails; None if there is no such sweep.
    """
    folder = folder.resolve()
    files = [path.parent.resolve() / path.name for path in files]
    attached = []
    for sweep_folder in find_sweep_folders(folder):
        if (sweep := read_sweep(sweep_folder)) is None or sweep.store is None:
            continue
        # A wider comparison must not replace the sweep's own.
        under = COMPARISON if sweep_folder == folder else re.sub(r"\W", "_", f"{COMPARISON}_of_{folder.name}")
        try:
            store, run_id = _parent_run(sweep_folder, sweep, sweep.store)
            store.upload(run_id, folder, files, under)
        except Exception as error:
            return (
                f"The comparison's files are whole, but MLflow did not take them: {describe_fault(error)}. "
                "`gridsite log DIR` logs a sweep with its comparison."
            )
        attached.append(sweep.name)
    if not attached:
        return None
    target = attached[0] if len(attached) == 1 else f"{len(attached)} sweeps"
    return f"MLflow: the comparison is attached to {target}."


def _parent_run(folder: Path, sweep: SweepRecord, note: StoreNote) -> tuple[Store, str]:
    for location in _likely_locations(folder, note):
        if location.database is None or location.database.is_file():
            store = Store(location, note.experiment)
            if run_id := store.find_sweep(sweep):
                return store, run_id
    raise GridsiteError(f"{sweep.name} is no longer in {locate(note.uri)}")


def _likely_locations(folder: Path, note: StoreNote) -> list[Location]:
    if note.relative_path:
        return [locate(str(folder / note.relative_path)), locate(note.uri)]
    current = locate(None)  # has the password, which the note lacks
    return [current if without_password(current.uri) == note.uri else locate(note.uri)]
