"""What every kind of analysis is: a table of settings, and a function from cases to an outcome."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.special import ndtri

from howsafe.analyses.common.settings import setting
from howsafe.data.account import Account
from howsafe.data.source import TableSource
from howsafe.data.tables import Table as DataTable
from howsafe.display import Display
from howsafe.errors import Key
from howsafe.formulas.compiler import Term
from howsafe.formulas.graph import Node, constant
from howsafe.model.cases import Cases
from howsafe.model.declarations import Table
from howsafe.model.model import Model
from howsafe.model.outcome import Outcome
from howsafe.model.scope import Scope


class Setup(Protocol):
    """What an analysis may ask of the study while it loads."""

    @property
    def scope(self) -> Scope: ...

    @property
    def key(self) -> Key:
        """The place of the analysis in the study."""

    @property
    def limit_states(self) -> list[str]: ...

    def analysis(self, name: str) -> "Analysis":
        """One that this analysis names, and that is so planned before it."""

    def row_labels(self, dimension: str) -> np.ndarray | None:
        """Those of a table of cases; None for a sweep."""

    def formula_of(self, name: str) -> Any:
        """A limit state or an expression as the study declares it; None for any other name."""

    def setting(self, name: str) -> Any:
        """One of this analysis's settings as the study declares it, or None."""

    def path(self, file: str) -> Path:
        """A data file beside the study. Its hash goes into the results."""

    def table(self, source: TableSource, wanted: tuple[str, ...] = ()) -> DataTable:
        """A table, whose warnings go into this analysis's results."""

    def account_for(self, account: Account) -> None:
        """How a file that is no table was read, for `check` and the report."""

    def model_file(self, name: str, values: Mapping[str, Node]) -> Mapping[str, Term]:
        """The formulas of a model file, with some of its names replaced. Its ranges apply to them.

        Its random variables join the study's, each as `analysis.name`.
        """

    def warn(self, text: str) -> None: ...


@dataclass(frozen=True)
class Traits:
    """All that the wrappers for priors and intervals may ask of an analysis, to be quicker or surer.

    The defaults suit any.
    """

    # A formula that the first headline result rises with, whatever the variables are.
    rises_with: Node | None = None
    # The settings that take the sampling noise out of the results, to guide a search for bounds.
    noiseless: Mapping[str, Any] | None = None
    # Whether the results that it offers have a sampling error.
    sampled: bool = False
    # Whether the bounds also say how much narrower they would be if each interval were known.
    ranks_intervals: bool = False
    # Whether the analysis is itself about the priors, and so takes them unexpanded.
    samples_priors: bool = False
    # Whether it gives its predictive results when it is run with the priors as random variables.
    predictive: bool = False
    # Whether such an analysis is also run on each draw, which gives the credible intervals.
    per_draw: bool = True
    # Otherwise, the results whose mean over the priors may lie in their tail, and the error to reach there.
    tail_means: tuple[str, ...] = ("pf",)
    cov: Node = field(default_factory=lambda: constant(0.05))


class Settings(Table):
    """A table of settings, or a table within one."""

    model_config = ConfigDict(validate_default=True)


class Analysis(Settings):
    display: ClassVar[Display] = Display()

    kind: str = setting("The kind of analysis.")
    title: str = setting("A heading for the tables and the report.", "")
    bounds: Literal["parametric", "free"] = setting(
        "What intervals in a distribution stand for: its family with any parameters within them, or any "
        "distribution between that family's envelopes.",
        "parametric",
    )

    def prepare(self, setup: Setup) -> None:
        """Check the settings against the model and read what they name, into private attributes."""

    def run(self, cases: Cases) -> Outcome:
        raise NotImplementedError

    @property
    def batch(self) -> int:
        """The most cases to give `run` at once."""
        return 16_384

    @property
    def chunk(self) -> int:
        """The most cases that are kept on disk, or sent to a worker, as one piece."""
        return self.batch

    def formulas(self) -> list[Node]:
        """All that the results depend on. By default, each formula in a setting or a private attribute."""
        return list(formulas_in(self))

    def target_formulas(self) -> list[Node]:
        """The admissible pf, if the analysis is held to a target."""
        return list(formulas_in(getattr(self, "_admissible", None)))

    def solved_inputs(self) -> list[str]:
        """The inputs that the analysis sets itself, so that the results do not depend on them."""
        return []

    def offered(self) -> Mapping[str, str]:
        """The results that a later analysis may use as `name.result`, with their SI units."""
        return {}

    def built_limit_state(self, model: Model, result: Callable[[str], Node]) -> Term | None:
        """The limit state that it builds, if any, for `name.limit_state`. `result` gives its own results."""
        return None

    @property
    def margin(self) -> Node | None:
        """The user's limit state, which gets the checks of engineering sense."""
        return None

    @property
    def stated_period(self) -> Node | None:
        """The years that its settings say the loads of that limit state stand for."""
        return None

    def period_of(self, result: str) -> Node | None:
        """The years that an offered probability or index is for, if that is known."""
        return None

    @property
    def traits(self) -> Traits:
        return Traits()

    def displayed(self) -> Display:
        """For a kind whose display depends on its settings."""
        return self.display

    def conclude(self, outcome: Outcome) -> Outcome:
        """What follows from the results once draws are averaged and bounds are found.

        With intervals, `bound` is the first of each result's dimensions.
        """
        if {"pf", "beta"} <= outcome.results.keys():
            beta = replace(outcome.results["beta"], values=-ndtri(outcome["pf"]))
            return replace(outcome, results={**outcome.results, "beta": beta})
        return outcome

    def across_cases(self, outcome: Outcome, cases: Cases) -> Outcome:
        """What follows from all the concluded cases together, such as a quantile of a portfolio.

        The cases have no values for intervals and priors.
        """
        return outcome


def formulas_in(value: Any) -> Iterator[Node]:
    if isinstance(value, Node | Term):
        yield value if isinstance(value, Node) else value.node
    elif isinstance(value, BaseModel):
        yield from formulas_in([*vars(value).values(), *(value.__pydantic_private__ or {}).values()])
    elif isinstance(value, Mapping | list | tuple):
        for part in value.values() if isinstance(value, Mapping) else value:
            yield from formulas_in(part)
