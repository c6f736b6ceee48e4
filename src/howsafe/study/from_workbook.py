"""A first study of a spreadsheet, with the input cells that its output depends on."""

import json
import keyword
import os
import re
import textwrap
import unicodedata
from collections.abc import Callable
from pathlib import Path

from howsafe.data.layout.names import heading
from howsafe.errors import InputError, in_file, nearest, shown
from howsafe.formulas.compiler import CONSTANTS, FUNCTIONS
from howsafe.study.reading.files import write_new
from howsafe.unit_table import listed
from howsafe.workbooks import labels
from howsafe.workbooks.addresses import Cell
from howsafe.workbooks.book import Book
from howsafe.workbooks.function import WHY_FIXED, first_of, read_book
from howsafe.workbooks.inputs import Inputs, ranked_inputs, with_arguments
from howsafe.workbooks.meanings import Meaning, has_typed_factors, is_partial_factor, meaning_of
from howsafe.workbooks.translation import located

# More would make a call that nobody can read. The rest stay fixed, and the study lists them.
MOST_INPUTS = 60
_LONGEST_NAME = 24
_FUNCTION, _ANALYSIS = "sheet", "as_saved"
# For each meaning of the output: how it is called, and its limit state.
_LIMIT_STATES = {
    Meaning.UTILISATION: ("a utilisation, which fails above 1", "1 - {}"),
    Meaning.SAFETY_FACTOR: ("a factor of safety, which fails below 1", "{} - 1"),
    Meaning.RESISTANCE: ("a resistance; declare the variable load too", "{} - load"),
    Meaning.LOAD_EFFECT: ("a load effect; declare the variable resistance too", "resistance - {}"),
    Meaning.MARGIN: ("a margin, which fails below 0", "{}"),
}
_FACTORS = (
    "Set partial factors to 1 before you ask for pf, "
    "and give the variables their real distributions in place "
    "of characteristic values. Otherwise pf is that of failing the code's check, and not of the structure."
)

_STUDY = """\
title = {title}

# The numbers that {output} depends on, as they were saved, the most influential first.
# To make one random, move it to [variables]:
#   {first} = {{ dist = "normal", mean = {mean!r}, cov = 0.1{first_unit} }}
{remarks}
[parameters]
{parameters}

[functions.{function}]
workbook = {workbook}
output = {cell}{unit}

[functions.{function}.cells]
{cells}
{units}
[expressions]
{result_key} = {expression}

[analyses.{analysis}]
kind = "evaluate"
outputs = ["{result}"]

{question}
# [analyses.check]
# kind = "reliability"
{limit_states}
"""


def write_study(workbook: Path, written_output: str, target: Path, output_is: str | None = None) -> list[str]:
    """Gives the warnings on the workbook. Without `output_is`, the output's label and value may tell it."""
    meaning = None
    if output_is is not None:
        if (word := output_is.lower().replace("_", "-").replace("iz", "is")) not in list(Meaning):
            raise InputError(
                f"--output-is {shown(output_is)} is not known; {nearest(word, [*map(str, Meaning)])}"
            )
        meaning = Meaning(word)
    with in_file(str(workbook)):
        try:
            book = read_book(workbook, str(workbook))
            output = located(book, written_output)
            found = ranked_inputs(book, output)
            factors = [cell for cell, value in found.ranked.items() if is_partial_factor(book, cell, value)]
            chosen = set([*factors, *(cell for cell in found.ranked if cell not in factors)][:MOST_INPUTS])
            inputs = with_arguments(book, [cell for cell in found.ranked if cell in chosen], output)[0]
            if not inputs:
                raise InputError(
                    f"{output} depends on no typed number that can be varied; name another output"
                )
        except InputError as error:  # there is no study yet whose keys these could be
            raise InputError(*(fault.message for fault in error.faults)) from None
    *names, result = _names(book, [*inputs, output])
    named = dict(zip(names, inputs, strict=True))
    units = {cell: labels.unit(book, cell) for cell in (*inputs, output)}
    in_unit = {cell: f", unit = {_quoted(unit)}" * bool(unit) for cell, unit in units.items()}
    try:
        path = Path(os.path.relpath(workbook.resolve(), target.parent.resolve()))
    except ValueError:  # on another drive
        path = workbook.resolve()
    on_factors = _partial_factors(found, [name for name, cell in named.items() if cell in factors])
    remarks = [*_left_fixed(found, inputs, ", ".join), *on_factors]
    meaning = meaning or meaning_of(book, output, found.output)
    question, limit_states = _question(result, meaning)
    call = _quoted(f"{_FUNCTION}({', '.join(names)})")
    arguments = [f"{_key(name)} = {_quoted(units[cell])}\n" for name, cell in named.items() if units[cell]]
    text = _STUDY.format(
        title=_quoted(f"{workbook.stem}: {labels.label(book, output) or output}"),
        output=_quoted(str(output))[1:-1],
        first=_key(names[0]),
        mean=found.ranked[inputs[0]],
        first_unit=in_unit[inputs[0]],
        remarks="\n#\n".join(
            map(
                _comment,
                [
                    f"`howsafe check` lists the other cells that it rests on. "
                    f"{WHY_FIXED} So too for a parameter.",
                    *remarks,
                ],
            )
        ),
        parameters="\n".join(
            f"{_key(name)} = {{ value = {found.ranked[cell]!r}{in_unit[cell]}, "
            f"description = {_quoted(_description(book, cell, units[cell]))} }}"
            + "  # a partial factor?"
            * (cell in factors)
            for name, cell in named.items()
        ),
        function=_FUNCTION,
        workbook=_quoted(path.as_posix()),
        cell=_quoted(str(output)),
        unit=f"\nunit = {_quoted(units[output])}" * bool(units[output]),
        cells="\n".join(f"{_key(name)} = {_quoted(str(cell))}" for name, cell in named.items()),
        units=f"\n[functions.{_FUNCTION}.arguments]  # the sheet's units\n{''.join(arguments)}"
        * bool(arguments),
        result=result,
        result_key=_key(result),
        expression=f"{{ formula = {call}{in_unit[output]} }}" if units[output] else call,
        analysis=_ANALYSIS,
        question=question,
        limit_states=limit_states,
    )
    write_new({target: text.encode(errors="replace")})
    unsure = f"it is not clear what {output} is; choose its limit state in the study, or give --output-is"
    return [
        *found.fixed.warnings(),
        *_left_fixed(found, inputs, first_of),
        *on_factors,
        *[unsure] * (meaning is None),
    ]


