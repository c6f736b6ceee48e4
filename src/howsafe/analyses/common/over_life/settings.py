"""The settings of a life, and what must hold of the model for it."""

from typing import Annotated, Literal

from pydantic import PrivateAttr

from howsafe.analyses.common.base import Settings, Setup
from howsafe.analyses.common.settings import Quantity, setting
from howsafe.bounds.envelopes import has_pbox
from howsafe.conditioning.life.lives import Life
from howsafe.errors import InputError, at, nearest, shown
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, calls_out, is_result, ordered, symbol
from howsafe.model.inputs import Fixed, Interval, Prior, Requirement
from howsafe.model.model import Model
from howsafe.model.requirements import declared_values, violation

MAX_YEARS, MAX_VARIABLES = 1000, 200
# Of all renewed variables but the one that is integrated over, in one life.
MAX_RENEWALS = 100_000

_NAMES_OF_TIME, _OF_MAXIMA = ("t", "time", "year", "age"), ("gumbel", "gev", "frechet")

TargetOf = Literal["pf_annual", "pf"]


class OverLife(Settings):
    years: Annotated[Node, Quantity(least=1, most=MAX_YEARS, whole=True)] = setting(
        "The last year, counted from construction."
    )
    age: Annotated[Node, Quantity(least=0, whole=True)] = setting("The years that it has stood.", 0)
    time: str | None = setting("The parameter that is n within year n.", None)
    target_of: TargetOf = setting(
        "What must meet the target: each year's pf, or that of the life.", "pf_annual"
    )

    _life: Life = PrivateAttr()

    @property
    def life(self) -> Life:
        return self._life

    def prepare_life(
        self, setup: Setup, formula: Node, evidence: tuple[Node, ...], max_calls: int | None
    ) -> None:
        model = setup.scope.model
        for key in ("years", "age"):
            with at(key):
                _require_known(model, getattr(self, key))
        text = "is not before the last year, {}; raise years, which count from construction"
        setup.scope.require(
            Requirement(
                self.age < self.years, Term(self.age), text, (*setup.key, "age"), limits=(self.years,)
            ),
            "age",
        )
        with at("time"):
            self._check_time(setup, formula)
        self._life = self.life_of(setup, formula, evidence, max_calls)

    def life_of(self, setup: Setup, formula: Node, evidence: tuple[Node, ...], max_calls: int | None) -> Life:
        """These years, for any limit state."""
        model = setup.scope.model
        variables = model.variables_of(formula, *evidence)
        renewals = {name: model.renewals[name] for name in variables if name in model.renewals}
        horizon = int(min(max(model.limits_of(self.years)[1], 1), MAX_YEARS))
        life = Life(formula, evidence, self.years, self.age, horizon, self.time or "", renewals)
        if life.time in model.inputs_of(*(each.years for each in renewals.values()), life.years, life.age):
            raise InputError(f"renewed, years and age cannot change with {self.time}; give them numbers")
        _check_variables(model, life, variables)
        _check_observations(setup, life)
        if (
            calls_out([formula, *evidence, *model.in_standard_space(variables).values()])
            and max_calls is None
        ):
            raise InputError(
                "a life takes a call of your solver for each year of each of thousands of samples; "
                "give the max_calls that you can afford, or fit a formula to the solver"
            )
        _warn_of_what_stands_still(setup, life)
        return life

    def _check_time(self, setup: Setup, formula: Node) -> None:
        model = setup.scope.model
        if self.time is None:
            return
        if self.time in setup.scope.broken:
            raise InputError()
        if self.time not in model.terms:
            raise InputError(
                f"unknown parameter {shown(self.time)}; declare it, or {nearest(self.time, model.fixed)}"
            )
        if not isinstance(model.inputs.get(self.time), Fixed) or model.terms[self.time].dimension.si:
            raise InputError(
                f"the analysis sets {self.time} in years; declare it as a plain number, as in {self.time} = 0"
            )
        if self.time not in (used := model.inputs_of(formula)):
            raise InputError(
                f"the limit state does not depend on {self.time}; remove time, or {nearest('', used)}"
            )


