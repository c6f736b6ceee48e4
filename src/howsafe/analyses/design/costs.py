"""The costs of a design anywhere in its ranges, as smooth functions that a search can descend.

A cost may use a sampled result of another analysis, such as `life.pf`. Its sampling error would swamp the
slopes that the search takes by differences, and each step would repeat that analysis. So the result is
computed in a few batches, first across the ranges and then about each optimum, and a Gaussian process is
fitted through those values and their noise. A probability is fitted as its reliability index, which is far
smoother. The cost that is reported comes from the result itself. A fit that misses the computed values by
more than their errors, as it does at a jump, makes the design doubtful.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr, ndtri

from howsafe.analyses.design.indices import Box
from howsafe.arrays import Floats
from howsafe.formulas.graph import Node, Operation, is_result, ordered, substituted, symbol, symbols
from howsafe.model.cases import Cases
from howsafe.solvers.variance.moments import sobol_normals

if TYPE_CHECKING:
    from howsafe.solvers.surrogate.gaussian_process import GaussianProcess

# Points are added within this share of each range about an optimum, so many for each parameter.
_NEAR, _POINTS = 0.06, 8
# The correlation lengths of the process are made for normal scores, which span about this much.
_SPAN = 6.0
# Beyond these indices a probability is as good as one or zero in a cost.
_INDICES = (-4.0, 8.0)
# The fit must meet the result within so many of its standard errors, plus this share of the total cost.
_AGREES, _SLIGHT = 5.0, 2e-3
# A design within this share of the least total cost may prove the cheapest, so it is checked too.
NEARLY_AS_CHEAP = 0.15


def is_probability(node: Node) -> bool:
    """Whether it is a failure probability that another analysis gives."""
    return node.operation is not None and getattr(node.operation.function, "is_probability", False)


@dataclass
class _Fit:
    """Of one result. `axes` are the parameters that it depends on."""

    result: Node
    axes: list[int]
    is_probability: bool
    places: list[Floats] = field(default_factory=list)
    values: list[Floats] = field(default_factory=list)
    process: "GaussianProcess | None" = None

    def transformed(self, values: Floats) -> Floats:
        return (-ndtri(values)).clip(*_INDICES) if self.is_probability else values

    def add(self, x: Floats, values: Floats) -> None:
        from howsafe.solvers.surrogate.gaussian_process import GaussianProcess, fit

        known = np.isfinite(values)
        self.places.append(_SPAN * x[known][:, self.axes])
        self.values.append(self.transformed(values[known]))
        places, values = np.vstack(self.places), np.concatenate(self.values)
        if len(places) > len(self.axes) + 2:
            self.process = GaussianProcess(places, values, fit(places, values, True, None).parameters, True)

    def __call__(self, x: Floats) -> Floats:
        if self.process is None:
            return np.full(len(x), np.nan)
        mean = self.process.mean(_SPAN * x[:, self.axes])
        return ndtr(-mean) if self.is_probability else mean

    def errors(self, cases: Cases) -> Floats:
        """The sampling error of the result itself."""
        source: Any = self.result.operation and self.result.operation.function
        return np.abs(cases[Operation("error", source.error)(*self.result.arguments)])


class Costs:
    """The cost and the failure cost of one case, at points of the shape (n, parameters)."""

    def __init__(self, case: Cases, box: Box, formulas: Sequence[Node]) -> None:
        self._case, self._box, self._formulas = case, box, formulas
        self._random = np.random.default_rng([case.seed, 7])
        self._learned_at, self._refined_at = list[Floats](), list[Floats]()
        priors = set(case.context.priors.names if case.context.priors else ())
        self._fits: dict[str, _Fit] = {}
        for node in filter(is_result, ordered(formulas)):
            assert node.operation is not None
            source, used = node.operation.function, symbols(node)
            axes = [axis for axis, name in enumerate(box.names) if name in used]
            if axes and getattr(source, "is_sampled", False) and not used & priors:
                self._fits[f"fitted:{len(self._fits)}"] = _Fit(node, axes, is_probability(node))
        self._smooth = substituted(formulas, {x.result: symbol(name) for name, x in self._fits.items()})

    @property
    def are_fitted(self) -> bool:
        return bool(self._fits)

    def _cases(self, x: Floats) -> Cases:
        return self._case.take(np.zeros(len(x), dtype=int)).with_values(self._box.named(x))

    def __call__(self, x: Floats) -> list[Floats]:
        cases = self._cases(x).with_values({name: fit(x) for name, fit in self._fits.items()})
        return [cases[formula] for formula in self._smooth]

    def exact(self, x: Floats) -> list[Floats]:
        return [self._cases(x)[formula] for formula in self._formulas]

    def learn(self, x: Floats) -> None:
        self._learned_at.append(x)
        for fit in self._fits.values():
            fit.add(x, self._cases(x)[fit.result])

    def refine(self, x: Floats) -> bool:
        """Adds points about x, unless that was done near it before. Tells whether the costs have changed."""
        if not self._fits or any(np.abs(x - each).max() < _NEAR / 2 for each in self._refined_at):
            return False
        self._refined_at.append(x)
        shares = ndtr(sobol_normals(len(x), 2 ** int(np.ceil(np.log2(_POINTS * len(x)))), self._random)).T
        lower, upper = (x - _NEAR).clip(0), (x + _NEAR).clip(max=1)
        self.learn(lower + shares * (upper - lower))
        return True

    def are_confirmed(self, x: Floats, total: float) -> bool:
        """Whether the fitted costs agree with the computed ones, within their sampling error.

        Only the designs that cost little more than `total`, or less, are compared.
        """
        if not self._fits:
            return True
        points = np.vstack([x, *self._learned_at])
        cases, fitted, exact = self._cases(points), np.array(self(points)), np.array(self.exact(points))
        values = {name: cases[fit.result] for name, fit in self._fits.items()}
        allowed = _SLIGHT * np.maximum(np.abs(exact), abs(total))
        for name, fit in self._fits.items():
            moved = cases.with_values(values | {name: values[name] + _AGREES * fit.errors(cases)})
            allowed += np.abs([moved[formula] for formula in self._smooth] - exact)
        matters = np.fmin(fitted[0], exact[0]) <= total + NEARLY_AS_CHEAP * abs(total)
        return not (np.abs(fitted - exact) > allowed)[:, matters].any()