def _question(result: str, meaning: Meaning | None) -> tuple[str, str]:
    """The comment above the analysis, and its limit state. Alternatives are commented out twice."""
    opening = "With variables, remove the comment marks below to ask for pf. Failure is g <= 0."
    if meaning:
        words, formula = _LIMIT_STATES[meaning]
        return _comment(
            f"{opening} {result} is taken as {words}."
        ), f'# limit_state = "{formula.format(result)}"'
    lines = [
        f'# # limit_state = "{g.format(result)}"  # if it is {words}' for words, g in _LIMIT_STATES.values()
    ]
    return _comment(
        f"{opening} The sheet does not say what {result} is, so choose one limit state."
    ), "\n".join(lines)


def _left_fixed(found: Inputs, inputs: list[Cell], listing: Callable[[list[str]], str]) -> list[str]:
    weaker = [cell for cell in found.ranked if cell not in inputs]
    reasons = (
        (weaker, f"have less effect than the {len(inputs)} that were taken"),
        (found.barred, "could not be varied, as they lead to formulas that are not translated"),
    )
    return [
        f"{len(cells):,} input(s) {reason}, and stay fixed: {listing([found.fixed.called(x) for x in cells])}"
        for cells, reason in reasons
        if cells
    ]


def _partial_factors(found: Inputs, names: list[str]) -> list[str]:
    typed = [str(cell) for cell, text in found.fixed.formula_texts().items() if has_typed_factors(text)]
    places = [f"the input(s) {', '.join(names)}"] * bool(names)
    places += [f"numbers within the formulas of {first_of(typed)}"] * bool(typed)
    return [f"{' and '.join(places)} look like partial factors. {_FACTORS}"] * bool(places)


def _description(book: Book, cell: Cell, unit: str) -> str:
    remark = labels.remark(book, cell)
    return ", ".join(filter(None, (labels.full_label(book, cell), remark * (remark != unit), str(cell))))


def _comment(text: str) -> str:
    printable = "".join(x if x.isprintable() else " " for x in text[:1].upper() + text[1:])
    return textwrap.fill(printable, 100, initial_indent="# ", subsequent_indent="# ")


def _names(book: Book, cells: list[Cell]) -> list[str]:
    """Cells of one label are told apart by their addresses."""
    plain = [_identifier(_without_unit(labels.label(book, cell))) for cell in cells]
    taken = {_FUNCTION, _ANALYSIS, *FUNCTIONS, *CONSTANTS, "status", "check", *keyword.kwlist}
    names = []
    for cell, name in zip(cells, plain, strict=True):
        if not name or name in taken or plain.count(name) > 1:
            name = f"{name}_{cell.coordinate}".lstrip("_")
        while name in taken:
            name += "_"
        taken.add(name)
        names.append(name)
    return names


def _without_unit(label: str) -> str:
    found = heading(label)
    return found.name if listed(found.unit or "") else label


def _identifier(text: str) -> str:
    """
    >>> _identifier("f'c (psi)"), _identifier("Cover, c₁"), _identifier("2nd span"), _identifier("Пролёт L")
    ('fc', 'Cover_c1', 'x_2nd_span', 'Пролёт_L')
    """
    text = re.sub(r"['’′]|(?<=\S)\s*[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", text))
    words = "".join(x if f"a{x}".isidentifier() else " " for x in text).replace("_", " ").split()
    name = "_".join(words)[:_LONGEST_NAME].rstrip("_")
    return name if not name or name.isidentifier() else f"x_{name}"


def _key(name: str) -> str:
    return name if name.isascii() else _quoted(name)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
