"""The option to take for each answer, from the losses summed in bins of the answer.

A bin's own best option is noisy. So the rule is the cheapest way through the bins that pays for each change
of option (Viterbi 1967), with the losses in units of their noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.formulas.units import Unit

BATCHES = 8
# With so many bins an answer is continuous, and neighbours are averaged over this share of them.
_MANY_BINS, _WINDOW = 100, 1 / 40
# In standard errors of a bin: the price of a change among many bins and among few, and the most a bin counts.
_PRICE, _PRICE_OF_FEW, _MOST = 20.0, 1.0, 50.0
# A boundary of the target is fitted to the bins whose pf is within this factor of it, if there are so many.
_FITTED_FACTOR, _FEWEST_FITTED = 2.5, 40


@dataclass(frozen=True)
class Rule:
    """Below the first edge the first choice holds, and from each edge on the next."""

    edges: Floats
    choices: Integers

    def __call__(self, answers: Floats) -> Integers:
        return self.choices[np.searchsorted(self.edges, answers, side="right")]

    def in_words(self, names: Sequence[str], word: str, unit: Unit, spread: float) -> str:
        """Edges are rounded to a few hundredths of the answer's spread."""
        digits = 1 - int(np.floor(np.log10(max(spread / unit.factor / 3, 1e-300))))
        edges = [f"{round(edge / unit.factor, digits) + 0.0:.10g} {unit.text}".strip() for edge in self.edges]
        chosen = [names[choice] for choice in self.choices]
        if not edges:
            return f"{chosen[0]}, whatever the {word}"
        between = [f"{name} from there to {edge}" for name, edge in zip(chosen[1:], edges[1:], strict=False)]
        return "; ".join([f"{chosen[0]} below a {word} of {edges[0]}", *between, f"otherwise {chosen[-1]}"])


def cheapest_rule(edges: Floats, losses: Floats, allowed: Mask, usual: int) -> Rule:
    """`losses` is (batches, options, bins), and `allowed` (options, bins).

    A tie goes to the `usual` option.
    """
    bins, total = np.arange(losses.shape[2]), losses.sum(axis=0)
    first, second = np.argsort(np.where(allowed, _smoothed(total), np.inf), axis=0)[
        [0, min(1, len(total) - 1)]
    ]
    noise = _noise(losses[:, first, bins] - losses[:, second, bins])
    scores = (total - np.where(allowed, total, np.inf).min(axis=0)) / noise
    scores = np.where(allowed, scores.clip(0, _MOST), 1e6) + 1e-6 * (np.arange(len(total)) != usual)[:, None]
    path = _cheapest_path(scores)
    changes = np.flatnonzero(np.diff(path))
    return Rule(edges[changes], path[[0, *(changes + 1)]])


@dataclass(frozen=True)
class Allowed:
    """Where each option meets its target, as (options, bins).

    `strict` and `lenient` have each boundary moved by its standard error. `windows` holds, for each boundary,
    its option and the least and the greatest answer that it was fitted to.
    """

    best: Mask
    strict: Mask
    lenient: Mask
    windows: list[tuple[int, float, float]]


