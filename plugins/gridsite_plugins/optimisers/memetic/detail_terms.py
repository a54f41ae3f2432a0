"""What the details that an objective reads add to a sizing programme, and to the prices that guide moves."""

import numpy as np

from gridsite_plugins.arrays import Floats
from gridsite_plugins.optimisers.memetic.altered import Scorer
from gridsite_plugins.optimisers.memetic.derivatives import Derivatives, Watched
from gridsite_plugins.optimisers.memetic.details import Shape, shape_in
from gridsite_plugins.optimisers.memetic.genome import Genome
from gridsite_plugins.optimisers.memetic.objective import REACH, TURNED

SIZE_REACH = 0.2  # of the largest device


class DetailTerms:
    """With J the slopes of a detail's blocks, the gradient gains J'g and the Hessian J' diag(c) J."""

    def __init__(self, genome: Genome, scorer: Scorer, derivatives: Derivatives) -> None:
        measured, data, count = derivatives.measured, derivatives.data, len(derivatives.each)
        self._derivatives, self._slots = derivatives, np.arange(genome.slot_count)
        self._of_network: list[tuple[Watched, Shape]] = []
        for name, figure, among, columns in data.details:
            if name in scorer.reads and len(among):
                flat = (
                    columns.searchsorted(among) + len(columns) * np.arange(len(data.weights))[:, None]
                ).ravel()
                shape = shape_in(scorer, measured, name, flat, REACH[figure], TURNED[figure])
                states, column = np.divmod(np.tile(shape.middles, (count, 1)), len(columns))
                self._of_network.append((derivatives.at(figure, states, columns[column]), shape))
        self.size_prices = self.broad_size_prices = self._size_curvature = np.zeros(
            (count, genome.slot_count)
        )
        if "device_kva" in scorer.reads:
            shape = shape_in(scorer, measured, "device_kva", self._slots, SIZE_REACH, genome.unit_kva)
            self.size_prices, self.broad_size_prices = shape.slope, shape.broad_slope
            self._size_curvature = shape.curvature

    def add_to(self, gradient: Floats, hessian: Floats) -> None:
        gradient[:, : len(self._slots)] += self.size_prices
        hessian[:, self._slots, self._slots] += self._size_curvature
        for watched, shape in self._of_network:
            gradient += (shape.slope[:, None] @ watched.slopes)[:, 0]
            hessian += (watched.slopes * shape.curvature[:, :, None]).swapaxes(1, 2) @ watched.slopes

    def multipliers(self) -> list[tuple[Watched, Floats]]:
        return [(watched, shape.slope) for watched, shape in self._of_network]

    def stiffness(self) -> Floats:
        """[plan]: their broad curvature in the devices' sizes, as a multiple of that of the loss."""
        slots, own = self._slots, np.zeros(len(self._derivatives.each))
        for watched, shape in self._of_network:
            own += (shape.broad_curvature[:, :, None] * watched.slopes[:, :, slots] ** 2).sum(axis=(1, 2))
        return own / (self._derivatives.loss_curvature_kw[:, slots, slots].sum(axis=1) + 1e-30)
