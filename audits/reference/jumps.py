"""The jump models, an expiry at a time, by Gauss-Legendre panels on a vertical line.

The line runs until an envelope of the transform is negligible, and a panel is halved until it is smooth.
Merton's and Hawkes's paths with no jump are lognormal, and are left out of the integral.
"""

import numpy as np
from scipy.special import ndtr

from .black_scholes import normal_density
from .dual import Dual, apply, value_of
from .heston import mean_total_variance
from .jump_transforms import exp, expm1, first_jump_hazard, log_growth, log_transform, real_log_moment
from .law import from_inversion
from .quadrature import _LAST_COEFFICIENTS, _NODES, _WEIGHTS

WITH_CALM_PART = ("Merton", "Hawkes")


def deviation(model, p):
    """A rough width of the log-price's distribution."""
    count = p["maturity"] * p["intensity"]
    if model == "Hawkes":
        hazard = float(np.ravel(first_jump_hazard(p))[0])
        count = hazard / max(0.1, 1 - p["excitation"] * min(p["maturity"], 1 / max(p["decay"], 1e-9)))
    if model == "Kou":
        square = 2 * (p["p_up"] / p["eta_up"] ** 2 + (1 - p["p_up"]) / p["eta_down"] ** 2)
    else:
        square = p["jump_mean"] ** 2 + p["jump_std"] ** 2
    return np.sqrt(diffusion_variance(model, p) + count * square)


def diffusion_variance(model, p):
    return mean_total_variance(**p) if model == "Bates" else p["sigma"] ** 2 * p["maturity"]


def _transform(model, a, p, shift):
    """The part of the transform that is integrated, times e^shift."""
    whole = exp(log_transform(model, a, p) + shift)
    if model not in WITH_CALM_PART:
        return whole
    diffusion = p["sigma"] * p["sigma"] * p["maturity"] * (a * (a - 1) / 2)
    jumpless = exp(diffusion - first_jump_hazard(p) * (1 + a * expm1(log_growth(p))) + shift)
    if model == "Merton" and value_of(first_jump_hazard(p)) < 0.1:  # the difference would cancel
        return jumpless * expm1(
            first_jump_hazard(p) * exp(a * p["jump_mean"] + a * a * p["jump_std"] * p["jump_std"] / 2)
        )
    return whole - jumpless


def _jumpless_integrals(k, p, sign, is_middle):
    """What the paths with no jump would add to the four integrals."""
    hazard, variance = first_jump_hazard(p), p["sigma"] * p["sigma"] * p["maturity"] + 1e-200
    width = apply(np.sqrt, lambda _, value: 0.5 / value, variance)
    log_share = -hazard * exp(log_growth(p))
    d2 = (log_share + hazard - k) / width - width / 2

    def cdf(x):
        return apply(ndtr, lambda x, _: normal_density(x), x)

    cash, asset_sign = exp(k - hazard), -1 if is_middle else sign
    exercised = sign * cash * cdf(sign * d2)
    density = value_of(cash) * normal_density(value_of(d2)) / value_of(width)
    value = asset_sign * exp(log_share) * cdf(asset_sign * (d2 + width)) - exercised
    return value, exercised, density, density * value_of(d2 + width) / value_of(width)


def _height(model, p, alpha):
    """Where the envelope has fallen by 1e-20."""
    heights = np.append(0, np.geomspace(1e-2, 1e7, 220))
    if model in WITH_CALM_PART:
        last = 9.6 / np.sqrt(diffusion_variance(model, p) + p["jump_std"] ** 2)
        heights = np.append(heights[heights < last], last)
    fall = log_transform(model, alpha + 1j * heights, p, envelope=True).real
    return heights[np.append(np.flatnonzero(fall < fall[0] - 46), -1)[0]]


