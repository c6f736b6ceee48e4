"""What an analysis returns: named arrays, with the cases along their first axis."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from enum import Enum, auto
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from howsafe import progress
from howsafe.arrays import Integers, Mask
from howsafe.formulas.units import Unit
from howsafe.model.cases import Cases
from howsafe.status import Notes, renumbered, selected

# The unit of a result along `variable`, `interval` or `parameter`, each of which has its own.
BY_LABEL = "by label"
# The result that holds the years which the judged index is for.
PERIOD = "period_years"
# The ending of a result that says to which side another is rounded: 1 for up, and -1 for down.
SAFE_SIDE = "_safe_side"
# An index this near its target meets it: a design is found no more exactly.
TARGET_SLACK = 1e-4


class Role(Enum):
    """What becomes of a result over posterior draws and over intervals.

    Text is always a detail: it takes the commonest value of the draws.
    """

    HEADLINE = auto()  # as VALUE, and the box of the intervals is searched for its extremes
    VALUE = auto()  # mean, draws and credible interval; least and greatest value seen
    DETAIL = auto()  # mean alone; its value where the first headline reaches each bound
    COST = auto()  # added up


@dataclass(frozen=True)
class Result:
    """`values` has the shape (cases, *dims), in the SI unit `unit`."""

    values: np.ndarray
    description: str
    unit: str = ""
    dims: tuple[str, ...] = ()
    role: Role = Role.VALUE
    shown_in: Unit | None = None  # by default, a unit of the study's that suits the values

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind in "UO"


@dataclass(frozen=True)
class Labels:
    """Names or SI values along one of the analysis's own dimensions, by default the one so named."""

    values: Sequence[Any] | np.ndarray
    unit: str = ""
    along: str | None = None
    padded: bool = False  # the last places may be NaN in every case, and are then dropped
    is_axis: bool = False  # one of the study's [axes], along which results are plotted


@dataclass(frozen=True)
class Display:
    """How an analysis's results are shown, beyond what their roles say. It is stored with them.

    The defaults suit most kinds. A name that the results lack is passed over.
    """

    # The clauses of the report's opening sentence. One is left out if a `{result}` in it has no value, or
    # a `{result=word}` does not hold. `{index}` is β against its target, `{target}` the target with its
    # period, `{weightiest}` what governs, and `{results}` and `{values}` are the leading results by
    # meaning and by name.
    says: Sequence[str] = ()
    # The words that head a result on the page, where its name spelled out would not do.
    headings: Mapping[str, str] = field(default_factory=dict)
    # Results that fail above a fixed limit, and so are never rounded to it.
    at_most: Mapping[str, float] = field(default_factory=dict)
    # Shown before the headlines, as the value to build is. `*` stands for any letters.
    first: Sequence[str] = ()
    # Shown next to the headlines, after beta and pf, in this order.
    beside: Sequence[str] = ()
    # The index that `target_beta` is for.
    judged: str = "beta"
    # Details that the terminal shows too; results and dimensions that only the page shows.
    on_terminal: Sequence[str] = ()
    page_only: Sequence[str] = ()
    # Texts to be copied, which get a table of their own and are shown letter for letter.
    verbatim: Sequence[str] = ()
    # How a number was got, which the page shows apart from the results.
    checks: Sequence[str] = ()
    # Results and dimensions for the plots and the exports alone.
    untabled: Sequence[str] = ()
    # The case that governs has the greatest value of this result, and is called so. Without one, the first.
    governing: str = "pf"
    governing_is: str = "the least safe"
    # Of a long table along a result's dimension, the rows where it is greatest in size are shown.
    weightiest: Sequence[str] = ("alpha",)
    # Criteria beside `verdict` with their titles, and the verdict that each of their own words stands for.
    criteria: Mapping[str, str] = field(default_factory=dict)
    verdict_of: Mapping[str, str] = field(default_factory=dict)
    # Results of "yes" or "no" along labels, and the words that introduce the labels with a "no".
    objections: Mapping[str, str] = field(default_factory=dict)
    # A line under the table along a dimension.
    remarks: Mapping[str, str] = field(default_factory=dict)
    # In a large sweep, this result alone is shown, with one short sweep across the page.
    crossed: str = ""
    # Its value at each label stands in the summary, in place of the headlines.
    summed_up_by: str = ""
    # The result whose draws are plotted, where it is that of the predictive pf and no mean.
    predictive: str = ""
    # Whether the user named the results: each then counts alike, and no name implies a way to write it.
    named_by_user: bool = False
    # Whether the results along labels are the point, and so are shown for a sweep on the terminal too.
    by_label: bool = False

    def is_first(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self.first)

    def as_text(self) -> str:
        defaults = asdict(Display())
        return json.dumps({key: value for key, value in asdict(self).items() if value != defaults[key]})

    @classmethod
    def from_text(cls, text: str) -> "Display":
        return cls(**json.loads(text))


