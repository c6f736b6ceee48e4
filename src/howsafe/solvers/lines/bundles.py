"""The directions of the lines: one bundle of parallel lines for each design point of each cut set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.design_point.search import Search, norm
from howsafe.solvers.estimate import Effort
from howsafe.solvers.modes.failure_modes import Modes
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.modes.multimodal import weighty
from howsafe.solvers.problem import LARGEST_INDEX, CutSet, Problem, System, slope_cost, slopes
from howsafe.solvers.proof import Readable, is_convex, is_monotone
from howsafe.solvers.sampling.stopping import LEFT_OUT

# Of what may be left out of the first-order pf, the part that may lie outside the box of a proof.
_OUTSIDE = 0.3


@dataclass(frozen=True)
class Bundle:
    """`point` is (dimension, cases), or NaN in a case without it. `lengths` are of the margins' slopes."""

    cut_set: int
    margins: tuple[Problem, ...]
    point: Floats
    lengths: Floats

    def take(self, cases: Integers) -> "Bundle":
        margins = tuple(each.take(cases) for each in self.margins)
        return Bundle(self.cut_set, margins, self.point[:, cases], self.lengths[:, cases])

    @property
    def log_bound(self) -> Floats:
        """Of the half-space beyond the point."""
        return np.nan_to_num(log_ndtr(-norm(self.point)), nan=-np.inf)


@dataclass(frozen=True)
class Branches:
    """The modes of each cut set by itself: unlike `Modes` of a system, it merges none that lie close."""

    system: System
    modes: tuple[Modes, ...]

    @classmethod
    def of(cls, problem: Problem, first: Search | None = None) -> "Branches":
        """`first` is FORM's search, if that is done."""
        system = problem.system()
        if system is None and first is not None:
            found = first.converged & (first.beta > 0)
            lost = np.where(found, -np.inf, 0)
            modes = replace(Modes.none(problem), unresolved=lost, calls=first.calls)
            return cls(as_system(problem), (modes.with_mode(first.point, found),))
        return cls.searched(as_system(problem))

    @classmethod
    def searched(cls, system: System) -> "Branches":
        return cls(
            system,
            tuple(
                find_modes(x.margins[0], Depth.BRANCHES, system=System((x,)), tolerance=0)
                for x in system.cut_sets
            ),
        )

    def take(self, cases: Integers) -> "Branches":
        system = self.system.with_margins(lambda margin: margin.take(cases))
        return Branches(system, tuple(each.take(cases) for each in self.modes))

    @property
    def log_total(self) -> Floats:
        return np.logaddexp.reduce([each.log_total for each in self.modes], axis=0)

    def radius(self, effort: Effort) -> Floats:
        """The normal score out to which a proof has to hold."""
        each_tail = _OUTSIDE * LEFT_OUT * effort.cov / (2 * self.modes[0].points.shape[1])
        return np.minimum(-ndtri_exp(np.minimum(self.log_total, 0) + np.log(each_tail)), LARGEST_INDEX)

    def with_other_modes(self, effort: Effort, samples: int) -> "Branches":
        """Wide samples of each single margin, unless it is proven convex and so has one design point."""
        found = list(self.modes)
        for index, cut_set in enumerate(self.system.cut_sets):
            if len(cut_set.margins) == 1 and not is_convex(cut_set.margins[0]).all():
                margin, random = cut_set.margins[0], effort.generator(1, index)
                found[index] = find_modes(
                    margin, Depth.WIDE_SAMPLES, random, known=found[index], samples=samples
                )
        return replace(self, modes=tuple(found))

    def bundles(self) -> tuple[list[Bundle], Floats, Integers]:
        """Of the weighty modes; the logarithm of what may lie in the others; and the calls so far."""
        bundles, total = [], self.log_total
        left_out, calls = (
            [each.unresolved for each in self.modes],
            np.sum([x.calls for x in self.modes], axis=0),
        )
        for index, (cut_set, modes) in enumerate(zip(self.system.cut_sets, self.modes, strict=True)):
            for point, bound, kept in zip(modes.points, modes.log_bounds, weighty(modes, total), strict=True):
                kept &= norm(point) > 0  # at the median there is no direction
                left_out.append(np.where(kept, -np.inf, bound))
                if kept.any():
                    lengths = np.array([norm(slopes(x, np.nan_to_num(point))[1]) for x in cut_set.margins])
                    lengths = np.where((lengths > 0) & np.isfinite(lengths), lengths, 1)
                    bundles.append(Bundle(index, cut_set.margins, np.where(kept, point, np.nan), lengths))
                    calls = calls + sum(map(slope_cost, cut_set.margins))
        return bundles, np.logaddexp.reduce(left_out, axis=0), calls


def as_system(problem: Problem) -> System:
    system = problem.system()
    return system if system and system.cut_sets else System((CutSet((problem,)),))


def entered_once(problem: Problem, system: System, radius: Floats) -> Mask:
    """Whether it is proven that g is defined, and that no line towards a design point enters a cut set twice.

    That holds for one margin that is monotone in each score, and for margins that are all convex.
    """
    if not (isinstance(problem, Readable) and system.complete and all(x.exact for x in system.cut_sets)):
        return np.zeros(problem.size, dtype=bool)
    if system.batches:  # each line is tested against every other member, which is too slow for many
        return np.zeros(problem.size, dtype=bool)
    proven = problem.is_defined(radius)
    for cut_set in system.cut_sets:
        own = np.all([is_convex(margin) for margin in cut_set.margins], axis=0)
        if len(cut_set.margins) == 1 and not own.all():
            own |= is_monotone(cut_set.margins[0], radius)
        if not (proven := proven & own).any():
            break
    return proven


def merged_modes(problem: Problem, bundles: Sequence[Bundle], shares: Floats) -> tuple[Floats, Floats]:
    """The points of the modes to report, and their (cases, modes) shares, from those of the bundles."""
    modes = Modes.none(problem)
    for bundle in sorted(bundles, key=lambda each: -each.log_bound.max()):
        modes = modes.with_mode(bundle.point, ~np.isnan(bundle.point[0]))
    merged = np.zeros(modes.logs.shape[::-1])
    for bundle, share in zip(bundles, shares.T, strict=True):
        distances = np.nan_to_num(norm((modes.points - bundle.point).transpose(1, 0, 2)), nan=np.inf)
        merged[np.arange(problem.size), distances.argmin(axis=0)] += share
    return modes.points, merged
