"""The mean, spread and quantiles of every element of an array, on one sample for all of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from howsafe.analyses.common.along_axes.posterior import MOST_FOR_GENERAL, Posterior
from howsafe.analyses.common.along_axes.readings import (
    LEAST_EFFECTIVE,
    NOT_LINEAR,
    has_many_elements,
    unlikely,
)
from howsafe.arrays import Floats
from howsafe.formulas.composite.stacks import stacked
from howsafe.formulas.graph import Node, Program, substituted
from howsafe.model.cases import Cases
from howsafe.model.model import score_of
from howsafe.numerics import on_one_thread
from howsafe.solvers.problem import in_blocks
from howsafe.solvers.variance.moments import SCRAMBLES, Moments, sobol_normals, weighted_moments
from howsafe.solvers.weights import effective_size
from howsafe.status import Notes, Status, note, renumbered

# The most numbers in the sample of one result, and the limits on its points in each scramble.
_NUMBERS, _FEWEST, _MOST = 2**24, 2**9, 2**13
_SORTED_AT_ONCE = 2**20


class _Elements:
    """Formulas of the same variables, as one program on standard normal space."""

    def __init__(self, cases: Cases, formulas: Sequence[Node], beside: Sequence[Node] = ()) -> None:
        self.variables = cases.model.variables_of(*formulas, *beside)
        self._program = Program(substituted(formulas, cases.model.in_standard_space(self.variables)))
        width = SCRAMBLES * max(len(formulas), len(self.variables))
        self.count = int(np.clip(2 ** int(np.log2(_NUMBERS / width)), _FEWEST, _MOST))

    def __call__(self, cases: Cases, u: Floats) -> Floats:
        """As (formulas, cases, points), for u as (variables, cases, points)."""
        values = {name: x[:, None] if np.ndim(x) else x for name, x in cases.values.items()}
        values |= {str(score_of(name).name): x for name, x in zip(self.variables, u, strict=True)}
        return stacked(self._program(values), u.shape[1:])


def _by_formula(x: Floats, weights: Floats, levels: Floats) -> list[Moments]:
    """Of values as (formulas, draws, points). The draws are pooled in the spread and the quantiles."""
    draws = x.shape[1]
    found = Moments.joined(
        [
            weighted_moments(x[block].reshape(-1, x.shape[2]), weights, levels, draws)
            for block in in_blocks(len(x), max(1, _SORTED_AT_ONCE // x[0].size))
        ]
    )
    return [found.take(np.arange(start, start + draws)) for start in range(0, len(found.mean), draws)]


def element_moments(cases: Cases, formulas: Sequence[Node], levels: Floats, is_cheap: bool) -> list[Moments]:
    elements, random = _Elements(cases, formulas), np.random.default_rng(cases.seed)
    draws = cases.context.draws if cases.size % cases.context.draws == 0 else 1
    count = max(1, 2 ** int(np.log2(max(elements.count / draws, 1)))) if is_cheap else 2 if draws == 1 else 1
    parts = []
    for block in in_blocks(cases.size, draws):
        values = np.empty((len(formulas), draws, SCRAMBLES, count))
        for scramble in range(SCRAMBLES):
            u = sobol_normals(len(elements.variables), count, random)[:, None]
            if draws > 1:  # each draw gets the points shifted its own way, or all would share one error
                u = ndtri((ndtr(u) + random.random((len(u), draws, 1))) % 1)
            values[:, :, scramble] = elements(cases.take(block), u)
        parts.append(_by_formula(values.reshape(len(formulas), draws, -1), np.ones(1), levels))
    return [Moments.joined(each) for each in zip(*parts, strict=True)]


@on_one_thread()
def updated_on_field(
    cases: Cases, formulas: Sequence[Node], evidence: Sequence[Node], levels: Floats
) -> tuple[list[Moments], Floats, Notes] | None:
    """Those of each formula given the evidence, its probability, and notes on all.

    None where the readings are far from linear, and the general sampler can take them.
    """
    elements, random = _Elements(cases, formulas, evidence), np.random.default_rng(cases.seed)
    parts, chances, notes = [], np.empty(cases.size), note(False, Status.OK)
    for index in np.arange(cases.size)[:, None]:
        posterior = Posterior(cases.take(index), elements.variables, evidence, random)
        values, weights = (
            np.empty((len(formulas), SCRAMBLES, elements.count)),
            np.empty((SCRAMBLES, elements.count)),
        )
        for scramble in range(SCRAMBLES):
            v = sobol_normals(len(elements.variables), elements.count, random)
            values[:, scramble] = elements(posterior.case, posterior.placed(v)[:, None])[:, 0]
            weights[scramble] = posterior.weights(v)
        is_sound = posterior.is_simple and effective_size(weights.ravel()) > LEAST_EFFECTIVE * weights.size
        if not is_sound and not has_many_elements(cases.model, [*formulas, *evidence], MOST_FOR_GENERAL):
            return None
        parts.append(_by_formula(values.reshape(len(formulas), 1, -1), weights.reshape(1, -1), levels))
        chances[index] = np.exp(posterior.log_mass) * weights.mean()
        own = note(not is_sound, Status.DOUBTFUL, NOT_LINEAR) + unlikely(posterior, weights.mean())
        notes += renumbered(own, index)
    return [Moments.joined(each) for each in zip(*parts, strict=True)], chances, notes


def as_array(parts: Sequence[Moments], shape: tuple[int, ...]) -> Moments:
    """Those of the elements, with the axes after the cases. A note on any element is one on its case."""
    mean, error, std, quantiles = (
        np.stack([getattr(each, name) for each in parts], axis=1)
        for name in ("mean", "error", "std", "quantiles")
    )
    notes = {(x.text, x.cases.tobytes()): x for each in parts for x in each.notes}
    mean, error, std = (each.reshape(-1, *shape) for each in (mean, error, std))
    return replace(
        parts[0],
        mean=mean,
        error=error,
        std=std,
        quantiles=quantiles.reshape(len(mean), *shape, -1),
        notes=tuple(notes.values()),
    )
