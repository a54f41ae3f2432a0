"""The siting problem and the assessment of a plan."""
