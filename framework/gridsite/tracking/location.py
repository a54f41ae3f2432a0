"""Where an MLflow store is. Nothing here imports MLflow."""

import os
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import unquote

DEFAULT_DATABASE = Path("outputs", "mlflow.db")
FILES_TAG = "gridsite.files_beside_database"  # marks an experiment whose files move with its store

# MLflow reads these as it is imported. Its own defaults report usage, and wait four minutes on a closed port.
ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_LOGGING_LEVEL": "ERROR",
}

_SQLITE = "sqlite:///"


@dataclass(frozen=True)
class TrackingSettings:
    """The `tracking.*` config keys."""

    name: Literal["mlflow", "none"] = "mlflow"
    uri: str | None = None
    experiment: str = field(default_factory=lambda: os.getenv("MLFLOW_EXPERIMENT_NAME") or "gridsite")

    def __post_init__(self) -> None:
        if not self.experiment.strip():
            raise ValueError("experiment is empty")


@dataclass(frozen=True)
class Location:
    uri: str
    database: Path | None = None  # when the store is a SQLite file

    def __str__(self) -> str:
        return str(self.database) if self.database else without_password(self.uri)

    @property
    def is_server(self) -> bool:
        return self.uri.startswith(("http://", "https://"))


def locate(uri: str | None) -> Location:
    """The store at `uri`, or else MLFLOW_TRACKING_URI, or else the default. A plain path means SQLite."""
    uri = uri or os.environ.get("MLFLOW_TRACKING_URI") or str(DEFAULT_DATABASE)
    if uri.startswith(_SQLITE):
        path, mark, query = uri.removeprefix(_SQLITE).partition("?")
        return _sqlite(Path(unquote(path)), mark + query)
    if re.match(r"[a-z][\w+.-]+:|databricks$", uri):
        return Location(uri)
    plain = Path(uri).expanduser()
    is_file = plain.suffix in (".db", ".sqlite", ".sqlite3") or plain.is_file()
    return _sqlite(plain if is_file else plain / DEFAULT_DATABASE.name)


def sqlite_uri(database: Path) -> str:
    return _SQLITE + database.as_posix().replace("%", "%25").replace("?", "%3F")


def files_uri(database: Path) -> str:
    """Where the copies of runs' files go. MLflow would scatter them under each working directory."""
    return database.with_name(f"{database.stem}-files").as_uri()


def without_password(text: str) -> str:
    return re.sub(r"(://[^/\s:@]*):[^/\s]*@", r"\1:***@", text)


def follow_move(database: Path) -> None:
    """Point a moved store at the files beside it. MLflow keeps absolute paths and cannot edit them."""
    here = files_uri(database)
    with closing(sqlite3.connect(database, timeout=20)) as connection, connection:
        moved = connection.execute(
            "SELECT experiment_id, artifact_location FROM experiments JOIN experiment_tags"
            " USING (experiment_id) WHERE key = ? AND artifact_location != ?",
            (FILES_TAG, here),
        ).fetchall()
        for experiment_id, old in moved:
            names = {"here": here, "old": old, "id": experiment_id}
            connection.execute(
                "UPDATE experiments SET artifact_location = :here WHERE experiment_id = :id", names
            )
            connection.execute(
                "UPDATE runs SET artifact_uri = :here || substr(artifact_uri, length(:old) + 1)"
                " WHERE experiment_id = :id AND substr(artifact_uri, 1, length(:old)) = :old",
                names,
            )


def _sqlite(path: Path, query: str = "") -> Location:
    database = path.resolve()
    return Location(sqlite_uri(database) + query, database)