def _warn_of_what_stands_still(setup: Setup, life: Life) -> None:
    """A forgotten time or renewed gives a curve that is too safe."""
    model = setup.scope.model
    if not (life.time or life.renewals):
        setup.warn("nothing changes with time, so it fails in the first year or never; add time, or renewed")
    for name in model.inputs_of(life.limit_state) if not life.time else ():
        if name in _NAMES_OF_TIME and name in model.fixed:
            setup.warn(
                f'{name} stays at {model.fixed[name]:g} in every year; if it is the time, add time = "{name}"'
            )
    for name in model.variables_of(life.limit_state):
        marginal = model.variables[name]
        if name not in life.renewals and (
            marginal.maximum_of is not None or marginal.family.name in _OF_MAXIMA
        ):
            setup.warn(
                f"{name} looks like a greatest load, and is drawn once for the life; if it recurs, "
                "add renewed"
            )


def _check_observations(setup: Setup, life: Life) -> None:
    model = setup.scope.model
    for name, seen in model.evidence.items():
        if seen not in {*life.evidence}:
            continue
        if renewed := [each for each in model.variables_of(seen) if each in life.renewals]:
            raise InputError(
                f"the observation {name} has {renewed[0]} in it, which is renewed; "
                "for its value at that time, declare a variable like it without renewed"
            )
        if life.time in model.inputs_of(seen):
            raise InputError(f"the observation {name} depends on {life.time}; give it its year, as at = ...")
        if (year := model.observed_at.get(name)) is None:
            continue
        key, text = (
            (*setup.key, "years"),
            f"is the year of the observation {name}, which is after the last year, {{}}",
        )
        setup.scope.require(
            Requirement(
                year <= life.years,
                Term(year),
                text + "; correct at, or raise years",
                key,
                limits=(life.years,),
            )
        )
        if _is_after(model, year, life.age):
            setup.warn(
                f"{name} was observed after the age, so the years before it are judged with hindsight; "
                "if the structure stood until then, raise age"
            )


def _is_after(model: Model, year: Node, age: Node) -> bool:
    """Whether it is a year or more after the age in any case. The two may follow the same sweep."""
    if model.priors_of(year) or any(map(is_result, ordered([year]))):
        return bool(model.limits_of(year - age)[1] >= 1)
    in_time = Requirement(year - age < 1, Term(year), "")
    return violation(in_time, declared_values(model, in_time)) is not None


def _require_known(model: Model, formula: Node) -> None:
    for name in model.inputs_of(formula):
        if isinstance(model.inputs[name], Interval | Prior):
            raise InputError(f"this counts whole years, and {name} is uncertain; give a number or a sweep")
    if not model.limits_of(formula)[1] < float("inf"):
        raise InputError("this must be known before the run; give a number or a sweep")


def _check_variables(model: Model, life: Life, variables: list[str]) -> None:
    if not 0 < len(variables) <= MAX_VARIABLES:
        raise InputError(
            f"a life takes 1 to {MAX_VARIABLES} random variables, and this has {len(variables)}"
            + "; use fewer elements along the axes" * bool(model.elements_among(variables))
        )
    if has_pbox(model, [life.limit_state, *life.evidence]):
        raise InputError(
            "the envelopes of a pbox do not bound a yearly pf; give the variable a family with intervals"
        )
    for name, renewal in life.renewals.items():
        for other in variables:
            if (
                other != name
                and model.dependence.among([name, other])
                and life.renewals.get(other) != renewal
            ):
                raise InputError(
                    f"{name} and {other} are correlated but not renewed together; "
                    "give both the same renewed, or put the one that lasts longer into a field of the other"
                )
            if other not in life.renewals and name in model.variables_of(symbol(other)):
                raise InputError(
                    f"{other} is drawn once, and has the renewed {name} in a field; "
                    f"give {other} a renewed too"
                )
    rates = sorted((float(1 / model.limits_of(each.years)[0]), name) for name, each in life.renewals.items())
    if len(rates) > 1 and rates[-2][0] * life.horizon > MAX_RENEWALS:
        raise InputError(
            f"{rates[-2][1]} and {rates[-1][1]} are each renewed over {MAX_RENEWALS:,} times, "
            "which only one variable may be; "
            "give one a longer renewed, with the maximum_of that goes with it"
        )
