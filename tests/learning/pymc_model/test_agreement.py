"""The PyMC model and the kernel share no density. Here they are held together at points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import howsafe
from howsafe.learning.density import LogDensity

pytestmark = pytest.mark.slow


def prior(mean, cov=0.1):
    return {"prior": {"dist": "lognormal", "mean": mean, "cov": cov}}


def study_of(variables, observations, **tables):
    tables.setdefault("parameters", {"m": prior(7), "s": prior(3)})
    return howsafe.Study({"variables": variables, "observations": observations, **tables})


def assert_same_density(study, tolerance=1e-6, constant=False, observed=None):
    """At three points, and so with the constants of normalisation too unless a prior has none."""
    from howsafe.learning.pymc_model.comparison import kernel_log_densities, log_densities

    model, observed, built = study._model, observed or study._loaded.learning.measured, study.pymc_model()
    density = LogDensity(model, observed)
    values = density.at(np.random.default_rng(0).uniform(-0.5, 0.5, (density.dimension, 3)))[1]
    draws = {x.name: values[x.name] if x.groups else values[x.name][:, 0] for x in density.unknowns}
    expected, found = (
        kernel_log_densities(model, observed, draws),
        log_densities(built, draws, jacobian=False),
    )
    assert np.isfinite(expected).all()
    assert found - constant * found[0] == pytest.approx(expected - constant * expected[0], abs=tolerance)
    return built


def assert_right_slopes(built):
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        start, logp, dlogp = built.initial_point(0), built.compile_logp(), built.compile_dlogp()
    steps = [(logp({**start, x: y + 1e-5}) - logp({**start, x: y - 1e-5})) / 2e-5 for x, y in start.items()]
    assert dlogp(start) == pytest.approx(steps, rel=2e-3, abs=2e-3)


MOMENTS = {"mean": "m", "std": "s"}
PLAIN = ("normal", "lognormal", "gumbel", "gumbel_min", "gamma", "weibull", "frechet", "uniform")
CONTINUOUS = [
    *({"dist": name, **MOMENTS} for name in PLAIN),
    {"dist": "gev", **MOMENTS, "shape": "-s / 20"},
    {"dist": "beta", **MOMENTS, "lower": 1, "upper": 20},
    {"dist": "student", **MOMENTS, "nu": "2 * s"},
    {"dist": "triangular", "lower": 1, "mode": "m", "upper": "4 * s"},
    {"dist": "generalised_pareto", "scale": "m", "shape": "s / 10"},
    {"dist": "exponential", "mean": "m + s"},
    {"dist": "rayleigh", "mean": "m", "loc": "s"},
]
COUNTS = [
    {"dist": "poisson", "mean": "m + s / 3"},
    {"dist": "negative_binomial", "mean": "m", "n": "s"},
    {"dist": "binomial", "n": 20, "mean": "m + s / 3"},
]
EXACT = {"values": [5, 6, 6, 9]}
CENSORED = {"values": [5, 6, 8.5, 7, 6], "censored": [0, 0, 1, -1, 1]}
EVERY_KIND = {"values": [5, 6, 9, 7, [5.5, 8], [6, 7]], "censored": [0, 0, 1, -1, 0, 0]}


def family(variable):
    return variable["dist"]


def observed(variable, **rows):
    return study_of({"x": variable}, {name: {"variable": "x", **each} for name, each in rows.items()})


@pytest.mark.parametrize("variable", CONTINUOUS + COUNTS, ids=family)
def test_each_family_with_censoring_truncation_errors_groups_and_covariates(variable):
    by_row = {x: "m + age / 10" if y == "m" else y for x, y in variable.items()}
    variables = {"x": by_row, "cut": {**variable, "truncate": {"lower": 4, "upper": 10.5}}}
    groups = {"group": list("abbca"), "varying": ["m"], "covariates": {"age": [1, 2, 3, 4, 5]}}
    observations = {
        "grouped": {"variable": "x", **CENSORED, **groups},
        "truncated": {"variable": "cut", **EXACT},
    }
    if variable in CONTINUOUS:
        observations["inexact"] = {"variable": "x", **EXACT, "error": "s / 4"}
    else:
        observations["intervals"] = {"variable": "x", **EVERY_KIND}
    parameters = {"m": prior(7, 0.05), "s": prior(3), "age": 1}
    # Neither rule of quadrature has a node at the bend of a triangular density.
    tolerance = 5e-3 if variable["dist"] == "triangular" else 1e-4
    assert_same_density(study_of(variables, observations, parameters=parameters), tolerance)


@pytest.mark.parametrize("variable", [CONTINUOUS[0], COUNTS[0]], ids=family)
def test_every_kind_of_row_of_a_variable_with_limits_zeros_and_repetitions(variable):
    changed = {**variable, "lower": "s", "zero_share": "s / 10", "maximum_of": 2.5}
    rows = {"values": [0, 6, 9, 7, [0, 8]], "censored": [0, 0, 1, -1, 0]}
    assert_same_density(observed(changed, o=rows), 1e-5)


@pytest.mark.parametrize("error", [0.1, 4])
def test_every_kind_of_row_with_an_error(error):
    """The kernel's usual 64 nodes are 6e-4 off on such rows, so this takes those of its own check."""
    study = observed({"dist": "gumbel", "loc": "m", "scale": "s"}, o={**EVERY_KIND, "error": error})
    (rows,) = study._loaded.learning.measured
    assert_same_density(study, 1e-4, observed=[replace(rows, error_nodes=257)])


