"""The accuracy and cost that each way of asking must keep. The slow tests hold the product to these gates.

A correct estimate has z-scores with a mean of 0 and intervals that cover 95% of the time, so those two gates
need no record. The share of results that are not trusted and the median calls are compared with gates.json.
`python benchmarks/gates.py [WAY...]` shows the figures. After a deliberate change, `--record` stores them.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats
from trust import WAYS, by_structure, row

RECORD = Path(__file__).with_name("gates.json")
SEED = 2
# A correct estimator fails one of the statistical gates about once in a thousand tries.
CHANCE, MOST_Z, MORE_CALLS = 1e-3, 5, 1.3
# These take half a minute for each structure, or have no sampling error to test.
UNGATED = ("openturns_subset", "form", "sorm", "openturns_form", "openturns_sorm")
COSTLY = (
    "with learned parameters",
    "surrogate",
    "surrogate, in a sweep",
    "from tests alone",
    "as a decision",
)


def sampled(way):
    return by_structure(way, max(WAYS[way][1] // 8, 1 if way in COSTLY else 3), SEED)


def is_trusted(trial):
    return trial.status in ("ok", "approximate")


def cost_and_doubt(structures):
    calls = [each.calls for found in structures for each in found if np.isfinite(each.calls)]
    doubtful = np.mean([np.mean([not is_trusted(each) for each in found]) for found in structures])
    return {"doubtful": round(float(doubtful), 3), "calls": int(np.median(calls)) if calls else 0}


def faults_of_accuracy(structures):
    """The trials of one structure share their random numbers, so a structure counts as one observation."""
    trusted = [[each for each in found if is_trusted(each)] for found in structures]
    faults = [
        f"{each} is wrong"
        for found in trusted
        for each in found
        if each.is_wrong or abs(each.z_score) > MOST_Z
    ]
    scores = [z for found in trusted if (z := [x.z_score for x in found if np.isfinite(x.z_score)])]
    if not (count := len(scores)):
        return faults
    mean, covered = (
        np.mean([np.mean(z) for z in scores]),
        np.mean([np.mean(np.abs(z) <= 1.96) for z in scores]),
    )
    if abs(mean) > stats.norm.isf(CHANCE / 2) / np.sqrt(count):
        faults.append(f"the mean z-score of {count} structures is {mean:.2f}")
    if covered < stats.binom.ppf(CHANCE, count, 0.95) / count:
        faults.append(f"the intervals of {count} structures cover {covered:.0%}")
    return faults


def faults_of_cost(way, structures):
    found, recorded = cost_and_doubt(structures), json.loads(RECORD.read_text())[way]
    faults = []
    if found["doubtful"] > recorded["doubtful"] + 1.01 / len(structures):
        faults.append(f"{found['doubtful']:.0%} are not trusted, against {recorded['doubtful']:.0%} before")
    if found["calls"] > MORE_CALLS * recorded["calls"]:
        faults.append(f"the median is {found['calls']:,} calls, against {recorded['calls']:,} before")
    return faults


def record(ways):
    recorded = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for way in ways:
        structures = sampled(way)
        recorded[way] = cost_and_doubt(structures)
        print(way, recorded[way], *faults_of_accuracy(structures), flush=True)
        lines = (f" {json.dumps(name)}: {json.dumps(figures)}" for name, figures in recorded.items())
        RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def show(ways):
    print("way                        results  silently > 30%  says no  covered  seconds")
    pooled = []
    for way in ways:
        start, structures = time.process_time(), sampled(way)
        row(way, [each for found in structures for each in found], time.process_time() - start)
        for fault in faults_of_accuracy(structures) + faults_of_cost(way, structures):
            print(f"  ! {fault}", flush=True)
        pooled += structures
    row("all", [each for found in pooled for each in found], np.nan)
    for fault in faults_of_accuracy(pooled):
        print(f"  ! {fault}")


if __name__ == "__main__":
    named = [word for word in sys.argv[1:] if word != "--record"]
    (record if "--record" in sys.argv else show)(named or [way for way in WAYS if way not in UNGATED])
