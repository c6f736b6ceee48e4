"""Random structures whose failure probability is known exactly.

A structure is a series system of modes that differ in form and in scale, with a harmless far mode among them.
The modes share one load and are independent given it, so pf is a quadrature over that load. Each mode's
capacity is multiplied by a factor, which is how a study varies it. Nothing here uses the product.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats
from scipy.special import ndtr, ndtri

SCORES = np.linspace(-9, 12, 631)
WEIGHTS = stats.norm.pdf(SCORES) * (SCORES[1] - SCORES[0])


def lognormal(cov):
    sigma = np.sqrt(np.log1p(cov**2))
    return stats.lognorm(sigma, scale=np.exp(-(sigma**2) / 2))


def unit_variable(family, cov):
    """A variable with a mean of one: its declaration, and SciPy's distribution."""
    if family == "gumbel":
        scale = cov * np.sqrt(6) / np.pi
        law = stats.gumbel_r(1 - np.euler_gamma * scale, scale)
    elif family == "weibull":
        shape = optimize.brentq(
            lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 1, 99
        )
        law = stats.weibull_min(shape, scale=1 / special.gamma(1 + 1 / shape))
    else:
        law = {
            "normal": stats.norm(1, cov),
            "lognormal": lognormal(cov),
            "gamma": stats.gamma(cov**-2, scale=cov**2),
        }[family]
    return {"dist": family, "mean": 1.0, "cov": float(cov)}, law


def values_at_scores(law):
    return np.where(SCORES < 0, law.ppf(ndtr(SCORES)), law.isf(ndtr(-SCORES)))


@dataclass(frozen=True)
class Mode:
    """`formula` has {c} for the capacity and S for the load; `chance` is of failure at both."""

    formula: str
    variables: dict
    chance: Callable


def resistance(random):
    family = random.choice(["lognormal", "lognormal", "normal", "weibull"])
    return unit_variable(str(family), random.uniform(0.04, 0.1 if family != "lognormal" else 0.22))


def member(random, k):
    declared, law = resistance(random)
    forms = [
        f"{{c}} * R{k} - S",
        f"{{c}} * R{k} / max(S, 1e-9) - 1",
        f"({{c}} * R{k})**3 - S**3",
        f"tanh({{c}} * R{k} - S)",
    ]
    return Mode(str(random.choice(forms)), {f"R{k}": declared}, lambda c, s: law.cdf(s / c))


def own_load(random, k):
    """A member with a load of its own, of a great scatter, as wind is beside weight."""
    (declared, law), (load, loads) = resistance(random), unit_variable("gumbel", random.uniform(0.25, 0.45))
    values = values_at_scores(loads)
    variables = {f"R{k}": declared, f"H{k}": load}
    return Mode(
        f"{{c}} * R{k} - H{k}", variables, lambda c, s: (law.cdf(values / c) @ WEIGHTS)[..., None] + 0 * s
    )


def both_ways(random, k):
    bias = round(random.uniform(0, 0.4), 3)
    formula = random.choice(
        [f"{{c}} - abs(X{k})", f"({{c}})**2 - X{k}**2", f"min({{c}} - X{k}, X{k} + {{c}})"]
    )
    variables = {f"X{k}": {"dist": "normal", "mean": bias, "std": 1.0}}
    return Mode(str(formula), variables, lambda c, s: ndtr(bias - c) + ndtr(-bias - c) + 0 * s)


def redundant(random, k):
    """Two members in parallel, or two of three that must hold."""
    declared, law = unit_variable("lognormal", random.uniform(0.1, 0.25))
    if random.random() < 0.6:
        formula = f"max({{c}} * A{k} - S, 10 * ({{c}} * B{k} - S))"
        return Mode(formula, {f"A{k}": declared, f"B{k}": declared}, lambda c, s: law.cdf(s / c) ** 2)
    formula = "1.5 - " + " - ".join(f"({{c}} * {name}{k} < S)" for name in "ABC")
    variables = {f"{name}{k}": declared for name in "ABC"}
    return Mode(formula, variables, lambda c, s: stats.binom.sf(1, 3, law.cdf(s / c)))


def accident(random, k):
    """A rare impact that adds to the load."""
    (declared, law), rate, size = (
        resistance(random),
        10 ** random.uniform(-5.5, -2),
        round(random.uniform(1, 4), 2),
    )
    counted = random.random() < 0.5
    extra = f"{size} * n{k}" if counted else f"where(n{k} > 0, {size}, 0)"

    def chance(c, s):
        return sum(
            stats.poisson.pmf(n, rate) * law.cdf((s + size * (n if counted else n > 0)) / c) for n in range(7)
        )

    return Mode(
        f"{{c}} * R{k} - S - {extra}", {f"R{k}": declared, f"n{k}": {"dist": "poisson", "mean": rate}}, chance
    )


def threshold(random, k):
    """Scour or frost that takes the support away at once, with no slope that leads there."""
    declared, law = unit_variable(str(random.choice(["lognormal", "gamma"])), random.uniform(0.15, 0.4))
    formula = random.choice([f"where(D{k} > {{c}}, -1, 1)", f"sign({{c}} - D{k})", f"0.5 - (D{k} >= {{c}})"])
    return Mode(str(formula), {f"D{k}": declared}, lambda c, s: law.sf(c) + 0 * s)


