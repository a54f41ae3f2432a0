import gc
import signal

import pytest

# The libraries make millions of lasting objects, which Python's collector would keep scanning.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts background jobs with SIGINT ignored, which would hang the tests of Ctrl-C."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