@dataclass(frozen=True)
class Outcome:
    """The names, shapes and labels must follow from the settings alone, and not from the cases."""

    results: Mapping[str, Result]
    labels: Mapping[str, Labels] = field(default_factory=dict)
    notes: Notes = ()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.results[name].values

    def take(self, cases: Integers) -> "Outcome":
        results = {name: replace(each, values=each.values[cases]) for name, each in self.results.items()}
        return Outcome(results, self.labels, selected(self.notes, cases))

    def without(self, cases: Mask) -> "Outcome":
        """The same with no number for some cases."""
        if not cases.any():
            return self
        results = {}
        for name, result in self.results.items():
            gone = cases.reshape(-1, *[1] * len(result.dims))
            blank = "" if result.is_text else 0 if result.role is Role.COST else np.nan
            results[name] = replace(result, values=np.where(gone, blank, result.values))
        return replace(self, results=results)


Evaluate = Callable[[Cases], Outcome]
END = {"end": Labels(["lower", "upper"])}


def trimmed(outcome: Outcome) -> Outcome:
    """Each padded dimension up to the last place that some case fills."""
    labels = dict(outcome.labels)
    for dim in (name for name, each in outcome.labels.items() if each.padded):
        along = [each for each in outcome.results.values() if dim in each.dims and not each.is_text]
        places = [np.nonzero(~np.isnan(each.values).all(axis=0))[each.dims.index(dim)] for each in along]
        labels[dim] = replace(
            labels[dim], values=labels[dim].values[: 1 + np.concatenate(places).max(initial=0)]
        )
    return _fitted_to(outcome, labels)


def _fitted_to(outcome: Outcome, labels: Mapping[str, Labels]) -> Outcome:
    """With each padded dimension cut or filled to the length of these labels."""
    results = dict(outcome.results)
    for name, result in outcome.results.items():
        for axis, dim in enumerate(result.dims, 1):
            values = results[name].values
            if (
                dim in labels
                and labels[dim].padded
                and (length := len(labels[dim].values)) != values.shape[axis]
            ):
                widths = [
                    (0, max(length - size, 0) * (each == axis)) for each, size in enumerate(values.shape)
                ]
                values = np.pad(values, widths, constant_values="" if result.is_text else np.nan)
                results[name] = replace(result, values=values.take(range(length), axis))
    return Outcome(results, labels, outcome.notes)


def joined(parts: Sequence[Outcome]) -> Outcome:
    """The outcomes of consecutive batches of cases as one."""
    if len(parts) == 1:
        return parts[0]
    labels = {
        name: max((part.labels[name] for part in parts), key=lambda x: len(x.values)) if each.padded else each
        for name, each in parts[0].labels.items()
    }
    parts = [_fitted_to(part, labels) for part in parts]
    notes: Notes = ()
    start = 0
    for part in parts:
        size = len(next(iter(part.results.values())).values)
        notes += renumbered(part.notes, np.arange(start, start + size))
        start += size
    results = {
        name: replace(result, values=np.concatenate([part[name] for part in parts]))
        for name, result in parts[0].results.items()
    }
    return Outcome(results, labels, notes)


def in_batches(evaluate: Evaluate, most: int) -> Evaluate:
    """The same evaluation, never given more than so many cases at once."""

    def batched(cases: Cases) -> Outcome:
        if cases.size <= most:
            return evaluate(cases)
        step = most - most % cases.context.draws or most  # the draws of a case stay together, if they fit
        parts = []
        for start in range(0, cases.size, step):
            with progress.step(start // step, -(-cases.size // step)):
                batch = cases.take(np.arange(start, min(start + step, cases.size)))
                parts.append(evaluate(batch.reseeded(start)))
        return joined(parts)

    return batched
