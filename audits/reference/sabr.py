"""SABR's undiscounted calls, absorbed at zero, by two methods that share nothing with the library's."""

import numpy as np
from scipy import integrate, linalg, sparse

HALF_STENCIL = 3
LOG_RANGE = 16  # a martingale climbs that far with a chance of 1e-7
KRYLOV_VECTORS = 48


def uncorrelated_call(alpha, beta, nu, forward, strike, maturity):
    """The exact price at rho = 0 and beta < 1 (Antonov, Konikov and Spector, 2013)."""
    eta, t = 0.5 / (1 - beta), nu * nu * maturity
    here, there = (2 * eta * x ** (1 - beta) for x in (forward, strike))
    near, far = (nu * (there - here) / alpha) ** 2, (nu * (there + here) / alpha) ** 2
    nodes, weights = np.polynomial.legendre.leggauss(200)

    def kernel(squared_sinh):
        """G(t, s) / sinh s, times ds / d(sinh^2 s)."""
        s = np.arcsinh(np.sqrt(squared_sinh))
        reach = np.sqrt(t + 10 * np.sqrt(t))
        root = reach * (nodes + 1) / 2
        u = s + root**2
        gap = 2 * np.sinh((u + s) / 2) * np.sinh(root**2 / 2)
        integral = reach * weights @ (root * u * np.exp(-u * u / (2 * t)) * np.sqrt(gap))
        return 2 * np.exp(-t / 8) / (t * np.sqrt(np.pi * t)) * integral / (2 * squared_sinh * np.cosh(s))

    def inner(phi):
        squared_sinh = near + (far - near) * np.sin(phi / 2) ** 2
        return np.sin(eta * phi) * kernel(squared_sinh) * (far - near) * np.sin(phi) / 2

    def outer(psi):
        squared_sinh = near + (far - near) * np.cosh(psi / 2) ** 2
        return np.exp(-eta * psi) * kernel(squared_sinh) * (far - near) * np.sinh(psi) / 2

    options = {"epsabs": 1e-12, "epsrel": 1e-10, "limit": 200}
    total = integrate.quad(inner, 0, np.pi, **options)[0]
    total += np.sin(eta * np.pi) * integrate.quad(outer, 0, 60, **options)[0]
    return max(forward - strike, 0) + 2 / np.pi * np.sqrt(forward * strike) * total


class _Axis:
    """Nodes at width * sinh(spacing * i), one of them at 0, and sixth-order derivatives on them."""

    def __init__(self, low, high, width, count):
        first, last = np.arcsinh([low / width, high / width])
        self.width, self.spacing = width, (last - first) / count
        self.origin = int(np.ceil(-first / self.spacing))
        self.node = self.at(np.arange(count + 1))
        slope = self.spacing * np.hypot(width, self.node)
        first, second = np.zeros((2, count + 1, count + 1))
        for i in range(1, count):  # the ends stay still, and the stencils shrink towards them
            half = min(HALF_STENCIL, i, count - i)
            weights = np.linalg.inv(np.vander(np.arange(-half, half + 1), increasing=True))
            first[i, i - half : i + half + 1], second[i, i - half : i + half + 1] = weights[1], 2 * weights[2]
        first /= slope[:, None]
        second = (second - (self.spacing**2 * self.node)[:, None] * first) / slope[:, None] ** 2
        self.first, self.second = sparse.csr_array(first), sparse.csr_array(second)

    def at(self, index):
        return self.width * np.sinh(self.spacing * (index - self.origin))


