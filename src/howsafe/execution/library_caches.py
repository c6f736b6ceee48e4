"""Gives PyTensor and ArviZ a temporary folder where they cannot write to their usual ones.

Both write there as they are imported, and raise an error if the user's home folder is read-only.
"""

import atexit
import functools
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import platformdirs

from howsafe.data.writing import is_writable


@functools.cache
def use_writable_caches() -> None:
    """Call this before either library is imported."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" not in sys.modules and "compiledir" not in flags and not is_writable(_of_pytensor()):
        os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, [flags, f'base_compiledir="{_temporary()}"']))
    if "arviz" not in sys.modules and not is_writable(platformdirs.user_cache_path("arviz", "arviz")):
        from unittest import mock

        # ArviZ has no setting for the folder, and only Linux has an environment variable for it.
        with mock.patch("platformdirs.user_cache_dir", return_value=_temporary()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import arviz  # noqa: F401


def _of_pytensor() -> Path:
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return Path(os.path.expanduser("~"), ".pytensor")


def _temporary() -> str:
    folder = tempfile.mkdtemp(prefix="howsafe-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder).as_posix()
