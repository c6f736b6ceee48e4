"""How long it may stay in service: the reliability year by year, given what was seen."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import PrivateAttr
from scipy.special import ndtri

from howsafe.analyses.common.base import Setup, Traits
from howsafe.analyses.common.limit_state import OfLimitState
from howsafe.analyses.common.over_life.settings import OverLife
from howsafe.analyses.common.plot_data import wants_pictures
from howsafe.analyses.common.probability_results import probability_results
from howsafe.analyses.common.required_beta import (
    Targeted,
    admissible_with_slack,
    target_range,
    target_results,
    verdict_of,
)
from howsafe.analyses.common.variation import Variation
from howsafe.conditioning.life.curve import LifeOptions, solve_life
from howsafe.conditioning.life.estimate import LifeEstimate, SensitivityFactors
from howsafe.conditioning.life.lives import variables_of
from howsafe.display import Display, Emphasis, Wording
from howsafe.errors import InputError, at
from howsafe.formulas import operations as op
from howsafe.formulas.graph import Node, calls_out, constant
from howsafe.model.cases import Cases
from howsafe.model.outcome import END, Labels, Outcome, Result, Role
from howsafe.solvers.estimate import Z95, Effort
from howsafe.status import Notes

# The curves that a plot shows before each observation are this rough, and so many at most.
_COV_OF_A_PLOT, _MOST_CURVES = 0.1, 8


class Lifetime(OfLimitState, OverLife, Targeted):
    """The failure probability in each year of a life, given survival and observations."""

    display = Display(
        wording=Wording(
            says=(
                "{index}",
                "{verdict=fail}the target is first missed after year {last_safe_year}",
                "{verdict=pass}that holds to year {last_safe_year}, where the study ends",
                "{weightiest} late in the life",
            ),
            headings={
                "pf_cumulative": "pf so far",
                "alpha_early": "α early in the life",
                "alpha_late": "α late in the life",
                "year_early": "year of the early α",
                "year_late": "year of the late α",
            },
        ),
        emphasis=Emphasis(
            first=("last_safe_year",),
            beside=("pf_annual_greatest", "beta_annual_least"),
            untabled=("observed_at", "known"),
            page_only=("pf_annual_interval", "pf_cumulative_interval", "pf_cumulative_cov"),
            on_terminal=("beta_annual_least",),
            weightiest=("alpha_late",),
            predictive="beta",
        ),
    )

    _observed: dict[str, Node] = PrivateAttr(default_factory=dict)
    _variables: list[str] = PrivateAttr(default_factory=list)
    # What was known at each stage, for the plot: its name, its evidence, and the year from which it holds.
    _stages: list[tuple[str, tuple[Node, ...], Node]] = PrivateAttr(default_factory=list)

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        if self.bounds == "free":
            with at("bounds"):
                raise InputError('envelopes do not bound a yearly pf; use "parametric"')
        self.prepare_life(setup, self._formula, self._evidence, self.max_calls)
        self.prepare_target(
            setup, over=constant(1) if self.target_of == "pf_annual" else self.years - self.age
        )
        model = setup.scope.model
        self._variables = variables_of(self.life, model)
        seen = {name: each for name, each in model.evidence.items() if each in {*self._evidence}}
        self._observed = {name: model.observed_at[name] for name in seen if name in model.observed_at}
        if self._observed and wants_pictures(model, self.formulas()) and not calls_out(self.formulas()):
            years = {name: float(model.limits_of(year)[1]) for name, year in self._observed.items()}
            for year in [-1.0, *sorted({*years.values()})[1 - _MOST_CURVES :]]:
                then = [name for name in years if years[name] == year]
                known = tuple(each for name, each in seen.items() if years.get(name, -1) <= year)
                start = self._observed[then[0]] if then else constant(0)
                self._stages.append((f"after {', '.join(then)}" if then else "before", known, start))

    @property
    def batch(self) -> int:
        return 4096

    @property
    def chunk(self) -> int:
        return 256

    @property
    def traits(self) -> Traits:
        return Traits(cov=self.cov, sampled=True, predictive=True, tail_means=())

    def displayed(self) -> Display:
        return self.display.judging("beta_annual_least" if self.target_of == "pf_annual" else "beta")

    def solved_inputs(self) -> list[str]:
        return [self.time] if self.time else []

    def offered(self) -> Mapping[str, str]:
        return {"pf": "", "beta": "", "pf_annual_greatest": ""}

    def period_of(self, result: str) -> Node | None:
        return constant(1) if result == "pf_annual_greatest" else self.years - self.age

    def run(self, cases: Cases) -> Outcome:
        is_shown = cases.is_reported
        found = self.over_life(cases, self.life, LifeOptions(drivers=is_shown))
        results = probability_results(found) | _by_year(found)
        for name in ("pf", "beta"):
            results[name] = replace(
                results[name], description=f"{results[name].description} of all years after its age"
            )
        labels = {**END, "year": Labels(np.arange(1, self.life.horizon + 1))}
        notes = found.notes + self._range_notes(cases)
        if found.drivers:
            results |= _drivers(found.drivers, len(self._variables))
            labels["variable"] = Labels(self._variables)
        if self._evidence or self.age.value != 0:
            meaning = "probability of what was observed, and that it stood until its age"
            results["evidence"] = Result(found.evidence, meaning, role=Role.DETAIL)
        if self._observed:
            years = np.stack([cases[year] for year in self._observed.values()], axis=1)
            results["observed_at"] = Result(years, "its year", dims=("observation",), role=Role.DETAIL)
            labels["observation"] = Labels(list(self._observed))
        if self._stages and is_shown:
            meaning = "beta_annual with what was known by then"
            results["beta_annual_known"] = Result(
                self._as_known(cases, found), meaning, dims=("known", "year"), role=Role.DETAIL
            )
            labels["known"] = Labels([name for name, _, _ in self._stages])
        if self._admissible is None:
            return Outcome(results, labels, notes)
        admissible, assumed = self.admissible_pf(cases)
        results |= target_results(admissible)
        if cases.context.draws == 1:
            results |= self._last_safe_year(Outcome(results), admissible)
        return Outcome(results, labels, notes + assumed)

    def _range_notes(self, cases: Cases) -> Notes:
        """The ranges of what changes with time, in the first and the last year."""
        variation, everywhere = Variation(self, cases, self._formula), np.ones(cases.size, dtype=bool)
        years = (np.ones(cases.size), cases[self.years]) if self.time and not cases.context.priors else ()
        return sum((variation.range_notes({self.life.time: each}, everywhere) for each in years), ())

    def _as_known(self, cases: Cases, found: LifeEstimate) -> np.ndarray:
        curves = []
        for number, (_, evidence, start) in enumerate(self._stages):
            age = op.minimum(op.floor(start), self.years - 1)
            if len(evidence) == len(self._evidence) and (cases[age] >= cases[self.age]).all():
                curves.append(
                    np.where(np.arange(self.life.horizon) >= cases[age][:, None], found.annual.pf, np.nan)
                )
                continue
            effort = Effort(_COV_OF_A_PLOT, self.max_calls, cases.reseeded(5, number).seed)
            then = solve_life(
                self.life._replace(evidence=evidence, age=age), cases, effort, LifeOptions(only_plotted=True)
            )
            curves.append(np.where(then.annual.cov <= 2 * _COV_OF_A_PLOT, then.annual.pf, np.nan))
        return -ndtri(np.stack(curves, axis=1))

    def conclude(self, outcome: Outcome) -> Outcome:
        results = dict(super().conclude(outcome).results)
        for name, pf in (("beta_annual", "pf_annual"), ("beta_annual_least", "pf_annual_greatest")):
            results[name] = replace(results[name], values=-ndtri(outcome[pf]))
        if self._admissible is not None:
            results |= self._judged(outcome)
        return replace(outcome, results=results)

    @property
    def _curve(self) -> str:
        return "pf_annual" if self.target_of == "pf_annual" else "pf_cumulative"

    def _last_safe_year(self, outcome: Outcome, target: np.ndarray) -> dict[str, Result]:
        """It is found in each case, and then bounded. The envelope of many curves is no curve of any case."""
        ends, years = outcome[f"{self._curve}_interval"], np.arange(1, self.life.horizon + 1)

        def last_safe(curve: np.ndarray) -> np.ndarray:
            last, is_over = (
                np.where(np.isnan(curve), 0, years).max(axis=1),
                curve > admissible_with_slack(target)[:, None],
            )
            found = np.where(is_over.any(axis=1), is_over.argmax(axis=1), last)
            return np.where((last > 0) & ~np.isnan(target), found, np.nan)

        span = np.stack([last_safe(ends[..., 1]), last_safe(ends[..., 0])], axis=-1)
        return {
            "last_safe_year": Result(
                last_safe(outcome[self._curve]), "the last year before it misses the target"
            ),
            "last_safe_year_interval": Result(
                span, "its 95% sampling interval", dims=("end",), role=Role.DETAIL
            ),
        }

    def _judged(self, outcome: Outcome) -> dict[str, Result]:
        target, bound = outcome["target_pf"], outcome.results["pf"].dims
        worst = np.fmax.reduce(outcome[f"{self._curve}_interval"], axis=-2)
        if bound and self.target_of == "pf_annual":  # each value of the intervals has a worst year of its own
            least = outcome["pf_annual_greatest"][:, 0] - Z95 * outcome["pf_annual_greatest_error"][:, 0]
            worst[:, 0] = np.fmax(worst[:, 0], least[:, None])
        period = "yearly" if self.target_of == "pf_annual" else "lifetime"
        meaning = f"whether {self._curve} meets the target in every year"
        return {
            "target_beta": Result(-ndtri(target), f"least admissible {period} index", dims=bound),
            "verdict": Result(verdict_of(worst, target_range(outcome)), meaning),
        }


def _by_year(found: LifeEstimate) -> dict[str, Result]:
    worst, results = found.worst_year, dict[str, Result]()
    meanings = {
        "annual": "failure in that year, given that it stood until then",
        "cumulative": "failure after its age and by the end of that year",
    }
    for (name, meaning), curve in zip(meanings.items(), (found.annual, found.cumulative), strict=True):
        ends = np.stack([curve.lower, curve.upper], axis=-1)
        results |= {
            f"pf_{name}": Result(curve.pf, meaning, dims=("year",)),
            f"pf_{name}_cov": Result(
                curve.cov, "its sampling error over it", dims=("year",), role=Role.DETAIL
            ),
            f"pf_{name}_interval": Result(
                ends, "its 95% sampling interval", dims=("year", "end"), role=Role.DETAIL
            ),
        }
    return {
        "beta_annual": Result(
            -ndtri(found.annual.pf), "reliability index of that year", dims=("year",), role=Role.DETAIL
        ),
        **results,
        "pf_annual_greatest": Result(worst.pf, "pf of the worst year"),
        "pf_annual_greatest_error": Result(worst.pf * worst.cov, "its sampling error", role=Role.DETAIL),
        "beta_annual_least": Result(worst.beta, "reliability index of the worst year", role=Role.DETAIL),
    }


def _drivers(drivers: SensitivityFactors, count: int) -> dict[str, Result]:
    """Of the last so many variables; those before them are priors."""
    results = {}
    for place, stage in enumerate(("early", "late")):
        meaning = f"what drives a failure {stage} in the life; positive for a resistance"
        alpha, year = drivers.alpha[:, place, -count:], drivers.years[:, place]
        results[f"alpha_{stage}"] = Result(alpha, meaning, dims=("variable",), role=Role.DETAIL)
        results[f"year_{stage}"] = Result(year, f"the year of alpha_{stage}", role=Role.DETAIL)
    return results