@pytest.mark.parametrize(
    "variable, rows",
    [
        ({"dist": "lognormal", **MOMENTS, "lower": 4}, CENSORED),
        ({"dist": "uniform", **MOMENTS}, {"values": [5, 6, 30], "censored": [0, 1, -1]}),
        ({"dist": "gev", **MOMENTS, "shape": -0.3, "maximum_of": 2}, {"values": [5, [6, 99]]}),
        ({"dist": "exponential", "mean": "m"}, {"values": [-0.2, 5], "error": "s / 6"}),
        ({"dist": "binomial", "n": 9, "mean": "m + s / 9"}, {"values": [9, 0, 6], "censored": [0, 0, 1]}),
    ],
    ids=lambda each: each.get("dist", ""),
)
def test_the_gradient_is_defined_and_right(variable, rows):
    assert_right_slopes(assert_same_density(observed(variable, o=rows), 1e-3))


def test_shifted_families_zeros_and_trials():
    variables = {
        "a": {"dist": "lognormal", **MOMENTS, "loc": 1},
        "b": {"dist": "gamma", **MOMENTS, "loc": 1},
        "c": {"dist": "negative_binomial", "mean": "m", "n": "s", "zero_share": "s / 10"},
        "d": {"dist": "bernoulli", "p": "s / 10"},
        "e": {"dist": "beta", "alpha": "m", "beta": "s"},
        "f": {"dist": "normal", "mean": "line(m)", "std": "s", "zero_share": 0.2},
    }
    values = {"a": [5, 9], "b": [5, 9], "c": [0, 4], "d": [0, 1, 1], "e": [0.3, 0.8], "f": [0, -1, 3]}
    observations = {f"of_{name}": {"variable": name, "values": x} for name, x in values.items()}
    functions = {"line": {"x": [0, 7, 30], "y": [1, 2, 9]}}
    assert_same_density(study_of(variables, observations, functions=functions))


def test_each_family_as_a_prior():
    fixed = [
        {
            x: y if not isinstance(y, str) or x == "dist" else y.replace("m", "7").replace("s", "3")
            for x, y in v.items()
        }
        for v in CONTINUOUS
    ]
    fixed += [{**each, "truncate": {"lower": 5}} for each in fixed[:5]]
    fixed += [{**fixed[1], "upper": 9}, {**fixed[0], "maximum_of": 5}]
    parameters = {f"p{index}": {"prior": each} for index, each in enumerate(fixed)}
    variable = {"dist": "normal", "mean": " + ".join(parameters), "std": 50}
    assert_same_density(study_of({"x": variable}, {"o": {"variable": "x", **EXACT}}, parameters=parameters))


@pytest.mark.parametrize("dist", ["gev", "poisson"])
def test_reference_priors(dist):
    rows = {"variable": "x", "values": [5, 6, 8, 9, 7]}
    assert_same_density(study_of({"x": {"dist": dist}}, {"o": rows}, parameters={}), constant=True)


def test_a_correlated_series_keeps_its_weight():
    values = 7 + np.repeat(np.random.default_rng(1).normal(0, 3, 30), 6) + np.linspace(0, 0.1, 180)
    study = observed({"dist": "normal", **MOMENTS}, o={"values": values, "independent": False})
    assert study._loaded.learning.measured[0].weight < 0.5
    assert_same_density(study)


def test_the_integral_over_an_error_against_scipy():
    """For each kind of row, with an error that is far narrower than the variable, as wide, and far wider."""
    from howsafe.learning.tensors import on_arrays

    rows = {"values": [9, 9, 6, [5.5, 8], [6.9, 7]], "censored": [0, 1, -1, 0, 0], "error": "e"}
    variables = {"x": {"dist": "gumbel", "loc": 7, "scale": 1}}
    parameters = {"e": {"prior": {"dist": "lognormal", "median": 1, "sigma_log": 1}}}
    built = study_of(variables, {"o": {"variable": "x", **rows}}, parameters=parameters).pymc_model()
    of_rows = on_arrays(built.value_vars, built.logp(built["o"], sum=False))
    t = np.linspace(2, 45, 400_001)
    for error in (0.01, 1, 100):
        reading = stats.norm(t, error)
        within = [reading.cdf(b) - reading.cdf(a) for a, b in rows["values"][3:]]
        chances = np.array([reading.pdf(9), reading.sf(9), reading.cdf(6), *within])
        exact = integrate.trapezoid(chances * stats.gumbel_r.pdf(t, 7), t)
        with np.errstate(all="ignore"):
            assert of_rows(np.log(error))[0] == pytest.approx(np.log(exact), abs=1e-5)


def test_values_that_the_study_refuses_have_no_density():
    parameters = {"c": {"prior": {"dist": "normal", "mean": 0.2, "std": 0.1}}}
    for rows in (EXACT, {"values": [[5, 6]]}):
        variables = {"x": {"dist": "lognormal", "mean": 7, "cov": "c"}}
        built = study_of(variables, {"o": {"variable": "x", **rows}}, parameters=parameters).pymc_model()
        logp = built.compile_logp(mode="FAST_COMPILE")
        possible, refused = (logp({"c_standardised__": score}) for score in (0.0, -4.0))
        assert np.isfinite(possible) and refused == -np.inf
