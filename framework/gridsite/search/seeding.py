"""Seeds the global generators, for plugins and libraries that draw from them."""

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def global_generators_seeded(seed: int) -> Iterator[None]:
    """They are as they were once the block ends."""
    states = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(np.random.SeedSequence(seed).generate_state(4))
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
