"""How long work reports on itself."""

from collections.abc import Callable

Progress = Callable[[str, float, str], None]
"""Called with the task's name, the share done (0 to 1) and a few words on its state."""


def no_progress(task: str, share_done: float, state: str) -> None:
    """The default: report nothing."""
