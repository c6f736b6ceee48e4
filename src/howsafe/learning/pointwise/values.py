"""For each draw of the posterior and each row of an observation: its log-likelihood, and a replicate.

`draws` are (n, 1) by their names in the posterior, or (n, groups) for what varies by group.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from howsafe.arrays import Floats
from howsafe.formulas.graph import evaluate, symbol, symbols
from howsafe.learning.measured import Measured, seen_by

# Draws times rows in one go: 2 MB an array, of which a likelihood holds a few dozen.
_NUMBERS_AT_ONCE = 2**18


def log_likelihood(measured: Measured, draws: Mapping[str, Floats]) -> Floats:
    """As (n, rows), in SI. Their sum is the likelihood that was sampled, with its weight for a series."""
    import pytensor.tensor as pt

    from howsafe.learning.likelihood import rows_by_side, terms_for_a_row
    from howsafe.learning.tensors import on_arrays

    given = _needed(measured, draws)
    inputs = {x: pt.dmatrix() if x in measured.varying else pt.dcol() for x in given}
    sides = list(rows_by_side(measured))
    function = on_arrays(list(inputs.values()), [rows.on_arrays(inputs) for rows in sides])
    _, distinct, counts = np.unique(measured.table, axis=0, return_inverse=True, return_counts=True)
    with np.errstate(all="ignore"):
        pieces = [function(*x.values()) for x in _pieces(given, len(counts) * terms_for_a_row(measured))]
    found = np.empty((len(next(iter(given.values()))), len(counts)))
    found[:, np.concatenate([rows.places for rows in sides])] = np.vstack([np.hstack(x) for x in pieces])
    return (found / counts)[:, distinct]


def replicates(measured: Measured, draws: Mapping[str, Floats], random: np.random.Generator) -> Floats:
    """As (n, rows), in SI. That of a censored row is cut at its limit, as `pm.Censored` does."""
    found = []
    for given in _pieces(_needed(measured, draws), len(measured.values)):
        shape = (len(next(iter(given.values()))), len(measured.values))
        given |= {name: given[name][:, measured.groups] for name in measured.varying if name in given}
        given |= {**measured.covariates, ":": random.standard_normal(shape)}
        drawn = evaluate(measured.marginal.quantile(symbol(":")), given)
        if measured.error is not None:
            drawn = drawn + evaluate(measured.error, given) * random.standard_normal(shape)
        found.append(np.clip(drawn, *measured.censoring))
    return np.vstack(found)


def _needed(measured: Measured, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    seen = seen_by(measured, draws)
    names = symbols(*measured.formulas) - measured.covariates.keys() | {*measured.varying}
    return {name: seen[name] for name in sorted(names)}


def _pieces(given: Mapping[str, Floats], cost: int) -> Iterator[dict[str, Floats]]:
    step = max(1, _NUMBERS_AT_ONCE // cost)
    for start in range(0, len(next(iter(given.values()))), step):
        yield {name: values[start : start + step] for name, values in given.items()}
