"""Self-contained HTML reports and their figures, made from run folders alone."""
