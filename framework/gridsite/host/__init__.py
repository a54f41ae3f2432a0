"""Finds, checks and configures plugins."""
