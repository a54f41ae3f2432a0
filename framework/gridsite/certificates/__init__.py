"""Proves a lower bound on loss or cost, by branch and bound on a cone relaxation of the power flow."""
