"""Every family, held to SciPy and to the OpenTURNS object that a study hands out."""

import pickle

import numpy as np
import openturns as ot
import pytest
from scipy import integrate, special, stats

import howsafe
from howsafe.distributions.parametrisations import FORMS
from howsafe.errors import Faults
from howsafe.formulas.derivatives import gradient
from howsafe.formulas.graph import evaluate, symbol
from howsafe.model.assembly import build_model
from howsafe.model.scope import Scope

U = symbol("u")
NATIVE = [
    ("normal", {"loc": 3, "scale": 2}, stats.norm(3, 2)),
    ("lognormal", {"median": 5, "sigma_log": 0.4}, stats.lognorm(0.4, 0, 5)),
    ("lognormal", {"median": 5, "sigma_log": 0.4, "loc": 1}, stats.lognorm(0.4, 1, 4)),
    ("lognormal", {"mu_log": 1, "sigma_log": 0.4, "loc": 2}, stats.lognorm(0.4, 2, np.e)),
    ("gumbel", {"loc": 3, "scale": 2}, stats.gumbel_r(3, 2)),
    ("gumbel_min", {"loc": 3, "scale": 2}, stats.gumbel_l(3, 2)),
    ("gev", {"loc": 3, "scale": 2, "shape": 0.2}, stats.genextreme(-0.2, 3, 2)),
    ("gev", {"loc": 3, "scale": 2, "shape": -0.2}, stats.genextreme(0.2, 3, 2)),
    ("gev", {"loc": 3, "scale": 2, "shape": 0}, stats.gumbel_r(3, 2)),
    ("weibull", {"shape": 2.5, "scale": 4, "loc": 1}, stats.weibull_min(2.5, 1, 4)),
    ("frechet", {"shape": 5, "scale": 4, "loc": 1}, stats.invweibull(5, 1, 4)),
    ("gamma", {"shape": 3, "scale": 2}, stats.gamma(3, 0, 2)),
    ("gamma", {"shape": 3, "rate": 4, "loc": 1}, stats.gamma(3, 1, 0.25)),
    ("beta", {"alpha": 2, "beta": 5}, stats.beta(2, 5)),
    ("beta", {"alpha": 2, "beta": 5, "lower": 1, "upper": 4}, stats.beta(2, 5, 1, 3)),
    ("uniform", {"lower": 1, "upper": 4}, stats.uniform(1, 3)),
    ("exponential", {"rate": 4, "loc": 1}, stats.expon(1, 0.25)),
    ("exponential", {"scale": 4}, stats.expon(0, 4)),
    ("exponential", {"mean": 4, "loc": 1}, stats.expon(1, 3)),
    ("student", {"nu": 5, "loc": 3, "scale": 2}, stats.t(5, 3, 2)),
    ("triangular", {"lower": 1, "mode": 3, "upper": 5}, stats.triang(0.5, 1, 4)),
    ("rayleigh", {"scale": 2, "loc": 1}, stats.rayleigh(1, 2)),
    ("generalised_pareto", {"loc": 3, "scale": 2, "shape": 0.2}, stats.genpareto(0.2, 3, 2)),
    ("generalised_pareto", {"loc": 3, "scale": 2, "shape": -0.2}, stats.genpareto(-0.2, 3, 2)),
    ("generalised_pareto", {"scale": 2, "shape": 0}, stats.expon(0, 2)),
]
# The fields that fix a shape which the two moments leave open.
BY_MOMENTS = [
    (family, {"mean": known.mean(), "std": known.std(), **{key: fields[key] for key in kept}}, known)
    for family, fields, known in NATIVE
    for kept in [
        fields.keys()
        & {
            "gev": {"shape"},
            "student": {"nu"},
            "beta": {"lower", "upper"},
            **dict.fromkeys(
                ("lognormal", "weibull", "frechet", "gamma", "generalised_pareto"), frozenset({"loc"})
            ),
        }.get(family, set())
    ]
]
BY_MOMENTS += [
    ("triangular", {"lower": 2, "mode": 4, "upper": 5}, stats.triang(2 / 3, 2, 3)),
    ("triangular", {"lower": 2, "mode": 2, "upper": 5}, stats.triang(0, 2, 3)),
    ("triangular", {"lower": 2, "mean": 4, "upper": 5}, stats.triang(1, 2, 3)),
    ("rayleigh", {"mean": stats.rayleigh(0, 2).mean()}, stats.rayleigh(0, 2)),
    ("generalised_pareto", {"mean": 5.5, "std": 2.5 / 0.6**0.5, "shape": 0.2}, stats.genpareto(0.2, 3, 2)),
    ("gamma", {"mean": 6, "shape": 3}, stats.gamma(3, 0, 2)),
]
COUNTS = [
    ("bernoulli", {"p": 0.3}, stats.bernoulli(0.3)),
    ("bernoulli", {"mean": 1e-4}, stats.bernoulli(1e-4)),
    ("binomial", {"n": 12, "p": 0.25}, stats.binom(12, 0.25)),
    ("binomial", {"n": 12, "mean": 3}, stats.binom(12, 0.25)),
    ("binomial", {"mean": 3, "std": 1.5}, stats.binom(12, 0.25)),
    ("poisson", {"mean": 3.5}, stats.poisson(3.5)),
    ("poisson", {"rate": 400}, stats.poisson(400)),
    ("negative_binomial", {"n": 4, "p": 0.25}, stats.nbinom(4, 0.25)),
    ("negative_binomial", {"mean": 12, "n": 4}, stats.nbinom(4, 0.25)),
    ("negative_binomial", {"mean": 12, "std": 48**0.5}, stats.nbinom(4, 0.25)),
]


