"""Indexes run folders in MLflow. No other part knows MLflow, and this one imports it only to open a store."""
