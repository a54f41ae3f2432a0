"""A proven lower bound on loss, by branch and bound on a cone relaxation."""
