"""The time-invariant variables of a structure, and the likelihood of what was observed of them.

With u as their normal scores, any updated mean is a ratio:

    E[h | observations] = E[h(u) L(u)] / E[L(u)]

L is a product with a normal density for each reading, and an indicator for each margin that was seen to be
above zero. Parameters that were learned from data are further coordinates of u, weighted by their posterior
density. This module also builds the first proposal for u, from the peaks of L and the modes of the events.
"""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.conditioning.evidence.posterior_modes import Observed
from howsafe.conditioning.evidence.readings import Readings
from howsafe.formulas import operations as op
from howsafe.formulas.derivatives import jumps
from howsafe.formulas.graph import Node, Program, constant, substituted, symbol
from howsafe.learning.predictive.wrapping import Priors
from howsafe.model.cases import Cases
from howsafe.model.model import margins_in, readings_in, score_of
from howsafe.solvers.estimate import Effort
from howsafe.solvers.modes.rare_branches import rare_branches
from howsafe.solvers.problem import Problem, Watched
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture, DenseProposal
from howsafe.solvers.sampling.adaptive.ridge_shear import RidgeShear
from howsafe.solvers.sampling.adaptive.tally import Tally
from howsafe.solvers.weights import MOST_TAIL_INDEX
from howsafe.status import Notes, Status, note

# The shares of the first sample: about the posterior's peaks, about the modes of the events, and wide.
_OBSERVED_SHARE, _EVENT_SHARE, _WIDE_SHARE = 0.25, 0.65, 0.1
_FIXED_SHARE = 0.25
# How much wider than the model the wide samples are: in all variables, and in the learned parameters.
_WIDTH, _LEARNED_WIDTHS = 2.2, (2.0, 4.5)
UNLIKELY = 1e-3
# The share of all samples that stays on the modes of the events, whatever is fitted.
FIXED_ON_EVENTS = _FIXED_SHARE * _EVENT_SHARE * (1 - _WIDE_SHARE)


