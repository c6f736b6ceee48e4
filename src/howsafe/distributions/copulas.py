"""The named copulas as formulas of normal scores, exact in both tails and with exact derivatives.

Each gives the score of a variable from that of an earlier one and an independent score of its own: the
inverse of Rosenblatt's (1952) transformation. The families are as in Joe (2014), chapter 4. Below, u and w
are the probabilities under those two scores, and v is the one sought; each is kept apart from its complement,
and no two like terms are subtracted.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from howsafe.distributions import extreme_value_copulas, quantiles
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, Operation

_arcsinh = op.define("arcsinh", np.arcsinh, lambda y, x: (1 / op.cosh(y),))
_from_log_odds = op.define(
    "score_of_log_odds",
    lambda x: np.copysign(special.ndtri_exp(special.log_expit(-np.abs(x))), x),
    lambda z, x: (op.exp(op.log_ndtr(z) + op.log_ndtr(-z) + z**2 / 2) * op.ROOT_TWO_PI,),
)


def _both_sides(score: Node) -> tuple[Node, Node]:
    return op.ndtr(score), op.ndtr(-score)


def _log_root(half_sum: Node, radius: Node) -> Node:
    """log(x + sqrt(x^2 + r^2)), the root of a quadratic, without the loss of digits at a negative x."""
    return op.log(radius) + _arcsinh(half_sum / radius)


def _radially_symmetric(log_quantile: Callable[..., Node]) -> Callable[..., Node]:
    """1 - v is the quantile at both scores mirrored, so log v need be exact only where v is small."""
    return lambda given, own, theta: _from_log_odds(
        log_quantile(given, own, theta) - log_quantile(-given, -own, theta)
    )


def _clayton(given: Node, own: Node, theta: float) -> Node:
    if theta in (0, -1):
        return -given if theta else own
    power = abs(theta) / (1 + theta) * op.log_ndtr(own)
    log_term = op.log1mexp(power) - theta * op.log_ndtr(given)
    return op.ndtri_exp((op.softplus(log_term - power) if theta > 0 else op.log1mexp(log_term)) / -theta)


@_radially_symmetric
def _frank(given: Node, own: Node, theta: float) -> Node:
    if theta == 0:
        return op.log_ndtr(own)
    size, rest = abs(theta), op.ndtr(-np.sign(theta) * given)
    below = op.softplus(op.log_ndtr(-own) - op.log_ndtr(own) + size * rest) - size
    return op.log(op.softplus(np.log(-np.expm1(-size)) - below))


@_radially_symmetric
def _farlie_gumbel_morgenstern(given: Node, own: Node, theta: float) -> Node:
    (u, not_u), (w, not_w) = _both_sides(given), _both_sides(own)
    near, far = (1 + theta) * not_u + (1 - theta) * u, (1 - theta) * not_u + (1 + theta) * u
    return op.log_ndtr(own) - op.log(near + op.sqrt(not_w * near**2 + w * far**2))


@_radially_symmetric
def _plackett(given: Node, own: Node, theta: float) -> Node:
    (u, not_u), (w, not_w) = _both_sides(given), _both_sides(own)
    spread = w * not_w * (theta - 1) ** 2
    half_sum = (w - not_w) * op.sqrt(theta * (theta + 4 * spread * u * not_u))
    return _log_root(half_sum, 2 * (not_u + theta * u) * op.sqrt(w * not_w * (theta + spread)))


def _ali_mikhail_haq(given: Node, own: Node, theta: float) -> Node:
    (u, not_u), (w, not_w) = _both_sides(given), _both_sides(own)
    half_sum = w * ((1 - theta) * not_u + (1 + theta) * u) - (1 - theta) * not_w
    radius = 2 * ((1 - theta) * not_u + u) * op.sqrt(w * not_w)
    return _from_log_odds(_log_root(half_sum, radius) - op.log(2 * not_w))


def _student(given: Sequence[Node], own: Node, nu: float, correlation: np.ndarray) -> Node:
    """Given k of its variables, the next is a Student variable with k more degrees of freedom."""
    lower, values = np.linalg.cholesky(correlation), [quantiles.student(score, nu) for score in given]

    def weighted(weights: np.ndarray) -> Node:
        return functools.reduce(op.add, (float(w) * x for w, x in zip(weights, values, strict=True)))

    whitening = np.linalg.inv(lower[:-1, :-1])
    distance = functools.reduce(op.add, (weighted(row) ** 2 for row in whitening))
    scale = float(lower[-1, -1]) * op.sqrt((nu + distance) / (nu + len(given)))
    value = weighted(lower[-1, :-1] @ whitening) + scale * quantiles.student(own, nu + len(given))
    return quantiles.student_score(value, nu)


# By OpenTURNS' class; each takes its parameters in OpenTURNS' order.
_OF_TWO: dict[str, Callable[..., Node]] = {
    "AliMikhailHaqCopula": _ali_mikhail_haq,
    "ClaytonCopula": _clayton,
    "FarlieGumbelMorgensternCopula": _farlie_gumbel_morgenstern,
    "FrankCopula": _frank,
    "GalambosCopula": extreme_value_copulas.galambos,
    "GumbelCopula": extreme_value_copulas.gumbel,
    "JoeCopula": extreme_value_copulas.joe,
    "PlackettCopula": _plackett,
}


def conditional_score(copula: Any, places: Sequence[int], given: Sequence[Node], own: Node) -> Node:
    """The score at the last of some places in an OpenTURNS copula, given those at the others."""
    kind, count = copula.getImplementation().getClassName(), copula.getDimension()
    if kind in _OF_TWO and (places[0] == 0 or kind != "JoeCopula"):  # the others are symmetric
        return _OF_TWO[kind](quantiles.held(given[0]), quantiles.held(own), *copula.getParameter())
    if kind == "StudentCopula":
        nu, *pairs = copula.getParameter()
        lower = np.zeros((count, count))
        lower[np.tril_indices(count, -1)] = pairs
        correlation = (np.eye(count) + lower + lower.T)[np.ix_(places, places)]
        return _student([quantiles.held(score) for score in given], quantiles.held(own), nu, correlation)
    part = copula.getMarginal(list(places))
    return Operation(f"copula:{part!r}", functools.partial(_by_openturns, part))(own, *given)


def _by_openturns(copula: Any, own: Any, *given: Any) -> Any:
    arrays = np.broadcast_arrays(own, *given)
    scores = np.reshape(arrays, (len(arrays), -1))
    # OpenTURNS takes probabilities, which end near a score of 8.
    levels = special.ndtr(np.clip(np.nan_to_num(scores), -8, 8))
    conditional = np.ravel(copula.computeConditionalQuantile(levels[0], levels[1:].T.copy()))
    score = special.ndtri(np.clip(conditional, 1e-300, 1 - 2.0**-53))
    return np.where(np.isnan(scores).any(axis=0), np.nan, score).reshape(arrays[0].shape)
