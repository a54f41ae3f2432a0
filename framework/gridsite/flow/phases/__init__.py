"""The power flow of an unbalanced feeder, with its regulators and switched capacitors."""