def two_loads(random, k):
    """Either of two loads with long tails may govern: one smooth, monotone margin with two design points."""
    (first, law), (second, other) = (unit_variable("lognormal", random.uniform(0.3, 0.6)) for _ in range(2))
    values = values_at_scores(other)
    variables = {f"P{k}": first, f"Q{k}": second}
    return Mode(
        f"{{c}} - P{k} - Q{k}", variables, lambda c, s: (law.sf(c - values) @ WEIGHTS)[..., None] + 0 * s
    )


# Functions that are monotone in a kink over the kink's own range, but not over the range of its sides.
KINKS = {
    "max(N, 0)**2": lambda n: np.maximum(n, 0) ** 2,
    "min(N, 0)**2": lambda n: np.minimum(n, 0) ** 2,
    "max(abs(N) - 1, 0)**2": lambda n: np.maximum(np.abs(n) - 1, 0) ** 2,
    "min(max(N, 0), 1.5)**4": lambda n: n.clip(0, 1.5) ** 4,
    "1 - 1 / (1 + max(N, 0)**2)": lambda n: 1 - 1 / (1 + np.maximum(n, 0) ** 2),
    "1 - cos(min(abs(N), 3))": lambda n: 1 - np.cos(np.minimum(np.abs(n), 3)),
}


def kinked(random, k):
    """A member that a second action helps or harms, through nested kinks."""
    (declared, law), kink = resistance(random), str(random.choice(list(KINKS)))
    mean, size = (
        round(random.uniform(-2.5, 2.5), 2),
        round(random.choice([-0.05, 0.5]) * random.uniform(0.2, 1), 3),
    )
    scores = np.linspace(-8, 8, 161)
    effects, masses = size * KINKS[kink](mean + scores), stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
    variables = {f"R{k}": declared, f"N{k}": {"dist": "normal", "mean": mean, "std": 1.0}}
    formula = f"{{c}} * R{k} + {size} * ({kink.replace('N', f'N{k}')}) - S"
    return Mode(formula, variables, lambda c, s: law.cdf((s[:, None] - effects) / c[..., None]) @ masses)


# Those in which interval arithmetic can mostly show that g is monotone.
MONOTONE = (member, own_load, two_loads)
FORMS = (member, member, own_load, both_ways, redundant, accident, threshold)


@dataclass(frozen=True)
class Structure:
    modes: list
    capacities: list
    scales: list
    load: dict
    loads: np.ndarray

    @property
    def variables(self):
        return {"S": self.load, **{name: x for mode in self.modes for name, x in mode.variables.items()}}

    def margins(self, factors):
        """Each mode's formula, with the factors as they are named in the study."""
        parts = zip(self.modes, self.capacities, self.scales, factors, strict=True)
        return [
            f"{scale:g} * ({mode.formula.format(c=f'({c!r} * {factor})')})"
            for mode, c, scale, factor in parts
        ]

    def formula(self, factors):
        return f"min({', '.join(self.margins(factors))})"

    def component(self, index):
        return self.modes[index].chance(np.array([self.capacities[index]]), self.loads) @ WEIGHTS

    def pf(self, factors):
        """The factors are numbers, or arrays of one shape."""
        with np.errstate(divide="ignore", over="ignore"):
            logs = [
                np.log1p(
                    -np.minimum(mode.chance(c * np.asarray(factor, dtype=float)[..., None], self.loads), 1)
                )
                for mode, c, factor in zip(self.modes, self.capacities, factors, strict=True)
            ]
        return -np.expm1(sum(logs)) @ WEIGHTS


def structure(random, betas=(3.0, 6.0), smooth=False, forms=FORMS):
    """Two to four modes with indices between these, and last a harmless one whose scale may hide them.

    A `smooth` one has two modes without jumps and of one scale, which is what a surrogate can learn.
    """
    load, law = unit_variable(
        str(random.choice(["gumbel", "lognormal", "normal"])), random.uniform(0.08, 0.2)
    )
    loads, count = values_at_scores(law), random.integers(2, 5)
    forms, count = ((member, both_ways), 2) if smooth else (forms, count)
    modes = [forms[random.integers(len(forms))](random, k) for k in range(count)] + [own_load(random, count)]
    indices = [*random.uniform(*betas, count), random.uniform(6.5, 8)]

    def capacity(mode, beta):
        def gap(log_c):
            with np.errstate(over="ignore"):
                return (
                    np.clip(-ndtri(min(mode.chance(np.exp([log_c]), loads) @ WEIGHTS, 0.99)), -9, 30) - beta
                )

        # A normal resistance puts a ceiling on beta.
        return round(float(np.exp(optimize.brentq(gap, -2, 7, xtol=1e-4) if gap(7) > 0 else 7)), 4)

    scales = [*10.0 ** random.integers(-3, 7, count), 10.0 ** random.integers(-8, 1)]
    return Structure(
        modes, list(map(capacity, modes, indices)), [1.0] * len(modes) if smooth else scales, load, loads
    )
