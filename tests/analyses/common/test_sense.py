"""Each slip gets its warning, and the correct study next to it gets none."""

import json

import numpy as np
import pytest
from scipy import stats

import howsafe
from howsafe.cli.terminal import show_results
from howsafe.report.page import page

FY = {"dist": "lognormal", "mean": 280, "cov": 0.07, "unit": "MPa"}
DEAD = {"dist": "normal", "mean": 40, "cov": 0.1, "unit": "kN"}
SNOW = {"dist": "gumbel", "mean": 40, "cov": 0.3, "unit": "kN"}
YEARLY = SNOW | {"period": 1}
SNOW_K = {"dist": "gumbel", "characteristic": "70 kN", "fractile": 0.98, "cov": 0.3}
PHI = {"dist": "normal", "mean": 33, "std": 2}
MARGIN, SLIDING = "fy * A - dead - snow", "fy * A * 1.5 * tan(phi) - dead - snow"


def study(g=MARGIN, parameters=(), settings=(), **variables):
    analysis = {"kind": "reliability", "limit_state": g, "method": "form"} | dict(settings)
    return {
        "parameters": {"A": "550 mm^2"} | dict(parameters),
        "variables": {"fy": FY, "dead": DEAD, "snow": SNOW} | variables,
        "analyses": {"a": {key: value for key, value in analysis.items() if value is not None}},
    }


def slips(tables):
    found = howsafe.run(tables)["a"]
    texts = json.loads(found.attrs["slips"])
    assert {*texts} <= {*json.loads(found.attrs["warnings"])}
    return texts


DESIGN = {"kind": "design", "solve_for": "A", "target_beta": 3.8}
SLIPS = {
    "is a ratio": study("(dead + snow) / (fy * A)"),
    "R/E - 1": study("fy * A / (dead + snow)"),
    "looks reversed": study("dead + snow - fy * A"),
    "1 - utilisation": study("(dead + snow) / (fy * A) - 1", {"A": "200 mm^2"}),
    "rises with the loads": study("dead + snow - fy * A", settings=DESIGN),
    "resistance - load": study("dead + snow - fy * A", settings={"kind": "sensitivity", "method": None}),
    "at its median": study(fy=FY | {"unit": "kPa"}),
    "more of the load snow": study("fy * A / 3 - dead + snow"),
    "unit is probably wrong": study(parameters={"A": "550 cm^2"}),
    "far beyond any target": study(parameters={"A": "550 cm^2"}, fy=FY | {"dist": "normal", "cov": 0.15}),
    "not a margin": study("(dead + snow) / (fy * A - '5 kN')"),
    "1.15 beside": study("fy / 1.15 * A - dead - snow"),
    "for 40% write": study(snow=SNOW | {"cov": "0.3 %"}),
    "Remove its upper limit": study(snow=SNOW | {"characteristic": 60, "upper": 60}),
    "model uncertainty": study(theta={"dist": "lognormal", "mean": 1, "cov": 0.1}),
    "load snow is declared": study("fy * A - dead - quantile(snow, 0.98)", snow=YEARLY),
    "return period": study(snow=SNOW_K | {"period": 50}),
    "greatest of one year": study(snow=SNOW_K, settings={"target_beta": 3.8}),
    "load wind is declared but unused": study(wind=SNOW),
    "looks like degrees": study(SLIDING, phi=PHI),
    "gets 45.3": study("fy * A * tan(45 + phi / 2)**2 / 2 - dead - snow", phi=PHI | {"unit": "deg"}),
    "write '30 deg'": study("fy * A - dead - snow * cos(30)"),
    "radians twice": study("fy * A - dead - snow * cos(radians(phi))", phi=PHI | {"unit": "deg"}),
    "partial factor": study("fy * A - 1.35 * dead - 1.5 * snow"),
    "lognormal": study(parameters={"A": "5000 mm^2"}, fy=FY | {"dist": "normal", "cov": 0.28}),
    "values of t below zero": study(
        "fy * t * '1 m' - dead - snow", t={"dist": "normal", "mean": 8, "std": 2.5, "unit": "mm"}
    ),
    "write 0.05": study(fy={"dist": "lognormal", "characteristic": "280 MPa", "fractile": 0.95, "cov": 0.07}),
    "write 0.98": study(snow={"dist": "gumbel", "characteristic": "20 kN", "fractile": 0.02, "cov": 0.3}),
    "move it to the load": study(fy=FY | {"maximum_of": 50}),
    "no lower tail": study(fy=FY | {"dist": "gumbel"}),
    "no upper tail": study(snow=SNOW | {"dist": "gumbel_min"}, parameters={"A": "450 mm^2"}),
    "cov in place of std": study(fy={"dist": "lognormal", "mean": 280, "std": 0.07, "unit": "MPa"}),
    "like a probability": study(settings={"target": {"beta": 1e-4}}),
    "like a reliability": study(settings={"target_beta": 0.9999}),
    "is negative": study(settings={"target_beta": -3.8}),
    "above 0.5": study(settings={"target_pf": 0.9999}),
    "not for that period": study(snow=YEARLY, settings={"reference_period": 50}),
    "2500 years": study(snow=SNOW | {"period": 50, "maximum_of": 50}),
    "is renewed after 1": study(snow=SNOW | {"period": 50, "renewed": 1}),
    "target of EN 1990": study(snow=YEARLY, settings={"target_beta": 3.8}),
}


