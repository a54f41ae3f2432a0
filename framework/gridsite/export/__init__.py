"""Writes a feeder with its plan for other tools."""
