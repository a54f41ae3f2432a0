"""What a plan may hold: the design space, and how a point of it becomes a plan."""
