"""Run folders, plan files and zones files."""
