"""How large a workbook may be. docs/workbooks.md states the limits."""

from howsafe.errors import InputError

# A sheet of 10,000 formulas unpacks to about 1 MB, reads 40,000 values and makes fewer operations.
UNPACKED_BYTES = 50_000_000
CELLS = 500_000
FORMULAS = 50_000
CHAIN = 30_000
VALUES_READ = 2_000_000
OPERATIONS = 250_000
# For LibreOffice to convert a workbook to xlsx.
CONVERSION_SECONDS = 120
# Excel's own limits on one formula.
LETTERS, NESTING = 8192, 64
# Of one formula: what it may choose from, and the values of an array or the products of two matrices.
OUTCOMES, ARRAY = 20_000, 250_000


def require(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"there are more than {limit:,} {what}; keep only what the output needs, or split it"
        )
