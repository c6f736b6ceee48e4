"""Cases from the rows of a table: each column becomes a parameter along one shared dimension."""

import contextlib
import inspect
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from howsafe.arrays import Floats
from howsafe.data.layout.names import heading as read_heading
from howsafe.data.tables import Table
from howsafe.errors import Faults, InputError, Key, at, nearest, shown
from howsafe.formulas import units
from howsafe.model.assembly import check_name
from howsafe.model.columns import read_column
from howsafe.model.declarations import validated
from howsafe.model.inputs import Swept
from howsafe.study.reading.schema import CaseTable
from howsafe.study.reading.setup import Loading

# The values of each column, and the unit that it states.
_Columns = dict[str, tuple[Any, str | None]]


def read_cases(loading: Loading, dimension: str, raw: Any, key: Key) -> None:
    check_name(dimension)
    if other := loading.document.table_of(dimension):
        raise InputError(f"{dimension} is in [{other}] too; give the table another name")
    loading.scope.declared.add(dimension)
    table, columns, labels = read_rows(loading, dimension, raw, key)
    scope, faults = loading.scope, Faults()
    for name, (values, unit) in columns.items():
        with faults.at("rows" if table.rows else "data"):
            check_name(name)
            if name != dimension and name in loading.document.tables["cases"]:
                raise InputError(f"{name} is a column here and the name of another table; rename one of them")
            _make_way(loading, name, key)
            try:
                sweep = {"sweep": values, "unit": table.units.get(name, unit)}
                scope.model.terms[name] = scope.term(sweep, key, name=name)
            except InputError as error:
                raise InputError(*(in_row(name, fault) for fault in error.faults)) from None
            swept = scope.model.inputs[name]
            assert isinstance(swept, Swept)
            scope.model.inputs[name] = Swept(dimension, swept.values)
            loading.document.origins["parameters", name] = (loading.document.file_of(key), key)
            scope.broken.discard(name)
    faults.refuse()
    loading.row_labels[dimension] = np.array(labels)


def read_rows(loading: Loading, dimension: str, raw: Any, key: Key) -> tuple[CaseTable, _Columns, Any]:
    """A table, its columns and its labels. The columns count as broken until the caller has read them."""
    loading.unread_tables.add(dimension)
    table = validated(CaseTable, raw)
    if (table.data is None) == (table.rows is None):
        raise InputError('give either data = { file = "..." } or rows = [{ ... }, ...]')
    columns, labels = _written_here(table) if table.rows else _from_file(loading, table, key)
    loading.unread_tables.remove(dimension)
    loading.scope.broken |= columns.keys()
    if unknown := [name for name in table.units if name not in columns]:
        raise InputError(
            f"units names {shown(unknown[0])}, which is no column; {nearest(unknown[0], columns)}"
        )
    return table, columns, labels


def in_row(name: str, fault: Any) -> Any:
    rows = [part for part in fault.key if isinstance(part, int)]
    return type(fault)(f"{name}: {fault.message}", tuple(rows))


def _make_way(loading: Loading, name: str, key: Key) -> None:
    """A column overrides a used model's entry, but never one of its own file without a word."""
    document = loading.document
    if name in loading.scope.model.terms:
        raise InputError(f"{name} is a column of another table too; rename one of them")
    if table := document.table_of(name):
        other = document.file_of((table, name))
        if other is document.file_of(key) or other.name == "--set":
            raise InputError(f"{name} is both a column and in [{table}]; remove one of them")
        document.replaced.setdefault(name, document.tables[table].pop(name))


def _written_here(table: CaseTable) -> tuple[_Columns, Any]:
    rows = table.rows or []
    for index, row in enumerate(rows):
        if odd := sorted(row.keys() ^ rows[0].keys()):
            with at("rows", index):
                raise InputError(
                    f"{odd[0]} is not in both this row and the first; give every row the same keys"
                )
    label = table.label or next((name for name in ("name", "label") if name in rows[0]), None)
    if label and label not in rows[0]:
        raise InputError(f"the rows have no {shown(label)} to take as label; {nearest(label, rows[0])}")
    columns: _Columns = {name: ([row[name] for row in rows], None) for name in rows[0] if name != label}
    return columns, [str(row[label]) for row in rows] if label else np.arange(1, len(rows) + 1)


