"""Tells the format of a spreadsheet from its content, since its extension is often wrong."""

import io
import zipfile

from howsafe.errors import InputError

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def format_of(raw: bytes) -> str:
    """One of xlsx (which includes xlsm), xlsb, xls and ods; empty for any other file."""
    if raw.startswith(_COMPOUND):
        if "EncryptedPackage".encode("utf-16-le") in raw:
            raise InputError("this workbook is password-protected; save it as xlsx with no password")
        return "xls"
    if not raw.startswith(_ZIP):
        return ""
    names = {each.filename for each in members(raw)}
    return "ods" if "content.xml" in names else "xlsb" if "xl/workbook.bin" in names else "xlsx"


def members(raw: bytes) -> list[zipfile.ZipInfo]:
    """The files within a zip archive. There are none in anything else."""
    try:
        return zipfile.ZipFile(io.BytesIO(raw)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return []


def require_size(raw: bytes, most_bytes: int, remedy: str) -> None:
    if sum(each.file_size for each in members(raw)) > most_bytes:
        raise InputError(f"the workbook unpacks to over {most_bytes / 1e6:.0f} MB; {remedy}")
