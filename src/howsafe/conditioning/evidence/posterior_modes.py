"""Where to sample from the start: the peaks of what was observed, and the modes of an event given that.

Modes are read from the branches and looked for far out, as for any limit state. With readings that is done
in the frame of each peak, and again in the frame of each design point until the two agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, logsumexp

from howsafe.arrays import Floats, Integers, Mask
from howsafe.conditioning.evidence.readings import Frames, InFrames, Readings
from howsafe.solvers.conditional import AllOf
from howsafe.solvers.modes.failure_modes import Modes
from howsafe.solvers.modes.find import explored, searched
from howsafe.solvers.problem import Complement, Problem
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture

MOST_NORMALS = 32
# One anchor stands for all points within so many of its standard deviations; the next, if that takes too
# many.
_REACHES = (1.0, 1.6, 2.4)
# In logarithms: a mode this far below the evidence needs no anchor, and one this near the first needs one.
_REMOTE, _WEIGHTY = np.log(1e-18), np.log(1e-3)
# Searches for the peaks: for one draw of many, for a result of its own, and once it has shown several.
_FEW_STARTS, _STARTS, _MANY_STARTS = 8, 48, 768
_RELINEARISATIONS = 10
# A design point at a jump is taken on its failing side, where the readings may be others.
_JUST_BEYOND = 1.002
# In errors: how far a reading may be from its linear prediction at a design point, and at an anchor.
_AGREED, _ASTRAY = 0.5, 3.0


@dataclass(frozen=True)
class Located:
    """An event's normals; and for (cases, stages), its weightiest point and the logs of its first-order pf.

    `unresolved` may lie in modes without an anchor, and `nearest` is the greatest density in any mode.
    """

    normals: DenseMixture
    points: Floats
    total: Floats
    unresolved: Floats
    nearest: Floats


@dataclass(frozen=True)
class _Points:
    """(cases, n) of them, with the log of each one's probability, its rank, and the stage that it is of."""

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
    """What was seen in each case: `readings`, and margins that were above zero.

    Unless it is `thorough`, it does not look far out.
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
        # The chance of readings at least as far from the model as these; and whether peaks were left out.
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
        # A lesser mode may come to govern, as where the first takes all its toll in the first year.
        shares = np.where(points.ranks > -np.inf, np.maximum(np.exp(0.3 * points.ranks), 0.2), 0)
        return DenseMixture(points.u, roots, shares)

    def _covering(self, points: _Points) -> tuple[_Points, Mask]:
        """A few of the points that stand for all, best first; and the weighty ones that have none."""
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
        """For the one case that was observed: a few normals that stand for those of any number of cases."""
        with np.errstate(divide="ignore"):
            ranks = np.log(normals.shares / normals.shares.max(initial=1e-300)).reshape(1, -1)
        u = normals.means.reshape(1, ranks.size, -1)
        return self._normals(self._covering(_Points(u, ranks, ranks, np.zeros(ranks.shape, dtype=int)))[0])

    def _modes(self, event: Problem | None, cases: Integers, frames: Frames, widely: Mask) -> Modes:
        """`event` has a row for each of `cases`. The points come back in standard normal space."""
        parts = [*([event] if event else []), *(Complement(each.take(cases)) for each in self.seen)]
        problem = AllOf.of(parts) if len(parts) > 1 else parts[0]
        problem = InFrames(problem, frames) if self.readings.residuals else problem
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
        """`event` has so many stages of each case in a row, such as its years. None is the evidence alone."""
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
        """By their weight within their stage. Of the remote ones, only the best of all stages counts."""
        top, floor = logs.max(axis=2, keepdims=True), self._log_evidence[:, None, None] + _REMOTE
        counts = logs > np.minimum(floor, top.max(axis=1, keepdims=True) + _WEIGHTY)
        with np.errstate(invalid="ignore"):
            ranks = np.where(counts, logs - top, -np.inf)
        stages = np.broadcast_to(np.arange(logs.shape[1])[:, None], logs.shape)
        flat = self.size, logs[0].size
        return _Points(u.reshape(*flat, -1), logs.reshape(flat), ranks.reshape(flat), stages.reshape(flat))

    def _on_the_ridge(self, event: Problem | None, stages: int, points: _Points) -> tuple[_Points, Floats]:
        """The design points with the readings as they are, and the log of what lies at those astray.

        The modes of the model without readings are tried too: a reading may level off far from its peak.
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
