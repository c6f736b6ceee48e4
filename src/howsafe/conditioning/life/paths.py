"""Simulates lives from one renewal to the next, given the time-invariant variables of each.

Between two renewals, all variables but the integrated one keep their values. If one pulse of that variable
fails the structure with the probability p, then n new pulses are survived with (1 - p)^n. A pulse that is
already under way has survived the earlier, smaller p_0, and so now fails with (p - p_0) / (1 - p_0). This is
the load combination of Ferry Borges and Castanheta (1971), extended to any times of renewal.

Two kinds of importance sampling act within a life. The values of the loads are drawn near their design
points, and `survival` weighs them. Rare Poisson loads are drawn more often than they occur, and the
likelihood ratio of the times so far multiplies each loss.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.conditioning.life.renewals import (
    SAME_TIME,
    DrawPool,
    RenewalProcess,
    begins_at,
    log_likelihood_ratio,
    next_renewal,
    pulses,
    sampled_interval,
)
from howsafe.conditioning.life.survival import WeightedSurvival
from howsafe.formulas.graph import Node, Program, substituted, symbol, symbols
from howsafe.model.inputs import Renewal
from howsafe.model.layout import hoisted
from howsafe.model.model import score_of
from howsafe.solvers.sampling.adaptive.dense_mixture import DenseMixture

# From this probability of failure in a year on, a life's loads are drawn from their own distribution. Its
# failures are then common, and weights would only add noise.
_COMMON = 0.3
_TINY = 1e-300


@dataclass(frozen=True)
class History:
    """The outcome of some lives, which run along the last axis.

    `first` is the probability of a first failure in each year, `left` that of standing at the end, and
    `undefined` that of meeting a g without a value. `scores` are those of the renewed variables at a failure
    in each year. Their last row is the failing probability of the integrated variable, which is negative for
    its lower tail.
    """

    first: Floats
    left: Floats
    undefined: Floats
    scores: Floats | None
    calls: int


class Paths:
    """The formulas of a life, split up so that each part is computed only when its inputs change.

    `sides` are the two failing tails of the integrated variable. `start` are those that the evidence has
    ruled out, if that variable is never renewed. Poisson times are drawn at a mean interval of at most
    `longest_interval`.
    """

    def __init__(
        self,
        sides: Sequence[Node],
        start: Sequence[Node],
        integrated: Renewal | None,
        is_integrated: bool,
        processes: Sequence[RenewalProcess],
        time: str,
        years: Node,
        longest_interval: float,
    ) -> None:
        self.longest_interval = longest_interval
        self.integrated, self.is_integrated, self.processes, self.time = (
            integrated,
            is_integrated,
            processes,
            time,
        )
        scores = [[score_of(name) for name in process.variables] for process in processes]
        moving = [symbol(time), *(score for own in scores for score in own)]
        roots, self._once = hoisted(list(sides), moving, "once")
        # The parts that depend on one process alone are computed only when it renews. For each process this
        # holds their names, their formulas, and the names of its scores.
        self._of_process: list[tuple[list[str], Program, list[str]]] = []
        for index, own in enumerate(scores):
            names = [str(each.name) for each in own]
            roots, parts = hoisted(roots, [each for each in moving if each not in {*own}], f"process{index}")
            named = {symbol(f"process{index}:{i}"): part for i, part in enumerate(parts.roots)}
            kept = {name: part for name, part in named.items() if symbols(part) & {*names}}
            roots = substituted(roots, {name: part for name, part in named.items() if name not in kept})
            self._of_process.append(([str(x.name) for x in kept], Program(list(kept.values())), names))
            moving += kept
        self._sides = Program(roots)
        self.changes_with_time = time in symbols(*roots)
        intervals = [process.renewal.years for process in processes] + [
            integrated.years if integrated else years
        ]
        self._settings = Program([*start, years, *intervals])

    def run(
        self,
        values: Mapping[str, Any],
        shape: tuple[int, int],
        horizon: int,
        mixtures: Sequence[DenseMixture],
        random: np.random.Generator,
        recorded: bool,
    ) -> History:
        with np.errstate(all="ignore"):
            return _Lives(self, values, shape, horizon, mixtures, random, recorded).history()


def _of(values: Any, lives: Any) -> Any:
    return values[lives] if np.ndim(values) else values


def _which(mask: Any) -> Any:
    """An index for the lives where the mask holds: a slice for all, their numbers for some, or None."""
    if np.ndim(mask):
        return np.flatnonzero(mask) if mask.any() else None
    return slice(None) if mask else None


class _Lives:
    """One simulation. A time is a single number while all lives share it, and an array after that."""

    def __init__(
        self,
        paths: Paths,
        values: Mapping[str, Any],
        shape: tuple[int, int],
        horizon: int,
        mixtures: Sequence[DenseMixture],
        random: np.random.Generator,
        recorded: bool,
    ) -> None:
        self.paths, self.horizon, self.random = paths, horizon, random
        self.count, self.all = shape[0] * shape[1], np.arange(shape[0] * shape[1])

        def flat(x: Any) -> Any:
            return np.broadcast_to(x, shape).ravel() if np.size(x) > 1 else np.float64(np.ravel(x)[0])

        self.given = {f"once:{i}": flat(x) for i, x in enumerate(paths._once(values))}
        self.once = list(self.given)
        below, above, self.years, *self.true_intervals = map(flat, paths._settings(values))
        renewals = [*(process.renewal for process in paths.processes), paths.integrated]
        *self.intervals, self.pulse = sampled = [
            sampled_interval(renewal, years, paths.longest_interval)
            for renewal, years in zip(renewals, self.true_intervals, strict=True)
        ]
        # The renewals that are sampled more often than they occur, and the weight that undoes this so far.
        self.hastened = {i: x for i, x in enumerate(sampled) if np.any(x != self.true_intervals[i])}
        self.weight_of_times: Any = 1.0
        self.carried: tuple[Any, Any] = below, above
        self.pools = [DrawPool(each, shape[1], random) for each in mixtures]
        self.survival = WeightedSurvival(len(self.pools), self.count)
        self.now: Any = np.float64(0)
        self.year: Any = np.float64(1)
        self.ends: list[Any] = [self.now] * len(self.pools)
        self.current = [np.zeros((len(process.variables), self.count)) for process in paths.processes]
        self.first, self.undefined = np.zeros((horizon + 1, self.count)), np.zeros(self.count)
        width = sum(map(len, self.current)) + 1
        self.scores = np.zeros((horizon + 1, width, self.count), np.float32) if recorded else None
        self.seen, self.calls = np.zeros(self.count), 0
        self.known: tuple[Any, Any] | None = None
        self.plain_from = self._time_of_likely_failure() if self.pools else np.empty(0)

    def _set(self, process: int, lives: Any, scores: Floats) -> None:
        parts, program, names = self.paths._of_process[process]
        given = {name: _of(self.given[name], lives) for name in self.once} | dict(
            zip(names, scores, strict=True)
        )
        for part, value in zip(parts, program(given), strict=True):
            if isinstance(lives, slice):
                self.given[part] = np.array(value)
            else:
                self.given[part][lives] = value
        self.current[process][:, lives], self.known = scores, None

    def _sides(self, year: Any) -> tuple[Any, Any]:
        if self.known is None or self.paths.changes_with_time:
            below, above = self.paths._sides({**self.given, self.paths.time: year})
            self.known, self.calls = (below, above), self.calls + 1
        return self.known

    def _time_of_likely_failure(self) -> Floats:
        """The time from which each life is likely to fail with the renewed loads at their medians."""
        for process, scores in enumerate(self.current):
            self._set(process, slice(None), scores)
        start = np.full(self.count, np.inf)
        a_year = np.maximum(1 / self.pulse, 1) if self.paths.integrated else 1
        for year in range(self.horizon if self.paths.changes_with_time else 1, 0, -1):
            start = np.where(sum(self._sides(np.float64(year))) * a_year > _COMMON, year - 1, start)
        return start

    def history(self) -> History:
        self._renew([slice(None)] * len(self.pools))
        while (self.year <= self.horizon).any():
            end = self.year
            for each in self.ends:
                end = np.minimum(end, each)
            self._survive(end)
            self.now, is_over = end, end >= self.year - 1e-12 * self.year
            self.year, self.seen = (
                self.year + is_over,
                np.where(is_over, 0, self.seen) if self.pools else self.seen,
            )
            due = [
                x <= end + SAME_TIME * np.minimum(years, 1) * 1e-3
                for x, years in zip(self.ends, self.intervals, strict=True)
            ]
            for process, is_due in enumerate(due):
                self._weigh_times(process, 0, is_due)
            self._end(due)
            self._renew(list(map(_which, due)))
        scores = None if self.scores is None else self.scores[:-1]
        left = self.survival.closed() * self.weight_of_times
        return History(self.first[:-1], left, self.undefined, scores, self.calls)

    def _weigh_times(self, process: int, duration: Any, count: Any) -> None:
        if process in self.hastened:
            logs = log_likelihood_ratio(self.true_intervals[process], self.hastened[process], duration, count)
            self.weight_of_times = self.weight_of_times * np.exp(logs)

    def _end(self, due: list[Any]) -> None:
        """Ends the values that are due. One that ends within a pulse of the integrated variable keeps its
        weight until that pulse ends.
        """
        is_free = (
            begins_at(self.paths.integrated, self.pulse, self.now) if self.paths.is_integrated else np.True_
        )
        for process, mask in enumerate(due):
            if (lives := _which(mask & is_free)) is not None:
                self.survival.settle(process, lives)
            if (lives := _which(mask & ~is_free)) is not None:
                self.survival.hold(process, lives)

    def _renew(self, due: list[Any]) -> None:
        for process, lives in enumerate(due):
            if lives is None:
                continue
            numbers, now, renewal = (
                self.all[lives],
                _of(self.now, lives),
                self.paths.processes[process].renewal,
            )
            end = next_renewal(renewal, _of(self.intervals[process], lives), now, len(numbers), self.random)
            if isinstance(lives, slice):
                self.ends[process] = end
            else:
                self.ends[process] = np.broadcast_to(self.ends[process], self.count).copy()
                self.ends[process][lives] = end
            scores, weights = self.pools[process].take(numbers)
            if (plain := np.flatnonzero(end > self.plain_from[lives])).size:
                scores[:, plain], weights[plain] = self.random.standard_normal((len(scores), plain.size)), 1
            self._set(process, lives, scores)
            self.survival.open(process, lives, weights, now)

    def _survive(self, end: Any) -> None:
        """Advances to `end`: first through the integrated variable's current pulse, then through its new
        ones.
        """
        paths, is_live = self.paths, self.year <= self.years
        for process in range(len(self.true_intervals)):
            self._weigh_times(process, end - self.now, 0)
        count = pulses(paths.integrated, self.pulse, self.now, end, self.count, self.random)
        self._weigh_times(len(self.pools), 0, count)
        below, above = self._sides(np.minimum(self.year, self.years))
        if not is_live.all():
            below, above = np.where(is_live, below, 0), np.where(is_live, above, 0)
        chance = np.minimum(below + above, 1)
        if np.isnan(chance.sum()):
            is_undefined = np.isnan(chance)
            self.undefined += self.survival.lose(is_undefined) * self.weight_of_times
            below, above, chance = (np.where(is_undefined, 0, each) for each in (below, above, chance))
        if not paths.is_integrated:
            return self._record_loss(self.survival.lose(chance), chance)
        is_new = begins_at(paths.integrated, self.pulse, self.now)
        loss: Any = 0
        if not is_new.all():
            old, wider = (
                self.carried,
                (np.maximum(self.carried[0], below), np.maximum(self.carried[1], above)),
            )
            share = (wider[0] - old[0] + (wider[1] - old[1])) / np.maximum(1 - old[0] - old[1], _TINY)
            loss, self.carried = self.survival.lose(np.where(is_new, 0, np.minimum(share, 1))), wider
        if (lives := _which(count > 0)) is not None:
            self.survival.release(lives)
            if np.ndim(count) or count > 1:
                loss = loss + self.survival.lose(np.where(count > 0, -np.expm1(count * np.log1p(-chance)), 0))
            else:
                loss = loss + self.survival.lose(chance)
            old, is_all = self.carried, isinstance(lives, slice)
            self.carried = (
                (below, above)
                if is_all
                else (np.where(count > 0, below, old[0]), np.where(count > 0, above, old[1]))
            )
        return self._record_loss(
            loss, None if self.scores is None else np.where(below > above, -chance, chance)
        )

    def _record_loss(self, loss: Any, chance: Any) -> None:
        row = np.minimum(self.year, self.horizon + 1).astype(int) - 1
        self.first[(row, self.all) if np.ndim(row) else row] += loss * self.weight_of_times
        if self.scores is not None and not self.pools:
            self.scores[row, -1] = chance
        if not self.pools:
            return
        self.plain_from[np.abs(loss) > _COMMON] = -1
        size = np.abs(loss) * self.weight_of_times
        # One interval of the year is picked at random, in proportion to its loss, to represent that year.
        if self.scores is not None:
            self.seen = self.seen + size
            lives = np.flatnonzero(size > self.seen * self.random.random(self.count))
            state = [
                *(each[:, lives] for each in self.current),
                np.broadcast_to(chance, self.count)[None, lives],
            ]
            self.scores[_of(row, lives), :, lives] = np.vstack(state).T
