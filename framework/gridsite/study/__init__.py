"""Whole jobs, from options to a result."""
