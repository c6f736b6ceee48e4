"""Small workbooks for tests, and LibreOffice as the independent program that computes them."""

import re
import shutil
import subprocess
import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.formula import ArrayFormula

from howsafe.formulas.graph import evaluate
from howsafe.workbooks.book import Book
from howsafe.workbooks.translation import Translation, located

needs_libreoffice = pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")


def write(path, cells, names=None):
    """A cell is on the sheet S unless it says otherwise. A formula in braces is an array formula."""
    book = openpyxl.Workbook()
    book.active.title = "S"
    for place, value in cells.items():
        title, _, area = place.rpartition("!")
        if title and title not in book:
            book.create_sheet(title)
        if isinstance(value, str) and value.startswith("{="):
            value = ArrayFormula(area, value[1:-1])
        book[title or "S"][area.partition(":")[0]] = value
    for name, text in (names or {}).items():
        title, _, name = name.rpartition("!")
        (book[title] if title else book).defined_names[name] = DefinedName(name, attr_text=text)
    book.save(path)
    return path


def block(corner, rows):
    top, left = openpyxl.utils.coordinate_to_tuple(corner)
    return {
        f"{openpyxl.utils.get_column_letter(left + j)}{top + i}": value
        for i, row in enumerate(rows)
        for j, value in enumerate(row)
        if value is not None
    }


def rewritten(path, change, part="xl/worksheets/sheet1.xml"):
    """With one part's XML changed, for what openpyxl cannot write."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part] = change(parts.get(part, b"").decode()).encode()
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def with_stored(path, values):
    def change(xml):
        for place, value in values.items():
            kind = ' t="str"' * isinstance(value, str)
            xml, count = re.subn(
                rf'<c r="{place}">(<f.*?</f>)<v ?/?>(</v>)?', rf'<c r="{place}"{kind}>\1<v>{value}</v>', xml
            )
            assert count == 1
        return xml

    return rewritten(path, change)


def recomputed(paths, kind="xlsx"):
    """The files as LibreOffice saves them. They have no stored values, so it computes every formula."""
    folder = paths[0].parent / "recomputed"
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", folder, *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=240)
    return [folder / f"{path.stem}.{kind}" for path in paths]


def values_at(path, output, **inputs):
    """Of one cell of the first sheet, where others have these values."""
    book = Book(path.read_bytes())
    first = book.titles[0]
    translation = Translation(book, {name: located(book, f"{first}!{name}") for name in inputs})
    formula = translation.output(located(book, f"{first}!{output}"))
    return evaluate(formula, {f"cell:{name}": np.array(x, dtype=float) for name, x in inputs.items()})