def marginal(dist, **fields):
    scope, faults = Scope(), Faults()
    build_model(scope, {"variables": {"X": {"dist": dist, **fields}}}, faults)
    faults.refuse()
    return scope.model.variables["X"]


def at_scores(given, u):
    return evaluate(given.quantile(U), {"u": np.asarray(u, dtype=float)})


def handed_out(dist, **fields):
    return howsafe.Study({"variables": {"X": {"dist": dist, **fields}}}).distribution().getMarginal(0)


def quantiles(known, u):
    return np.where(u < 0, known.ppf(special.ndtr(u)), known.isf(special.ndtr(-u)))


def test_every_family_is_tested():
    assert {family for family, *_ in NATIVE + COUNTS} == FORMS.keys() - {"fixed"}


@pytest.mark.parametrize(("family", "fields", "known"), NATIVE + BY_MOMENTS)
def test_quantiles_and_slopes_agree_with_scipy_far_into_the_tails(family, fields, known):
    given, u = marginal(family, **fields), np.array([-8, -5, -1, 0, 0.3, 2, 5, 8])
    assert at_scores(given, u) == pytest.approx(quantiles(known, u), rel=1e-8, abs=1e-13)
    x, near = quantiles(known, u[1:-1]), {"u": u[1:-1]}
    assert evaluate(given.log_cdf(U), {"u": x}) == pytest.approx(special.log_ndtr(u[1:-1]), rel=1e-6)
    slope = evaluate(gradient(given.quantile(U), [U])[0], near)
    assert slope == pytest.approx(stats.norm.pdf(u[1:-1]) / known.pdf(x), rel=1e-6)


@pytest.mark.parametrize(("family", "fields", "known"), NATIVE + BY_MOMENTS + COUNTS)
def test_the_openturns_object_is_the_same_distribution(family, fields, known):
    built = handed_out(family, **fields)
    assert built.getMean()[0] == pytest.approx(known.mean(), rel=1e-6)
    assert built.getStandardDeviation()[0] == pytest.approx(known.std(), rel=1e-6)
    for level in (1e-6, 0.3, 0.99):
        assert built.computeQuantile(level)[0] == pytest.approx(known.ppf(level), rel=1e-6)
    far = known.isf(1e-7)
    assert built.computeComplementaryCDF(far) == pytest.approx(known.sf(far), rel=1e-5)


@pytest.mark.parametrize(("family", "fields", "known"), NATIVE + BY_MOMENTS)
def test_a_unit_scales_the_variable(family, fields, known):
    u, fields = np.array([-2.0, 0.5]), ({"upper": 1} if family == "beta" else {}) | fields
    assert at_scores(marginal(family, **fields, unit="kPa"), u) == pytest.approx(1e3 * quantiles(known, u))


def test_fields_may_carry_their_own_units_and_cov_is_of_the_size_of_the_mean():
    assert at_scores(marginal("normal", mean="-2 MPa", std="300 kPa"), 1) == pytest.approx(-1.7e6)
    assert at_scores(marginal("normal", mean="-2 MPa", cov="10 %"), 1) == pytest.approx(-1.8e6)


@pytest.mark.parametrize(("family", "fields", "known"), COUNTS)
@pytest.mark.parametrize("points", [9, 2001])  # by bisection, and from a table
def test_counts(family, fields, known, points):
    u = np.linspace(-6.01, 6.01, points)
    assert at_scores(marginal(family, **fields), u).tolist() == quantiles(known, u).tolist()


