"""Prices under a one-factor jump diffusion, from the density of ln S on a periodic grid.

The forward equation is differentiated by Fourier's method and stepped by Taylor's. That is accurate to about
1e-10 of the spot while the density is resolved by the grid and negligible at its ends.
"""

import numpy as np

TAYLOR_TERMS = 25
STIFFNESS_PER_STEP = 5


def pricer(volatility, growth, spot, rate, intensity=0.0, moment=np.ones_like, span=5.0):
    """A function that gives calls and binary calls from strikes and a maturity.

    `volatility` and `growth` are functions of S, per unit of S and between jumps. `moment(a)` is E e^(aJ)
    for a jump J in ln S.
    """

    def prices(strikes, maturity):
        points = 32 * round(0.12 * span / (volatility(spot) * np.sqrt(maturity)))
        grid, frequency = span * np.fft.fftfreq(points), 2 * np.pi * np.fft.rfftfreq(points, span / points)
        # The coefficients must be smooth across the ends, and today's state within the grid's frequencies.
        level = spot * np.exp(grid * np.exp(-((2.3 * grid / span) ** 24)))
        spectrum = np.exp(-((1.3 * frequency / frequency.max()) ** 16)) + 0j
        half_variance = 0.5 * volatility(level) ** 2
        coefficients = np.array([half_variance, growth(level) - half_variance])
        jumps = intensity * (moment(-1j * frequency) - 1)
        steps = 1 + int(maturity * half_variance.max() * frequency.max() ** 2 / STIFFNESS_PER_STEP)
        for _ in range(steps):
            term = spectrum
            for n in range(1, TAYLOR_TERMS):
                spread, moved = np.fft.rfft(coefficients * np.fft.irfft(term))
                term = (
                    (jumps * term - frequency**2 * spread - 1j * frequency * moved) * maturity / (steps * n)
                )
                spectrum = spectrum + term
        density = np.where(frequency > 0, 2, 1) * spectrum * np.exp(-rate * maturity) / span
        low, high = np.log(strikes / spot)[:, None], span / 2

        def expectation(power):
            exponent = power + 1j * frequency
            safe = np.where(exponent == 0, 1, exponent)
            integrals = np.where(exponent == 0, high - low, (np.exp(safe * high) - np.exp(safe * low)) / safe)
            return (integrals @ density).real

        return {"call": spot * expectation(1) - strikes * expectation(0), "binary_call": expectation(0)}

    return prices