def _propagate(generator, start, band):
    """exp(generator) start, in the Krylov space of one banded resolvent."""
    shift = 0.04
    matrix = (sparse.eye_array(len(start)) - shift * generator).tocoo()
    packed = np.zeros((3 * band + 1, len(start)), order="F")
    packed[2 * band + matrix.row - matrix.col, matrix.col] = matrix.data
    factors, pivots, _ = linalg.lapack.dgbtrf(packed, band, band, overwrite_ab=True)
    basis = np.zeros((KRYLOV_VECTORS + 1, len(start)))
    projected = np.zeros((KRYLOV_VECTORS + 1, KRYLOV_VECTORS))
    basis[0] = start
    for k in range(KRYLOV_VECTORS):
        vector = linalg.lapack.dgbtrs(factors, band, band, basis[k], pivots)[0]
        for _ in range(2):
            overlap = basis[: k + 1] @ vector
            vector -= overlap @ basis[: k + 1]
            projected[: k + 1, k] += overlap
        projected[k + 1, k] = np.linalg.norm(vector)
        basis[k + 1] = vector / projected[k + 1, k]
    values, vectors = np.linalg.eig(projected[:-1])
    rates = (1 - 1 / values) / shift
    growth = np.exp(np.where(rates.real > 1, -np.inf, rates))  # a growing mode is the projection's artefact
    return (vectors @ (growth * np.linalg.solve(vectors, np.eye(KRYLOV_VECTORS)[0]))).real @ basis[:-1]


def _smoothed_puts(axis, strikes):
    """Payoffs averaged over the cardinal function of eight-point interpolation, where their kink is near."""
    offset = (np.arange(8 * 512) + 0.5) / 512 - 4
    kernel = np.ones_like(offset)
    for k in range(-3, 5):
        other = np.floor(offset) + k
        kernel *= np.where(other == 0, 1, 1 - offset / np.where(other == 0, 1, other))
    payoffs = np.maximum(strikes[:, None] - np.exp(axis.node), 0)
    for payoff, strike in zip(payoffs, strikes, strict=True):
        kink = np.searchsorted(axis.node, np.log(strike))
        near = np.arange(max(0, kink - 4), min(len(payoff), kink + 4))
        payoff[near] = np.maximum(strike - np.exp(axis.at(near[:, None] + offset)), 0) @ kernel / 512
    return payoffs


def pde_calls(alpha, beta, nu, rho, forward, strikes, maturity, fineness=1.0):
    """Sixth-order differences in ln F and ln alpha, with no steps in time. Needs nu > 0."""
    deviation, spread = alpha * forward ** (beta - 1) * np.sqrt(maturity), nu * np.sqrt(maturity)
    reach = min(LOG_RANGE, 12 * deviation * np.exp(3 * spread + 4 * deviation))
    x = _Axis(-reach, reach, deviation / max(1, spread, deviation), int(116 * fineness))
    low, high = min(7, spread * (5.5 + spread / 2)), min(13, 5.5 * spread)
    y = _Axis(-low, high, min(1.5 * spread, 0.9), int(50 * fineness))
    local, level = deviation * np.exp((beta - 1) * x.node), np.exp(y.node)
    diagonal, kron = sparse.diags_array, sparse.kron
    generator = (
        kron(diagonal(local**2 / 2) @ (x.second - x.first), diagonal(level**2))
        + kron(diagonal(rho * spread * local) @ x.first, diagonal(level) @ y.first)
        + kron(sparse.eye_array(len(local)), spread**2 / 2 * (y.second - y.first))
    )
    start = np.zeros((len(local), len(level)))
    start[x.origin, y.origin] = 1
    mass = _propagate(generator.T, start.ravel(), HALF_STENCIL * (len(level) + 1)).reshape(start.shape)
    scaled = np.asarray(strikes, dtype=float) / forward
    return forward * (_smoothed_puts(x, scaled) @ mass.sum(axis=1) + 1 - scaled)


def refined_calls(parameters, forward, strikes, maturity, finenesses=(1.1, 1.5, 2.1)):
    """`pde_calls` on ever finer grids, and their error."""
    calls = pde_calls(*parameters, forward, strikes, maturity, 0.8)
    for fineness in finenesses:
        coarse, calls = calls, pde_calls(*parameters, forward, strikes, maturity, fineness)
        if (uncertainty := np.abs(calls - coarse).max()) < 2e-6 * forward:
            break
    return calls, uncertainty
