"""Which options are allowed, which is best, and which are level with it. Arrays are (cases, options)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from howsafe.analyses.common.required_beta import admissible_with_slack, target_range, verdict_of
from howsafe.arrays import Floats, Integers, Mask
from howsafe.model.outcome import Outcome, Result
from howsafe.solvers.estimate import Z95
from howsafe.status import Notes, Status, note

_MOST_NAMED = 5


def cheapest_allowed(expected: Floats, pf: Floats, admissible: Floats | None) -> Integers:
    """Where none is allowed, the safest."""
    allowed = ~np.isnan(expected) & (True if admissible is None else pf <= admissible_with_slack(admissible))
    safest = np.nan_to_num(pf, nan=np.inf).argmin(axis=1)
    return np.where(allowed.any(axis=1), np.where(allowed, expected, np.inf).argmin(axis=1), safest)


def cost_per_life(cost: Floats, deaths: Floats) -> Floats:
    """Of going to each option from the safest of the cheaper ones. Infinite where that saves no life."""
    found = np.full(cost.shape, np.nan)
    cases, order = np.arange(len(cost)), np.lexsort([deaths, cost], axis=1)
    safest = order[:, 0]
    for option in order.T[1:]:
        saved = deaths[cases, safest] - deaths[cases, option]
        with np.errstate(all="ignore"):
            found[cases, option] = np.where(
                saved <= 0, np.inf, (cost[cases, option] - cost[cases, safest]) / saved
            )
        safest = np.where(saved > 0, option, safest)
    return found


class Choice:
    """What follows once draws are averaged and bounds are found. The result `judged` must meet the target.

    With intervals an option must meet the target everywhere, and the best has the least greatest regret.
    """

    def __init__(self, outcome: Outcome, names: Sequence[str], judged: str) -> None:
        self.outcome, self.names, self.shape = outcome, names, (len(outcome["pf"]), len(names))
        self.regret, self.verdicts = self._bounded("regret"), np.full(self.shape, "pass")
        allowed = np.isfinite(self.regret.sum(axis=1))
        if "target_pf" in outcome.results:
            pf, target = (self._bounded(name).swapaxes(1, 2) for name in (judged, "target_pf"))
            ends = outcome[f"{judged}_interval"].reshape(self.shape[0], -1, len(names), 2).swapaxes(1, 2)
            ends = np.where(np.isnan(ends), pf[..., None], ends)
            targets = target_range(outcome).reshape(self.shape[0], -1, len(names), 2).swapaxes(1, 2)
            by_option = (x.reshape(allowed.size, -1) for x in (ends, targets))
            self.verdicts = verdict_of(*by_option).reshape(self.shape)
            allowed &= pf.max(axis=2) <= admissible_with_slack(target.min(axis=2))
        self.best = np.where(allowed, self.regret.max(axis=1), np.inf).argmin(axis=1)
        self.is_made = allowed.any(axis=1, keepdims=True)
        self.is_best = (np.arange(len(names)) == self.best[:, None]) & self.is_made
        error = np.nan_to_num(self._bounded("expected_cost_error")).max(axis=1)
        rounding = 1e-12 * np.abs(self._bounded("expected_cost")).max(axis=1)
        self.margin = Z95 * np.hypot(error, self._of_best(error)) + rounding

    def _bounded(self, name: str) -> Floats:
        """(cases, bounds, options)"""
        return self.outcome[name].reshape(self.shape[0], -1, self.shape[1])

    def _of_best(self, values: np.ndarray) -> np.ndarray:
        return np.take_along_axis(values, self.best[:, None], axis=1)

    def concluded(self, labels: np.ndarray, unit: str) -> Outcome:
        is_level = (
            (self.regret.min(axis=1) <= self.margin)
            & (self.verdicts != "fail")
            & ~self.is_best
            & self.is_made
        )
        best = np.where(self.is_made[:, 0], labels[self.best], "" if labels.dtype.kind == "U" else np.nan)
        standing = np.select([self.is_best, is_level], ["best", "level"], "")
        results = {
            **self.outcome.results,
            "best": Result(best, "the allowed option of least expected cost", unit),
            "standing": Result(
                standing, "whether it is the best, or cannot be told from it", dims=("option",)
            ),
        }
        by = "sampling error or the intervals leave" if self.regret.shape[1] > 1 else "sampling error leaves"
        notes = self.outcome.notes + self._naming(is_level, by + " {} level with the best")
        notes += self._naming(np.isnan(self.regret.sum(axis=1)), "{} has no expected cost, and is left out")
        if "target_pf" in results:
            results, notes = results | self._against_target(), notes + self._of_target()
        if "swtp" in results:
            notes += self._naming(
                self._saves_lives_cheaply(), "{} would save further lives for less than SWTP each"
            )
        return replace(self.outcome, results=results, notes=notes)

    def _against_target(self) -> dict[str, Result]:
        words = np.select([self.verdicts == "pass", self.verdicts == "fail"], ["yes", "no"], "undecided")
        without = np.where((self.verdicts == "fail").all(axis=1, keepdims=True), "fail", "undecided")
        verdict = np.where(self.is_made, self._of_best(self.verdicts), without)[:, 0]
        return {
            "allowed": Result(words, "whether it meets the target", dims=("option",)),
            "target_beta": replace(
                self.outcome.results["target_beta"], values=-ndtri(self.outcome["target_pf"])
            ),
            "verdict": Result(verdict, "whether the best option meets the target"),
        }

    def _of_target(self) -> Notes:
        is_cheaper = (self.regret.min(axis=1) < -self.margin) & (self.verdicts == "fail")
        is_close = self.is_best & (self.verdicts == "undecided")
        return (
            self._naming(is_cheaper, "{} would cost less, but is not allowed: it misses the target")
            + self._naming(is_close, "{} meets the target by less than its sampling error; lower cov")
            + note(
                ~self.is_made, Status.OK, "no option meets the target, so none is best; add a stronger one"
            )
        )

    def _saves_lives_cheaply(self) -> Mask:
        cost, deaths = (self._bounded(name).max(axis=1) for name in ("cost", "expected_deaths"))
        saved = self._of_best(deaths) - deaths
        return (saved > 0) & (cost - self._of_best(cost) < saved * self._bounded("swtp").min(axis=1))

    def _naming(self, which: Mask, text: str) -> Notes:
        """A warning for each set of options that it holds of, where there is a best one."""
        which, notes = which & self.is_made, note(False, Status.OK)
        for row in np.unique(which[which.any(axis=1)], axis=0):
            own = [name for name, holds in zip(self.names, row, strict=True) if holds]
            more = f" or {len(own) - _MOST_NAMED} more" * (len(own) > _MOST_NAMED)
            notes += note(
                (which == row).all(axis=1),
                Status.OK,
                text.replace("{}", " or ".join(own[:_MOST_NAMED]) + more),
            )
        return notes