@pytest.mark.parametrize("words", SLIPS)
def test_a_slip_gets_its_warning(words):
    assert sum(words in text for text in slips(SLIPS[words])) == 1


CORRECT = {
    "margin": study(snow=YEARLY, settings={"target_beta": 4.7}),
    "utilisation": study("1 - (dead + snow) / (fy * A)"),
    "safety factor": study("fy * A / (dead + snow) - 1"),
    "design from an unsafe start": study(parameters={"A": "10 mm^2"}, settings=DESIGN),
    "fragility curve": study(parameters={"A": {"sweep": [50, 500, 50_000], "unit": "mm^2"}}),
    "weight against uplift": study("3 * dead + fy * A / 10 - snow"),
    "degrees": study(SLIDING, phi=PHI | {"unit": "deg"}),
    "converted degrees": study(SLIDING.replace("phi", "radians(phi)"), phi=PHI),
    "phase": study("fy * A - dead - snow * sin(2 * pi * t)", {"t": 10.25}),
    "eccentricity": study(
        "fy * A - dead - snow * (1 - e / '100 mm')", e={"dist": "normal", "mean": 2, "std": 10, "unit": "mm"}
    ),
    "accompanying load": study(MARGIN + " - wind / 9", snow=YEARLY | {"maximum_of": 50}, wind=YEARLY),
    "margin over the resistance": study("(fy * A - dead - snow) / (fy * A)"),
    "mode that does not govern": study(parameters={"A": "1500 mm^2"}),
    "no failure in the sample": study(
        "min(fy * A - dead - snow, fy * A - 2 * dead)",
        {"A": "900 mm^2"},
        {"method": "mc", "max_calls": 1000},
        fy=FY | {"dist": "normal"},
    ),
    "unused strength": study(fu=FY),
}


@pytest.mark.parametrize("name", CORRECT)
def test_a_correct_study_gets_none(name):
    assert slips(CORRECT[name]) == []


@pytest.mark.slow
@pytest.mark.parametrize(("std", "factor", "count"), [(5, 1, 1), (15, 1, 1), (5, 1e6, 0)])
def test_a_given_posterior_in_other_units(std, factor, count):
    prior = {"prior": {"dist": "normal", "mean": 30, "std": std, "unit": "MPa"}}
    tables = study(MARGIN + " - m * A", {"m": prior})
    tables["learning"] = {"posterior": {"m": factor * np.random.default_rng(1).normal(35, 1, (4, 200))}}
    assert sum("SI units, so convert" in text for text in slips(tables)) == count


def test_a_slip_stands_beside_the_verdict_and_the_study_does_not_pass(capsys, tmp_path):
    howsafe.run(study(parameters={"A": "550 cm^2"}, settings={"target_beta": 3.8}), out=tmp_path)
    results = howsafe.open_results(tmp_path)
    show_results(results)
    printed = " ".join(capsys.readouterr().out.split())
    assert "for a period that is not stated, which meets the target of 3.8 ! β is far beyond" in printed
    assert printed.endswith("it looks like a slip.")
    verdict = page(results).split('<section id="verdict">')[1].split("</section>")[0]
    assert '"overall doubtful"' in verdict and "unit is probably wrong" in verdict


