"""ln E (terminal / forward)^a for the jump models, from the textbook formulas. Inputs may be Duals."""

import numpy as np
from scipy.integrate import solve_ivp

from . import heston
from .dual import Dual, apply, value_of


def exp(x):
    return apply(np.exp, lambda _, value: value, x)


def expm1(x):
    return apply(np.expm1, lambda _, value: value + 1, x)


def log_growth(p):
    """ln E e^J for a normal jump."""
    return p["jump_mean"] + p["jump_std"] * p["jump_std"] / 2


def _normal(a, p, envelope):
    """E e^(aJ) - 1, and the compensator. The envelope drops their phases."""
    power, compensator = (
        a * p["jump_mean"] + a * a * p["jump_std"] * p["jump_std"] / 2,
        a * expm1(log_growth(p)),
    )
    return (np.expm1(power.real) + 0j, compensator.real) if envelope else (expm1(power), compensator)


def _double_exponential(a, p):
    return p["p_up"] * a / (p["eta_up"] - a) - (1 - p["p_up"]) * a / (p["eta_down"] + a)


def _hawkes(a, p, envelope):
    """The jumps' share, by Runge and Kutta with the time in maturities. NaN if any B explodes."""
    less_one, compensator = _normal(a, p, envelope)
    has_slopes = isinstance(less_one, Dual)
    shape = (2, 1 + len(p) * has_slopes, a.size)

    def unpack(flat):
        return [Dual(x[0], x[1:]) if has_slopes else x[0] for x in flat.reshape(shape)]

    def rates(_, flat):
        b, _ = unpack(flat)
        raised = p["excitation"] * b
        both = ((less_one + raised) / (1 - raised) - compensator - p["decay"] * b, b)
        both = [p["maturity"] * x for x in both]
        return np.concatenate([np.vstack([x.value, x.slope]) if has_slopes else x for x in both], axis=None)

    def room(_, flat):
        return 0.97 - (value_of(p["excitation"]) * flat[: a.size].real).max()

    room.terminal = True
    start = np.zeros(shape, complex).ravel()
    path = solve_ivp(rates, (0, 1), start, "DOP853", [1], events=room, rtol=3e-14, atol=1e-18)
    b, integral = unpack(path.y[:, -1] if path.status == 0 else start + np.nan)
    return p["intensity"] * b + p["decay"] * p["base_intensity"] * integral


def diffusion_part(model, a, p):
    if model == "Bates":
        return heston.log_transform(a, *(p[name] for name in heston.INPUTS))
    return p["sigma"] * p["sigma"] * p["maturity"] * (a * (a - 1) / 2)


def jump_part(model, a, p, envelope=False):
    if model == "Hawkes":
        return _hawkes(a, p, envelope)
    if model == "Kou":
        less_one, compensator = _double_exponential(a, p), a * _double_exponential(1.0, p)
    else:
        less_one, compensator = _normal(a, p, envelope)
    return p["intensity"] * p["maturity"] * (less_one - compensator)


def log_transform(model, a, p, envelope=False):
    """`p` holds the parameters and the maturity. The envelope bounds the real part, and falls."""
    return diffusion_part(model, a, p) + jump_part(model, a, p, envelope)


def real_log_moment(model, a, p):
    """Infinite where the moment is, or nearly so."""
    if model == "Kou" and not -p["eta_down"] < a < p["eta_up"]:
        return np.inf
    if model == "Bates" and not heston.moment_is_finite(a, [p[name] for name in heston.INPUTS]):
        return np.inf
    if model != "Kou" and a * p["jump_mean"] + (a * p["jump_std"]) ** 2 / 2 > 30:
        return np.inf
    return np.nan_to_num(log_transform(model, np.array([a + 0j]), p)[0].real, nan=np.inf)


def first_jump_hazard(p):
    """Minus the logarithm of the probability of no jump."""
    if "decay" not in p:
        return p["intensity"] * p["maturity"]
    faded = heston._decay(p["decay"] * p["maturity"] + np.full(1, 1e-100))
    return p["maturity"] * (p["base_intensity"] + (p["intensity"] - p["base_intensity"]) * faded)
