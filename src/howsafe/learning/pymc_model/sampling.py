"""Samples a study's PyMC model with `pm.sample`, and so with nothing that is private to a library."""

import logging
from typing import Any

import pymc as pm
from pymc.exceptions import SamplingError

from howsafe.learning.chains import NoStart


def trace_of(built: Any, draws: int, tune: int, chains: int, seed: int, target_accept: float) -> Any:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # the run makes its own checks of the chains, and reports them
    try:
        return pm.sample(
            draws,
            tune=tune,
            chains=chains,
            cores=1,
            model=built,
            nuts_sampler="pymc",
            target_accept=target_accept,
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
        )
    except SamplingError as error:
        raise NoStart(str(error)) from None
    finally:
        logger.setLevel(level)
