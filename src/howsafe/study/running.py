"""Runs a loaded study, chunk by chunk."""

import errno
import json
from collections import Counter
from pathlib import Path

import numpy as np
import xarray as xr

from howsafe import progress
from howsafe.analyses.common.sense.checks import with_sense
from howsafe.errors import Fault, InputError
from howsafe.execution.resources import Resources
from howsafe.learning.updating import learn
from howsafe.model.outcome import joined
from howsafe.study.chunks import content_of, run_chunks
from howsafe.study.labelling import labelled
from howsafe.study.loading import Loaded
from howsafe.study.provenance import provenance
from howsafe.study.reading.functions import lent
from howsafe.study.shown_inputs import unused_variables
from howsafe.study.storing import prepare_folder, write_results


def run_study(study: Loaded, out: Path | None, workers: int = 1, scheduler: str | None = None) -> xr.DataTree:
    if not study.plans:
        message = 'there is nothing to run; add an analysis, such as [analyses.check] kind = "reliability"'
        raise InputError(Fault(message, file=study.loading.document.main.name))
    resources = Resources(out, workers, scheduler)
    if out is not None:
        prepare_folder(out)
    try:
        with resources, lent(resources, study.loading):
            return _run(study, resources)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS):
            raise
        message = f"cannot be written to ({error.strerror}); make room, and the same command resumes"
        raise InputError(Fault(message, file=str(out or error.filename))) from None


def _run(study: Loaded, resources: Resources) -> xr.DataTree:
    out, content = resources.out, content_of(study)
    if resources.scheduler is not None:
        _ = resources.pool  # a wrong address is refused before any work
    if resources.is_shared and study.loading.code - study.loading.own_functions.keys():
        study.loading.warnings.append(
            "a Python object is called in this process only; for workers, name its file under [functions]"
        )
    priors = {name for plan in study.plans.values() for name in plan.priors}
    with progress.step(0, len(study.plans), "learning from the observations"):
        draws, groups = learn(study.learning, study.loading.scope.model, priors, study.seed, out)
    for source in study.upstream:
        source.draws = draws
    datasets: dict[str, xr.Dataset] = {}
    is_given, unused = study.learning.posterior is not None, unused_variables(study)
    for index, name in enumerate(study.order):
        plan = study.plans[name]
        with progress.step(index, len(study.plans), name):
            outcome = joined(run_chunks(plan, study, draws, resources, content))
            cases = plan.cases(np.arange(plan.size), study.seed)
            outcome = plan.analysis.across_cases(outcome, cases)
            outcome = with_sense(plan.analysis, outcome, cases, draws.learned, is_given, unused)
            for source in (each for each in study.upstream if each.plan is plan and not plan.intervals):
                source.keep(cases, outcome)
            datasets[name] = labelled(plan, outcome, study.loading, datasets)
            if study.loading.own_functions:
                datasets[name] = _with_failed_calls(datasets[name], resources)
        progress.finished(name, datasets[name])
    datasets = {name: datasets[name] for name in study.plans}
    # An analysis may have taken the name that ArviZ looks for.
    datasets |= {f"{name}_samples" if name in datasets else name: group for name, group in groups.items()}
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=provenance(study)), **datasets})
    if out is not None:
        write_results(tree, out)
    if resources.chunks:
        resources.chunks.delete()
    return tree


def _with_failed_calls(dataset: xr.Dataset, resources: Resources) -> xr.Dataset:
    """Count the calls that gave no number since the last count. The solvers have weighed them already."""
    caller = resources.caller
    failures, caller.failures = list(caller.failures.values()), {}
    place = "failed/ in the output folder" if resources.out else str(caller.failed)
    warnings = json.loads(dataset.attrs["warnings"])
    for name, count in Counter(name for name, _ in failures).items():
        reasons = Counter(sorted(reason for each, reason in failures if each == name)).most_common(3)
        causes = "; ".join(f"{times:,}: {reason}" for reason, times in reasons)
        warnings.append(f"{count:,} call(s) of {name} gave no number ({causes}); see {place}")
    return dataset.assign_attrs(warnings=json.dumps(warnings), failed_calls=len(failures))
