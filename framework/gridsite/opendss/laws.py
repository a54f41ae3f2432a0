"""How each of OpenDSS's load models varies with voltage, as a row of numbers. See `model.circuit`."""

Law = tuple[float, ...]
Part = tuple[float, ...]  # of P or of Q: the columns from BELOW to ABOVE

CONSTANT_POWER, IMPEDANCE, MOTOR, EXPONENTIAL, CURRENT, FIXED_Q, FIXED_REACTANCE, ZIP = range(1, 9)
NEVER = 1e9


def load_law(
    model: int, band: tuple[float, float, float], exponents: tuple[float, float], zipv: list[float]
) -> Law:
    """`band` is vlowpu, vminpu and vmaxpu."""
    low, least, most = band
    if model == IMPEDANCE:
        return impedance_law()

    def part(z: float, i: float, p: float) -> Part:
        """Below the band, each current falls in a straight line to that of the impedance at `low`."""
        total, width = z + i + p, least - low
        slope = (z * least + i + p / least - total * low) / width if width > 0 and least > 0 else total
        return slope, low * (total - slope), z, i, p, 0.0, 2.0, z + i / most + p / most**2

    power, impedance = part(0, 0, 1), part(1, 0, 0)

    def curved(exponent: float) -> Part:
        if exponent in (0, 1, 2):
            return (*power[:2], *(float(exponent == each) for each in (2, 1, 0)), *power[5:])
        return (*power[:2], 0.0, 0.0, 0.0, 1.0, exponent, power[-1])

    plain = _plain_power(least, most)
    parts = {
        CONSTANT_POWER: (power, power),
        MOTOR: (power, curved(2)),
        EXPONENTIAL: (curved(exponents[0]), curved(exponents[1])),
        CURRENT: (part(0, 1, 0), part(0, 1, 0)),
        FIXED_Q: (plain, (1.0, 0.0, *plain[2:-1], 1.0)),
        FIXED_REACTANCE: (plain, impedance),
        ZIP: (part(*zipv[:3]), part(*zipv[3:6])),
    }
    return _law((low, least, most, max(zipv[6], 0.0) * (model == ZIP)), *parts[model])


def generator_law(least: float, most: float) -> Law:
    """Constant power within the band, and an impedance outside it."""
    return _law((0.0, least, most, 0.0), _plain_power(least, most), _plain_power(least, most))


def impedance_law() -> Law:
    part = (1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 2.0, 1.0)
    return _law((0.0, 0.0, NEVER, 0.0), part, part)


def _plain_power(least: float, most: float) -> Part:
    return 1 / least**2 if least else 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 2.0, 1 / most**2


def _law(band: tuple[float, ...], of_p: Part, of_q: Part) -> Law:
    is_constant = of_p[2:6] == of_q[2:6] == (0, 0, 1, 0) and not band[3]
    return *band, float(is_constant), *of_p, *of_q
