"""Whole commands beside an earlier release: python benchmarks/release.py CHECKOUT [PART ...]

CHECKOUT is a clone at that release, which runs with the libraries installed here. The parts are `studies`,
`hard`, `workbooks`, `lives`, `learning` and `report`.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from long_studies import COST_OF_A_LIFE, EIGHT_INSPECTIONS, long_life, long_workbook

HERE = Path(__file__).parent.parent
PATIENCE = 300
WHOLE = (
    "data-to-risk",
    "learning/existing-roof",
    "learning/society",
    "existing/welded-detail",
    "office-frame",
)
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
    try:
        done = subprocess.run(
            command, cwd=folder, env=os.environ | places, capture_output=True, text=True, timeout=PATIENCE
        )
        assert done.returncode < 2, done.stderr
        print("  a result is in doubt:" * done.returncode, end="")
    except subprocess.TimeoutExpired:
        print(f"  stopped after {PATIENCE} s:", end="")
    end = os.times()
    return end.elapsed - start.elapsed, sum(end[2:4]) - sum(start[2:4])


def compared(job, ours, theirs):
    clock, processors = (
        f"{a:.1f} s against {b:.1f} s, {a / b:.2f}" for a, b in zip(ours, theirs, strict=True)
    )
    print(f"{job}: {clock}; of the processors {processors}", flush=True)


def run(checkout, scratch, study):
    """With a new output folder, so that nothing is resumed. Compiled code is kept from run to run."""
    folder = scratch / ("ours" if checkout == HERE else "release")
    return seconds(checkout, folder, "run", str(study), "--out", tempfile.mkdtemp(dir=scratch))


def studies(release, scratch):
    """The quicker of two runs on each side, of which the first may have to compile."""
    for name in WHOLE:
        turns = [[run(each, scratch, name) for each in (HERE, release)] for _ in range(2)]
        compared(name, *map(min, zip(*turns, strict=True)))


def written(scratch, text):
    (path := scratch / "study.toml").write_text(text, encoding="utf-8")
    return path


def hard(_, scratch):
    starter = min(run(HERE, scratch, "starter") for _ in range(3))
    for job, text in (("eight inspections", EIGHT_INSPECTIONS), ("a cost with life.pf", COST_OF_A_LIFE)):
        compared(f"{job}, over the starter", run(HERE, scratch, written(scratch, text)), starter)


def workbooks(release, scratch):
    small = written(scratch, long_workbook(1500, scratch))
    ours = run(HERE, scratch, small)
    compared("a workbook of 1,500 formulas", ours, run(release, scratch, small))
    large = written(scratch, long_workbook(15_000, scratch))
    compared("15,000 formulas over 1,500", run(HERE, scratch, large), ours)


def lives(_, scratch):
    long, short = (run(HERE, scratch, written(scratch, long_life(years))) for years in (1000, 100))
    compared("1,000 years over 100", long, short)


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
    for part in (studies, hard, workbooks, lives, learning, report):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(sys.argv[1]).resolve(), Path(scratch))