def meeting(edges: Floats, failing: Floats, standing: Floats, admissible: Floats) -> Allowed:
    """From sums of the shape (batches, periods, options, bins). The target must be met in all periods.

    Where no option meets it, the safest counts as allowed.
    """
    with np.errstate(all="ignore"):
        pf = np.nan_to_num(_smoothed(failing.sum(axis=0)) / _smoothed(standing.sum(axis=0)))
    worst = pf.argmax(axis=0)[None, None]
    failing, tolerated = (
        np.take_along_axis(x, worst, axis=1)[:, 0] for x in (failing, admissible[:, None] * standing)
    )
    scores = ((failing - tolerated).sum(axis=0) / _noise(failing - tolerated)).clip(-_MOST, _MOST)
    rough = np.array([_cheapest_path(np.stack([(-each).clip(0), each.clip(0)])) for each in scores]) == 1
    allowed, windows = np.repeat(rough[None], 3, axis=0), []
    if len(edges) < _MANY_BINS:  # with few answers, each bin decides for itself
        allowed[1:] = np.where(np.abs(scores) < 1, np.array([False, True])[:, None, None], rough)
    for option, place in zip(*np.nonzero(np.diff(rough)), strict=True) if len(edges) >= _MANY_BINS else ():
        bins = _near_the_target(pf.max(axis=0)[option] / admissible[option], place)
        answers = (edges[bins - 1] + edges[bins]) / 2
        if (
            excess := _fitted_excess(answers, failing[:, option, bins], tolerated[:, option, bins])
        ) is not None:
            allowed[:, option, bins] = excess <= 0
            windows.append((option, answers[0], answers[-1]))
    for option in range(len(rough)) if len(edges) >= _MANY_BINS else ():
        ratios = pf.max(axis=0)[option] / admissible[option]
        is_open = _unsettled(ratios, rough[option], edges, [x[1:] for x in windows if x[0] == option])
        allowed[1, option, is_open], allowed[2, option, is_open] = False, True
        if (crossings := np.flatnonzero(np.diff(ratios <= 1) & (is_open[1:] | is_open[:-1]))).size:
            bins = _near_the_target(ratios, crossings[len(crossings) // 2])
            windows += [(option, edges[bins[0] - 1], edges[bins[-1]])] if bins.size else []
    safest = _cheapest_path(1.0 * (pf.max(axis=0) > pf.max(axis=0).min(axis=0)))
    allowed |= ~allowed.any(axis=1, keepdims=True) & (np.arange(len(rough))[:, None] == safest)
    return Allowed(allowed[0], allowed[1], allowed[2], windows)


def _unsettled(ratios: Floats, rough: Mask, edges: Floats, fitted: Sequence[tuple[float, ...]]) -> Mask:
    """The bins in which the smoothed pf and the `rough` verdict disagree on whether the target is met.

    The rough verdict changes only on strong evidence, which the few bins in the tail of a reading may lack.
    Yet those bins can hold all of a test's value. Bins within a `fitted` boundary are already settled.
    """
    is_open, answers = (ratios <= 1) != rough, np.append(edges, edges[-1])
    for least, most in fitted:
        is_open &= (answers < least) | (answers > most)
    return is_open


def _near_the_target(ratios: Floats, place: int) -> Integers:
    """The inner bins about a place, as far as the ratio of pf to the target stays near 1."""
    far = np.flatnonzero(~((ratios > 1 / _FITTED_FACTOR) & (ratios < _FITTED_FACTOR)))
    start, stop = far[far < place].max(initial=0), far[far > place + 1].min(initial=len(ratios) - 1)
    return np.arange(start + 1, stop)


@np.errstate(all="ignore")
def _fitted_excess(answers: Floats, failing: Floats, tolerated: Floats) -> Floats | None:
    """log(pf / target) in each bin, by a parabola in the answer; then that plus and minus its standard error.

    Under a target, the value of a test changes in proportion to a shift of the boundary, and single bins are
    too noisy to place it. The fit is Poisson regression on (batches, bins) sums, by Newton's method.
    """
    if len(answers) < _FEWEST_FITTED or not np.ptp(answers) > 0:
        return None
    terms, coefficients = np.vander((answers - answers.mean()) / answers.std(), 3), np.zeros(3)
    for _ in range(12):
        expected = tolerated * np.exp(terms @ coefficients)
        inverse = np.linalg.pinv(np.nan_to_num((terms.T * expected.sum(axis=0)) @ terms, posinf=0, neginf=0))
        coefficients += (inverse @ terms.T @ (failing - expected).sum(axis=0)).clip(-1, 1)
    # The sandwich estimate of the error, with each bin of each batch as an independent observation.
    covariance = inverse @ (terms.T * ((failing - expected) ** 2).sum(axis=0)) @ terms @ inverse
    error = np.sqrt(np.einsum("bi,ij,bj->b", terms, covariance, terms))
    excess = terms @ coefficients + np.array([0, 1, -1])[:, None] * error
    return excess if np.isfinite(excess).all() else None


def _smoothed(sums: Floats) -> Floats:
    count = sums.shape[-1]
    if count < _MANY_BINS:
        return sums
    # As a product, since a running sum would lose the small bins beside the great ones.
    window = np.abs(np.subtract.outer(np.arange(count), np.arange(count))) <= count * _WINDOW / 2
    return sums @ (window / window.sum(axis=0))


def _noise(batches: Floats) -> Floats:
    return np.sqrt(_smoothed(batches.var(axis=0, ddof=1) * len(batches))) + 1e-300


def _cheapest_path(scores: Floats) -> Integers:
    """Through (states, bins)."""
    price, states = _PRICE if scores.shape[1] >= _MANY_BINS else _PRICE_OF_FEW, np.arange(len(scores))
    totals, before = scores[:, 0], np.zeros(scores.shape, dtype=int)
    for step in range(1, scores.shape[1]):
        best = totals.argmin()
        before[:, step] = np.where(totals <= totals[best] + price, states, best)
        totals = np.minimum(totals, totals[best] + price) + scores[:, step]
    path = [totals.argmin()]
    for step in range(scores.shape[1] - 1, 0, -1):
        path.append(before[path[-1], step])
    return np.array(path[::-1])
