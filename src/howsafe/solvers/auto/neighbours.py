"""The route of `auto` for cases that are near a solved reference case.

1. Each case finds its own modes: in its branches, by searches from the reference case's design points, and
   by wide samples.
2. With several modes, it samples unit normals about its own design points.
3. With one mode, or where step 2 fails, it samples the reference case's mixture, moved with the design point.

A case is handed back if a mode that matters lies away from what was sampled, or if its weights are unsound.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from howsafe.arrays import Floats, Integers, Mask
from howsafe.solvers.auto.case import COMMON, Solved
from howsafe.solvers.design_point.search import Search, norm, search
from howsafe.solvers.estimate import Effort, Estimate
from howsafe.solvers.modes.failure_modes import SAMPLING_TOLERANCE, UNSEEN_WIDTH, Modes
from howsafe.solvers.modes.find import Depth, find_modes
from howsafe.solvers.modes.multimodal import matters, sample_modes, weighty
from howsafe.solvers.modes.shares import MOST_LISTED, mixture_proposal, mode_details
from howsafe.solvers.modes.wide_samples import undefined_near
from howsafe.solvers.problem import Complement, Problem
from howsafe.solvers.sampling.mixture_sampling import MixtureEstimate, sample
from howsafe.solvers.sampling.stopping import complement_of, with_undefined

# Up to this variance of one sample, over pf squared, this route is cheaper than the full search. A plane has
# about 5, and a corner of two planes 25.
_MOST_VARIANCE = 80
# A mixture covers a mode whose design point is this near to one of its own, in standard deviations.
_COVERED = 1.5
# Of the samples about a case's own design points, the share that is drawn wider.
_WIDENED_SHARE = 0.1
# How far beyond beta g must be defined, in standard deviations.
_DEFINED_BEYOND = 2
# Above this pf, beta is accurate only if the other side is sampled.
_MOST_PF = 1 - COMMON / 2
_TRACKING_STEPS = 40


class Neighbours:
    """`first` is FORM's search in each case. `tried_alone` marks the cases that took step 2."""

    def __init__(self, problem: Problem, reference: Solved, first: Search, effort: Effort) -> None:
        assert reference.mixture is not None and reference.modes is not None
        self.problem = Complement(problem) if reference.flipped else problem
        self.reference, self.mixture, self.reference_points = reference, reference.mixture, reference.modes
        self.first, self.effort = first, effort
        self.rare = (first.start_value > 0) != reference.flipped
        self.tried_alone = np.zeros(problem.size, dtype=bool)

    def estimates(self, tried_before: Mask) -> Iterator[tuple[Integers, Estimate]]:
        """The cases that pass their checks, in groups."""
        everything = np.arange(self.problem.size)
        tracked, followed, calls = self._tracked()
        if len(self.mixture.parts) == 1:  # plain samples miss nothing
            proposal = mixture_proposal(self.mixture, self.reference_points)
            sampled = sample(self.problem, proposal, self.effort, self._budget(1 / COMMON))
            yield self._kept(everything, sampled, tracked, calls, np.ones(everything.size, dtype=bool))
            return
        modes = self._modes(tracked, followed, calls)
        if len(tracked) == 1 and self.reference.corners[0] and self.reference.regular and len(modes.logs):
            # A corner moves with the design point of its cut set.
            tracked, followed = modes.points[:1], modes.logs[:1] > -np.inf
        left = everything
        if self.reference.regular:
            several = weighty(modes).sum(axis=0) > 1
            unlike = ~followed.all(axis=0) | (len(tracked) != 1)
            self.tried_alone = (several | unlike) & ~tried_before & (modes.log_total > -np.inf)
        if (cases := np.flatnonzero(self.tried_alone)).size:
            served = self._about_own_points(cases, modes.take(cases))
            left = np.setdiff1d(left, served[0])
            yield served
        if left.size:
            yield self._from_mixture(left, modes.take(left), tracked[:, :, left], followed[:, left])

    def _budget(self, variance: float) -> int:
        effort = self.effort
        return min(effort.budget(2**62), max(int(variance / effort.cov**2), effort.min_samples))

    def _tracked(self) -> tuple[Floats, Mask, Integers]:
        """Follows the reference case's design points into each case. Gives them, which converged, and the
        calls.
        """
        points = np.repeat(self.reference_points.T[:, :, None], self.problem.size, axis=2)
        followed, calls = np.zeros(points.shape[::2], dtype=bool), np.zeros(self.problem.size, dtype=int)
        # The branches of g give their own points, and a corner cannot be tracked along the slope.
        for index in np.flatnonzero(~self.reference.corners[: len(points)])[:MOST_LISTED]:
            found = search(self.problem, points[index], _TRACKING_STEPS)
            rough = np.flatnonzero(~found.converged)
            followed[index], calls = found.converged, calls + found.calls
            points[index][:, found.converged] = found.point[:, found.converged]
            if rough.size:  # a rough point serves to sample about
                found = search(
                    self.problem.take(rough), found.point[:, rough], _TRACKING_STEPS, 2 * SAMPLING_TOLERANCE
                )
                points[index][:, rough[found.converged]] = found.point[:, found.converged]
                followed[index, rough], calls[rough] = found.converged, calls[rough] + found.calls
        return points, followed, calls

    def _modes(self, tracked: Floats, followed: Mask, calls: Integers) -> Modes:
        first = replace(self.first, converged=self.first.converged & self.rare)
        modes = find_modes(self.problem, Depth.SLOPE, first=first, tolerance=1e-3, any_side=True)
        for points, found in zip(tracked, followed, strict=True):
            modes = modes.with_mode(points, found & self.rare)
        if not self.reference.regular:  # its regions without a design point account for failures too
            for points in tracked:
                modes = modes.with_mode(points, self.rare)
        modes = replace(modes, calls=modes.calls + calls)
        return find_modes(self.problem, Depth.WIDE_SAMPLES, self.effort.generator(1, 0), known=modes)

    def _about_own_points(self, cases: Integers, modes: Modes) -> tuple[Integers, Estimate]:
        part, effort = self.problem.take(cases), self.effort.reseeded(8)
        sampled, modes = sample_modes(part, modes, effort, self._budget(_MOST_VARIANCE), _WIDENED_SHARE)
        covered = ~matters(
            np.fmax(modes.unresolved, modes.unmet(sampled.pf, sampled.shares.T == 0, UNSEEN_WIDTH)),
            sampled.pf,
            effort,
        )
        return self._defined(cases, sampled, modes.points, modes.calls, covered)

    def _from_mixture(
        self, cases: Integers, modes: Modes, tracked: Floats, followed: Mask
    ) -> tuple[Integers, Estimate]:
        """With one mode, the mixture moves with it. Otherwise every mode must be near where it is sampled."""
        moves = len(tracked) == 1 and self.reference.regular
        centres = tracked if moves else np.broadcast_to(self.reference_points.T[:, :, None], tracked.shape)
        near = np.zeros(modes.logs.shape, dtype=bool)
        for centre in centres:
            near |= modes.near(centre, _COVERED)
        lost = modes.unresolved if self.reference.regular else np.full(cases.size, -np.inf)
        elsewhere = np.logaddexp.reduce(
            np.vstack([np.where(near, -np.inf, modes.log_bounds), lost, modes.bands]), axis=0
        )
        # Sampling is spared where the first-order pf shows already that the mixture will not do.
        hopeful = ~(elsewhere > modes.log_total + np.log(self.effort.cov)) & self.rare[cases]
        hopeful &= (
            followed[0] if moves else (norm((tracked - centres).transpose(1, 0, 2)) < _COVERED).all(axis=0)
        )
        these = np.flatnonzero(hopeful)
        proposal = mixture_proposal(
            self.mixture,
            self.reference_points,
            (tracked[0] - self.reference_points)[:, these] if moves else None,
        )
        sampled = sample(
            self.problem.take(cases[these]), proposal, self.effort, self._budget(_MOST_VARIANCE / 2)
        )
        covered = ~matters(elsewhere[these], sampled.pf, self.effort)
        return self._defined(cases[these], sampled, tracked[:, :, these], modes.calls[these], covered)

    def _defined(
        self, cases: Integers, sampled: MixtureEstimate, points: Floats, calls: Integers, covered: Mask
    ) -> tuple[Integers, Estimate]:
        undefined, probes = undefined_near(self.problem.take(cases), sampled.pf, _DEFINED_BEYOND)
        return self._kept(cases, sampled, points, calls + probes, covered & ~undefined)

    def _kept(
        self, cases: Integers, sampled: MixtureEstimate, points: Floats, calls: Integers, passed: Mask
    ) -> tuple[Integers, Estimate]:
        design_point, listed = mode_details(points, sampled.shares)
        strategy = np.repeat(np.asarray(self.reference.estimate.details.strategy), cases.size)
        estimate = sampled.estimate(calls + sampled.samples, design_point).with_details(
            modes=listed, strategy=strategy
        )
        estimate = complement_of(estimate, sampled.undefined) if self.reference.flipped else estimate
        kept = np.flatnonzero(passed & sampled.sound(self.effort) & (sampled.pf < _MOST_PF))
        return cases[kept], with_undefined(estimate, sampled.undefined, self.effort).take(kept)
