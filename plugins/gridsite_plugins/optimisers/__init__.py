"""Optimisers. Each folder's `__init__` has the parameters, and loads pymoo only once it is chosen."""
