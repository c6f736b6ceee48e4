"""The box of a study's intervals as one analysis sees it, and what can be proven about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats
from howsafe.bounds.envelopes import SIDE, envelope, has_pbox
from howsafe.distributions.dependence import Dependence
from howsafe.errors import InputError
from howsafe.formulas.derivatives import gradient, jumps
from howsafe.formulas.graph import Node, calls_out, substituted, symbol, symbols
from howsafe.formulas.interval_arithmetic import enclose
from howsafe.model.cases import Cases
from howsafe.model.inputs import Prior
from howsafe.model.model import Model
from howsafe.model.random_formula import PROVEN_RADIUS
from howsafe.solvers.problem import LARGEST_INDEX

MAX_INTERVALS = 200


@dataclass(frozen=True)
class Box:
    """`axes` are the inputs to search, each from 0 to 1. `rising` is a formula that pf rises with.

    With free bounds, `envelopes` take the place of the intervals that only shape a distribution, and
    one more axis chooses between the least and the greatest.
    """

    intervals: tuple[str, ...]
    axes: tuple[str, ...]
    free: bool
    envelopes: Mapping[str, tuple[Node, Node]]
    rising: Node | None
    ranked: bool
    calls_out: bool
    learned: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        model: Model,
        intervals: Sequence[str],
        formulas: Sequence[Node],
        free: bool,
        rising: Node | None,
        ranked: bool,
    ) -> "Box":
        if len(intervals) > MAX_INTERVALS:
            raise InputError(
                f"it depends on {len(intervals)} intervals and the limit is {MAX_INTERVALS}; merge some"
            )
        if not free:
            if has_pbox(model, formulas):
                raise InputError('a pbox has no parameters to vary; remove bounds, or set it to "free"')
            return cls(tuple(intervals), tuple(intervals), False, {}, rising, ranked, calls_out(formulas))
        variables = {name: model.variables[name] for name in model.variables_of(*formulas)}
        shaping = {name: symbols(*marginal.formulas) & {*intervals} for name, marginal in variables.items()}
        for name, marginal in variables.items():
            if boxed := sorted(other for other in symbols(*marginal.formulas) if shaping.get(other)):
                raise InputError(
                    f"free bounds cannot follow {boxed[0]} into a field of {name}; "
                    f'write {name} as an expression of {boxed[0]}, or use bounds = "parametric"'
                )

        envelopes = {name: envelope(variables[name], used) for name, used in shaping.items() if used}
        priors = [
            x for given in model.inputs.values() if isinstance(given, Prior) for x in given.marginal.formulas
        ]
        direct = symbols(*formulas, *model.dependence.formulas, *priors)
        axes = [name for name in intervals if name in direct] + [SIDE] * bool(envelopes)
        return cls(tuple(intervals), tuple(axes), True, envelopes, rising, ranked, calls_out(formulas))

    def directions(self, cases: Cases) -> Floats:
        """For each case and axis, 1 or -1 where pf is proven to rise or fall along it, and else 0.

        If g falls with an input at every point of standard normal space, the failure domain only grows.
        Interval arithmetic on the derivative shows that.
        """
        signs = np.zeros((cases.size, len(self.axes)))
        if self.rising is None:
            return signs
        model = cases.model
        # A prior is a variable like any other here: an interval in its fields acts through it.
        used = model.priors_of(self.rising)
        model = model.with_priors_as_variables(used)
        variables = model.variables_of(self.rising)
        values = replace(model, dependence=Dependence()).in_standard_space(variables)
        (formula,) = substituted([self.rising], values)
        ranges = dict.fromkeys(symbols(formula), (np.nan, np.nan))
        ranges |= {name: (value, value) for name, value in cases.values.items()}
        ranges |= {f"u:{name}": (-PROVEN_RADIUS, PROVEN_RADIUS) for name in variables}
        # A learned prior may have any value that its family allows.
        ranges |= {f"u:{name}": (-LARGEST_INDEX, LARGEST_INDEX) for name in used if name in self.learned}
        ranges |= dict.fromkeys(self.intervals, (np.float64(0), np.float64(1)))
        fields = [node for name in variables for _, node in model.variables[name].fields]
        in_copula = cases.model.inputs_of(*model.dependence.formulas)
        for index, name in enumerate(self.axes):
            leaves = [symbol(name), *map(symbol, variables)]
            if name == SIDE:
                signs[:, index] = -1
            elif name in in_copula or (self.free and name in symbols(*fields)):
                continue
            elif not any(jumps(x, leaves) for x in (self.rising, *fields)) and (
                slope := gradient(formula, leaves[:1])
            ):
                least, greatest = enclose(slope, ranges)[0]
                signs[:, index] = np.where(greatest <= 0, -1, np.where(least >= 0, 1, 0))
        return signs
