import signal

import pytest


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts background jobs with SIGINT ignored, which would hang the tests of Ctrl-C."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
