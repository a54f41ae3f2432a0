"""From the `states.*` keys to the operating states of a problem."""
