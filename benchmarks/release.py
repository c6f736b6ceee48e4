"""Whole commands beside an earlier release: python benchmarks/release.py CHECKOUT [learning] [report]

CHECKOUT is a clone at that release, which runs with the libraries installed here.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent.parent
# A change to each study that adds one observation.
ONE_MORE = {
    "occupancy": [("4, 3, 3, 6,", "4, 3, 3, 6, 9,"), ("3, 3, 3, 3,\n]", "3, 3, 3, 3, 3,\n]")],
    "existing-roof": [("29.3, 23.4]", "29.3, 23.4, 26.2]")],
}


def seconds(checkout, folder, *arguments):
    """By the clock, and of the processors. What is compiled is kept in the folder, which starts empty."""
    places = {
        "PYTHONPATH": str(checkout / "src"),
        "HOWSAFE_CACHE": str(folder / "compiled"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
    }
    folder.mkdir(exist_ok=True)
    start, command = os.times(), [sys.executable, "-m", "howsafe", *arguments]
    done = subprocess.run(command, cwd=folder, env=os.environ | places, capture_output=True, text=True)
    assert done.returncode < 2, done.stderr  # 1 is for a criterion that is not met
    end = os.times()
    return end.elapsed - start.elapsed, sum(end[2:4]) - sum(start[2:4])


def compared(job, ours, theirs):
    clock, processors = (
        f"{a:.1f} s against {b:.1f} s, {a / b:.2f}" for a, b in zip(ours, theirs, strict=True)
    )
    print(f"{job}: {clock}; of the processors {processors}", flush=True)


def learning(release, scratch):
    for name, changes in ONE_MORE.items():
        places = [(HERE, scratch / name), (release, scratch / f"{name}-release")]
        compared(f"{name}, a first run", *(seconds(*each, "run", f"learning/{name}") for each in places))
        text = (HERE / "studies" / "learning" / f"{name}.toml").read_text(encoding="utf-8")
        for old, new in changes:
            assert text.count(old) == 1
            text = text.replace(old, new)
        (scratch / "more.toml").write_text(text, encoding="utf-8")
        kept = set((scratch / name / "compiled").rglob("*"))
        compared(f"{name}, one more observation", *(seconds(*each, "run", "../more.toml") for each in places))
        print(f"  files newly compiled: {len(set((scratch / name / 'compiled').rglob('*')) - kept)}")


def report(release, scratch, count=100):
    # Both versions must read the study, so it is the earlier one's.
    model = (release / "studies" / "starter.toml").read_text(encoding="utf-8").split("[analyses.check]")[0]
    analyses = (
        f'[analyses.check_{i}]\nkind = "reliability"\ntarget_beta = {3 + i / count}\n' for i in range(count)
    )
    (scratch / "many.toml").write_text(model + "".join(analyses), encoding="utf-8")
    times = []
    for place in ((HERE, scratch / "report"), (release, scratch / "report-release")):
        seconds(*place, "run", "../many.toml", "--out", "out")
        times.append(seconds(*place, "report", "out"))
    compared(f"a report of {count} analyses with four plots each", *times)


if __name__ == "__main__":
    for part in (learning, report):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(sys.argv[1]).resolve(), Path(scratch))
