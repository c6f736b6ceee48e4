"""Samples the posterior: the compiled kernel with nutpie, or the PyMC model with PyMC's own sampler."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from typing import Any

import numpy as np

from howsafe.errors import InputError, shown
from howsafe.learning.chains import Chains, NoStart, statistics_of
from howsafe.learning.measured import Measured
from howsafe.learning.reading.observations import Sampler
from howsafe.model.model import Model
from howsafe.status import Status

# Every so-manieth step is kept: steps are cheap beside the analyses that each draw goes through.
THINNING = 4
# The target acceptance of a second try after divergences, whose steps are far smaller.
CAUTIOUS_ACCEPTANCE = 0.99


def sample(
    model: Model, observed: Sequence[Measured], starts: Mapping[str, float], sampler: Sampler, seed: int
) -> Chains:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            if sampler.sampler == "pymc":
                return _by_pymc(model, observed, starts, sampler, seed)
            return _by_nutpie(model, observed, starts, sampler, seed)
        except NoStart as error:
            names = ", ".join(measured.name for measured in observed)
            raise InputError(
                f"observations {names}: the sampler found no values of the priors that allow the data "
                f"({str(error).splitlines()[0]}); widen the priors, and check the data's unit"
            ) from None


def _by_nutpie(
    model: Model, observed: Sequence[Measured], starts: Mapping[str, float], sampler: Sampler, seed: int
) -> Chains:
    try:
        from howsafe.learning.kernel.sampling import KernelSampler

        return _thinned(KernelSampler(model, observed, starts), sampler, seed)
    except (NoStart, MemoryError, OSError):
        raise
    except BaseException as error:
        # A panic in nutpie's Rust code is no Exception, and neither is an interruption.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = f"{type(error).__name__}: {shown(str(error), 120)}"
    text = (
        f"the compiled density could not be sampled with nutpie {metadata.version('nutpie')} and PyMC "
        f"{metadata.version('pymc')} ({cause}), so PyMC's slower sampler was used; upgrade howsafe, "
        'or write sampler = "pymc" under [learning]'
    )
    chains = _by_pymc(model, observed, starts, sampler, seed)
    return replace(chains, remarks=[(Status.OK, text), *chains.remarks])


def _by_pymc(
    model: Model, observed: Sequence[Measured], starts: Mapping[str, float], sampler: Sampler, seed: int
) -> Chains:
    from howsafe.learning.pymc_model.building import build
    from howsafe.learning.pymc_model.comparison import agreement_remarks
    from howsafe.learning.pymc_model.sampling import trace_of

    built = build(model, observed, starts)

    def steps(**settings: Any) -> Chains:
        trace = trace_of(built, **settings)
        draws = {variable.name: np.asarray(trace.posterior[variable.name]) for variable in built.free_RVs}
        return Chains(draws, np.asarray(trace.sample_stats["diverging"]), statistics_of(trace.sample_stats))

    chains = _thinned(steps, sampler, seed)
    return replace(chains, remarks=agreement_remarks(built, model, observed, chains.draws))


def _thinned(steps: Callable[..., Chains], sampler: Sampler, seed: int) -> Chains:
    each = -(-sampler.draws // sampler.chains)
    settings = {
        "draws": each * THINNING,
        "tune": sampler.tune,
        "chains": sampler.chains,
        "seed": seed % 2**32,
    }
    for accept in dict.fromkeys((sampler.target_accept, max(sampler.target_accept, CAUTIOUS_ACCEPTANCE))):
        chains = steps(**settings, target_accept=accept)
        diverging = np.asarray(chains.diverging).reshape(sampler.chains, each, THINNING)
        if not diverging.any():
            break
    draws, statistics = (
        {name: np.ascontiguousarray(x[:, ::THINNING]) for name, x in arrays.items()}
        for arrays in (chains.draws, chains.statistics)
    )
    return Chains(draws, diverging.mean(axis=2), statistics)
