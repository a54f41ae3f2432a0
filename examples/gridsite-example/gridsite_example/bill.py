from dataclasses import dataclass

HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Bill:
    """Yearly cost of the losses and of the generators."""

    price_per_kwh: float = 0.1
    yearly_price_per_kva: float = 20.0

    def score(self, plans, base):
        return HOURS_A_YEAR * self.price_per_kwh * plans.loss_kw + self.yearly_price_per_kva * plans.dg_kva
