"""The planning problem: what may be built, the limits, and how plans are evaluated and judged."""
