"""The labels of rows that have dates, such as 2016-01-31 18:30, and the times that they stand for."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridsite.model.arrays import Ints
from gridsite.tables.times import as_moment, day_comes_first

_LABEL = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d", re.ASCII)


def minutes_of_stamps(stamps: Sequence[str]) -> Ints | None:
    """Minutes since 1970 by the clock as it is written, or None unless each stamp is a date."""
    day_first = day_comes_first(stamps)
    try:
        moments = [as_moment(stamp, day_first).replace(tzinfo=None) for stamp in stamps]
    except ValueError:
        return None
    return np.array(moments, dtype="datetime64[m]").astype(np.int64)


def labels_of_minutes(minutes: Ints) -> NDArray[Any]:
    texts = np.datetime_as_string(minutes.astype("datetime64[m]")).tolist()
    return np.array([text.replace("T", " ") for text in texts], dtype=object)


def minutes_of_labels(labels: NDArray[Any]) -> Ints | None:
    """The inverse of `labels_of_minutes`, or None if any label is a name."""
    if not all(_LABEL.fullmatch(label) for label in labels):
        return None
    try:
        return np.array(labels, dtype="datetime64[m]").astype(np.int64)
    except ValueError:
        return None
