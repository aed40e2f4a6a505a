"""Ways to write a feature. In a template, {d} is the distance from its place, {w} its width and {u} d / w."""

from typing import NamedTuple


class Spelling(NamedTuple):
    text: str
    knots: tuple[float, ...] = ()  # its kinks and steps, in widths from its place
    smooth: tuple[tuple[float, float], ...] = ()  # its smooth parts, each a place and a width, likewise


class Profile(NamedTuple):
    """A bump in {u}, with the integral and the slope that a change of variable needs."""

    integral: str
    bump: Spelling
    slope: str


class Season(NamedTuple):
    text: str  # from −1 to 1, in the angle {x}
    knots: tuple[float, ...] = ()  # as shares of a cycle


class Vocabulary(NamedTuple):
    windows: tuple[Spelling, ...]  # from 0 up to about 1 and back
    rises: tuple[Spelling, ...]  # from 0 to 1
    profiles: tuple[Profile, ...]
    seasons: tuple[Season, ...]
    trends: tuple[str, ...]  # positive and gentle, in t and a rate {k}
    clocks: tuple[tuple[str, float], ...]  # ways to count time, each with its units in a year
    joins: tuple[str, ...]  # of a volatility's multiplier from a height {a} and a feature {f}


CENTRED = ((0, 1),)
BOTH_ENDS = ((0, 0.1), (1, 0.1))
NORMAL = Spelling("exp(-({u})^2)", smooth=CENTRED)
LORENTZIAN = Spelling("1/(1 + ({u})^2)", smooth=CENTRED)

USUAL = Vocabulary(
    windows=(
        Spelling("(step({d}) - step({d} - {w}))", (0, 1)),
        Spelling("step({d})*step({w} - ({d}))", (0, 1)),
        Spelling("step({w}/2 - abs({d}))", (-0.5, 0.5)),
        Spelling(
            "(min(max(({d})/(0.01*{w}), 0), 1) - min(max(({d} - {w})/(0.01*{w}), 0), 1))", (0, 0.01, 1, 1.01)
        ),
        Spelling("min(1, max(0, 20*{u}))*min(1, max(0, 20*(1 - {u})))", (0, 0.05, 0.95, 1)),
        Spelling("max(0, 1 - abs({d})/{w})", (-1, 0, 1)),
        NORMAL,
        Spelling("exp(-({d})^2/(2*({w}/4)^2))*4/sqrt(2*pi)", smooth=((0, 0.3),)),
        LORENTZIAN,
        Spelling("0.5*(tanh(10*{u}) - tanh(10*({u} - 1)))", smooth=BOTH_ENDS),
        Spelling("(ncdf(10*{u}) - ncdf(10*({u} - 1)))", smooth=BOTH_ENDS),
        Spelling("1/((1 + exp(-10*{u}))*(1 + exp(10*({u} - 1))))", smooth=BOTH_ENDS),
    ),
    rises=(
        Spelling("step({d})", (0,)),
        Spelling("(1 - step(-({d})))", (0,)),
        Spelling("min(max({u}, 0), 1)", (0, 1)),
        Spelling("0.5*(1 + tanh({u}))", smooth=CENTRED),
        Spelling("1/(1 + exp(-{u}))", smooth=CENTRED),
        Spelling("0.5*(1 + erf({u}))", smooth=CENTRED),
        Spelling("ncdf({u})", smooth=CENTRED),
        Spelling("(0.5 + atan({u})/pi)", smooth=CENTRED),
    ),
    profiles=(
        Profile("sqrt(pi)/2*erf({u})", NORMAL, "-2*{u}*exp(-({u})^2)"),
        Profile("atan({u})", LORENTZIAN, "-2*{u}/(1 + ({u})^2)^2"),
        Profile("tanh({u})", Spelling("(1 - tanh({u})^2)", smooth=CENTRED), "-2*tanh({u})*(1 - tanh({u})^2)"),
        Profile(
            "min(max({u}, -1), 1)*(1 - min(abs({u}), 1)/2)",
            Spelling("max(0, 1 - abs({u}))", (-1, 0, 1)),
            "step({u} + 1) - 2*step({u}) + step({u} - 1)",
        ),
    ),
    seasons=(Season("sin({x})"), Season("cos({x} + 1)"), Season("(2*sin({x}/2)^2 - 1)")),
    trends=("(1 + 0.2*{k}*t)", "(0.7 + 0.6*exp(-{k}*t))"),
    clocks=(("t", 1),),
    joins=("(1 + {a}*{f})",),
)

