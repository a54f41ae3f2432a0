"""The profiles that a run folder keeps: arrays of numbers and of text, compressed, and never pickled."""

import json
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gridsite.errors import InputError
from gridsite.model.profiles import Profiles, Term
from gridsite.tables.atomic import replacing

FASTEST_COMPRESSION = 1  # a higher level takes several times as long, and saves little on measured values


@dataclass(frozen=True)
class SavedSeries:
    """An `OwnSeries`, from a run folder."""

    path: Path
    title: str

    def read(self) -> Profiles:
        return read_profiles(self.path)


def write_profiles(path: Path, profiles: Profiles) -> None:
    """As `numpy.savez_compressed` would, but quickly, and with the same bytes every time."""
    text = {
        "labels": profiles.labels.tolist(),
        "terms": [
            term._asdict() | {"power_kva": [term.power_kva.real, term.power_kva.imag]}
            for term in profiles.terms
        ],
        "assumptions": profiles.assumptions,
        "warnings": profiles.warnings,
        "state_columns": list(profiles.state_columns),
    }
    arrays: dict[str, Any] = {
        "text": np.frombuffer(json.dumps(text).encode(), dtype=np.uint8),
        "hours": profiles.hours,
        "values": profiles.values,
        "state_columns": np.reshape([*profiles.state_columns.values()], (-1, len(profiles.hours))),
    }
    with (
        replacing(path) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=FASTEST_COMPRESSION) as archive,
    ):
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read_profiles(path: Path) -> Profiles:
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            text = json.loads(arrays["text"].tobytes())
            profiles = Profiles(
                np.array([str(label) for label in text["labels"]], dtype=object),
                arrays["hours"],
                arrays["values"],
                tuple(map(_term, text["terms"])),
                tuple(text["assumptions"]),
                tuple(text["warnings"]),
                dict(zip(text["state_columns"], arrays["state_columns"], strict=True)),
            )
        _check(profiles)
    except (
        *(OSError, EOFError, zipfile.BadZipFile, zlib.error, MemoryError),
        *(ValueError, LookupError, TypeError, RecursionError),
    ) as error:
        raise InputError(
            f"{path}: not the profiles of a run, as gridsite wrote them ({type(error).__name__}: {error})"
        ) from None
    return profiles


def _term(saved: dict[str, Any]) -> Term:
    shares = {name: tuple(map(float, saved[name])) for name in ("zip_p", "zip_q")}
    fields: dict[str, Any] = saved | shares | {"power_kva": complex(*saved["power_kva"])}
    return Term(**fields)


def _check(profiles: Profiles) -> None:
    """The compiled power flow trusts these shapes."""
    rows, columns = profiles.values.shape
    by_row = (profiles.labels, profiles.hours, *profiles.state_columns.values())
    if not rows or any(each.shape != (rows,) for each in by_row):
        raise ValueError("its arrays differ in length")
    if not all(isinstance(term.column, int) and 0 <= term.column < columns for term in profiles.terms):
        raise ValueError("a term follows a column that is not there")
    if profiles.values.dtype.kind != "f" or not np.isfinite(profiles.values.sum() + profiles.hours.sum()):
        raise ValueError("a value is not a finite number")
