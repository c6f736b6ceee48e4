"""Dependence between variables: from independent normal scores to correlated ones."""

import contextlib
import functools
import hashlib
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from howsafe.distributions.copulas import conditional_score
from howsafe.distributions.fields import Field
from howsafe.distributions.marginals import Marginal
from howsafe.formulas import operations as op
from howsafe.formulas.graph import (
    Node,
    Operation,
    Program,
    constant,
    digest,
    evaluate,
    substituted,
    symbol,
    symbols,
)
from howsafe.numerics import bisect

_SCORE = "score:"
_MOST_IN_FORMULAS = 20


@dataclass(frozen=True)
class Copula:
    """An OpenTURNS copula on some variables, in its order."""

    variables: tuple[str, ...]
    distribution: Any


@dataclass(frozen=True)
class Dependence:
    """The correlations of a normal copula by pair, other copulas, and fields, on separate groups."""

    pairs: Mapping[frozenset[str], Node] = field(default_factory=dict)
    copulas: tuple[Copula, ...] = ()
    # The Pearson correlations from which some of the pairs were derived, by the marginals of the time.
    pearson: Mapping[frozenset[str], Node] = field(default_factory=dict)
    fields: tuple[Field, ...] = ()

    @property
    def formulas(self) -> list[Node]:
        """Formulas with all the inputs that the dependence has."""
        return [*self.pairs.values(), *(symbol(name) for each in self.fields for name in each.inputs)]

    def rebuilt(self, marginals: Mapping[str, Marginal], replacements: Mapping[Node, Node]) -> "Dependence":
        """For changed marginals and parameters. A correlation keeps the measure in which it was given."""
        pairs, solved = {}, dict[Any, Node]()
        for pair in (each for each in self.pairs if each <= marginals.keys()):
            (pairs[pair],) = substituted([self.pearson.get(pair, self.pairs[pair])], replacements)
            if pair in self.pearson:
                first, second = (marginals[name] for name in sorted(pair))
                if (key := (first, second, pairs[pair])) not in solved:
                    solved[key] = Nataf.of(first, second).copula_correlation(pairs[pair])
                pairs[pair] = solved[key]
        return Dependence(pairs, self.copulas, fields=tuple(x.substituted(replacements) for x in self.fields))

    def among(self, names: Sequence[str]) -> bool:
        """Whether any two of the variables are dependent."""
        wanted = set(names)
        return any(len(wanted & group) > 1 for group in self._groups)

    def joins(self, first: Collection[str], second: Collection[str]) -> bool:
        """Whether a variable of the first is dependent on one of the second."""
        return any(not group.isdisjoint(first) and not group.isdisjoint(second) for group in self._groups)

    @property
    def _groups(self) -> list[Set[str]]:
        copulas = (frozenset(copula.variables) for copula in self.copulas)
        return [*self.pairs, *copulas, *(each.positions.keys() for each in self.fields)]

    def inputs_among(self, names: Sequence[str]) -> set[str]:
        """The inputs that the dependence among these variables has."""
        wanted = set(names)
        fields = (each for each in self.fields if len(wanted & each.positions.keys()) > 1)
        pairs = (node for pair, node in self.pairs.items() if pair <= wanted)
        return symbols(*pairs).union(*(each.inputs for each in fields))

    def scores(self, independent: Mapping[str, Node], in_this_order: bool = False) -> dict[str, Node]:
        """The normal score of each variable. Variables that are not named are integrated out.

        Each is drawn given those before it: in a named copula's own order, unless it is `in_this_order`.
        """
        scores = dict(independent)
        linked = self.linked(list(independent))
        for name, row in zip(linked, self.cholesky(linked), strict=True):
            terms = [w * independent[other] for w, other in zip(row, linked, strict=False) if w.value != 0]
            scores[name] = functools.reduce(op.add, terms)
        for copula in self.copulas:
            order = independent if in_this_order else copula.variables
            kept = [name for name in order if name in independent and name in copula.variables]
            for count in range(2, len(kept) + 1):
                *earlier, name = kept[:count]
                places = [copula.variables.index(x) for x in kept[:count]]
                given = [scores[x] for x in earlier]
                scores[name] = conditional_score(copula.distribution, places, given, independent[name])
        for each in self.fields:
            scores |= each.scores(independent)
        return scores

    def linked(self, names: Sequence[str]) -> list[str]:
        """Those of the variables that the normal copula ties to another of them."""
        wanted = set(names)
        paired = {name for pair in self.pairs if pair <= wanted for name in pair}
        return [name for name in names if name in paired]

    def matrix(self, names: Sequence[str]) -> list[list[Node]]:
        return [[self.pairs.get(frozenset((a, b)), constant(a == b)) for b in names] for a in names]

    def cholesky(self, names: Sequence[str]) -> list[list[Node]]:
        """The lower factor of the correlation matrix. It ends in NaN where that is not positive definite."""
        matrix = self.matrix(names)
        if all(entry.value is not None for row in matrix for entry in row):
            try:
                lower = np.linalg.cholesky(
                    np.reshape([[e.value for e in row] for row in matrix], [len(names)] * 2)
                )
            except np.linalg.LinAlgError:
                lower = np.full([len(names)] * 2, np.nan)
            return [[constant(entry) for entry in row[: i + 1]] for i, row in enumerate(lower)]
        if len(names) > _MOST_IN_FORMULAS:
            return _Factor(matrix).entries()
        factor: list[list[Node]] = []
        for i, row in enumerate(matrix):
            factor.append([])
            for j, rest in enumerate(row[: i + 1]):
                for a, b in zip(factor[i][:j], factor[j], strict=False):
                    rest = rest if 0 in (a.value, b.value) else rest - a * b
                factor[i].append(
                    op.sqrt(rest) if i == j else rest if rest.value == 0 else rest / factor[j][j]
                )
        return factor


