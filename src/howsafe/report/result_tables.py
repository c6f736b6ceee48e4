"""Results laid out as tables of text that fit a screen or a page."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from howsafe.report.selection import beside_the_headline, verdicts_of
from howsafe.report.stored import display_of, governing_case, leading, spread, sweeps_of
from howsafe.report.text_table import TextTable
from howsafe.report.words import wording
from howsafe.report.words.headings import METHODS
from howsafe.report.words.wording import cell, heading, label, name_of, quantity

# Columns of numbers that fit across a page, and rows that fit on a screen and on a page.
MOST_ACROSS, _ROWS_ON_TERMINAL, _ROWS_ON_PAGE = 6, 30, 40
# In letters. A meaning wraps into too many lines in less, and a longer label crowds out the numbers.
_NARROWEST_PROSE, _LONGEST_LABEL = 36, 40


def _describes_situation(name: str, dims: list[str]) -> bool:
    return dims == ["situation"] and name.startswith("situation_") and name != "situation_weight"


@dataclass(frozen=True)
class ResultTables:
    dataset: xr.Dataset
    width: int
    brief: bool

    @property
    def most_rows(self) -> int:
        return _ROWS_ON_TERMINAL if self.brief else _ROWS_ON_PAGE

    def _name(self, name: str) -> str:
        return name_of(self.dataset, name, self.brief)

    def _heading(self, name: str) -> str:
        return heading(self.dataset[name], self._name(name))

    @property
    def sweeps(self) -> list[str]:
        return sweeps_of(self.dataset)

    def _needed(self, name: str) -> bool:
        """Every output that a user asked for, and else the first headline and the verdicts."""
        headlines = [key for key, array in self.dataset.items() if array.attrs.get("role") == "headline"]
        display = display_of(self.dataset)
        needed = (
            *verdicts_of(self.dataset),
            "status",
            *headlines[: None if display.wording.named_by_user else 1],
        )
        return name in needed or display.emphasis.is_first(name)

    def listed(self, names: list[str]) -> TextTable:
        meanings = {name: wording.meaning_of(self.dataset, name, self.brief) for name in names}
        rows = [
            [self._name(name), quantity(self.dataset, name, {}), text * (text not in self._name(name))]
            for name, text in meanings.items()
        ]
        table = TextTable(["result", "value", "meaning"], rows)
        has_room = self.width - sum(table.widths[:2]) >= min(table.widths[2], _NARROWEST_PROSE)
        return table if has_room and any(row[2] for row in rows) else table.only([0, 1])

    def to_copy(self, name: str) -> TextTable:
        """A row for each label, in the governing case."""
        at = governing_case(self.dataset)[0]
        texts = self.dataset[name].isel({**at, "bound": -1}, missing_dims="ignore").values.ravel()
        title = self.dataset[name].attrs["long_name"] + f", for {wording.case_name(self.dataset, at)}" * bool(
            at
        )
        return TextTable([title], [[str(text)] for text in texts if text], verbatim=True)

    def _places(self, dims: list[str], first: int = 0) -> tuple[list[dict[str, int]], str]:
        """Every row from the first; of many, the weightiest, or an even selection with the special cases."""
        shape = [self.dataset.sizes[dim] for dim in dims]
        count = math.prod(shape)
        numbers, remark = list(range(first, min(count, first + self.most_rows))), ""
        if count > self.most_rows and (name := self._weighing(dims)):
            sizes = np.nan_to_num(spread(abs(self.dataset[name]), dims)[1].ravel(), nan=-1)
            numbers = np.argsort(-sizes, kind="stable")[: self.most_rows // 2].tolist()
            remark = f"{len(numbers)} of {count:,} rows, the weightiest by {self._name(name)}"
        elif count - first > self.most_rows:
            status = self.dataset.get("status", xr.DataArray(""))
            worst = np.unravel_index(np.argmax(status.values == self.dataset.attrs["status"]), status.shape)
            special: list[Mapping[str, Any]] = [
                governing_case(self.dataset)[0],
                dict(zip(map(str, status.dims), worst, strict=True)),
            ]
            numbers = [int(np.ravel_multi_index([at.get(dim, 0) for dim in dims], shape)) for at in special]
            evenly = np.linspace(first, count - 1, self.most_rows // 2 - 1).astype(int)
            numbers = sorted({*(max(each, first) for each in numbers), *evenly})
            remark = f"{len(numbers)} of {count:,} rows"
        return [dict(zip(dims, map(int, np.unravel_index(n, shape)), strict=True)) for n in numbers], remark

    def _weighing(self, dims: list[str]) -> str | None:
        """The result that tells which rows matter, if they run along its labels."""
        names = [
            name for name in display_of(self.dataset).emphasis.weightiest if name in self.dataset.data_vars
        ]
        along = [name for name in names if {*dims} <= {*self.dataset[name].dims}]
        return next((name for name in along if self.dataset[name].dims[-1] in dims), None)

    def _keys(self, at: Mapping[str, int]) -> list[str]:
        labels = {dim: label(self.dataset, dim, index) for dim, index in at.items()}
        if "method" in labels and "method" not in self.sweeps and not self.brief:
            labels["method"] = METHODS.get(labels["method"], labels["method"])
        return [wording.shortened(text, _LONGEST_LABEL) for text in labels.values()]

    def by_rows(
        self, names: list[str], dims: list[str], spare: bool, remarks: Iterable[str] = ()
    ) -> TextTable:
        """With `spare`, what is not needed is left out where it does not fit."""
        dataset = self.dataset
        # The years up to a structure's age are empty.
        is_filled = dataset[names[0]].notnull().values if dataset[names[0]].dims == ("year",) else [True]
        places, partial = self._places(dims, int(np.argmax(is_filled)))
        names = [str(x) for x in dataset.coords if _describes_situation(str(x), dims)] + names
        names = sorted(names, key=lambda name: name in (*verdicts_of(dataset), "status"))
        rows = [self._keys(at) + [cell(dataset, name, at) for name in names] for at in places]
        headlines = [name for name in names if dataset[name].attrs.get("role") == "headline"]
        if partial:
            extents = [
                f"{self._name(name)} runs from {wording.extent(dataset, name)}" for name in headlines[:3]
            ]
            remarks = [partial, *extents, *remarks]
        remarks = [*remarks, *filter(None, map(display_of(dataset).wording.remarks.get, dims))]
        columns = [self._heading(name) for name in (*dims, *names)]
        table = TextTable(columns, rows, "", "; ".join(remarks), len(dims), wraps=not self.brief)
        return self._fitted(table, dims, names, bool(partial)) if spare and headlines else table

    def _fitted(self, table: TextTable, dims: list[str], names: list[str], partial: bool) -> TextTable:
        dataset, columns = self.dataset, [*dims, *names]
        widths = table.widths
        kept = [i for i, name in enumerate(columns) if i < len(dims) or self._needed(name)]
        if sum(widths[i] for i in kept) > self.width:  # the remarks tell of a verdict that all cases share
            alike = [
                x
                for x in names
                if x in verdicts_of(dataset) and len(np.unique(dataset[x].values)) == 1 and partial
            ]
            kept = [i for i in kept if columns[i] not in alike]
        for index in (i for i, name in enumerate(names, len(dims)) if not self._needed(name)):
            if sum(widths[i] for i in kept) + widths[index] > self.width:
                break
            kept.append(index)
        return table.only(sorted(kept))

    def by_case(self, names: list[str]) -> TextTable:
        dataset, sweeps = self.dataset, self.sweeps
        status = dataset["status"].values
        mixed = ["status"] * bool((status != status.flat[0]).any())
        first = dict.fromkeys(sweeps, 0)
        kept = (*verdicts_of(dataset), "beta", *leading(dataset))
        fixed = [
            name
            for name in names
            if name not in kept and status.size > 1 and (dataset[name] == dataset[name][first]).all()
        ]
        varying = [name for name in names if name not in fixed and "end" not in dataset[name].dims]
        if not varying:
            rows = [
                [self._name(name), quantity(dataset, name, first), dataset[name].attrs["long_name"]]
                for name in fixed
            ]
            return TextTable(["in every case", "value", "meaning"], rows)
        across = min(reversed(sweeps), key=lambda dim: dataset.sizes[dim])
        narrow = 1 < dataset.sizes[across] <= MOST_ACROSS
        if (
            (name := display_of(dataset).overview.crossed)
            and status.size > self.most_rows
            and narrow
            and not mixed
        ):
            return self.crossed(name, [dim for dim in sweeps if dim != across], across)
        alike = [
            f"{self._name(name)} = {quantity(dataset, name, first)}"
            for name in fixed
            if name in (*beside_the_headline(dataset), "bounds")
        ]
        remarks = [f"in every case, {', '.join(alike)}"] * bool(alike)
        return self.by_rows(varying + mixed, sweeps, spare=True, remarks=remarks)

    def by_case_and_label(
        self, names: list[str], dim: str, brief: bool, is_first: bool
    ) -> Iterator[TextTable]:
        dataset = self.dataset
        cases = math.prod(dataset.sizes[sweep] for sweep in self.sweeps)
        roles = {name: dataset[name].attrs["role"] for name in names}
        headlines = [name for name in names if roles[name] == "headline"]
        plain = [name for name in names if "end" not in dataset[name].dims]
        if dim == "method" or (headlines and dataset.sizes[dim] > MOST_ACROSS):
            yield self.by_rows(names, [*self.sweeps, dim], spare=True)
        elif (
            len(self.sweeps) == 1
            and cases <= min(MOST_ACROSS, dataset.sizes[dim])
            and not (brief or headlines)
        ):
            yield from (self.crossed(name, [dim], self.sweeps[0]) for name in plain[:4])
        elif dataset.sizes[dim] <= MOST_ACROSS and (
            headlines or is_first or not (brief or cases > self.most_rows)
        ):
            for name in headlines or plain[: 2 if brief else 4]:
                if not brief or roles[name] != "detail":
                    yield self.crossed(name, self.sweeps, dim)

    def crossed(self, name: str, down: list[str], across: str) -> TextTable:
        dataset, columns = self.dataset, range(self.dataset.sizes[across])
        places, partial = self._places(down)
        rows = [self._keys(at) + [cell(dataset, name, at | {across: i}) for i in columns] for at in places]
        headings = [self._heading(dim) for dim in down] + [self._keys({across: i})[0] for i in columns]
        caption = f"{self._heading(name)} for each {self._heading(across)}"
        remark = partial and f"{partial}; {self._name(name)} runs from {wording.extent(dataset, name)}"
        return TextTable(headings, rows, caption, remark, len(down))