# For a last check, once the library's constants are fixed. Nothing is to be tuned on these.
HELD_OUT = Vocabulary(
    windows=(
        Spelling("1/cosh({u})^2", smooth=CENTRED),
        Spelling("max(0, 1 - ({u})^2)", (-1, 1)),
        Spelling("exp(-abs({u}))", (0,), CENTRED),
        Spelling("exp(-({u})^4)", smooth=((0, 0.5),)),
        Spelling("step({d})*exp(-max({u}, 0))", (0,), CENTRED),
        Spelling("0.5*(1 + cos(pi*min(abs({u}), 1)))", (-1, 0, 1)),
        Spelling("step(({d})*({w} - ({d})))", (0, 1)),
        Spelling("max(0, min(1, 8*{u}, 8 - 8*{u}))", (0, 0.125, 0.875, 1)),
        Spelling("0.5*(abs({u} + 1) + abs({u} - 1) - 2*abs({u}))", (-1, 0, 1)),
        Spelling("min(step({d}), 1 - step({d} - {w}))", (0, 1)),
        Spelling("({w})^3/pow(({w})^2 + ({d})*({d}), 1.5)", smooth=CENTRED),
        Spelling("(atan(10*{u}) - atan(10*{u} - 10))/pi", smooth=BOTH_ENDS),
        Spelling("(1 - erf({u})^2)", smooth=CENTRED),
    ),
    rises=(
        Spelling("0.5*(1 + {u}/sqrt(1 + ({u})^2))", smooth=CENTRED),
        Spelling("0.5*(1 + ({d})/({w} + abs({d})))", (0,), CENTRED),
        Spelling("0.5*(1 + abs({u}) - abs({u} - 1))", (0, 1)),
        Spelling("min(max({u}, 0), 1)^2*(3 - 2*min(max({u}, 0), 1))", (0, 1)),
        Spelling("(1 - exp(-max({d}, 0)/{w}))", (0,), CENTRED),
        Spelling("0.5*(1 + tanh(asinh({u})))", smooth=CENTRED),
        Spelling("exp(-exp(-{u}))", smooth=CENTRED),
        Spelling("(step({d}) + step({d} - {w}))/2", (0, 1)),
    ),
    profiles=(
        Profile("asinh({u})", Spelling("1/sqrt(1 + ({u})^2)", smooth=CENTRED), "-{u}/(1 + ({u})^2)^1.5"),
        Profile(
            "{u}/sqrt(1 + ({u})^2)",
            Spelling("(1 + ({u})^2)^(-1.5)", smooth=CENTRED),
            "-3*{u}*(1 + ({u})^2)^(-2.5)",
        ),
        Profile("sqrt(2*pi)*ncdf({u})", Spelling("exp(-{u}*{u}/2)", smooth=CENTRED), "-{u}*exp(-{u}*{u}/2)"),
        Profile(
            "(min(max({u}, -1), 1) - min(max({u}, -1), 1)^3/3)",
            Spelling("max(0, 1 - ({u})^2)", (-1, 1)),
            "-2*{u}*step(1 - abs({u}))",
        ),
    ),
    seasons=(
        Season("(2*abs(sin({x}/2)) - 1)", (0,)),
        Season("(2*step(cos({x}) - 0.5) - 1)", (1 / 6, 5 / 6)),
        Season("max(sin({x}), 0)", (0, 0.5)),
        Season("(2*exp(cos({x}) - 1) - 1)"),
    ),
    trends=("sqrt(1 + {k}*t)", "(0.8 + (0.2 + {k}*t)*exp(-{k}*t))", "(0.6 + 0.8/(1 + {k}*t))"),
    clocks=(("t", 1), ("365*t", 365), ("252*t", 252)),
    joins=("(1 + {a}*{f})", "exp(log(1 + {a})*{f})", "sqrt(1 + {a}*(2 + {a})*{f}*{f})"),
)
