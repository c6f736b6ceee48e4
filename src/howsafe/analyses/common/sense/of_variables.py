"""Slips in the variables and the priors of a limit state. Each check yields its warnings."""

from collections.abc import Iterator

import numpy as np

from howsafe.analyses.common.sense.subject import Part, Subject, part_of, value_of
from howsafe.distributions.pboxes import Band
from howsafe.formulas import operations as op
from howsafe.formulas import units
from howsafe.formulas.graph import constant, symbol
from howsafe.model.inputs import Prior

# Values below zero matter if they are this likely, as a share of pf.
_SHARE_OF_PF = 0.1
# A variable that is below zero more often than this is meant to have either sign, as an eccentricity has.
_EITHER_SIGN = 0.1
# No load or strength is known to the first coefficient of variation, and no variable load to the second.
_LEAST_COV, _LEAST_COV_OF_A_LOAD = 0.002, 0.01
# A posterior is far from its prior beyond this normal score.
_FAR = 4
_STRENGTH_OR_SIZE = ("Pa", "N", "N*m", "N/m", "m", "m^2", "m^3", "m^4")
_OF_A_LOAD, _OF_MAXIMA = ("N", "N*m", "N/m"), ("gumbel", "gev", "frechet")


def negative_strengths(subject: Subject) -> Iterator[str]:
    """Failures in which a strength or a size is below zero, at the design point or as a share of pf."""
    model, results = subject.model, subject.outcome.results
    for name in subject.variables:
        marginal, part = model.variables[name], part_of(model, name)
        is_sized = part is Part.UNKNOWN and model.terms[name].dimension.si in _STRENGTH_OR_SIZE
        if (
            not (part is Part.STRENGTH or is_sized)
            or not marginal.may_be_negative
            or isinstance(marginal, Band)
        ):
            continue
        below = subject.at(op.exp(marginal.log_cdf(constant(0))))
        # What was survived or measured may have ruled the negative values out.
        is_likely = (below >= _SHARE_OF_PF * subject.pf[subject.rows]) & ("evidence" not in results)
        is_negative = np.zeros_like(is_likely)
        if "design_point" in results and name in (labels := list(subject.outcome.labels["variable"].values)):
            design = subject.outcome["design_point"][..., labels.index(name)][subject.rows]
            is_negative = (design.reshape(len(design), -1) < 0).any(axis=1)
        suspect = (is_likely | is_negative) & (below > 0) & (below < _EITHER_SIGN)
        if not suspect.any():
            continue
        fails_at_zero = subject.at(subject.margin, **{name: 0.0}) < 0
        if (suspect & (fails_at_zero | (is_negative & (part is Part.STRENGTH)))).any():
            yield (
                f"pf rests on values of {name} below zero, which a strength or a size cannot have. "
                "Check its scatter and its unit, and give it a "
                'family that stays positive, such as dist = "lognormal"'
            )


def wrong_tails(subject: Subject) -> Iterator[str]:
    """A strength that is declared as a load would be, or the reverse. Both are on the unsafe side."""
    for name in subject.named(Part.STRENGTH, Part.LOAD, Part.VARIABLE_LOAD):
        marginal, is_strength = subject.model.variables[name], part_of(subject.model, name) is Part.STRENGTH
        fields = dict(marginal.fields)
        fractile = subject.at(fields.get("fractile", constant(0.5)))
        if is_strength and subject.helps(name):
            if (fractile > 0.5).all():
                yield f"the fractile of {name} is the probability of a lower value; for a strength write 0.05"
            if marginal.maximum_of is not None and (subject.at(marginal.maximum_of) > 1).all():
                yield f"maximum_of makes the strength {name} the greatest of many; move it to the load"
            if marginal.family.name == "gumbel":
                yield (
                    f"{name} is a gumbel, which is for greatest values and has almost no lower tail. "
                    "For a strength choose lognormal, weibull or gumbel_min"
                )
        elif not is_strength and subject.harms(name) and (subject.medians[name] > np.float64(0)).all():
            if (fractile < 0.5).all():
                yield (
                    f"the fractile of {name} is the probability of a lower value; for a yearly load write "
                    "0.98"
                )
            if marginal.family.name == "gumbel_min":
                yield f"{name} is a gumbel_min, which has almost no upper tail; for a load choose gumbel"


def too_little_scatter(subject: Subject) -> Iterator[str]:
    for name in subject.named(Part.VARIABLE_LOAD):
        marginal = subject.model.variables[name]
        cov = subject.at(dict(marginal.fields).get("cov", constant(np.nan)))
        if ((cov > 0) & (cov < _LEAST_COV_OF_A_LOAD)).all():
            yield (
                f"the cov of {name} is {cov[0]:.2%}, and a variable load scatters far more. "
                "A cov is a plain ratio, so for 40% write 0.4"
            )
        if (
            marginal.upper is not None
            and marginal.characteristic is not None
            and (subject.at(marginal.upper) <= subject.at(marginal.characteristic)).all()
        ):
            yield (
                f"{name} is cut off at or below its characteristic value, which real loads exceed. "
                "Remove its upper limit"
            )
    for name in subject.named(Part.STRENGTH, Part.LOAD, Part.VARIABLE_LOAD):
        if (std := dict(subject.model.variables[name].fields).get("std")) is None:
            continue
        typed = subject.at(std) / subject.model.terms[name].shown_in.factor
        if ((subject.at(std) < _LEAST_COV * subject.medians[name]) & (typed >= 0.01) & (typed < 1)).all():
            yield (
                f"the std of {name} is under {_LEAST_COV:.1%} of its value. "
                f"If {typed[0]:.3g} is its coefficient of variation, write cov in place of std"
            )


def forgotten_variables(subject: Subject) -> Iterator[str]:
    model = subject.model
    for name in subject.unused:
        part, term = part_of(model, name), model.terms[name]
        is_load = (
            model.variables[name].family.name in _OF_MAXIMA
            or name in model.renewals
            or term.dimension.si in _OF_A_LOAD
            or (term.dimension == units.unit("Pa").dimension and term.shown_in.factor < 1e5)
        )
        if part in (Part.LOAD, Part.VARIABLE_LOAD) or (
            part is Part.UNKNOWN and is_load and subject.is_of_a_structure
        ):
            yield f"the load {name} is declared but unused. Add it to the limit state, or remove it"
        elif name.startswith(("theta", "θ")) and subject.is_of_a_structure:
            yield (
                f"{name} is declared but unused. If it is a model uncertainty, multiply the resistance or "
                "the load effect by it"
            )


def posterior_far_from_prior(subject: Subject) -> Iterator[str]:
    """A posterior from a file has no units, so its draws are easily in those of the study."""
    for name in subject.given_draws.keys() & subject.model.priors_of(subject.margin):
        prior = subject.model.inputs[name]
        assert isinstance(prior, Prior)
        if prior.marginal.improper:
            continue
        median, unit = float(np.median(subject.given_draws[name])), subject.model.input_terms[name].shown_in
        score = op.ndtri_exp(prior.marginal.log_cdf(symbol(":")))
        as_read, in_unit = (
            np.abs(value_of(score, subject.medians | {":": x})).min() for x in (median, median * unit.factor)
        )
        # A wide prior allows values near zero, so the unit is also tried.
        if as_read > _FAR or (abs(np.log10(unit.factor)) > 1.5 and in_unit < as_read - 0.5):
            yield (
                f"the given draws of {name} are near {subject.in_its_unit(name, median)}, far from its "
                "prior. They are read in SI units, so convert them if they are in others"
            )
