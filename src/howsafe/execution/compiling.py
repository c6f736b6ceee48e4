"""Machine code from the source of one function, by numba, kept in the user's cache folder for later runs.

A kept function has a folder of its own, which appears whole and never changes. Its name is a hash of all that
the code rests on, and a checksum guards its content, so nothing stale or damaged is run.
"""

import hashlib
import inspect
import os
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

import platformdirs

from howsafe.data.writing import new_folder

# At about 100 kB each. Those that have gone unused for longest make room.
MOST_KEPT = 500
_SOURCE, _CHECKSUM = "kernel.py", "checksum"


def cache_folder() -> Path:
    return Path(os.environ.get("HOWSAFE_CACHE") or platformdirs.user_cache_dir("howsafe", False)) / "kernels"


def compiled(source: str, signature: str, *modules: ModuleType) -> Any:
    """The function `kernel` of the source as a `numba.cfunc`. It may use the names of the modules."""
    kept = cache_folder() / _key(source, signature, modules)
    with suppress(OSError):
        if (kept / _CHECKSUM).read_bytes() == _checksum(kept):
            os.utime(kept)
            return _jitted(source, signature, modules, kept)
    try:
        shutil.rmtree(kept, ignore_errors=True)
        draft = new_folder(kept.parent)
    except OSError:  # the run can go on without its cache
        return _jitted(source, signature, modules, None)
    kernel = None
    with suppress(OSError):  # the disk is full, or another process was first
        (draft / _SOURCE).write_text(source, encoding="utf-8")
        kernel = _jitted(source, signature, modules, draft)
        (draft / _CHECKSUM).write_bytes(_checksum(draft))
        draft.rename(kept)
        for old in sorted(kept.parent.iterdir(), key=os.path.getmtime)[:-MOST_KEPT]:
            shutil.rmtree(old, ignore_errors=True)
    shutil.rmtree(draft, ignore_errors=True)
    return kernel or _jitted(source, signature, modules, None)


def _jitted(source: str, signature: str, modules: Sequence[ModuleType], folder: Path | None) -> Any:
    """Numba keeps the code beside the file that a function claims to be from. That file is never run."""
    import numba

    names: dict[str, Any] = {name: value for module in modules for name, value in vars(module).items()} | {
        "__name__": __name__
    }
    exec(compile(source, str(folder / _SOURCE) if folder else "<kernel>", "exec"), names)
    function = names["kernel"]
    # Numba names machine code by a count within the process, which a kept function of that name may have too.
    function.__qualname__ = f"kernel_{hashlib.sha256(source.encode()).hexdigest()[:16]}"
    return numba.cfunc(signature, error_model="numpy", cache=folder is not None)(function)


def _key(source: str, signature: str, modules: Sequence[ModuleType]) -> str:
    from llvmlite import binding

    processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    libraries = [metadata.version(name) for name in ("numba", "llvmlite", "numpy", "scipy")]
    content = (source, signature, [*map(inspect.getsource, modules)], processor, libraries, sys.version)
    return hashlib.sha256(repr(content).encode()).hexdigest()[:32]


def _checksum(folder: Path) -> bytes:
    files = sorted(file for file in folder.rglob("*") if file.is_file() and file.name != _CHECKSUM)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()
