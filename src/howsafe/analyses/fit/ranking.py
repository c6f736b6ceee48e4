"""The fits of several families to one set of values, as results."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from howsafe.analyses.fit import checks
from howsafe.analyses.fit.candidates import CANDIDATES, study_line
from howsafe.analyses.fit.likelihood import Fitted, Likelihood
from howsafe.arrays import Floats
from howsafe.formulas.units import Unit
from howsafe.model.outcome import Result, Role
from howsafe.status import Notes, Status, note

# Within this of the least AIC, a family keeps real support (Burnham and Anderson 2002).
_SUPPORTED = 4.0
# Tails are compared at a return period at least this long, since that is where structures fail. They differ
# if one makes the other's level so many times as frequent.
_DESIGN_PERIOD, _DIFFERENT = 10_000, 2.0
# Below this shape, a likelihood ratio no longer has its usual distribution (Smith 1985).
_IRREGULAR_SHAPE = -0.5
# Of the probability plot: values, with all of the rarest; and the points of a curve.
_POINTS, _CURVE = 200, 60


class Ranking:
    """Of the values of so many `years`: peaks beyond a `threshold`, if there is one.

    The record has so many `zeros` besides them. Without values, no family has a fit.
    """

    def __init__(
        self,
        families: Sequence[str],
        values: Floats,
        threshold: float | None,
        zeros: int,
        years: float,
        side: int,
        unit: Unit,
    ) -> None:
        self.families, self.values, self.zeros, self.side, self.unit = families, values, zeros, side, unit
        self.years, self.rate, self.is_of_peaks = years, len(values) / years, threshold is not None
        # Zeros are the least of all values, so they come first among minima and last among maxima.
        self.plotted_rate = self.rate + zeros / years * (side < 0)
        mirrored = self.is_of_peaks and side < 0
        self.likelihoods = {
            x: Likelihood(x, values, threshold or 0.0, mirrored) for x in families if len(values)
        }
        self.fits = {name: found for name, each in self.likelihoods.items() if (found := each.fitted)}
        self.best = min(self.fits.values(), key=lambda fit: fit.aic, default=None)

    def score(self, periods: Floats | float) -> Floats:
        """Of the level that is passed once in so many years; -inf for minima, if zeros are that frequent."""
        with np.errstate(all="ignore"):
            per_year = np.maximum(np.divide(1, periods) - (self.plotted_rate - self.rate), 0)
            return -self.side * ndtri(np.minimum(per_year / self.rate, 1))

    def level(self, fit: Fitted, scores: Floats) -> Floats:
        return np.maximum(fit.quantile(scores), 0) if self.zeros else fit.quantile(scores)

    def _each(self, of_fit: Callable[[Fitted], Any], *shape: int) -> Floats:
        return np.array(
            [of_fit(self.fits[x]) if x in self.fits else np.full(shape, np.nan) for x in self.families]
        )

    def results(
        self, periods: Floats, confidence: float | None, name: str, has_period: bool
    ) -> dict[str, Result]:
        """Of one case. Without a `confidence`, the intervals are left empty.

        The lines state a period only where the study or the dates say that the values are a record in time.
        """
        own, scores, best = self.unit, self.score(periods), self.best
        # The density is that of the values as they were written, as other programs give it.
        shift = len(self.values) * np.log(self.unit.factor)
        aic = self._each(lambda fit: fit.aic - 2 * shift)
        support = np.exp((np.fmin.reduce(aic) - aic) / 2)

        def intervals(fit: Fitted) -> Floats:
            if confidence is None:
                return np.full((len(periods), 2), np.nan)
            profile = self.likelihoods[fit.family].interval
            ends = np.array([profile(u, confidence) if np.isfinite(u) else [np.nan] * 2 for u in scores])
            return ends.clip(0) if self.zeros else ends

        def result(
            values: Any, text: str, unit: Unit | None = None, *dims: str, role: Role = Role.DETAIL
        ) -> Result:
            return Result(np.asarray(values)[None], text, unit.dimension.si if unit else "", dims, role, unit)

        lines = [self._line(name, self.fits[x], has_period) if x in self.fits else "" for x in self.families]
        seen, values = self._plotted()
        longest = 2 * max(periods.max(), np.fmax.reduce(seen, initial=1))
        curve = (
            ndtr(-np.linspace(-2.5, -ndtri(1 / (longest * self.plotted_rate)), _CURVE)) ** -1
            / self.plotted_rate
            if best
            else np.full(_CURVE, np.nan)
        )
        by_period = ("family", "return_period")
        return {
            "best": result(best.family if best else "", "the family with the least AIC"),
            "level": result(
                self.level(best, scores[0]) if best else np.nan,
                f"its level for {periods[0]:g} years",
                own,
                role=Role.HEADLINE,
            ),
            "count": result(float(len(self.values)), "the values that were fitted", role=Role.VALUE),
            "observed_years": result(self.years, "the observed duration of the record, in years"),
            "yearly_rate": result(self.rate, "the fitted values per year"),
            "aic": result(aic, "Akaike's criterion: less is better", None, "family"),
            "weight": result(
                support / max(np.nansum(support), 1),
                "Akaike's weight: the family's share of the support",
                None,
                "family",
            ),
            "log_likelihood": result(
                self._each(lambda fit: fit.likelihood + shift), "the greatest log-likelihood", None, "family"
            ),
            "loc": result(self._each(lambda fit: fit.loc), "location", own, "family"),
            "scale": result(
                self._each(lambda fit: fit.scale), "scale; of a lognormal, median - loc", own, "family"
            ),
            "shape": result(
                self._each(lambda fit: fit.shape), "shape; of a lognormal, sigma_log", None, "family"
            ),
            "line": result(lines, "to put under [variables]", None, "family"),
            "return_level": result(
                self._each(lambda fit: self.level(fit, scores), len(periods)),
                "the level passed once in the return period",
                own,
                *by_period,
            ),
            "return_level_interval": result(
                self._each(intervals, len(periods), 2),
                "its profile-likelihood interval",
                own,
                *by_period,
                "end",
            ),
            "point_period": result(seen, "the return period of a value, by its rank", None, "point"),
            "point_value": result(values, "a fitted value", own, "point"),
            "curve_period": result(curve, "return period", None, "curve"),
            "curve_level": result(
                self._each(lambda fit: self.level(fit, self.score(curve)), _CURVE),
                "return level",
                own,
                "family",
                "curve",
            ),
        }

    def _plotted(self) -> Floats:
        """The return periods by Gringorten's (1963) positions, and their values, padded with NaN."""
        values = np.r_[self.values, np.zeros(self.zeros * (self.side < 0))]
        count, table = len(values), np.full((2, _POINTS), np.nan)
        ranks = (
            np.arange(1, count + 1)
            if count <= _POINTS
            else np.unique(np.geomspace(1, count, _POINTS).round().astype(int))
        )
        ranked = np.sort(values)[:: -self.side]
        table[:, : len(ranks)] = (count + 0.12) / (ranks - 0.44) / self.plotted_rate, ranked[ranks - 1]
        return table

    def _line(self, name: str, fit: Fitted, has_period: bool) -> str:
        """The variable is the greatest or the least value of a year."""
        more: dict[str, float | str | bool] = (
            {"mirrored": True} if fit.sign < 0 and fit.family != "gumbel_min" else {}
        )
        share, per_year = self.zeros / (self.zeros + len(self.values)), self.rate + self.zeros / self.years
        if share:  # zero_share applies after minimum_of, and before maximum_of
            more["zero_share"] = share if self.side > 0 else min(1 - (1 - share) ** per_year, 0.9999)
        per_year = float(f"{per_year:.5g}")
        if has_period and self.side > 0:  # that of one value, before maximum_of
            more["period"] = 1.0 if per_year == 1 else f"1 / {per_year:g}"
        if per_year != 1:
            more["maximum_of" if self.side > 0 else "minimum_of"] = per_year
        more |= {"unit": self.unit.text} if self.unit.text else {}
        return study_line(
            name, fit.family, (fit.loc / self.unit.factor, fit.scale / self.unit.factor, fit.shape), more
        )

    def notes(self, longest: float, with_figures: bool) -> Notes:
        """Without figures, many cases share one text."""
        notes: Notes = ()
        for name in self.families:
            if name not in self.fits:
                text = f"the likelihood of {name} has no maximum for these values, so it is not ranked"
                notes += note(
                    True, Status.OK if self.fits else Status.FAILED, f"{text}; give more, or another family"
                )
            elif CANDIDATES[name].signed_shape and self.fits[name].shape < _IRREGULAR_SHAPE:
                end = "above the greatest" if self.fits[name].sign > 0 else "below the least"
                text = f"the shape of {name} is below {_IRREGULAR_SHAPE}: it ends just {end} value"
                level = Status.DOUBTFUL if self.fits[name] is self.best else Status.OK
                notes += note(
                    True, level, f"{text}, and its intervals do not hold; give more values, or another family"
                )
        if self.best is None:
            return notes
        text = (
            f"even {self.best.family}, the best, does not fit the values; try other families or a threshold"
        )
        notes += note(checks.fits_poorly(self.best.score(self.values)), Status.DOUBTFUL, text)
        notes += self._of_the_tail(self.best, with_figures)
        return notes + self._of_rivals(self.best, max(longest, _DESIGN_PERIOD), with_figures)

    def _of_the_tail(self, best: Fitted, with_figures: bool) -> Notes:
        """A family can fit the bulk of a record well and still miss its rare values."""
        found = {name: checks.refuted_tail(self.side * x.score(self.values)) for name, x in self.fits.items()}
        if (refuted := found[best.family]) is None:
            return ()
        rank, expected = refuted
        text = (
            f"the tail of {best.family}, the best, is too "
            f"{'light' if rank > expected else 'heavy'} for the record"
        )
        if with_figures:
            value = np.sort(self.values)[:: -self.side][rank - 1] / self.unit.factor
            level = f"{value:.4g} {self.unit.text}".strip()
            text += f": {rank} value(s) reach {level}, where it expects {expected:.2g}"
        remedy = "move the threshold" if self.is_of_peaks else "fit the peaks beyond a threshold"
        if others := [name for name, each in found.items() if each is None]:
            remedy += f", or choose {' or '.join(others)}"
        return note(True, Status.DOUBTFUL, f"{text}; {remedy}")

    def _of_rivals(self, best: Fitted, period: float, with_figures: bool) -> Notes:
        u = self.score(period)
        if not np.isfinite(u):  # the level is zero in every family
            return ()

        def outruns(a: Fitted, b: Fitted) -> bool:
            return bool(ndtr(-self.side * a.score(b.quantile(u))) > _DIFFERENT * ndtr(-self.side * u))

        supported = sorted(
            (x for x in self.fits.values() if x.aic < best.aic + _SUPPORTED), key=lambda fit: fit.aic
        )
        rivals = [fit for fit in supported if outruns(fit, best) or outruns(best, fit)]
        others = " or ".join(fit.family for fit in rivals)
        text = f"the data cannot tell {best.family} from {others} (AIC within {_SUPPORTED:g})"
        text += ", yet their tails differ"
        if with_figures:
            levels = (
                f"{x.quantile(u) / self.unit.factor:.4g} {self.unit.text}".strip() + f" by {x.family}"
                for x in (best, *rivals)
            )
            text += f": the level for {period:,.0f} years is {', '.join(levels)}"
        return note(bool(rivals), Status.OK, f"{text}; run the study with each")
