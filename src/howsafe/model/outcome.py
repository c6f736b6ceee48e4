"""What an analysis returns: named arrays, with the cases along their first axis."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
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