class _Factor:
    """The Cholesky factor of a large matrix of formulas, which written out has n^3 operations."""

    def __init__(self, matrix: list[list[Node]]) -> None:
        distinct = list(dict.fromkeys(entry for row in matrix for entry in row))
        place = {entry: index for index, entry in enumerate(distinct)}
        self.program, self.names = Program(distinct), sorted(symbols(*distinct))
        self.places = np.array([[place[entry] for entry in row] for row in matrix])
        # Every entry is asked for with the same inputs, one after the other.
        self.last: tuple[Any, Any] = (None, None)

    def entries(self) -> list[list[Node]]:
        name = f"cholesky:{digest(*self.program.roots)}:{hashlib.sha256(self.places.tobytes()).hexdigest()}"
        operation, inputs = Operation(name, self), [symbol(each) for each in self.names]
        return [[operation(i, j, *inputs) for j in range(i + 1)] for i in range(len(self.places))]

    def __call__(self, row: Any, column: Any, *inputs: Any) -> Any:
        key, (known, factors) = [(np.shape(x), np.asarray(x).tobytes()) for x in inputs], self.last
        if key != known:
            values = np.stack(
                np.broadcast_arrays(*self.program(dict(zip(self.names, inputs, strict=True)))), -1
            )
            factors = np.full(values.shape[:-1] + self.places.shape, np.nan)
            for case in np.ndindex(values.shape[:-1]):
                with contextlib.suppress(np.linalg.LinAlgError):
                    factors[case] = np.linalg.cholesky(values[case][self.places])
            self.last = key, factors
        return factors[..., int(row), int(column)]


def from_spearman(rho: Node) -> Node:
    return 2 * op.sin(np.pi / 6 * rho)


def from_kendall(tau: Node) -> Node:
    return op.sin(np.pi / 2 * tau)


