"""What could be learned before choosing: a value exactly, a reading, or whether it survives a test."""

from collections.abc import Sequence
from typing import NamedTuple

from howsafe.analyses.common.base import Settings, Setup
from howsafe.analyses.common.settings import Formula, NotNegative, setting
from howsafe.errors import InputError, at, nearest, shown
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, constant, symbol
from howsafe.formulas.units import Unit
from howsafe.model.inputs import Prior, Requirement
from howsafe.model.model import Model

# The variable that stands for a reading's own error.
NOISE = "reading:"


class PlannedTest(Settings):
    measured: Formula | None = setting("A formula that would be read, with error.", None)
    error: Formula | None = setting("The standard deviation of that reading.", None)
    survived: Formula | None = setting("A formula that would be seen to be above zero, or not.", None)
    failure_cost: NotNegative | None = setting(
        "For a proof load: all that it costs if the member breaks.", None
    )
    cost: NotNegative = setting("What the test itself costs.", 0)


class Question(NamedTuple):
    """`answer` would be known.

    Of one that `is_binary` just its sign, and at zero or less `breakage` is paid.
    """

    answer: Node
    word: str
    unit: Unit
    cost: Node = constant(0)
    is_binary: bool = False
    breakage: Node | None = None


def known_exactly(model: Model, name: str) -> Question:
    uncertain = [*model.variables, *(x for x, given in model.inputs.items() if isinstance(given, Prior))]
    if name in model.arrays:
        raise InputError(
            f"{name} is an array, and knowing takes single variables; "
            f'give a test that measures one figure of it, such as measured = "mean({name})"'
        )
    if name not in uncertain:
        raise InputError(f"{shown(name)} is no random variable and has no prior; {nearest(name, uncertain)}")
    return Question(symbol(name), "value", (model.terms.get(name) or model.input_terms[name]).shown_in)


def of_test(setup: Setup, name: str, test: PlannedTest) -> Question:
    if (test.measured is None) == (test.survived is None):
        raise InputError("give measured with its error, or survived")
    if test.survived is not None:
        if test.error is not None or op.is_condition(test.survived.node):
            raise InputError('survived takes a margin such as "R - 70", and no error; correct it')
        return Question(test.survived.node, "", Unit(), test.cost, True, test.failure_cost)
    assert test.measured is not None
    if test.error is None or test.failure_cost is not None:
        raise InputError(
            "a reading takes its error, and no failure_cost; for exact knowledge, give error = 0"
        )
    with at("error"):
        if test.error != Term(constant(0)):
            units.require_dimension(test.error.dimension, test.measured.shown_in, "the error")
        if not setup.scope.model.variables_of(test.error.node):
            key = (*setup.key, "tests", name, "error")
            setup.scope.require(Requirement(test.error.node >= 0, test.error, "must be at least 0", key))
    return Question(
        test.measured.node + test.error.node * symbol(NOISE), "reading", test.measured.shown_in, test.cost
    )


def check_question(
    model: Model,
    question: Question,
    stakes: Sequence[Node],
    varied: Sequence[str],
    time: str,
    renewed: Sequence[str],
) -> None:
    """`stakes` are the formulas that the choice rests on, and `varied` the options' parameters."""
    if not model.bears_on(question.answer, stakes):
        raise InputError(
            "no option depends on this, so knowing it is worth nothing; name what the limit state uses"
        )
    if own := [name for name in model.inputs_of(question.answer) if name in varied]:
        raise InputError(
            f"this depends on {own[0]}, which is an option's own; a test comes before the choice"
        )
    if time in model.inputs_of(question.answer):
        raise InputError(f"this depends on {time}; write it with the year of the test in its place")
    if drawn := [name for name in model.variables_of(question.answer) if name in renewed]:
        raise InputError(f"{drawn[0]} is renewed, so it has no one value to know; name what is drawn once")
