"""Feeders kept as tables: a file, a workbook, a folder, data frames or a graph."""
