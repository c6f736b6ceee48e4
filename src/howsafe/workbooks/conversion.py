"""An xls, xlsb or ods workbook as xlsx, converted by LibreOffice with its macros and links turned off."""

import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psutil

from howsafe.data.spreadsheets.formats import members, require_size
from howsafe.errors import InputError
from howsafe.execution.guard import kill_descendants
from howsafe.workbooks import limits

_INSTALLED_AT = (
    "/Applications/LibreOffice.app/Contents/MacOS/soffice",
    os.path.expandvars(r"%ProgramFiles%\LibreOffice\program\soffice.exe"),
)
# For a profile of its own, so that neither the user's settings nor an open LibreOffice play a part. The
# translation is checked against the values that LibreOffice saves, whether it kept or recomputed them.
_SETTINGS = (
    ("Common/Security/Scripting", "DisableMacrosExecution", "true"),
    ("Common/Security/Scripting", "MacroSecurityLevel", "3"),
    ("Common/Security/Scripting", "BlockUntrustedRefererLinks", "true"),
    ("Common/Security/Scripting", "DisableActiveContent", "true"),
    ("Calc/Content/Update", "Link", "1"),  # never
    ("Calc/Formula/Load", "ODFRecalcMode", "1"),  # never
    ("Calc/Formula/Load", "OOXMLRecalcMode", "1"),
)
_REMEDY = "open it in Excel or LibreOffice, and save it as xlsx with no password"


def has_macros(raw: bytes, kind: str) -> bool:
    if kind == "xls":
        return "_VBA_PROJECT".encode("utf-16-le") in raw
    names = [each.filename for each in members(raw)]
    return any(name.endswith("vbaProject.bin") or name.startswith(("Basic/", "Scripts/")) for name in names)


def _libreoffice() -> str | None:
    return next(filter(None, map(shutil.which, ("soffice", "libreoffice", *_INSTALLED_AT))), None)


@functools.lru_cache(maxsize=4)
def as_xlsx(raw: bytes, kind: str) -> bytes:
    """It takes seconds, and the live page loads a study again after each edit."""
    require_size(raw, limits.UNPACKED_BYTES, "keep only the sheets that the output needs")
    if (program := _libreoffice()) is None:
        raise InputError(
            f"this is an {kind} workbook, and LibreOffice is not installed to convert it; {_REMEDY}"
        )
    with tempfile.TemporaryDirectory(prefix="howsafe-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (source := folder / f"book.{kind}").write_bytes(raw)
        _write_profile(folder / "profile")
        options = [f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless", "--norestore"]
        _run([program, *options, "--convert-to", "xlsx", "--outdir", str(folder / "out"), str(source)], kind)
        if not (converted := folder / "out" / "book.xlsx").is_file():
            raise InputError(f"LibreOffice cannot read this {kind} workbook; {_REMEDY}")
        return converted.read_bytes()


def _write_profile(folder: Path) -> None:
    items = "".join(
        f'<item oor:path="/org.openoffice.Office.{path}"><prop oor:name="{name}" oor:op="fuse">'
        f"<value>{value}</value></prop></item>"
        for path, name, value in _SETTINGS
    )
    (folder / "user").mkdir(parents=True)
    (folder / "user" / "registrymodifications.xcu").write_text(
        f'<?xml version="1.0"?><oor:items xmlns:oor="http://openoffice.org/2001/registry">{items}</oor:items>'
    )


def _run(command: list[str], kind: str) -> None:
    quiet = subprocess.DEVNULL
    try:
        process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError as error:
        raise InputError(
            f"LibreOffice does not start ({error.strerror}) to convert this {kind} workbook; {_REMEDY}"
        ) from None
    try:
        process.wait(limits.CONVERSION_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(
            f"LibreOffice did not convert this {kind} workbook in {limits.CONVERSION_SECONDS} s; {_REMEDY}"
        ) from None
    finally:
        if process.poll() is None:
            kill_descendants(psutil.Process(process.pid))
            process.kill()
            process.wait()