@dataclass
class TimeInvariants:
    """The space that is sampled: the scores of the `sampled` variables, then the learned parameters.

    `variables` are all those of the problem. The ones that are renewed or integrated exactly are not sampled
    here.
    """

    cases: Cases
    evidence: Sequence[Node]
    variables: Sequence[str]
    sampled: Sequence[str]
    counts: dict[str, int] = field(default_factory=lambda: {"calls": 0, "undefined": 0})

    def __post_init__(self) -> None:
        priors = self.cases.context.priors
        assert priors is None or isinstance(priors, Priors)
        self._priors, self.cases = priors, self.cases.in_context(priors=None)
        self._space = priors.space(priors.weighted) if priors and priors.weighted else None
        self.priors, self.learned = (priors.names, priors.weighted) if priors else ((), ())

    @property
    def dimension(self) -> int:
        return len(self.sampled) + (len(self._space.points) if self._space else 0)

    def in_standard_space(self, formulas: Sequence[Node]) -> list[Node]:
        return substituted(formulas, self.cases.model.in_standard_space(self.variables))

    def likelihood(self, evidence: Sequence[Node]) -> Program:
        """A program for log L. Values of the priors that the study refuses have the likelihood zero."""
        logs = sum(readings_in(evidence), constant(0))
        for holds in (
            *(each > 0 for each in margins_in(evidence)),
            *([self._priors.possible] if self._priors else []),
        ):
            logs = op.where(holds, logs, -np.inf)
        return Program(self.in_standard_space([logs]))

    def values(self, cases: Integers, u: Floats) -> tuple[dict[str, Any], Floats]:
        """The inputs and scores at (cases, dimension, n) points, and the log weight of the learned
        parameters.
        """
        here = self.cases.take(cases)
        values = {name: x[:, None] if np.ndim(x) else x for name, x in here.values.items()}
        values |= {str(score_of(name).name): u[:, i] for i, name in enumerate(self.sampled)}
        shape = len(cases), u.shape[2]
        if self._space is None:
            return values, np.zeros(shape)
        logs, draws = self._space.at(np.hstack(list(u[:, len(self.sampled) :])))
        drawn = draws.placed(here.repeated(shape[1]), self._space.names)
        values |= {name: drawn.values[name].reshape(shape) for name in self._space.names}
        return values, logs.reshape(shape) - self._space.log_integral[0]

    def problem(self, formula: Node, cases: Cases | None = None) -> Problem:
        return Watched((cases or self.cases).random(formula, self.variables), self.counts)

    def observed(self, effort: Effort, thorough: bool) -> Observed:
        residuals = [self.problem(each.arguments[0]) for each in readings_in(self.evidence)]
        seen = [self.problem(each) for each in margins_in(self.evidence)]
        formulas = [
            self.cases.random(each.arguments[0], self.variables) for each in readings_in(self.evidence)
        ]
        rare = rare_branches([x for each in formulas for x in each.pieces()], effort.generator(14), False)
        readings = Readings(residuals, len(self.variables), rare.points.transpose(2, 0, 1) if rare else None)
        return Observed(self.cases.size, readings, seen, thorough, effort.generator(10))

    def proposal(self, observed: Observed, events: Sequence[DenseMixture], effort: Effort) -> DenseProposal:
        places = [self.variables.index(name) for name in self.sampled]
        parts = [
            (observed.normals, _OBSERVED_SHARE),
            *((each, _EVENT_SHARE / len(events)) for each in events),
        ]
        narrow = DenseMixture.joined(parts).marginal(places)
        # Among many variables, a much wider normal is a shell that holds nothing.
        width = min(_WIDTH, 1 + 4 / np.sqrt(len(places) + 1))
        wide = DenseMixture.about(np.zeros((self.cases.size, 1, len(places))), width)
        if observed.readings.residuals:  # a wide sample of the model would seldom meet a narrow ridge
            peaks = observed.normals.marginal(places)
            wide = DenseMixture.joined([(wide, 0.4), (replace(peaks, roots=width * peaks.roots), 0.6)])
        normals = DenseMixture.joined([(narrow, 1 - _WIDE_SHARE), (wide, _WIDE_SHARE)])
        if self._space is not None:
            normals = self._with_priors(normals)
        if self._has_smooth_readings and observed.thorough and self.dimension > 1:
            normals = replace(
                normals,
                shear=RidgeShear.of(self._residuals, normals.means, normals.roots, effort.generator(13)),
            )
        return DenseProposal(normals, normals, _FIXED_SHARE)

    @property
    def _has_smooth_readings(self) -> bool:
        readings, model = readings_in(self.evidence), self.cases.model
        names = model.variables_of(*readings)
        has_steps = any(model.variables[name].has_steps for name in names)
        return bool(readings) and not has_steps and not any(jumps(x, [*map(symbol, names)]) for x in readings)

    @functools.cached_property
    def _readings(self) -> Program:
        return Program(self.in_standard_space([each.arguments[0] for each in readings_in(self.evidence)]))

    def _residuals(self, cases: Integers, u: Floats) -> Floats:
        values, logs = self.values(cases, u)
        self.counts["calls"] += logs.size
        return np.stack([np.broadcast_to(each, logs.shape) for each in self._readings(values)], axis=1)

    def _with_priors(self, normals: DenseMixture) -> DenseMixture:
        """Combines each normal with each of those that cover the learned parameters' body,
        tails and peaks.
        """
        assert self._space is not None
        count, own = len(self._space.points), len(self.sampled)
        of_priors: list[tuple[Floats, Floats, float]] = [
            (np.zeros(count), width * np.eye(count), 1 / width) for width in (1.0, *_LEARNED_WIDTHS)
        ]
        if self._space.has_peaks:
            for part, share in zip(self._space.bulk.parts, self._space.bulk.weights, strict=True):
                of_priors.append((part.mean, part.from_standard(np.eye(count)) - part.mean[:, None], share))
        parts = []
        for mean, root, share in of_priors:
            means = np.concatenate(
                [normals.means, np.broadcast_to(mean, (*normals.shares.shape, count))], axis=2
            )
            roots = np.zeros((*means.shape, self.dimension))
            roots[:, :, :own, :own], roots[:, :, own:, own:] = normals.roots, root
            parts.append((DenseMixture(means, roots, normals.shares), share))
        return DenseMixture.joined(parts)

    def plain(self) -> DenseProposal:
        """The model itself, for plain Monte Carlo."""
        model = DenseMixture.about(np.zeros((self.cases.size, 1, self.dimension)))
        return DenseProposal(model, model, 1.0)

    def notes(
        self,
        observed: Observed,
        tally: Tally,
        log_evidence: Floats,
        effort: Effort,
        remedy: str = "raise max_calls or cov",
    ) -> Notes:
        """Warnings about the evidence, and about a sample that did not reach its error."""
        impossible = ~(log_evidence > -np.inf)
        with np.errstate(invalid="ignore"):
            is_unlikely = (
                np.fmin(observed.plausibility, np.exp(log_evidence - observed.log_readings)) < UNLIKELY
            )
        short = ~impossible & (tally.worst > effort.cov)
        doubts = (
            (short, f"the calls ran out before cov reached {effort.cov:g}; {remedy}"),
            (~short & (tally.tail_index > MOST_TAIL_INDEX), f"a few samples carry the estimate; {remedy}"),
            (observed.crowded, "the readings fit more places than can be sampled; check their errors"),
        )
        text = "the model gives what was observed no probability; check the observation"
        if not self.evidence:
            text = "by the model it cannot have stood until its age; check the age and the limit state"
        notes = note(impossible, Status.FAILED, text)
        text = f"what was observed has a probability below {UNLIKELY:g} in the model; check both"
        notes += note(~impossible & is_unlikely, Status.OK, text)
        text = "the posterior given under [learning] is taken as normal, since only its draws are known"
        notes += note(
            np.full(len(short), bool(self._space and not self._space.exact)), Status.APPROXIMATE, text
        )
        return notes + tuple(itertools.chain(*(note(where, Status.DOUBTFUL, text) for where, text in doubts)))
