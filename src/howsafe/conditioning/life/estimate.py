"""What is estimated of a life. Arrays have a row for each case, and a curve has a column for each year."""

from dataclasses import dataclass, replace

import numpy as np

from howsafe.arrays import Floats, Integers
from howsafe.solvers.estimate import Estimate


@dataclass(frozen=True)
class YearlyCurve:
    """A probability in each year, its coefficient of variation and its 95% interval. NaN outside the life."""

    pf: Floats
    cov: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class DiscountedPf:
    """The sum of each year's first failures times its discount factor, and its standard error."""

    value: Floats
    error: Floats


@dataclass(frozen=True)
class SensitivityFactors:
    """`alpha` is (cases, 2, variables), for an early and a late year. `years` are those two."""

    alpha: Floats
    years: Integers


@dataclass(frozen=True, kw_only=True)
class LifeEstimate(Estimate):
    """As an `Estimate`, it is that of all years after the age."""

    annual: YearlyCurve  # given survival until that year
    cumulative: YearlyCurve
    design_points: Floats  # of each year
    evidence: Floats  # the probability of the observations and of survival until the age
    in_thin_bands: Floats  # to first order, the probability of the failures that needed `thin_bands`
    discounted: DiscountedPf | None = None
    drivers: SensitivityFactors | None = None

    @property
    def worst_year(self) -> "LifeEstimate":
        """The same with the greatest yearly pf in place of that of the whole life."""
        worst = np.arange(len(self.pf)), np.nan_to_num(self.annual.pf, nan=-1).argmax(axis=1)
        return replace(
            self,
            pf=self.annual.pf[worst],
            cov=self.annual.cov[worst],
            lower=np.fmax.reduce(self.annual.lower, axis=1),
            upper=np.fmax.reduce(self.annual.upper, axis=1),
            design_point=self.design_points[worst],
        )
