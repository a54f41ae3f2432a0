"""Running a pymoo algorithm on a budget."""