def test_a_truncated_count_keeps_both_of_its_limits():
    fields = {"mean": 3.5, "lower": 2, "upper": 5}
    chances = stats.poisson(3.5).pmf([2, 3, 4, 5]) / stats.poisson(3.5).pmf([2, 3, 4, 5]).sum()
    edges = special.ndtri(np.cumsum(chances)[:-1])
    assert at_scores(marginal("poisson", **fields), [-30, *edges - 1e-6, *edges + 1e-6, 30]).tolist() == [
        *(2, 2, 3, 4),
        *(3, 4, 5, 5),
    ]
    built = handed_out("poisson", **fields)
    assert [built.computeCDF(k) for k in (1, 2, 3, 4, 5)] == pytest.approx([0, *np.cumsum(chances)])


def test_extra_zeros():
    cdf = 0.3 + 0.7 * stats.poisson(2).cdf(np.arange(30))
    u = np.linspace(-5, 5, 41)
    given = marginal("poisson", mean=2, zero_share=0.3)
    assert at_scores(given, u).tolist() == np.searchsorted(cdf, special.ndtr(u)).tolist()
    built = handed_out("poisson", mean=2, zero_share=0.3)
    assert [built.computeCDF(k) for k in range(4)] == pytest.approx(cdf[:4])
    assert built.getMean()[0] == pytest.approx(1.4)
    assert built.getStandardDeviation()[0] == pytest.approx(np.sqrt(0.7 * 6 - 1.4**2))


@pytest.mark.parametrize("mean", [-1, 1, 30])
def test_extra_zeros_lie_between_the_negative_and_the_positive_values(mean):
    fields, known = {"mean": mean, "std": 2, "zero_share": 0.9}, stats.norm(mean, 2)
    given, x = marginal("normal", **fields), mean + np.array([-14.0, -3, 3, 16])
    u = np.where(x > 0, -special.ndtri(0.1 * known.sf(x)), special.ndtri(0.1 * known.cdf(x)))
    assert at_scores(given, u[1:]) == pytest.approx(x[1:])
    assert at_scores(given, [0, 1]).tolist() == [0, 0]
    assert evaluate(given.log_cdf(U), {"u": x}) == pytest.approx(special.log_ndtr(u), rel=1e-9, abs=0)
    assert handed_out("normal", **fields).computeCDF(x[2]) == pytest.approx(special.ndtr(u[2]))


def test_a_table_is_straight_in_the_score_and_beyond_its_ends(tmp_path):
    known, periods = stats.norm(30e3, 4e3), np.array([2, 10, 100.0])
    values, u = (known.isf(1 / periods) / 1e3).tolist(), np.array([-7, -1, 1, 2, 8])
    (tmp_path / "q.csv").write_text(
        "T (years),Q (kN)\n" + "".join(f"{t},{x}\n" for t, x in zip(periods, values, strict=True))
    )
    for fields in (
        {"values": values, "return_periods": periods.tolist(), "unit": "kN"},
        {"values": [f"{x} kN" for x in values], "probabilities": ["50 %", 0.9, 0.99]},
        {"values": values[::-1], "exceedance": [0.01, 0.1, 0.5], "unit": "kN"},
        {"data": {"file": str(tmp_path / "q.csv"), "column": "Q"}, "return_periods": "T"},
    ):
        study = pickle.loads(
            pickle.dumps(howsafe.Study({"variables": {"X": {"dist": "table", **fields}}})._model)
        )
        assert at_scores(study.variables["X"], u) == pytest.approx(quantiles(known, u))
    bent = {"values": [1, 2, 6], "probabilities": special.ndtr([0, 1, 2]).tolist()}
    assert at_scores(marginal("table", **bent), [-2, 1.5, 3]) == pytest.approx([-1, 4, 10])
    changed = handed_out("table", **bent, truncate={"lower": 1}, maximum_of=3)
    assert changed.computeCDF(4) == pytest.approx((2 * special.ndtr(1.5) - 1) ** 3)


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (10, 39), (-39, -10), (0, None), (None, -3)])
def test_truncation(lower, upper):
    limits = {end: x for end, x in (("lower", lower), ("upper", upper)) if x is not None}
    known = stats.truncnorm(limits.get("lower", -np.inf), limits.get("upper", np.inf))
    u = np.array([-4, -1, 0, 1, 4])
    for fields in (limits, {"truncate": limits}):
        given = marginal("normal", mean=0, std=1, **fields)
        assert at_scores(given, u) == pytest.approx(quantiles(known, u), rel=1e-8)
    built = handed_out("normal", mean=0, std=1, **limits)
    assert built.computeQuantile(0.3)[0] == pytest.approx(known.ppf(0.3))
    assert built.getMean()[0] == pytest.approx(known.mean(), rel=1e-5)
    assert built.getStandardDeviation()[0] == pytest.approx(known.std(), rel=1e-4)


