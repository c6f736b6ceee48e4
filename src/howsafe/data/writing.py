"""Files that are written whole or not at all."""

import glob
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from howsafe.errors import Fault, InputError


def unreserved(name: str) -> str:
    """Windows keeps some names for devices, whatever ending they have.

    >>> unreserved("aux"), unreserved("COM1.v2"), unreserved("console")
    ('aux_', 'COM1_.v2', 'console')
    """
    return re.sub(r"(?i)^(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?=$|\.)", r"\g<0>_", name)


def unwritable(folder: Path, error: OSError) -> InputError:
    message = (
        f"cannot be written to ({error.strerror or error}); make room, or choose another folder with --out"
    )
    return InputError(Fault(message, file=str(folder)))


def new_folder(parent: Path) -> Path:
    """An empty folder with a name of its own.

    On Windows, `tempfile` takes a refusal to write for a name in use, and tries billions of other names.
    """
    parent.mkdir(parents=True, exist_ok=True)
    (folder := parent / f".new-{uuid.uuid4().hex}").mkdir()
    return folder


def is_writable(folder: Path) -> bool:
    try:
        new_folder(folder).rmdir()
    except OSError:
        return False
    return True


def _remove_abandoned(file: Path) -> None:
    """A process that was killed while it wrote the file has left its partial copy behind."""
    for other in file.parent.glob(f".{glob.escape(file.name)}.*"):
        if re.fullmatch(r"\.[0-9]{1,9}", other.suffix) and other.stem == f".{file.name}":
            import psutil

            if not psutil.pid_exists(int(other.suffix[1:])):
                with suppress(OSError):
                    other.unlink()


@contextmanager
def written_whole(file: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of the file once all of it is written."""
    partial = file.parent / f".{file.name}.{os.getpid()}"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(file)
        with partial.open("wb") as stream:
            yield stream
        try:
            partial.replace(file)
        except PermissionError:  # the folder has just taken a file, so it is this one that is held
            message = "is open in another program, such as Excel, or is read-only; close it and try again"
            raise InputError(Fault(message, file=str(file))) from None
    except OSError as error:
        raise unwritable(file.parent, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()