def _from_file(loading: Loading, table: CaseTable, key: Key) -> tuple[_Columns, Any]:
    assert table.data is not None
    with at("data"):
        data = loading.table(table.data, key, tuple((table.columns or {}).values()))
        named = Counter(data.columns)
        words = [x for x in data.columns if named[x] == 1 and not data.is_numeric(x)]
        sizes = [x for x in data.columns if named[x] == 1 and data.has_units_in_cells(x)]
        label = table.label or next(iter([*_filled(data, words), *sizes]), None)
        mentioned = _mentioned(loading, table)
        headers = table.columns or _headers(data, words, data.find(table.label or ""), label, mentioned)
        needed = [header for name, header in headers.items() if table.columns or mentioned(name)]
        declared = np.any([np.zeros(len(data)), *map(data.declared_missing, needed)], axis=0)
        if declared.any() and not declared.all():
            data.account.leave_out(data.lines[declared], "cases with a `missing` value", remedy="fill it in")
            data = data.take(~declared)
            data.account.rows = len(data)
        columns: _Columns = {}
        for name, header in headers.items():
            try:
                columns[name] = _column(data, name, header, table.units.get(name), header in needed)
            except InputError:
                if header in needed:
                    raise
                data.account.columns[header] = {}
        for header in words:
            loading.text_columns[_as_name(data.name(header))] = f"column {shown(header)} of {data.file}"
        labels = data.texts(label) if label else np.arange(1, len(data) + 1)
    loading.warnings += data.warnings
    return columns, labels


def _filled(data: Table, headers: list[str]) -> list[str]:
    """An empty column labels nothing."""
    return [header for header in headers if not data.gaps(header).all()]


def _column(
    data: Table, name: str, header: str, declared: str | None, is_needed: bool
) -> tuple[Floats, str | None]:
    check_name(name)
    heading = data.heading(header)
    if heading.unit and declared is None:
        try:
            units.unit(heading.unit)
        except InputError as error:
            remedy = f'or say what it is in, with units = {{ {name} = "..." }}'
            raise data.fault(f"column {shown(heading.text)}: {error}; {remedy}") from None
    # "load kN" is also load_kN, and a name that holds its unit stands for the bare numbers.
    if not is_needed or (
        declared is None and heading.name != heading.text and name == _as_name(heading.text)
    ):
        unit = data.unit(header) if not is_needed else None
        return data.numbers(header, complete=True, unit=declared), declared or unit
    values, given = read_column(data, header, declared, complete=True)
    return values, given.text if given else None


def _as_name(text: str) -> str:
    return "_".join(text.split())


def _headers(
    data: Table, words: list[str], chosen: str | None, label: str | None, mentioned: Callable[[str], bool]
) -> dict[str, str]:
    """Each column of numbers under its own name."""
    found: dict[str, list[str]] = {}
    for place, header in enumerate(data.columns, 1):
        if header != chosen and (header not in words or header != label):
            heading = data.heading(header) if data.columns.count(header) == 1 else read_heading(header)
            names = [_as_name(x) for x in (heading.text, heading.name, *heading.aliases, f"column {place}")]
            found.setdefault(next(filter(mentioned, names), names[1]), []).append(header)
    headers = {}
    for name, alike in found.items():
        if len(alike) > 1 and mentioned(name):
            raise data.fault(
                f"the columns {shown(alike, 200)} would all be {name}; give them different names, "
                f"or choose one with columns = {{ {name} = {shown(alike[0])} }}"
            )
        if len(alike) > 1 or alike[0] in words:
            why = f"not used, and all would be {name}" if len(alike) > 1 else "text, and not used"
            data.account.columns |= {header: {"why": why} for header in alike}
        else:
            headers[name] = alike[0]
    if ignored := [header for header in _filled(data, words) if header not in (chosen, label)]:
        data.account.warn(f"the columns {shown(ignored)} hold text and are not used")
    return headers


def _mentioned(loading: Loading, table: CaseTable) -> Callable[[str], bool]:
    """Whether the study may use a name. A column that it does not use may hold anything."""
    tables = {name: entries for name, entries in loading.document.tables.items() if name != "cases"}
    tables["axes"] = list(tables["axes"])
    words = {*table.units, *_words([list(x.items()) if isinstance(x, dict) else x for x in tables.values()])}
    return words.__contains__


def _words(raw: Any) -> Iterator[str]:
    if isinstance(raw, Mapping):
        raw = [part for key, part in raw.items() if key not in ("description", "source", "title", "kind")]
    if isinstance(raw, str):
        yield from re.findall(r"\w+", raw)
    elif isinstance(raw, list | tuple):
        yield from (word for part in raw if not isinstance(part, float | int) for word in _words(part))
    elif hasattr(raw, "getInputDescription"):
        yield from raw.getInputDescription()
    elif callable(raw):
        with contextlib.suppress(TypeError, ValueError):
            yield from inspect.signature(raw).parameters
