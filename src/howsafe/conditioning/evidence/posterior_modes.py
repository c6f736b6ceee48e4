"""Where a weighted sample should begin: at the peaks of the posterior, and at the modes of an event given it.

1. `readings` finds the peaks. About each, the posterior is nearly normal, and u = mean + root v makes it a
   standard normal of v. That is the peak's frame.
2. In each frame the event is an ordinary limit state, whose modes `find_modes` gives.
3. A design point may lie far from its peak, where the readings are no longer linear. So they are linearised
   again at that point, and the search is repeated until the two agree.
4. A few normal densities are chosen that cover all those points.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, logsumexp

from howsafe.arrays import Floats, Integers, Mask
from howsafe.conditioning.evidence.readings import Frames, InFrames, Readings
from howsafe.conditioning.evidence.unresolved_modes import explored, searched
from howsafe.solvers.conditional import AllOf
from howsafe.solvers.modes.failure_modes import Modes
from howsafe.solvers.problem import Complement, Problem
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture

MOST_NORMALS = 32
# One normal covers all points within so many of its standard deviations. The next figure is tried if that
# needs more than `MOST_NORMALS`.
_REACHES = (1.0, 1.6, 2.4)
# In logarithms. A mode this far below the probability of the evidence needs no normal, and one this near to
# the greatest mode must have one.
_REMOTE, _WEIGHTY = np.log(1e-18), np.log(1e-3)
# The searches for peaks: in one of many draws, in a result of its own, and once several peaks were found.
_FEW_STARTS, _STARTS, _MANY_STARTS = 8, 48, 768
_RELINEARISATIONS = 10
# A design point on a jump is moved to its failing side, where the readings may have other values.
_JUST_BEYOND = 1.002
# In errors of a reading. Within the first of its linear prediction, a design point has converged. Beyond the
# second, it is counted as unresolved.
_AGREED, _ASTRAY = 0.5, 3.0


@dataclass(frozen=True)
class Located:
    """The modes of an event. `normals` cover them, and the other arrays have the shape (cases, stages).

    `points` holds the most important design point. The rest are logarithms: `total` of the first-order
    probability, `unresolved` of what may lie in modes that no normal covers, and `nearest` of the greatest
    density in any mode.
    """

    normals: DenseMixture
    points: Floats
    total: Floats
    unresolved: Floats
    nearest: Floats


@dataclass(frozen=True)
class _Points:
    """Points of the shape (cases, n), each with the log of its probability, its rank, and its stage."""

    u: Floats
    logs: Floats
    ranks: Floats
    stages: Integers

    def picked(self, places: Integers, filled: Mask) -> "_Points":
        cases = np.arange(len(places))[:, None]
        u, logs, ranks, stages = (each[cases, places] for each in vars(self).values())
        return _Points(
            np.nan_to_num(u), np.where(filled, logs, -np.inf), np.where(filled, ranks, -np.inf), stages
        )


class Observed:
    """What was observed in each case: `readings`, and margins that were `seen` to be above zero. Wide samples
    are taken only if it is `thorough`.
    """

    def __init__(
        self,
        size: int,
        readings: Readings,
        seen: Sequence[Problem],
        thorough: bool,
        random: np.random.Generator,
    ) -> None:
        self.size, self.readings, self.seen = size, readings, seen
        self.thorough, self.random = thorough, random
        origin, zeros = np.zeros((size, 1, readings.dimension)), np.zeros((size, 1))
        self._peaks = _Points(origin, zeros, zeros, zeros.astype(int))
        # The probability of readings at least this far from the model, and whether there were too many peaks
        # to cover.
        self.plausibility, self.crowded = np.ones(size), np.zeros(size, dtype=bool)
        if readings.residuals:
            self._find_peaks(_STARTS if thorough else _FEW_STARTS)
            if thorough and self._peaks.logs.shape[1] > 2:
                self._find_peaks(_MANY_STARTS)
        self.log_readings = self._log_evidence = logsumexp(self._peaks.logs, axis=1)
        self.normals = self._normals(self._peaks)
        if seen:
            given = self.locate(None, 1)
            self._log_evidence = np.where(given.total[:, 0] > -np.inf, given.total[:, 0], self.log_readings)
            self.normals = DenseMixture.joined([(self.normals, 0.3), (given.normals, 0.7)])

    def _find_peaks(self, starts: int) -> None:
        u, misfit = self.readings.peaks(self.size, starts, self.random)
        logs = -0.5 * misfit + np.linalg.slogdet(self._frames(u).roots)[1].reshape(misfit.shape)
        with np.errstate(invalid="ignore"):
            ranks = np.nan_to_num(logs - logs.max(axis=1, keepdims=True), nan=-np.inf)
        found = _Points(u, logs, np.where(ranks > _REMOTE, ranks, -np.inf), np.zeros(logs.shape, dtype=int))
        self._peaks, left = self._covering(found)
        self.crowded = left.sum(axis=1) > 0
        self.plausibility = chdtrc(len(self.readings.residuals), misfit.min(axis=1))

    @property
    def main_frames(self) -> Frames:
        """The posterior of each case about its highest peak, or the model itself if there are no readings."""
        return self._frames(self._peaks.u[:, :1])

    def _frames(self, u: Floats) -> Frames:
        cases = np.repeat(np.arange(self.size), u.shape[1])
        return self.readings.take(cases).frames(u.reshape(len(cases), -1))

    def _normals(self, points: _Points) -> DenseMixture:
        roots = self._frames(points.u).roots.reshape(*points.u.shape, points.u.shape[2])
        # Keep some weight on minor modes: they may govern in later years.
        shares = np.where(points.ranks > -np.inf, np.maximum(np.exp(0.3 * points.ranks), 0.2), 0)
        return DenseMixture(points.u, roots, shares)

    def _covering(self, points: _Points) -> tuple[_Points, Mask]:
        """Picks a few points that cover all, best first. Also marks the important points that remain
        uncovered.
        """
        cases, u = np.arange(self.size), np.nan_to_num(points.u)
        for reach in _REACHES:
            ranks, picks, filled = points.ranks.copy(), list[Integers](), list[Mask]()
            while len(picks) < MOST_NORMALS and (not picks or (ranks > -np.inf).any()):
                picks.append(pick := ranks.argmax(axis=1))
                filled.append(ranks[cases, pick] > -np.inf)
                offsets = u - u[cases, pick][:, None]
                across = offsets @ self.readings.frames(u[cases, pick]).slopes.mT
                distances = (offsets**2).sum(axis=2) + (across**2).sum(axis=2)
                ranks[distances < reach**2] = -np.inf
            if not (ranks > _WEIGHTY).any():
                break
        return points.picked(np.stack(picks, axis=1), np.stack(filled, axis=1)), ranks > _WEIGHTY

    def covering(self, normals: DenseMixture) -> DenseMixture:
        """For a single case: a few normals that cover those of any number of cases, such as its options."""
        with np.errstate(divide="ignore"):
            ranks = np.log(normals.shares / normals.shares.max(initial=1e-300)).reshape(1, -1)
        u = normals.means.reshape(1, ranks.size, -1)
        return self._normals(self._covering(_Points(u, ranks, ranks, np.zeros(ranks.shape, dtype=int)))[0])

    def _modes(self, event: Problem | None, cases: Integers, frames: Frames, widely: Mask) -> Modes:
        """`event` has a row for each of `cases`. The points come back in standard normal space."""
        parts = [*([event] if event else []), *(Complement(each.take(cases)) for each in self.seen)]
        if self.readings.residuals:
            parts = [InFrames(each, frames) for each in parts]
        problem = AllOf.of(parts) if len(parts) > 1 else parts[0]
        modes = searched(problem, widely, self.random)
        if widely.any():
            modes = explored(problem, modes, cases, self.random)
        lost = np.logaddexp(modes.unresolved, modes.unmet(np.full(len(cases), np.nan)))
        points = np.concatenate([modes.points, np.full((1, *modes.points.shape[1:]), np.nan)])
        logs = np.vstack([modes.logs, np.full(len(cases), -np.inf)])
        count = max(1, len(modes.logs))
        placed = np.array([frames.from_standard(_JUST_BEYOND * each.T).T for each in points[:count]])
        return replace(modes, points=placed, logs=logs[:count], unresolved=lost)

    def locate(self, event: Problem | None, stages: int) -> Located:
        """`event` has so many stages of each case in a row, such as its years. None stands for the evidence
        alone.
        """
        peaks, shape = self._peaks, (self.size, stages, self._peaks.logs.shape[1])
        case, stage, peak = np.nonzero(
            np.broadcast_to((peaks.logs > -np.inf)[:, None], shape) | (np.arange(shape[2]) == 0)
        )
        frames = self._frames(peaks.u).take(case * shape[2] + peak)
        is_tried = np.isin(stage, (0, stages // 2, stages - 1))
        modes = self._modes(
            event and event.take(case * stages + stage), case, frames, is_tried & self.thorough
        )
        u = np.full((*shape, len(modes.logs), peaks.u.shape[2]), np.nan)
        logs, nearest = np.full((2, *u.shape[:-1]), -np.inf)
        unresolved, mass = np.full(shape, -np.inf), peaks.logs[case, peak]
        u[case, stage, peak], logs[case, stage, peak] = modes.points.transpose(2, 0, 1), (modes.logs + mass).T
        unresolved[case, stage, peak] = modes.unresolved + mass
        v = np.linalg.solve(frames.roots, (modes.points - frames.means.T).transpose(2, 1, 0))
        nearest[case, stage, peak] = np.nan_to_num(mass[:, None] - (v**2).sum(axis=1) / 2, nan=-np.inf)
        u, logs = u.reshape(self.size, stages, -1, u.shape[-1]), logs.reshape(self.size, stages, -1)
        best = np.take_along_axis(u, logs.argmax(axis=2)[:, :, None, None], axis=2)[:, :, 0]
        found = self._ranked(u, logs)
        chosen, left = self._covering(found)
        lost = logsumexp(np.where(left.reshape(logs.shape), logs, -np.inf), axis=2)
        lost = np.logaddexp(lost, logsumexp(unresolved, axis=2))
        if self.readings.residuals:
            chosen, astray = self._on_the_ridge(event, stages, chosen)
            lost = np.logaddexp(lost, astray[:, None])
            top = np.arange(self.size), chosen.logs.argmax(axis=1)
            best[top[0], chosen.stages[top]] = np.where(
                chosen.logs[top][:, None] > -np.inf, chosen.u[top], np.nan
            )
        return Located(self._normals(chosen), best, logsumexp(logs, axis=2), lost, nearest.max(axis=(2, 3)))

    def _ranked(self, u: Floats, logs: Floats) -> _Points:
        """Ranks the modes by their share within their stage. Of the very improbable ones, only the best is
        kept.
        """
        top, floor = logs.max(axis=2, keepdims=True), self._log_evidence[:, None, None] + _REMOTE
        counts = logs > np.minimum(floor, top.max(axis=1, keepdims=True) + _WEIGHTY)
        with np.errstate(invalid="ignore"):
            ranks = np.where(counts, logs - top, -np.inf)
        stages = np.broadcast_to(np.arange(logs.shape[1])[:, None], logs.shape)
        flat = self.size, logs[0].size
        return _Points(u.reshape(*flat, -1), logs.reshape(flat), ranks.reshape(flat), stages.reshape(flat))

    def _on_the_ridge(self, event: Problem | None, stages: int, points: _Points) -> tuple[_Points, Floats]:
        """Step 3. Gives the design points, and the log of the probability at those that did not converge.

        The modes of the model without readings are tried too, since a reading may level off far from its
        peak.
        """
        case, stage = (
            x.ravel() for x in np.meshgrid(np.arange(self.size), np.unique([0, stages - 1]), indexing="ij")
        )
        before = self._modes(
            event and event.take(case * stages + stage), case, self.readings.ignored(len(case)), case < 0
        )
        count = len(before.logs)
        more = before.points.transpose(2, 0, 1).reshape(self.size, -1, points.u.shape[2])
        u = np.hstack([points.u, np.nan_to_num(more)])
        logs = np.hstack(
            [points.logs, np.where(before.logs > _REMOTE, 0.0, -np.inf).T.reshape(self.size, -1)]
        )
        of_stage = np.hstack([points.stages, np.repeat(stage, count).reshape(self.size, -1)])
        off, goal = np.zeros(logs.shape), u.copy()
        case, place = np.nonzero(logs > -np.inf)
        for turn in range(_RELINEARISATIONS):
            if not case.size:
                break
            readings, rows = self.readings.take(case), np.arange(len(case))
            frames = readings.frames(u[case, place])
            modes = self._modes(
                event and event.take(case * stages + of_stage[case, place]), case, frames, case < 0
            )
            moves = np.nan_to_num(((modes.points - u[case, place].T) ** 2).sum(axis=1), nan=np.inf)
            own = moves.argmin(axis=0)
            goal[case, place] = np.nan_to_num(modes.points[own, :, rows])
            logs[case, place] = modes.logs[own, rows] + frames.log_mass
            gaps = np.abs(readings.at(goal[case, place]) - frames.predicted(goal[case, place])).max(axis=1)
            off[case, place] = np.nan_to_num(gaps, nan=np.inf)
            # Half steps end a swing about a curved ridge.
            u[case, place] += (goal - u)[case, place] / (1 if turn < 3 else 2)
            going = (off[case, place] > _AGREED) & (logs[case, place] > -np.inf)
            case, place = case[going], place[going]
        by_stage = np.where(of_stage[:, None] == np.arange(stages)[:, None], logs[:, None], -np.inf)
        ranks = (
            self._ranked(np.zeros((*by_stage.shape, 1)), by_stage).ranks.reshape(by_stage.shape).max(axis=1)
        )
        astray = logsumexp(np.where(off > _ASTRAY, logs, -np.inf), axis=1)
        return self._covering(_Points(goal, logs, ranks, of_stage))[0], astray
