import os
import subprocess
import sys

import pytest

STUDY = """
[parameters]
m = { prior = { dist = "normal", mean = 5, std = 1 } }
[variables]
x = { dist = "normal", mean = "m", std = 1 }
[observations.seen]
variable = "x"
values = [4.5, 5.5]
[analyses.learned]
kind = "evaluate"
outputs = ["m"]
"""


@pytest.mark.slow
def test_learning_works_where_the_home_folder_cannot_be_written(tmp_path):
    """Nothing can be made beneath a file, even by root."""
    (tmp_path / "study.toml").write_text(STUDY)
    kept = {x: y for x, y in os.environ.items() if not x.startswith(("XDG_", "HOWSAFE_", "PYTENSOR_"))}
    command = [sys.executable, "-m", "howsafe", "run", "study.toml", "--out", "out"]
    home = {"HOME": str(tmp_path / "study.toml" / "home")}
    done = subprocess.run(command, cwd=tmp_path, env=kept | home, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False)
