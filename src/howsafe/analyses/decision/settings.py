"""The settings of a decision, and what must hold of them."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, WithJsonSchema

from howsafe.analyses.common.base import Setup
from howsafe.analyses.common.over_life.from_lifetime import MayBeOverLife
from howsafe.analyses.common.settings import Formula, Names, NotNegative, Positive, Quantity, setting
from howsafe.analyses.common.situations import Situations
from howsafe.analyses.decision.questions import PlannedTest, Question, check_question, known_exactly, of_test
from howsafe.bounds.envelopes import has_pbox
from howsafe.errors import Faults, InputError, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, calls_out, constant, symbol, symbols
from howsafe.model.inputs import Requirement, Swept

# The input that numbers the options, where each has a limit state of its own.
NUMBER = "option:"
MAX_OPTIONS_WITH_QUESTIONS, MAX_QUESTIONS = 100, 50

Stake = Annotated[Node, Quantity(random=True)]
# By the option's name; or one for all, which is kept under "".
ByOption = Annotated[
    dict[str, Formula],
    BeforeValidator(lambda raw: raw if isinstance(raw, Mapping) else {} if raw is None else {"": raw}),
    WithJsonSchema({"type": ["string", "object"]}),
]


class DecisionSettings(MayBeOverLife):
    options: Names = setting("The table of cases or the sweep that lists the options.", min_length=1)
    limit_state: ByOption = setting(  # type: ignore[assignment]
        "A name or a formula; or one for each option, by its name. May be left out if the study has one.", {}
    )
    cost: Stake = setting("What an option costs.", 0)
    failure_cost: Stake = setting("What a failure costs.")
    fatalities: Stake | None = setting("The deaths in a failure.", None)
    swtp: Positive | None = setting("What society should pay to save a life.", None)
    discount: Annotated[Node, Quantity(least=0, most=0.5)] | None = setting(
        "With lifetime: the yearly rate.", None
    )
    paid_in: NotNegative | None = setting(
        "With lifetime: the year at whose end the cost is paid; by default now.", None
    )
    knowing: Names = setting("Variables or priors, to value exact knowledge of each.", [])
    tests: dict[str, PlannedTest] = setting("Readings and proof loads to value, by name.", {})

    _options: Situations = PrivateAttr()
    # What the results call each option: its label, or its value in SI with that unit; and in words.
    _labels: np.ndarray = PrivateAttr()
    _unit: str = PrivateAttr("")
    _names: list[str] = PrivateAttr(default_factory=list)
    _known: dict[str, Question] = PrivateAttr(default_factory=dict)
    _tests: dict[str, Question] = PrivateAttr(default_factory=dict)
    _asked: list[Node] = PrivateAttr(default_factory=list)

    @property
    def stakes(self) -> list[Node]:
        return [self.cost, self.failure_cost, constant(0) if self.fatalities is None else self.fatalities]

    def given_formulas(self, setup: Setup) -> list[Node]:
        if "" in self.limit_state or not self.limit_state:
            return [each.node for each in self.limit_state.values()]
        with at("limit_state"):
            labels = setup.row_labels(self.options[0])
            if labels is None or len(self.options) > 1:
                raise InputError("a limit state for each option needs one table of cases that names them")
            names = [str(each) for each in labels]
            if odd := sorted(self.limit_state.keys() ^ {*names}):
                fault = "has no limit state" if odd[0] in names else f"is no option; {nearest(odd[0], names)}"
                raise InputError(f"{shown(odd[0])} {fault}" + "; give it one" * (odd[0] in names))
        return [self.limit_state[name].node for name in names]

    def joined_formula(self, formulas: list[Node]) -> Node:
        joined = formulas[-1]
        for number in reversed(range(len(formulas) - 1)):
            joined = op.where(op.equal(symbol(NUMBER), number), formulas[number], joined)
        return joined

    def conditioned(self) -> Node:
        return sum([*self.stakes, *self._asked], self._formula)

    def prepare(self, setup: Setup) -> None:
        faults, model = Faults(), setup.scope.model
        for index, name in enumerate(self.knowing):
            with faults.at("knowing", index):
                self._known[name] = known_exactly(model, name)
        for name, test in self.tests.items():
            with faults.at("tests", name):
                self._tests[name] = of_test(setup, name, test)
        faults.refuse()
        self._asked = [each.answer for each in (*self._known.values(), *self._tests.values())]
        super().prepare(setup)
        with at("options"):
            self._read_options(setup)
        self._check_stakes(setup)
        self._check_questions(setup)

    def _read_options(self, setup: Setup) -> None:
        model, labels = setup.scope.model, [setup.row_labels(name) for name in self.options]
        swept = {name: given for name, given in model.inputs.items() if isinstance(given, Swept)}
        named = [
            symbol(x)
            for x, given in swept.items()
            if given.dimension in self.options and NUMBER in symbols(self._formula)
        ]
        formulas = [self._formula, *self.stakes, *named, *([] if self.paid_in is None else [self.paid_in])]
        self._options = options = Situations.of(setup, self.options, formulas, "option")
        if own := [
            x for x in model.inputs_of(*self._evidence, self.cov, *self._years) if x in options.values
        ]:
            raise InputError(
                f"{own[0]} is an option's own, so no observation, age, years or cov can depend on it"
            )
        words = []
        for name, rows in zip(self.options, labels, strict=True):
            if rows is None:
                unit = model.input_terms[name].shown_in
                rows = np.array(
                    [f"{name} = {x / unit.factor:g} {unit.text}".strip() for x in swept[name].values]
                )
            words.append(rows.astype(str))
        self._names = [
            ", ".join(each)
            for each in zip(*(x.ravel() for x in np.meshgrid(*words, indexing="ij")), strict=True)
        ]
        self._labels = np.array(self._names)
        if len(self.options) == 1 and labels[0] is None:
            self._labels, self._unit = (
                options.values[self.options[0]],
                model.input_terms[self.options[0]].dimension.si,
            )
        if len({*self._names}) < len(self._names):
            raise InputError("two options have the same name or value; tell them apart")

    @property
    def _years(self) -> list[Node]:
        return [self._life.years, self._life.age] if self._life else []

    def _check_stakes(self, setup: Setup) -> None:
        model = setup.scope.model
        for key, formula in zip(("cost", "failure_cost", "fatalities"), self.stakes, strict=True):
            with at(key):
                if self._life and (
                    timed := {*model.inputs_of(formula), *model.variables_of(formula)}
                    & {self._life.time, *model.renewals}
                ):
                    raise InputError(
                        f"this is one sum for the whole life, so it cannot use {min(timed)}; "
                        "discount gives it its time"
                    )
                (usual,), place = model.at_medians([formula]), (*setup.key, key)
                setup.scope.require(
                    Requirement(
                        abs(usual) < np.inf,
                        Term(usual),
                        "is not finite; check its formula for each option",
                        place,
                    )
                )
                if key != "cost":
                    setup.scope.require(Requirement(usual >= 0, Term(usual), "must be at least 0", place))
        if (self.swtp is None) != (self.fatalities is None):
            raise InputError("swtp and fatalities go together; give both")
        if self._life is None and (self.discount is not None or self.paid_in is not None):
            raise InputError('discount and paid_in need the years of a life; add lifetime = "NAME"')
        if self._life and self.discount is None:
            raise InputError("discount is missing; add the yearly rate, such as 0.03, or 0 for none")
        if self.bounds == "free" or has_pbox(model, self.formulas()):
            raise InputError(
                "free bounds move each option's variables their own way; use a family with intervals"
            )

    def _check_questions(self, setup: Setup) -> None:
        faults, model, life = Faults(), setup.scope.model, self._life
        questions = {("knowing", i): x for i, x in enumerate(self._known.values())} | {
            ("tests", name): x for name, x in self._tests.items()
        }
        for place, question in questions.items():
            with faults.at(*place):
                stakes, renewed = (
                    [self._formula, *self.stakes, *self._evidence],
                    list(model.renewals) * bool(life),
                )
                check_question(
                    model, question, stakes, list(self._options.values), life.time if life else "", renewed
                )
        faults.refuse()
        if len(questions) > MAX_QUESTIONS or (questions and self._options.count > MAX_OPTIONS_WITH_QUESTIONS):
            raise InputError(
                f"up to {MAX_QUESTIONS} things to know are valued among up to "
                f"{MAX_OPTIONS_WITH_QUESTIONS} options; use fewer"
            )
        if questions and calls_out(self.formulas()) and self.max_calls is None:
            raise InputError(
                "knowing and tests take a million calls of your solver; "
                "give the max_calls that you can afford"
            )
