"""From a plan to its figures: the case, the operation of its devices, the flows, limits and money."""