def test_the_density_of_a_normal_truncated_far_in_its_tail():
    built = handed_out("normal", mean=0, std=1, lower=10, upper=39)
    assert built.computePDF(10.1) == pytest.approx(3.69635, abs=5e-6)


@pytest.mark.parametrize(("family", "fields", "known"), NATIVE)
def test_any_family_can_be_truncated(family, fields, known):
    cut = {"lower": known.ppf(0.2), "upper": known.ppf(0.9)}
    u = np.array([-2.0, 0, 1])
    expected = known.ppf(0.2 + 0.7 * special.ndtr(u))
    assert at_scores(marginal(family, **fields, truncate=cut), u) == pytest.approx(expected)
    assert handed_out(family, **fields, truncate=cut).computeQuantile(0.5)[0] == pytest.approx(expected[1])


@pytest.mark.parametrize("years", [50, 0.5, 12.5])
def test_the_maximum_of_gumbels_is_a_shifted_gumbel(years):
    known, u = stats.gumbel_r(3 + 2 * np.log(years), 2), np.array([-7.0, 0, 7])
    fields = {"loc": 3, "scale": 2, "maximum_of": years}
    assert at_scores(marginal("gumbel", **fields), u) == pytest.approx(quantiles(known, u))
    built = handed_out("gumbel", **fields)
    assert built.computeCDF(9) == pytest.approx(known.cdf(9))
    assert built.getMean()[0] == pytest.approx(known.mean(), rel=1e-5)


def test_a_variable_in_the_field_of_another():
    variables = {
        "X": {"dist": "normal", "mean": "M", "std": "0.1 * M"},
        "M": {"dist": "lognormal", "median": 10, "sigma_log": 0.2},
    }
    analyses = {"a": {"kind": "reliability", "limit_state": "X - 6", "cov": 0.01}}
    study = howsafe.Study({"variables": variables, "analyses": analyses})
    density = stats.lognorm(0.2, 0, 10).pdf
    exact = integrate.quad(lambda m: density(m) * special.ndtr((6 - m) / (0.1 * m)), 1, 40)[0]
    assert study.run()["a"]["pf"] == pytest.approx(exact, rel=0.04)
    with pytest.raises(howsafe.InputError, match="X has the random variable M in a field"):
        study.distribution()


def test_a_fixed_variable_is_a_number():
    variables = {"R": {"dist": "fixed", "value": 3, "unit": "kN"}, "S": {"dist": "fixed", "mean": "1 kN"}}
    analyses = {"a": {"kind": "evaluate", "outputs": ["R", "S"]}}
    found = howsafe.run({"variables": variables, "analyses": analyses})["a"]
    assert (found["R"], found["S"]) == (3000, 1000)


@pytest.mark.parametrize(
    "own",
    [
        ot.Normal(3, 2),
        ot.LogNormalMuSigma(5, 1, 2).getDistribution(),
        ot.Gumbel(2, 3),
        ot.WeibullMin(4, 2.5, 1),
        ot.Uniform(1, 4),
        ot.Exponential(4, 1),
        ot.Triangular(1, 2, 5),
        ot.Mixture([ot.Normal(0, 1), ot.Normal(5, 2)]),
        ot.Binomial(10, 0.3),
    ],
    ids=lambda own: own.getName(),
)
def test_any_openturns_distribution_is_a_variable(own):
    scope = Scope()
    build_model(scope, {"variables": {"X": own}}, Faults())
    u = np.array([-3, 0.1, 2])
    expected = [own.computeQuantile(level)[0] for level in special.ndtr(u)]
    assert at_scores(scope.model.variables["X"], u) == pytest.approx(expected)
    built = howsafe.Study({"variables": {"X": own}}).distribution()
    assert built.getMean()[0] == pytest.approx(own.getMean()[0])


