"""The entry point. Every gridsite command imports it, so it leaves pymoo to `cross_entropy`."""

from dataclasses import dataclass

import gridsite
from gridsite_example.bill import Bill
from gridsite_example.comb import Comb
from gridsite_example.heat_pump import HeatPump
from gridsite_example.walk import Walk


@dataclass(frozen=True)
class Cem:
    """Cross-entropy method: sample a normal distribution, and refit it to the best samples."""

    population: int = 60
    elite: int = 12
    smoothing: float = 0.3

    def __post_init__(self):
        if not 2 <= self.elite <= self.population:
            raise ValueError("elite must be from 2 to the population")
        if not 0 < self.smoothing <= 1:
            raise ValueError("smoothing must be above 0 and at most 1")

    def algorithm(self):
        from gridsite_example.cross_entropy import CrossEntropy

        return CrossEntropy(self.population, self.elite, self.smoothing)


@gridsite.hookimpl
def gridsite_optimisers():
    return {"cem": Cem}


@gridsite.hookimpl
def gridsite_networks():
    return {"comb": Comb}


@gridsite.hookimpl
def gridsite_partitioners():
    return {"walk": Walk}


@gridsite.hookimpl
def gridsite_objectives():
    return {"bill": Bill}


@gridsite.hookimpl
def gridsite_devices():
    return {"heat_pump": HeatPump}
