"""Network sources."""
