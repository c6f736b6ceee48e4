"""`[functions.NAME]` as a cell of the user's own spreadsheet."""

from typing import Any

from howsafe.errors import Faults, InputError, Key, at, nearest, shown
from howsafe.formulas import units
from howsafe.formulas.compiler import Function
from howsafe.formulas.units import Unit
from howsafe.model.declarations import Described, option, validated
from howsafe.study.reading.setup import Loading


class WorkbookFunction(Described):
    workbook: str = option("An xlsx, xlsm, xls or ods file beside the study. Its macros are never run.", ...)
    cells: dict[str, str] = option(
        'The arguments in order, each with its cell, as "Sheet1!B4" or a defined name.', ..., min_length=1
    )
    output: str = option("The cell of the result.", ...)
    arguments: list[str] | dict[str, str] | None = option("The unit that the sheet has each argument in.")
    unit: str = option("The unit that the sheet has the result in.", "")


def read_workbook(raw: Any, key: Key, loading: Loading) -> Function:
    from howsafe.workbooks.function import Translated, read_book
    from howsafe.workbooks.translation import located

    given, faults = validated(WorkbookFunction, raw), Faults()
    with at("workbook"):
        book = read_book(loading.path(given.workbook, key), given.workbook)
    cells = {}
    for name, written in given.cells.items():
        with faults.at("cells", name):
            cells[name] = located(book, written)
    with faults.at("output"):
        output = located(book, given.output)
    with faults.at("unit"):
        unit = units.unit(given.unit)
    argument_units = _argument_units(given, faults)
    faults.refuse()
    translated = Translated(book, cells, output)
    for name in translated.unconnected:
        message = f"{output} does not depend on {cells[name]}, so its scatter would be lost"
        faults.add(f"{message}; name the cell that the formulas use, or remove {name}", "cells", name)
    faults.refuse()
    loading.warnings += [f"{given.workbook}: {text}" for text in translated.warnings()]
    if given.arguments and list(given.arguments) != [name for name in cells if name in given.arguments]:
        loading.warnings.append(f"{key[-1]} takes its arguments in the order of cells: {', '.join(cells)}")
    loading.workbooks.append({"file": f"{given.workbook} for {key[-1]}", **translated.reading()})
    if argument_units is None:
        return Function(translated.function, len(cells), unit=unit, doubts_si=True)
    return Function(translated.function, len(cells), argument_units, unit)


def _argument_units(given: WorkbookFunction, faults: Faults) -> tuple[Unit, ...] | None:
    """One that is left out is a plain number."""
    found = dict.fromkeys(given.cells, Unit())
    for name in given.arguments or ():
        with faults.at("arguments", name):
            if name not in found:
                raise InputError(f"{shown(name)} is not among the cells; {nearest(name, found)}")
            if isinstance(given.arguments, dict):
                found[name] = units.unit(given.arguments[name])
    return tuple(found.values()) if isinstance(given.arguments, dict) else None