@pytest.mark.parametrize(
    ("years", "consequence_class", "target"),
    [(1, "CC1", 4.2), (1, "CC2", 4.7), (1, 3, 5.2), (50, 1, 3.3), (50, "RC2", 3.8), (50, "CC3", 4.3)],
)
def test_the_target_of_en1990_follows_the_period_of_the_loads(years, consequence_class, target):
    table = {"table": "en1990", "consequence_class": consequence_class}
    results = howsafe.run(study(snow=YEARLY | {"maximum_of": years}, settings={"target": table}))
    assert (results["a"]["target_beta"], results["a"]["period_years"]) == pytest.approx((target, years))
    assert ("for one year," if years == 1 else "for 50 years,") in repr(howsafe.Report(results))


def test_the_shipped_loads_state_their_period():
    tables = {
        "use": ["jcss/imposed-office", "jcss/snow"],
        "parameters": {"years": {"sweep": [1, 10, 50]}, "influence_area": "20 m^2"},
        "analyses": study(
            "'9 kPa' - imposed", settings={"target": {"table": "en1990", "consequence_class": 2}}
        )["analyses"],
    }
    found = howsafe.run(tables)["a"]
    assert found["period_years"].values.tolist() == [1, 10, 50]
    ten_years = stats.norm.ppf(stats.norm.cdf(4.7) ** 10)
    assert found["target_beta"].values == pytest.approx([4.7, ten_years, 3.8])
    assert "ground_snow is declared but unused" in found.attrs["slips"]


def test_a_design_has_partial_factors_and_is_shown_on_the_safe_side():
    """Both are lognormal, so the design and its factors are in closed form."""
    variables = {
        "R": {"dist": "lognormal", "characteristic": "Rk", "fractile": 0.05, "sigma_log": 0.15},
        "Q": {"dist": "lognormal", "characteristic": "Qk", "fractile": 0.98, "sigma_log": 0.2, "period": 50},
    }
    factors = np.exp([0.15 * (0.6 * 3.8 - 1.644854), 0.2 * (0.8 * 3.8 - 2.053749)])
    for name, shown in (("Rk", "Rk = 1.34,"), ("Qk", "Qk = 0.7463,"), ("Rk", "for 50 years")):
        settings = study("R - Q", settings=DESIGN | {"solve_for": name})["analyses"]
        results = howsafe.run(
            {"parameters": {"Rk": 1, "Qk": 1}, "variables": variables, "analyses": settings}
        )
        assert results["a"]["partial_factor"].values == pytest.approx(factors, rel=1e-4)
        assert results["a"][name] == pytest.approx(factors.prod() ** (1 if name == "Rk" else -1), rel=1e-5)
        assert shown in repr(howsafe.Report(results))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("0.3 * fy**(2/3) - dead / A", r"(?s)'fy\*\*\(2/3\)' is a fractional power.*divide the unit out"),
        ("0.17 * sqrt(fy) * A - dead", "divide the unit out"),
        ("IF(snow > dead, snow, dead)", r"write where\(condition, a, b\)"),
        ("IF(A=0, snow, dead)", r"where\(condition, a, b\)"),
        ("if(snow > dead, snow, dead)", r"where\(condition, a, b\)"),
        ("=MIN(snow; dead)", "leading =, separate arguments with a comma.*lower case"),
        ("MAX(snow, dead)", "write max"),
        ("LOG(2) * snow", "write log10"),
    ],
)
def test_a_refusal_gives_our_spelling(formula, words):
    with pytest.raises(howsafe.InputError, match=words):
        howsafe.Study(study(formula))


def test_a_decision_and_a_range_of_years_say_their_period():
    options = {"A": {"sweep": [400, 700], "unit": "mm^2"}}
    decision = {"kind": "decision", "options": "A", "failure_cost": 1, "target_beta": 3}
    results = howsafe.run(study(parameters=options, settings=decision, snow=YEARLY))
    assert repr(howsafe.Report(results)).endswith("a: the target β is 3 for one year")
    assert "; the target β is 3 for one year." in page(results)
    results = howsafe.run(study(snow=YEARLY | {"maximum_of": {"interval": [40, 50]}}))
    assert repr(howsafe.Report(results)).endswith("β is for 40 to 50 years")
