"""The values of a sheet in an xls, xlsb or ods file, read by calamine. It gives no formats or formulas."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

from howsafe.data.source import TableSource
from howsafe.data.spreadsheets.formats import format_of, require_size
from howsafe.data.spreadsheets.xlsx import Sheet, chosen_sheet, text_of
from howsafe.errors import InputError, in_file, shown

# calamine fills the whole rectangle, however few of its cells are used.
_MOST_CELLS = 20_000_000


class _Values(Sheet):
    @property
    def title(self) -> str:
        return str(self.sheet.name)

    def records(self, most_lines: int) -> Iterator[tuple[int, list[str]]]:
        for line, row in enumerate(self.sheet.to_python(skip_empty_area=False, nrows=most_lines + 1), 1):
            self.numbers += [(line, at, cell) for at, cell in enumerate(row) if type(cell) in (int, float)]
            if any(texts := [text_of(cell) for cell in row]):
                yield line, texts


@contextmanager
def opened_values(raw: bytes, source: TableSource, most_bytes: int) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with in_file(source.file):
        require_size(raw, most_bytes, "save it as CSV")
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
            visible = [x.name for x in book.sheets_metadata if x.visible == SheetVisibleEnum.Visible]
            title = chosen_sheet(
                book.sheet_names, visible, lambda x: book.get_sheet_by_name(x).to_python(nrows=100), source
            )
            sheet = book.get_sheet_by_name(title)
            rows, columns = sheet.end or (0, 0)
            if rows * columns > _MOST_CELLS:
                raise InputError(f"the sheet spans over {_MOST_CELLS:,} cells; clear those outside the table")
            merged = [((a + 1, b), (c + 1, d)) for (a, b), (c, d) in sheet.merged_cell_ranges or ()]
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in calamine is no Exception
            raise InputError(
                f"this is no readable {format_of(raw)} workbook ({shown(str(error))}); "
                "save it as xlsx or CSV, with no password"
            ) from None
        yield _Values(sheet, [each for each in book.sheet_names if each != title], merged)
