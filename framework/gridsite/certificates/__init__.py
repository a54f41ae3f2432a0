"""Proves a lower bound on the loss, by branch and bound on a cone relaxation of the power flow."""
