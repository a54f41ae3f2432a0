"""What is reported of one verified plan: its limits, advice, stress, costs and hosting capacity."""
