"""`network=file`: the user's own feeder, with the reader chosen from the file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from gridsite import Feeder, InputError, hookimpl
from gridsite.errors import listing
from gridsite_plugins.networks.switching import switched
from gridsite_plugins.networks.tabular.options import TableOptions

Format = Literal["table", "matpower", "pandapower", "pypsa", "opendss"]

_FOR_OPENDSS = {"root", "snapshot", "time_limit_s"}
_SWITCHING = {"open", "source_pu"}
_OTHER_FORMATS = {
    ".p": "a pickle can run code, so it is never opened; save the net with pandapower.to_json",
    ".raw": "PSS/E files are not read; convert it with MATPOWER's psse2mpc",
}
_OTHER_FORMATS |= dict.fromkeys((".pkl", ".pickle"), _OTHER_FORMATS[".p"])
_NETCDF_OR_HDF5 = (b"\x89HDF\r\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")  # how such files start


@dataclass(frozen=True, kw_only=True)
class FeederFile(TableOptions):
    """Your own feeder: tables (a file, workbook or folder), MATPOWER, pandapower, PyPSA or OpenDSS."""

    path: str
    format: Format | None = None
    columns: tuple[str, ...] | str = ()
    bus_columns: tuple[str, ...] | str = ()
    tables: tuple[str | int, ...] = ()
    headings: Mapping[str, str | int] | None = None
    bus_headings: Mapping[str, str | int] | None = None
    root: str | None = None  # the folder that an OpenDSS model may read from
    snapshot: Literal["peak"] | None = None
    time_limit_s: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.path.strip():
            raise ValueError("path is empty")
        if self.time_limit_s is not None and not 0 < self.time_limit_s <= 86_400:
            raise ValueError(f"time_limit_s must be above 0 and at most a day, not {self.time_limit_s:g}")

    def load(self) -> Feeder:
        path = Path(self.path)
        path = path.expanduser() if self.path.startswith(("~/", "~\\")) else path
        chosen = self.format or _format_of(path)
        self._refuse_idle_options(path, chosen)
        if chosen == "table":
            try:
                return self._read_tables(path)
            except InputError:
                from gridsite_plugins.networks.pypsa.folder import advice_on_file

                if not (self.format or self.headings or self.columns) and (advice := advice_on_file(path)):
                    raise InputError(f"{path}: {advice}") from None
                raise
        if chosen == "opendss":
            from gridsite.opendss.reader import read_opendss

            root = Path(self.root).expanduser() if self.root else None
            return read_opendss(path, root, at_peak=bool(self.snapshot), time_limit_s=self.time_limit_s)
        if chosen == "matpower":
            from gridsite_plugins.networks.matpower import read_matpower

            return switched(read_matpower(path, self.kv), self)
        if chosen == "pypsa":
            from gridsite_plugins.networks.pypsa import read_pypsa

            return switched(read_pypsa(path), self)
        from gridsite_plugins.networks.pandapower import read_pandapower

        return switched(read_pandapower(path), self)

    def _read_tables(self, path: Path) -> Feeder:
        from gridsite.tables.columns import Headings
        from gridsite_plugins.networks.tabular.assembly import assemble
        from gridsite_plugins.networks.tabular.contents import Contents
        from gridsite_plugins.networks.tabular.discovery import Naming, discover
        from gridsite_plugins.networks.tabular.files import feeder_sheets

        contents = Contents(str(path), path.resolve().name if path.is_dir() else path.stem)
        sheets = feeder_sheets(path, [str(name) for name in self.tables], contents)
        of_lines = Naming(_names(self.columns), Headings("network.headings", self.headings))
        of_buses = Naming(_names(self.bus_columns), Headings("network.bus_headings", self.bus_headings))
        discover(sheets, of_lines, of_buses, bool(self.tables), contents)
        return assemble(contents, self)

    def _refuse_idle_options(self, path: Path, chosen: Format) -> None:
        of_tables = {each.name for each in fields(self)} - _FOR_OPENDSS
        own = {"table": of_tables, "matpower": {"kv", *_SWITCHING}, "opendss": _FOR_OPENDSS}
        usable = {"path", "format", *own.get(chosen, _SWITCHING)}
        if unusable := [
            f"network.{f.name}" for f in fields(self) if f.name not in usable and getattr(self, f.name)
        ]:
            what = "an OpenDSS model" if chosen == "opendss" else f"a {chosen} file"
            raise InputError(f"{path}: {what} has no use for {listing(unusable)}; leave it out")


@hookimpl
def gridsite_networks() -> dict[str, type]:
    return {"file": FeederFile}


def _names(columns: tuple[str, ...] | str) -> list[str]:
    return re.findall(r"[^\s,]+", columns) if isinstance(columns, str) else list(columns)


def _format_of(path: Path) -> Format:
    from gridsite.tables.text import XLS_START, XLSX_START, decode, is_folder, read_bytes
    from gridsite_plugins.networks.pypsa.folder import EXPORT_ADVICE, pypsa_folder

    if is_folder(path):
        return "pypsa" if pypsa_folder(path) else "table"
    content, suffix = read_bytes(path), path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(f"{path}: {_OTHER_FORMATS[suffix]}")
    if content.startswith(_NETCDF_OR_HDF5):
        raise InputError(f"{path}: netCDF and HDF5 files are not read; {EXPORT_ADVICE}")
    if content.startswith((XLSX_START, XLS_START)):
        return "table"
    if suffix == ".mat" or re.match(rb"MATLAB \d\.\d MAT-file", content):
        return "matpower"
    text = decode(content, path)
    if suffix == ".dss" or re.search(r"^[ \t]*new[ \t]+(object=)?\"?circuit\.", text[:100_000], re.I | re.M):
        return "opendss"
    if suffix == ".json" or re.match(r'\s*\{\s*"', text):
        return "pandapower"
    if suffix != ".m" and ".bus" not in text:
        return "table"
    from gridsite_plugins.networks.matpower import is_matpower_text

    return "matpower" if is_matpower_text(text) else "table"
