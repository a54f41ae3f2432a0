"""Statistics over finished runs, made from run folders alone."""
