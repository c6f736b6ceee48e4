"""Members and fields beside OpenTURNS' subset sampling, and how time grows: python benchmarks/members.py

Times are processor seconds on one thread. OpenTURNS gets the same joint distribution and a limit state in
NumPy. It takes a shorter sample, and its time is scaled to our error by the square of its stated error.
"""

import resource
import time

import numpy as np
import openturns as ot
import xarray  # noqa: F401  (imported here, so that no run is charged for it)
from threadpoolctl import threadpool_limits

import howsafe

CELLS = (np.arange(100) + 0.5) / 100


def study(axis, variables, limit_state):
    analyses = {"a": {"kind": "reliability", "limit_state": limit_state}}
    return {"axes": {"x": axis}, "variables": variables, "analyses": analyses}


def lognormal(cov, correlation):
    return {"dist": "lognormal", "mean": 100, "cov": cov, "along": "x", "correlation": correlation}


def chain(links):
    variables = {"R": lognormal(0.08, 0.4), "S": {"dist": "gumbel", "mean": 40, "std": 4}}
    return study({"count": links}, variables, "min(R) - S")


def bundle(wires):
    variables = {"R": lognormal(0.15, 0.3), "S": {"dist": "gumbel", "mean": 50, "std": 6.667}}
    return study({"count": wires}, variables, f"max(({wires} - x + 1) * sort(R)) - {wires} * S")


def bar():
    variables = {"E": lognormal(0.1, "exp(-distance / 0.04)")}
    return study({"from": 0, "to": 1, "cells": 100}, variables, "0.0056 - integral((1 - x) / E)")


def ours(tables):
    """From the text to all results, with the shares and the check of the mesh."""
    start = time.process_time()
    found = howsafe.run(tables)["a"]
    return found["pf"].item(), found["cov"].item(), time.process_time() - start


def theirs(tables, margin, samples):
    joint = howsafe.Study(tables).distribution()
    function = ot.PythonFunction(
        joint.getDimension(), 1, func_sample=lambda x: margin(np.asarray(x))[:, None]
    )
    start = time.process_time()
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.LessOrEqual(), 0)
    algorithm = ot.SubsetSampling(event)
    algorithm.setBlockSize(samples // 10)
    algorithm.setMaximumOuterSampling(10)
    algorithm.run()
    result = algorithm.getResult()
    return result.getProbabilityEstimate(), result.getCoefficientOfVariation(), time.process_time() - start


def main():
    ours(chain(3))
    for name, tables, margin, samples in (
        ("bar of 100 cells", bar(), lambda x: 0.0056 - ((1 - CELLS) / x).mean(axis=1), 20_000),
        ("chain of 1,000", chain(1000), lambda x: x[:, :-1].min(axis=1) - x[:, -1], 2_000),
    ):
        (pf, cov, seconds), (their_pf, their_cov, spent) = ours(tables), theirs(tables, margin, samples)
        scaled = spent * (their_cov / cov) ** 2
        print(
            f"{name}: pf {pf:.3g} with cov {cov:.3f} in {seconds:.2f} s; OpenTURNS {their_pf:.3g} with cov "
            f"{their_cov:.3f} in {spent:.1f} s, or {scaled:.1f} s for our error: "
            f"{scaled / seconds:.1f} times as long",
            flush=True,
        )
    for name, tables in (
        *((f"chain of {n}", chain(n)) for n in (250, 500, 1000, 2000)),
        ("bundle of 60", bundle(60)),
    ):
        pf, _, seconds = ours(tables)
        print(f"{name}: pf {pf:.3g} in {seconds:.1f} s", flush=True)
    print(f"greatest memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB")


if __name__ == "__main__":
    ot.TBB.Disable()
    with threadpool_limits(1):
        main()
