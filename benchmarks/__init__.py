"""Benchmarks and the reproduction of the study. Run a module with `python -m benchmarks.NAME`."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]

# The synthetic feeders and the peer models are shared with the tests.
sys.path.insert(0, str(ROOT / "tests"))
