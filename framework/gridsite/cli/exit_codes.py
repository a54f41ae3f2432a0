"""What the command's exit code means."""

DONE = 0
FAILED = 1
BAD_INPUT = 2
NO_FEASIBLE_PLAN = 3
