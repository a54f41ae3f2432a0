"""The built-in kinds of change to the network."""
