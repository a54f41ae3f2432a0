"""The case as a pymoo problem, with a budget, an archive, and few states in place of many."""
