"""Splits a test's cases between the quick and the slow suite."""

import pytest


def slow_after(count, cases):
    """The cases, of which only the first `count` are in the quick suite."""
    return [
        case if index < count else pytest.param(case, marks=pytest.mark.slow)
        for index, case in enumerate(cases)
    ]
