"""A plan over 24 hours, with vehicles and wind."""