@dataclass(frozen=True)
class Nataf:
    """The Pearson correlation of two marginals as a power series in that of their normal copula.

    Mehler's formula gives it: the coefficients are products of the marginals' Hermite coefficients.
    """

    values: Program
    names: tuple[str, ...]
    discrete: bool

    @classmethod
    def of(cls, first: Marginal, second: Marginal) -> "Nataf":
        values = [marginal.quantile(symbol(_SCORE)) for marginal in (first, second)]
        names = tuple(sorted(symbols(*values) - {_SCORE}))
        return cls(Program(values), names, first.has_steps or second.has_steps)

    def pearson(self, copula_correlation: Node) -> Node:
        return self._formula("pearson", self._forward, copula_correlation)

    def copula_correlation(self, pearson: Node) -> Node:
        """NaN where the marginals cannot reach that correlation."""
        return self._formula("nataf", self._inverse, pearson)

    def _formula(self, name: str, function: Any, argument: Node) -> Node:
        in_pieces = functools.partial(self._in_pieces, function)
        if not self.names and argument.value is not None:
            return constant(in_pieces(argument.value))
        operation = Operation(f"{name}:{digest(*self.values.roots)}", in_pieces)
        return operation(argument, *map(symbol, self.names))

    def _in_pieces(self, function: Any, *arguments: Any) -> Any:
        arrays = np.broadcast_arrays(*arguments)
        rows, back = np.unique(np.reshape(arrays, (len(arrays), -1)), axis=1, return_inverse=True)
        with np.errstate(all="ignore"):
            pieces = [
                function(piece[0], self._series(piece[1:]))
                for piece in np.array_split(rows, -(-rows.shape[1] // 256), axis=1)
            ]
        return np.concatenate(pieces)[back].reshape(arrays[0].shape)

    def _series(self, parameters: Any) -> Any:
        points = 8001 if self.discrete else 401
        if self.names:
            given = {
                _SCORE: _quadrature(points)[0],
                **dict(zip(self.names, parameters[:, :, None], strict=True)),
            }
            first, second = (_hermite_coefficients(x, points) for x in self.values(given))
        else:
            first, second = (_fixed_coefficients(root, points) for root in self.values.roots)
        return np.transpose(first * second)

    @staticmethod
    def _forward(correlation: Any, series: Any) -> Any:
        return (np.vander(correlation, len(series), increasing=True).T * series).sum(axis=0)

    @classmethod
    def _inverse(cls, pearson: Any, series: Any) -> Any:
        lower, upper = np.full_like(pearson, -1), np.ones_like(pearson)
        reachable = (cls._forward(lower, series) < pearson) & (pearson < cls._forward(upper, series))
        upper = bisect(lambda x: ~(cls._forward(x, series) < pearson), lower, upper, 54)[1]
        return np.where(pearson == 0, 0, np.where(reachable, upper, np.nan))


def _hermite_coefficients(values: Any, points: int) -> Any:
    """Of standardised marginals, from a row of values at the scores for each."""
    z, weights, hermite = _quadrature(points)
    x = np.atleast_2d(values + 0 * z)
    x = x - (x @ weights)[:, None]
    shares = x**2 * weights
    variance = shares.sum(axis=1)
    # What the outermost scores still add shows a variance that does not exist.
    variance[shares[:, np.abs(z) > 11].sum(axis=1) > 1e-4 * variance] = np.nan
    return (x * weights) @ hermite.T / np.sqrt(variance)[:, None]


@functools.lru_cache(maxsize=1024)
def _fixed_coefficients(quantile: Node, points: int) -> Any:
    """Kept, since a variable may be in hundreds of pairs."""
    return _hermite_coefficients(evaluate(quantile, {_SCORE: _quadrature(points)[0]}), points)


@functools.cache
def _quadrature(points: int) -> tuple[Any, Any, Any]:
    """Scores, their weights, and the orthonormal Hermite polynomials at them."""
    z = np.linspace(-12, 12, points)
    weights = np.exp(-0.5 * z**2)
    hermite = [np.ones_like(z), z]
    for order in range(2, 61):
        hermite.append((z * hermite[-1] - np.sqrt(order - 1) * hermite[-2]) / np.sqrt(order))
    return z, weights / weights.sum(), np.array(hermite)
