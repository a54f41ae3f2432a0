"""Sweeps. The driver plans the jobs and alone talks to MLflow; workers only write run folders."""
