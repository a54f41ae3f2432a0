"""The limits of a large radial feeder with one more load, from the path to that load alone."""
