import shutil
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from gridsite.cli.main import main
from gridsite.tracking.location import locate
from gridsite.tracking.store import Store
from support.sweeps import Index


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """Making a store takes seconds, and copying one does not."""
    return tmp_path_factory.mktemp("store") / "mlflow.db"


@pytest.fixture(scope="session")
def first_openers(empty_store):
    with ThreadPoolExecutor(3) as threads:
        return list(threads.map(lambda _: Store(locate(str(empty_store)), "unused"), range(3)))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture
def index(tmp_path, empty_store, first_openers):
    """The default store of the scratch folder."""
    (tmp_path / "outputs").mkdir()
    return Index(locate(str(shutil.copy(empty_store, tmp_path / "outputs"))).uri)


@pytest.fixture
def command(capsys):
    """Runs gridsite in this process, and checks its exit code."""

    def run(*arguments, code=0):
        returned = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert returned == code, out + err
        return SimpleNamespace(out=out, err=err)

    return run
