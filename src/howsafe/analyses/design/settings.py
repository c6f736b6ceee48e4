"""The settings of a design, and which of them go together."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, PrivateAttr

from howsafe.analyses.common.base import Settings, Setup
from howsafe.analyses.common.over_life.from_lifetime import MayBeOverLife
from howsafe.analyses.common.required_beta import OpenProbability
from howsafe.analyses.common.settings import Formula, Names, NotNegative, Number, setting
from howsafe.analyses.common.situations import Situations
from howsafe.analyses.common.variation import free_parameter
from howsafe.analyses.design.ranges import Ranges, Search, read_ranges
from howsafe.errors import InputError, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.graph import Node
from howsafe.model.declarations import Numeric, listed, validated
from howsafe.model.model import Model

MAX_PARAMETERS = 20
_RESULTS = ("status", "pf", "beta", "variable", "end", "bound", "target_beta")
_RESULTS_OF_COST = (
    "cost",
    "expected_cost",
    "cov",
    "calls",
    "alpha",
    "binds",
    "optima",
    "component",
    "parameter",
)

LimitStates = Annotated[
    list[Formula], BeforeValidator(lambda raw: raw if isinstance(raw, list) else [] if raw is None else [raw])
]


class Fractile(Settings):
    fractile: OpenProbability = setting("The probability of a lower value.")


class DesignSettings(MayBeOverLife):
    limit_state: LimitStates = setting(  # type: ignore[assignment]
        "Its name or formula; with a cost, a list of them. May be left out if the study has one.", []
    )
    solve_for: Names = setting("The parameter to find; with a cost or `situations`, several.", min_length=1)
    search: Search = setting(
        "The least and greatest value to try, or those of each parameter by name. "
        "By default all of the declared value's sign.",
        {},
    )
    cost: Number | None = setting("What to make least.", None)
    failure_cost: NotNegative | None = setting(
        "What a failure costs; the expected cost is then made least.", None
    )
    characteristic: dict[str, Numeric] = setting(
        "For a partial factor, in place of a variable's own: a value, or { fractile = 0.05 }.", {}
    )
    situations: Names = setting("The sweeps or case tables over which one set of factors is calibrated.", [])
    weights: NotNegative = setting("How much each situation counts.", 1)

    _characteristic: dict[str, Node] = PrivateAttr(default_factory=dict)
    _situations: Situations | None = PrivateAttr(None)
    _units: dict[str, str] = PrivateAttr(default_factory=dict)
    _ranges: Ranges = PrivateAttr(default_factory=dict)
    _limit_states: dict[str, Node] = PrivateAttr(default_factory=dict)
    _has_priors: bool = PrivateAttr(False)

    @property
    def _costs(self) -> list[Node]:
        return [each for each in (self.cost, self.failure_cost) if each is not None]

    def given_formulas(self, setup: Setup) -> list[Node]:
        return [each.node for each in self.limit_state]

    def period_of_loads(self, model: Model) -> Node | None:
        """A period that is solved for is not known when the target is converted."""
        period = super().period_of_loads(model)
        return None if period is None or {*model.inputs_of(period)} & {*self.solve_for} else period

    def prepare(self, setup: Setup) -> None:
        super().prepare(setup)
        if self._admissible is None and self.failure_cost is None:
            raise InputError("target_beta is missing; add it, or a target, or a failure_cost beside the cost")
        with at("solve_for"):
            own = [*self._costs, *self.given_formulas(setup)]
            terms = {name: free_parameter(setup, self, name, own) for name in self.solve_for}
            if len(terms) > 1 and not (self.situations or self._costs):
                raise InputError(
                    "one target settles one parameter; name one, or add a cost, or situations to calibrate on"
                )
            if taken := terms.keys() & {
                *_RESULTS,
                *_RESULTS_OF_COST * bool(self._costs),
                *self.solved_inputs()[len(terms) :],
            }:
                raise InputError(
                    f"{min(taken)} is the name of a result or the time too; rename the parameter"
                )
        self._units = {name: term.dimension.si for name, term in terms.items()}
        with at("search"):
            self._ranges = read_ranges(setup, self.search, terms)
        model = setup.scope.model
        if self.situations:
            if self._costs or self.characteristic or self._evidence:
                raise InputError("a calibration takes no cost, characteristic or survived; remove it")
            with at("situations"):
                self._situations = Situations.of(setup, self.situations, [self._formula], "situation")
        elif "weights" in self.model_fields_set:
            raise InputError("weights belong to a calibration; add situations")
        if self._costs:
            self._prepare_costs(setup)
        elif len(self.limit_state) > 1:
            raise InputError(
                f'several limit states need a cost to make least, such as cost = "{self.solve_for[0]}"'
            )
        self._has_priors = bool(model.priors_of(*self.formulas()))
        if not self.situations and len(self.limit_state) <= 1:
            for name in model.variables_of(self._formula):
                value = model.variables[name].characteristic
                if value is None or model.variables_of(value):
                    continue
                if setup.scope.wanted.keys().isdisjoint(model.inputs_of(value)):
                    self._characteristic[name] = value
        for name, raw in self.characteristic.items():
            with at("characteristic", name):
                self._characteristic[name] = self._read_characteristic(setup, name, raw)

    def _prepare_costs(self, setup: Setup) -> None:
        model, written = (
            setup.scope.model,
            listed(setup.setting("limit_state") or self.lifetime or setup.limit_states[0]),
        )
        names = [str(x) if str(x).isidentifier() else f"limit state {i + 1}" for i, x in enumerate(written)]
        self._limit_states = dict(zip(names, self.given_formulas(setup) or [self._formula], strict=False))
        if self.cost is None or not {*model.inputs_of(self.cost)} & self._units.keys():
            raise InputError(
                f'the cost must depend on what is solved for, as in cost = "2 * {self.solve_for[0]}"'
            )
        if missing := [name for name in self._units if name not in self._ranges]:
            raise InputError(
                f"with a cost, each parameter needs its range; "
                f"add search = {{ {missing[0]} = [lower, upper] }}"
            )
        if len(self._units) > MAX_PARAMETERS:
            raise InputError(
                f"these are {len(self._units)} parameters and the limit is {MAX_PARAMETERS}; group some"
            )
        if self.characteristic and len(self._limit_states) > 1:
            raise InputError(
                "partial factors are those of one limit state; remove characteristic, or the others"
            )
        if self.failure_cost is not None and self._life:
            raise InputError(
                'the expected cost of a life needs a discount; sweep the parameter in kind = "decision"'
            )
        weighed = model.priors_of(
            *self._evidence, *([self._formula] if self.failure_cost is not None else [])
        )
        if shared := [x for x in model.priors_of(*self._costs) if x in weighed]:
            raise InputError(
                f'{shared[0]} has a prior, and is in both a cost and the limit state; use kind = "decision"'
            )

    def _read_characteristic(self, setup: Setup, name: str, raw: Any) -> Node:
        model = setup.scope.model
        if name not in (variables := model.variables_of(self._formula)):
            raise InputError(f"the limit state has no variable {shown(name)}; {nearest(name, variables)}")
        if isinstance(raw, Mapping) and not raw.keys() & {"sweep", "interval", "prior", "value"}:
            table = {"fractile" if key == "quantile" else key: value for key, value in raw.items()}
            value = model.variables[name].quantile(op.ndtri(validated(Fractile, table, setup).fractile))
        else:
            term = setup.scope.term(raw, (*setup.key, "characteristic", name))
            units.require_dimension(term.dimension, model.terms[name].shown_in, raw)
            value = term.node
        setup.scope.refuse_random([value], "a characteristic value")
        return value
