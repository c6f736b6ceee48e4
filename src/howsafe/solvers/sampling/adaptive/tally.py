"""The running sums of a weighted sample, and the ratios and errors that follow from them.

With A = w a and B = w b at each point, a ratio is r = sum of A / sum of B. Its standard error by the delta
method is sqrt(sum of (A - r B)^2) / sum of B. A plain mean is the same with B = 1.
"""

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.sampling.adaptive.integrand import Block, Integrand, Ratios
from howsafe.solvers.weights import TAIL, hill_index

_NUMBERS_IN_CACHE = 2**15
# The tail of the weights can be told from their body in a sample of this size.
_LEAST_FOR_TAIL = 10 * TAIL


class Sums:
    """Of one group, as (rows, cases). They are in the `Tally`'s unit, and so is the `ratio`
    of a plain mean.
    """

    def __init__(self, rows: int, size: int) -> None:
        self._sums = np.zeros((5, rows, size))  # of A, A^2, B, B^2 and A B

    @property
    def numerator(self) -> Floats:
        return self._sums[0]

    @property
    def denominator(self) -> Floats:
        return self._sums[2]

    def add(self, cases: Integers, weights: Floats, terms: Ratios) -> None:
        numerator, denominator, form = terms
        if form is not None:
            assert denominator is not None
            self._sums[:, :, cases] += _by_form(weights, numerator, denominator, form)
            return
        sums, step = np.empty((5, *numerator.shape[:2])), max(1, _NUMBERS_IN_CACHE // weights.size)
        for first in range(0, len(numerator), step):
            rows = slice(first, first + step)
            a = numerator[rows] * weights
            if not first or (denominator is not None and len(denominator) > 1):
                b = np.ones((1, *weights.shape)) if denominator is None else denominator[rows] * weights
                of_b = b.sum(axis=2), np.vecdot(b, b)
            for total, part in zip(
                sums, (a.sum(axis=2), np.vecdot(a, a), *of_b, np.vecdot(a, b)), strict=True
            ):
                total[rows] = part
        self._sums[:, :, cases] += sums

    @property
    @np.errstate(all="ignore")
    def ratio(self) -> Floats:
        return self.numerator / self.denominator

    @property
    @np.errstate(all="ignore")
    def error(self) -> Floats:
        ratio, (_, aa, _, bb, ab) = self.ratio, self._sums
        return np.sqrt(np.maximum(aa - 2 * ratio * ab + ratio**2 * bb, 0)) / np.abs(self.denominator)

    @property
    @np.errstate(all="ignore")
    def cov(self) -> Floats:
        """NaN for a row in which nothing was seen."""
        return self.error / np.abs(self.ratio)


def _by_form(weights: Floats, a: Floats, b: Floats, form: Integers) -> Floats:
    """The five sums, from the sums of the weights and of their squares for each form."""
    size, count = a.shape[1:]
    places = (form + count * np.arange(size)[:, None]).ravel()
    w, squares = (
        np.bincount(places, x.ravel(), size * count).reshape(size, -1) for x in (weights, weights**2)
    )
    parts = ((a, w), (a * a, squares), (b, w), (b * b, squares), (a * b, squares))
    return np.array(np.broadcast_arrays(*(np.vecdot(terms, each) for terms, each in parts)))


class Tally:
    """The sums of each group. `worst` is each case's greatest cov among the rows that need precision.

    A case's weights are in units of exp(`log_unit`), a typical weight, so that their squares do not
    underflow.
    """

    def __init__(self, size: int) -> None:
        self.groups: dict[str, Sums] = {}
        self.log_unit, self.worst = np.full(size, -np.inf), np.zeros(size)
        self.samples = np.zeros(size, dtype=int)
        self.largest = np.zeros((size, TAIL))

    def __getitem__(self, group: str) -> Sums:
        return self.groups[group]

    @property
    def first(self) -> Sums:
        return next(iter(self.groups.values()))

    @np.errstate(all="ignore")
    def log_mean(self, sums: Floats) -> Floats:
        """The logarithm of the mean that a numerator or a denominator estimates."""
        return np.log(sums / self.samples) + self.log_unit

    @property
    def tail_index(self) -> Floats:
        is_known = (self.samples >= _LEAST_FOR_TAIL) & (self.largest[:, 0] > 0)
        return np.where(is_known, hill_index(self.largest), 0)

    def add(self, block: Block) -> Floats:
        """Gives the block's weights in the tally's unit."""
        cases, known = block.cases, self.log_unit[block.cases]
        self.log_unit[cases] = unit = np.where(known > -np.inf, known, block.log_weights.max(axis=1))
        weights = np.exp(np.minimum(block.log_weights - np.nan_to_num(unit, neginf=0)[:, None], 150))
        for name, terms in block.terms.groups.items():
            if name not in self.groups:
                self.groups[name] = Sums(len(terms.numerator), len(self.samples))
            self.groups[name].add(cases, weights, terms)
        self.samples[cases] += weights.shape[1]
        return weights

    def errors(self, integrand: Integrand, cases: Integers) -> Floats:
        """The cov of each row of the first group that needs precision, and zero for the
        others. Sets `worst`.
        """
        sums = self.first
        is_needed = integrand.needs_precision(cases, sums.ratio[:, cases], sums.denominator[:, cases])
        errors = np.where(is_needed, np.nan_to_num(sums.cov[:, cases], posinf=1), 0)
        self.worst[cases] = errors.max(axis=0)
        return errors
