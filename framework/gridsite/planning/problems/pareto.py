"""Sets of objective values, lower being better. Arrays are [plan, objective]."""

import numpy as np

from gridsite.model.arrays import Bools, Floats, Ints

REFERENCE = 1.1  # the reference point of a hypervolume, where the best is 0 and the worst 1


def is_unbeaten(values: Floats) -> Bools:
    """Of equal rows, only one is."""
    import moocore

    return moocore.is_nondominated(values) if len(values) > 1 else np.ones(len(values), dtype=bool)


def scaled(values: Floats, best: Floats, worst: Floats) -> Floats:
    """0 at the best and 1 at the worst. An objective on which they are equal is 0 there."""
    return (values - best) / np.where(worst > best, worst - best, np.abs(best) + (best == 0))


def hypervolume(values: Floats, best: Floats, worst: Floats) -> float:
    """The share of the box from `best` to the reference point that some row is as good as."""
    import moocore

    if not len(values):
        return 0.0
    volume = moocore.hypervolume(scaled(values, best, worst), ref=np.full(len(best), REFERENCE))
    return float(volume / REFERENCE ** len(best))


def spread_out(values: Floats, count: int) -> Ints:
    """Up to `count` rows: the best in each objective, and then always the farthest from those taken."""
    if len(values) <= count:
        return np.arange(len(values))
    points = scaled(values, values.min(axis=0), values.max(axis=0))
    taken = list(dict.fromkeys(points.argmin(axis=0).tolist()))
    distance = np.min([((points - points[row]) ** 2).sum(axis=1) for row in taken], axis=0)
    while len(taken) < count:
        taken.append(int(distance.argmax()))
        distance = np.minimum(distance, ((points - points[taken[-1]]) ** 2).sum(axis=1))
    return np.unique(taken)


def compromise(values: Floats) -> int:
    """The row nearest to the best of every objective, each scaled to its range."""
    return int((scaled(values, values.min(axis=0), values.max(axis=0)) ** 2).sum(axis=1).argmin())