@pytest.mark.parametrize(
    ("dist", "fields", "message"),
    [
        ("normal", {"mean": 1, "std": -1}, "X.std: -1 must not be negative"),
        ("normal", {"mean": 0, "cov": 0.1}, "cannot be zero with a cov"),
        ("normal", {"mean": 1, "std": 1, "cov": 1}, "cannot be given by mean, std, cov"),
        ("normal", {"mean": 1, "std": 1, "lower": 3, "upper": 2}, "leaves nothing"),
        ("normal", {"mean": 1, "std": 1, "lower": 0, "truncate": {"lower": 1}}, "the same limit"),
        ("normal", {"mean": "1 kN", "std": 1}, "1 has no unit"),
        ("normal", {"mean": "30 deg", "std": 3}, 'write "3 deg"'),
        ("normal", {"mean": "5 %", "std": 1}, 'write "1 %"'),
        ("normal", {"mean": 1e305, "std": 1, "unit": "GPa"}, "not a finite number"),
        ("fixed", {"value": 1, "zero_share": 0.1}, "has no zero_share"),
        ("normal", {}, r"add \[observations\]"),
        ("triangular", {"lower": 1, "mode": 0, "upper": 2}, "X.mode: 0 must lie between"),
        ("triangular", {"lower": 0, "mean": 0.9, "upper": 1}, "middle third"),
        ("bernoulli", {"p": 1.5}, "between 0 and 1"),
        ("binomial", {"n": 2.5, "p": 0.5}, "whole number"),
        ("binomial", {"mean": 3, "std": 2}, "no whole number of trials"),
        ("logistic", {}, 'write dist = "openturns", name = "Logistic"'),
        ("openturns", {"parameters": [1]}, "give the name"),
        ("openturns", {"name": "Logistik", "parameters": [1, 2]}, "did you mean 'Logistic'"),
        ("openturns", {"name": "PythonFunction", "parameters": []}, "no one-dimensional family"),
        ("openturns", {"name": "Logistic", "parameters": [1]}, r"Logistic takes \[mu, beta\]"),
        ("openturns", {"name": "Histogram", "parameters": [0, 1]}, "there are 2 parameters"),
        ("openturns", {"name": "Logistic", "parameters": [1, -2]}, "X.parameters: OpenTURNS refuses"),
        ("openturns", {"name": "Logistic", "parameters": ["1 kN", 2]}, "has a unit"),
        ("openturns", {"name": "Binomial", "parameters": [2.5, 0.1]}, "n must be whole"),
        ("openturns", {"name": "UserDefined", "parameters": [1, 2, 0.5, 0.6]}, "add up to 1.1"),
        ("openturns", {"name": "Logistic", "parameters": [1, 2], "mean": 1}, "mean does not go"),
        ("normal", {"mean": 1, "std": 1, "parameters": [1]}, 'goes with dist = "openturns"'),
        ("table", {"values": [1, 3, 2], "return_periods": [2, 5, 10]}, "X.values: 2 after 3 is out of order"),
        ("table", {"values": [2, 2], "return_periods": [2, 5]}, "all equal to 2"),
        ("table", {"values": [1, 2, 3], "return_periods": [2, 10, 5]}, "5 after 10 is out of order"),
        ("table", {"values": [1, 2], "probabilities": [0.1, 0.01]}, "write exceedance"),
        ("table", {"values": [1, 2], "probabilities": [0.1, 1.5]}, "1.5 must lie between"),
        ("table", {"values": [1, 2], "return_periods": [0.5, 10]}, "0.5 must be at least 1"),
        ("table", {"values": [1, 2], "return_periods": [2, 5, 10]}, "3 entries for 2 values"),
        ("table", {"values": [1, 2]}, "give one of return_periods"),
        ("table", {"values": [1], "return_periods": [2]}, "at least 2"),
        ("normal", {"mean": 1, "std": 1, "maximum_of": 0}, "must be above zero"),
        ("lognormal", {"mean": -1, "std": 1}, "must be above zero"),
        ("lognormal", {"mu_log": 1, "sigma_log": 1, "lower": "2 kN"}, 'add unit = "kN"'),
        ("gev", {"mean": 1, "std": 1, "shape": 0.6}, "below 0.5"),
        ("beta", {"mean": 0.5, "std": 0.6}, "too large for a beta"),
        ("beta", {"alpha": 2, "beta": 2, "unit": "kPa"}, "needs its limits"),
        ("uniform", {"lower": 2, "upper": 1}, "must be above lower"),
        ("student", {"mean": 0, "std": 1, "nu": 2}, "must be above 2"),
        ("poisson", {"mean": 1e30}, "too many to count"),
        ("negative-binomial", {"mean": 4, "n": 2, "unit": "m"}, "a count has no unit"),
        ("negative_binomial", {"mean": 4, "std": 1}, "sqrt"),
        ("gumble", {}, "did you mean 'gumbel'"),
        ("weibull_max", {"shape": 1, "scale": 1}, "unknown distribution"),
    ],
)
def test_impossible_fields_are_refused(dist, fields, message):
    with pytest.raises(howsafe.InputError, match=message):
        marginal(dist, **fields)
