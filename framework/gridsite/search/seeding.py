"""Seeds the global generators, for plugins and libraries that draw from them."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def global_generators_seeded(seed: int) -> Iterator[None]:
    """Seed Python's and numpy's generators for the block, and then put their states back."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(np.random.SeedSequence(seed).generate_state(4))
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
