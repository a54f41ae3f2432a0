"""Immutable inputs: feeder, zones and plan."""
