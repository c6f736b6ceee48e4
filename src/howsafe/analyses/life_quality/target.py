"""How safe is safe enough: the target that life safety and economy ask for."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PrivateAttr
from scipy.special import ndtr, ndtri

from howsafe.analyses.common.base import Setup, Traits
from howsafe.analyses.common.limit_state import OfLimitState
from howsafe.analyses.common.periods import over_periods
from howsafe.analyses.common.required_beta import OpenProbability, warn_of_renewals
from howsafe.analyses.common.settings import NotNegative, Positive, Quantity, setting, wants_curves
from howsafe.analyses.common.variation import Variation, declared_start, free_parameter
from howsafe.analyses.life_quality.criteria import Costs, economic_beta, lognormal_fractile
from howsafe.analyses.life_quality.curves import ClosedForm, OfStudy
from howsafe.arrays import Floats, Mask
from howsafe.display import Display, Emphasis, Overview, Wording
from howsafe.errors import InputError, at
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, constant
from howsafe.model.cases import Cases
from howsafe.model.inputs import Requirement
from howsafe.model.outcome import Labels, Outcome, Result, Role
from howsafe.solvers.methods import SAMPLING, Method
from howsafe.status import Notes, Status, note

Spread = Annotated[Node, Quantity(least=0, most=3)]
# p and beta where a criterion is met.
Design = tuple[Floats, Floats]
_CURVE_POINTS = 41
_CRITERIA = ("target", "lqi", "economic", "simple")
# A rule that falls this far short of life safety changes a target as codes print it.
_NOTABLE_BETA = 0.1


class Target(OfLimitState):
    """The yearly target from the marginal cost of saving lives and from the least total cost."""

    display = Display(
        wording=Wording(
            says=("the target for one year is β = {beta_target}", "the criterion that sets it is {governs}"),
            headings={
                "beta_target": "target β",
                "pf_target": "target pf",
                "governs": "set by",
                "k1": "K1",
                **{
                    f"{name}_{criterion}": f"{symbol} {words}"
                    for name, symbol in (("beta", "β"), ("pf", "pf"), ("p", "p"))
                    for criterion, words in (
                        ("lqi", "for life safety"),
                        ("economic", "of least cost"),
                        ("simple", "by K1/5"),
                        ("period", "for the period"),
                    )
                },
                "p_target": "p at the target",
            },
        ),
        emphasis=Emphasis(
            beside=("governs", "beta_lqi", "beta_economic", "beta_period", "beta_conditional"),
            page_only=("beta_simple", "p_lqi", "p_economic"),
            untabled=("point",),
        ),
        overview=Overview(governing="beta_target", governing_is="the most demanding", crossed="beta_target"),
    )

    swtp: Positive = setting("What society is willing to pay to save one life.")
    construction_cost: Annotated[Term, Quantity(None, above=0)] = setting("C0, a square metre or in total.")
    fatalities: Annotated[Term, Quantity(None, least=0)] = setting("Deaths in a failure, counted as C0 is.")
    safety_cost: Annotated[Term, Quantity(None, above=0)] = setting("C1/C0: the cost of one more unit of p.")
    discount: OpenProbability = setting("The yearly rate of discount.")
    obsolescence: Annotated[Node, Quantity(least=0, below=1)] = setting("The yearly rate of obsolescence.")
    criterion: Literal["governing", "simple", "life safety", "economy"] = setting(
        "What sets the target: the more demanding of life safety and economy, one of them, or the rule k1/5.",
        "governing",
    )
    failure_cost: NotNegative = setting("H/C0: what a failure costs besides rebuilding.", 0)
    hazard_rate: Positive | None = setting("How often a year the damage occurs.", None)
    reference_period: Positive | None = setting("The years to convert the target to.", None)
    cov_resistance: Spread | None = setting("The coefficient of variation of the lognormal resistance.", None)
    cov_effect: Spread | None = setting("The coefficient of variation of the lognormal effect.", None)
    fractile_resistance: OpenProbability = setting("The fractile of the characteristic resistance.", 0.05)
    fractile_effect: OpenProbability = setting("The fractile of the characteristic effect.", 0.98)
    alpha_resistance: Annotated[Node, Quantity(above=0, most=1)] = setting(
        "The sensitivity factor of R.", 0.8
    )
    solve_for: str | None = setting("The parameter of the limit state that is p.", None)
    method: Method = setting("How to find the pf of the limit state.", "auto")
    curves: bool | None = setting("Whether to keep cost against p; by default for up to 1,000 cases.", None)

    _unit: units.Dimension = PrivateAttr(units.PLAIN)
    _curves: bool = PrivateAttr(False)

    def prepare(self, setup: Setup) -> None:
        if self.solve_for is not None:
            if self.cov_resistance is not None or self.cov_effect is not None:
                raise InputError("a limit state has its own scatter; remove cov_resistance and cov_effect")
            super().prepare(setup)
            warn_of_renewals(setup, self, constant(1))
            with at("solve_for"):
                self._unit = free_parameter(setup, self, self.solve_for).dimension
                if declared_start(setup.scope.model, self.solve_for) <= 0:
                    raise InputError(f"{self.solve_for} must be above zero, and safer as it grows")
                if self.criterion == "simple" and self._unit != units.PLAIN:
                    raise InputError(
                        f"the rule k1/5 needs p as a plain ratio, and {self.solve_for} has a unit; "
                        'use criterion = "life safety"'
                    )
        elif self.limit_state is not None:
            raise InputError("solve_for is missing; add it (the parameter of the limit state that is p)")
        elif self.cov_resistance is None or self.cov_effect is None:
            if self.criterion != "simple" or self.cov_effect is not None:
                raise InputError(
                    "give cov_resistance and cov_effect, or a limit_state with solve_for; "
                    'criterion = "simple" needs neither'
                )
        else:
            both = self.cov_resistance + self.cov_effect
            text = "leaves nothing random; give the resistance or the effect some scatter"
            with at("cov_effect"):
                setup.scope.require(Requirement(both > 0, Term(both), text, (*setup.key, "cov_effect")))
        self._check_dimensions(setup)
        self._curves = wants_curves(self.curves, setup.scope.model, self.formulas(), self.solved_inputs())

    def _check_dimensions(self, setup: Setup) -> None:
        with at("safety_cost"):
            each = units.unit((self._unit**-1).si)
            units.require_dimension(self.safety_cost.dimension, each, "the cost of a unit of p")
        per_area = units.unit("1/m^2").dimension
        for name in ("construction_cost", "fatalities"):
            if getattr(self, name).dimension not in (units.PLAIN, per_area):
                with at(name):
                    raise InputError("this is a plain number, or one per area; correct its unit")
        if self.construction_cost.dimension != self.fatalities.dimension:
            setup.warn(
                "one of construction_cost and fatalities is per area, so the other is taken per m^2 too"
            )

    @property
    def methods_used(self) -> list[Method]:
        return [self.method] if self.solve_for else []

    @property
    def _has_scatter(self) -> bool:
        return self.solve_for is not None or self.cov_effect is not None

    def solved_inputs(self) -> list[str]:
        return [self.solve_for] if self.solve_for else []

    @property
    def traits(self) -> Traits:
        return Traits(
            noiseless={"method": "form"} if self.method in SAMPLING and not self._evidence else None,
            tail_means=(),
        )

    def offered(self) -> Mapping[str, str]:
        suffixes = [each for each in _CRITERIA if each != "simple" or self._unit == units.PLAIN]
        suffixes = suffixes if self._has_scatter else ["target", "simple"]
        suffixes += ["conditional"] * (self.hazard_rate is not None)
        suffixes += ["period"] * (self.reference_period is not None)
        factors = dict.fromkeys(("p_lqi", "p_economic", "p_target", "safety_factor"), self._unit.si)
        measures = {f"{measure}_{suffix}": "" for suffix in suffixes for measure in ("pf", "beta")}
        return {**measures, **(factors if self._has_scatter else {}), "k1": (self._unit**-1).si}

    @property
    def stated_period(self) -> Node | None:
        """The criteria are for a yearly pf."""
        return constant(1)

    def period_of(self, result: str) -> Node | None:
        suffix = result.partition("_")[2] if result.startswith(("pf_", "beta_")) else ""
        return constant(1) if suffix in _CRITERIA else self.reference_period if suffix == "period" else None

    def run(self, cases: Cases) -> Outcome:
        rates = (self.safety_cost.node, self.failure_cost, self.discount, self.obsolescence)
        costs = Costs(*(cases[each] for each in rates))
        yearly = cases[self.construction_cost.node] * costs.safety * (costs.discount + costs.obsolescence)
        with np.errstate(divide="ignore"):
            k1 = yearly / cases[self.swtp * self.fatalities.node]
        simple = np.minimum(k1 / 5, 1)
        curve = self._curve(cases) if self._has_scatter else None
        notes = note(np.isinf(k1), Status.OK, "nobody dies in a failure, so life safety sets no limit")
        beta, governs = -ndtri(simple), np.full(cases.size, "simple")
        by_curve: dict[str, Result] = {}
        if curve:
            life = curve.where(lambda pair, which: pair.marginal_beta(k1[which]))
            economy = curve.where(lambda pair, which: economic_beta(pair, costs.take(which)))
            p, beta, governs = (
                (curve.factor(beta), beta, governs)
                if self.criterion == "simple"
                else self._chosen(life, economy)
            )
            by_curve = self._designs(p, life, economy)
            notes += self._objections(k1, beta, life[1], economy[1], curve.unsolved)
        results = {
            **_measures("target", ndtr(-beta), "yearly target", beta, Role.HEADLINE),
            "governs": Result(governs, "the criterion that sets the target"),
            "k1": Result(
                k1, "marginal cost of safety over that of lives", (self._unit**-1).si, role=Role.HEADLINE
            ),
            **(_measures("simple", simple, "by the rule k1/5") if not self._unit.si else {}),
            **by_curve,
        }
        if self.reference_period is not None:
            results |= _measures(
                "period", over_periods(ndtr(-beta), cases[self.reference_period]), "over the period"
            )
        needed = beta
        if self.hazard_rate is not None:
            conditional = np.minimum(ndtr(-beta) / cases[self.hazard_rate], 1)
            results |= _measures("conditional", conditional, "given the damage")
            needed = -ndtri(conditional)
            text = "the damage is rarer than the target, so the damaged structure needs no resistance"
            notes += note(conditional == 1, Status.OK, text)
        if not curve:
            return Outcome(results | self._resistance_factor(cases, needed), {}, notes)
        factor = p if self.hazard_rate is None else curve.factor(needed)
        results |= self._safety_factors(cases, factor) | self._resistance_factor(cases, needed)
        labels = {}
        if self._curves and cases.wants():
            marked = [np.where(p > 0, p, np.nan), life[0], economy[0]]
            results |= self._cost_curve(curve.through, costs, np.fmin.reduce(marked), np.fmax.reduce(marked))
            labels["point"] = Labels(np.arange(_CURVE_POINTS))
        if isinstance(curve, OfStudy):
            results["calls"] = Result(curve.variation.calls, "calls of the limit state", role=Role.COST)
        return Outcome(results, labels, notes + curve.notes)

    def _chosen(self, life: Design, economy: Design) -> tuple[Floats, Floats, np.ndarray]:
        """p and beta at the target, and the criterion that they come from."""
        by_life = np.full(len(life[0]), self.criterion == "life safety")
        if self.criterion == "governing":
            by_life = np.isfinite(life[0]) & ~(economy[0] > life[0])
        p, beta = np.where(by_life, life, economy)
        return p, beta, np.select([np.isnan(p), by_life], ["neither", "life safety"], "economy")

    def _designs(self, p: Floats, life: Design, economy: Design) -> dict[str, Result]:
        return {
            "p_target": Result(p, "p at the target", self._unit.si),
            "p_lqi": Result(life[0], "least p that life safety allows", self._unit.si),
            **_measures("lqi", ndtr(-life[1]), "by the marginal criterion", life[1]),
            "p_economic": Result(economy[0], "p of least total cost", self._unit.si),
            **_measures("economic", ndtr(-economy[1]), "at the least total cost", economy[1]),
        }

    def _objections(self, k1: Floats, beta: Floats, life: Floats, economy: Floats, unsolved: Mask) -> Notes:
        no_root = "-dPf/dp = k1 has no root: safety costs more than the lives that it saves at every p"
        no_optimum = "there is no economic optimum: the total cost is least with no resistance"
        no_target = "neither criterion sets a target; check safety_cost"
        if self.criterion != "governing":
            no_target = f"{self.criterion} sets no target; check safety_cost, or choose another criterion"
        too_low = f'criterion = "{self.criterion}" gives a lower target than life safety asks for in beta_lqi'
        slack = _NOTABLE_BETA if self.criterion == "simple" else 0
        return (
            note(np.isnan(life) & np.isfinite(k1) & ~unsolved, Status.OK, no_root)
            + note(np.isnan(economy) & ~unsolved, Status.OK, no_optimum)
            + note(np.isnan(beta) & ~unsolved, Status.FAILED, no_target)
            + note((beta < life - slack) & (self.criterion != "governing"), Status.OK, too_low)
        )

    def _curve(self, cases: Cases) -> ClosedForm | OfStudy:
        if self.solve_for is not None:
            return OfStudy(Variation(self, cases, self._formula, self._evidence), self.solve_for, self.method)
        assert self.cov_resistance is not None and self.cov_effect is not None
        return ClosedForm(cases[self.cov_resistance], cases[self.cov_effect])

    def _safety_factors(self, cases: Cases, central: Floats) -> dict[str, Result]:
        results = {"safety_factor": Result(central, "global safety factor on mean values", self._unit.si)}
        if self.cov_resistance is None or self.cov_effect is None:
            return results
        resistance = lognormal_fractile(cases[self.cov_resistance], ndtri(cases[self.fractile_resistance]))
        effect = lognormal_fractile(cases[self.cov_effect], ndtri(cases[self.fractile_effect]))
        characteristic = Result(central * resistance / effect, "the same on characteristic values")
        return results | {"safety_factor_characteristic": characteristic}

    def _resistance_factor(self, cases: Cases, beta: Floats) -> dict[str, Result]:
        if self.cov_resistance is None:
            return {}
        cov = cases[self.cov_resistance]
        with np.errstate(invalid="ignore"):
            alone = np.exp(np.where((cov > 0) | np.isnan(beta), cases[self.alpha_resistance] * beta * cov, 0))
        return {"resistance_factor": Result(alone, "factor on the mean resistance alone, exp(alpha beta V)")}

    def _cost_curve(
        self, through: Callable[[Floats], Floats], costs: Costs, least: Floats, most: Floats
    ) -> dict[str, Result]:
        p = np.linspace(0.6 * least, 1.4 * most, _CURVE_POINTS)
        pf = ndtr(-through(p))
        along: dict[str, Any] = {"dims": ("point",), "role": Role.DETAIL}
        return {
            "curve_p": Result(p.T, "p along the curve", self._unit.si, **along),
            "curve_pf": Result(pf.T, "yearly pf along the curve", **along),
            "curve_cost": Result(costs.total(p, pf).T, "total cost over C0 along the curve", **along),
        }


def _measures(
    suffix: str, pf: Floats, meaning: str, beta: Floats | None = None, role: Role = Role.VALUE
) -> dict[str, Result]:
    index = Result(-ndtri(pf) if beta is None else beta, f"reliability index, {meaning}")
    return {
        f"beta_{suffix}": replace(index, role=role),
        f"pf_{suffix}": Result(pf, f"failure probability, {meaning}"),
    }
