"""results.nc: written whole or not at all, and opened by every later release."""

import os
import zlib
from pathlib import Path

import xarray as xr

from howsafe.data.writing import new_folder, unwritable, written_whole
from howsafe.errors import Fault, InputError
from howsafe.study.migrations import migrated

FORMAT_VERSION = 3
FILE_NAME = "results.nc"
_MARKER = b"howsafe crc32 "


def prepare_folder(folder: Path) -> None:
    """Refuse a folder that cannot take the results before any work is spent on them."""
    try:
        new_folder(folder).rmdir()
        if (folder / FILE_NAME).is_dir():
            raise IsADirectoryError(0, f"{FILE_NAME} is a folder")
    except OSError as error:
        raise unwritable(folder, error) from None


def write_results(tree: xr.DataTree, folder: Path) -> None:
    # Fixed-width text is written in one piece, and words that repeat pack to nearly nothing.
    text = {"dtype": "S1", "zlib": True, "complevel": 1}
    encoding = {
        node.path: {
            name: text for name, each in node.data_vars.items() if each.dtype.kind == "U" and each.size > 1000
        }
        for node in tree.subtree
    }
    with written_whole(folder / FILE_NAME) as stream:
        # HDF5 does not survive a failed write, so the file is made in memory and written plainly.
        # The view is released at once: Python 3.12 crashes if it is collected with a traceback.
        with memoryview(tree.to_netcdf(engine="h5netcdf", encoding=encoding)) as content:
            stream.write(content)
            stream.write(_checksum(content))
        stream.flush()
        os.fsync(stream.fileno())


def _checksum(content: bytes | memoryview) -> bytes:
    """HDF5 has no checksum of its numbers, and it ignores whatever follows its own end."""
    return b"%s%08x" % (_MARKER, zlib.crc32(content))


def _require_intact(file: Path) -> None:
    """A file of format 1, or one that another program saved, has no checksum."""
    content = file.read_bytes()
    end = content.rfind(_MARKER)
    if end >= 0 and not content.startswith(_checksum(memoryview(content)[:end]), end):
        raise ValueError("the checksum differs")


def open_results(path: str | os.PathLike[str]) -> xr.DataTree:
    """Load the results that a run stored, from its folder or from the file itself."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(
            Fault("there are no results here; give the folder that `howsafe run` wrote", file=str(path))
        )
    try:
        _require_intact(file)
        with xr.open_datatree(file, engine="h5netcdf", decode_times=False, decode_timedelta=False) as stored:
            tree = stored.load()
        version = int(tree.attrs["format_version"])
    except Exception:  # HDF5's faults come as many kinds, by where the damage lies
        raise InputError(
            Fault("is damaged, or is no results file; run the study again", file=str(file))
        ) from None
    if version > FORMAT_VERSION:
        message = f"has format {version} and this release reads up to {FORMAT_VERSION}; upgrade howsafe"
        raise InputError(Fault(message, file=str(file)))
    return migrated(tree)