def _panels(model, p, k, alpha, room, shift):
    """Heights and weights."""
    # With no jumps expected only the slopes show a jump's frequency, and the halving does not look at them.
    frequency = np.abs(k).max() + abs(p.get("jump_mean", 0))
    height, widest = _height(model, p, alpha), min(16 / max(frequency, 1e-9), 8 / deviation(model, p))
    edges = [0.0]
    while edges[-1] < height:
        edges.append(edges[-1] + min(widest, max(room, edges[-1])))
    start, width, kept, mass = np.array(edges[:-1]), np.diff(edges), [], 0.0
    for _ in range(12):
        u = start[:, None] + width[:, None] / 2 * (1 + _NODES)
        a = alpha + 1j * u
        values = _transform(model, a.ravel(), p, shift).reshape(u.shape) * width[:, None] / a
        mass = mass or np.abs(values).sum() / _NODES.size + 1e-5
        waves = values * np.exp(-1j * u * np.array([k.min(), k.max()])[:, None, None])
        size = np.abs(values).max(axis=1)
        is_rough = np.abs(waves @ _LAST_COEFFICIENTS).sum(axis=(0, 2)) > 1e-7 * size + 1e-13 * mass
        kept.append((u[~is_rough].ravel(), (width[~is_rough, None] / 2 * _WEIGHTS).ravel()))
        start, width = start[is_rough], width[is_rough] / 2
        start, width = np.append(start, start + width), np.tile(width, 2)
        if not start.size:
            return map(np.concatenate, zip(*kept, strict=True))
    raise ArithmeticError(f"the reference did not converge for {model}({p})")


def law(model, p, k, alpha=0.5, room=0.5, slopes=False):
    """`room` is the distance from alpha to the nearest singularity. Also returns the value's rounding."""
    shift = (1 - alpha) * k.mean()
    u, weights = _panels(model, p, k, alpha, room, shift)
    a, seeds = alpha + 1j * u, np.eye(len(p))[:, :, None]
    inputs = (
        {name: Dual(p[name] + np.zeros(1), seed) for name, seed in zip(p, seeds, strict=True)}
        if slopes
        else p
    )
    transform = _transform(model, a, inputs, shift)
    waves = np.exp(np.outer(1 - a, k) - shift) * weights[:, None] / np.pi

    def integral(terms):
        if isinstance(terms, Dual):
            return Dual(integral(terms.value), integral(terms.slope))
        return (terms @ waves).real

    plain = value_of(transform)
    sums = [integral(terms) for terms in (transform / (a * (a - 1)), transform / a, plain, plain * (1 - a))]
    rounding = 1e-13 * np.abs(plain / (a * (a - 1))) @ np.abs(waves)
    if model in WITH_CALM_PART:
        jumpless = _jumpless_integrals(k, inputs, 1 if alpha > 0 else -1, 0 < alpha < 1)
        sums = [x + y for x, y in zip(sums, jumpless, strict=True)]
    result = from_inversion(k, alpha, *map(value_of, sums))
    if slopes:
        (value, cash), side, ratio = sums[:2], np.where(k > 0, 1.0, -1.0), np.exp(k)
        result.slopes = dict(zip(p, np.stack([value.slope, side * cash.slope / ratio], axis=1), strict=True))
        is_bates = model == "Bates"
        result.slopes["vega"] = (
            result.slopes["v0"] * 2 * np.sqrt(p["v0"]) if is_bates else result.slopes["sigma"]
        )
    return result, rounding


def wing(model, p, side, depth):
    """A moneyness at which Chernoff's bound is about e^-depth, the option's value there, and its error.

    None where the moments on that side run out too soon.
    """

    def log_moment(order):
        return real_log_moment(model, 1 + order if side > 0 else -order, p)

    def distance(order):
        return (depth + log_moment(order)) / order

    order = 0.5
    while distance(2 * order) < distance(order):
        order *= 2
    while distance(1.1 * order) < distance(order):
        order *= 1.1
    k = side * distance(order)
    if not abs(k) < 30:
        return None

    def on_line(share):
        alpha = 1 + share * order if side > 0 else -share * order
        found, rounding = law(model, p, np.array([k]), alpha, (1 - share) * order)
        return found.value[0], rounding[0]

    value, error = on_line(0.97)
    if error > 1e-10 * value:  # so much cancels that the transform's own error may show, as between two lines
        error += abs(on_line(0.96)[0] - value)
    return k, value, error
