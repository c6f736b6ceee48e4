"""A reliability analysis against its target."""

import numpy as np
import pytest
from scipy.special import ndtr

import howsafe
from howsafe.analyses.common.required_beta import with_verdict
from howsafe.model.outcome import Outcome, Result

GOAL = {
    "kind": "target",
    "swtp": 1e6,
    "construction_cost": 1000,
    "fatalities": 0.01,
    "safety_cost": 0.01,
    "discount": 0.08,
    "obsolescence": 0.02,
    "cov_resistance": 0.4,
    "cov_effect": 0.4,
    "reference_period": 50,
}


def check(index=4, earlier=(), **settings):
    analysis = {"kind": "reliability", "limit_state": "index - u", "method": "form", **settings}
    variables = {"u": {"dist": "normal", "mean": 0, "std": 1}}
    analyses = {**dict(earlier), "a": analysis}
    return howsafe.run({"parameters": {"index": index}, "variables": variables, "analyses": analyses})["a"]


@pytest.mark.parametrize(
    "target",
    [
        {"target": 3.8},
        {"target_beta": 3.8},
        {"target": ndtr(-3.8)},
        {"target_pf": ndtr(-3.8)},
        {"target": {"beta": 3.8}},
        {"target": {"pf": ndtr(-3.8)}},
    ],
)
def test_a_number(target):
    a = check({"sweep": [3.7, 3.8, 3.9]}, **target)
    assert a["verdict"].values.tolist() == ["fail", "pass", "pass"]
    np.testing.assert_allclose(a["target_beta"], 3.8)


@pytest.mark.parametrize(
    ("table", "pf"),
    [
        ({"table": "JCSS", "consequences": "large", "cost": "small"}, ndtr(-4.7)),
        ({"table": "jcss", "consequences": "minor", "cost": "large"}, ndtr(-3.1)),
        ({"table": "belarus", "consequence_class": "CC2", "fatalities": 0.01}, ndtr(-4.4)),
        (
            {"table": "belarus", "consequence_class": "CC3", "fatalities": 0.06, "reference_period": 50},
            ndtr(-3.89),
        ),
        ({"table": "marek-ultimate", "importance": "high"}, 8e-6),
        ({"table": "marek-serviceability", "importance": "medium"}, 0.07),
        ({"table": "faber-sorensen", "cost": "high"}, ndtr(-1.3)),
    ],
)
def test_the_published_tables(table, pf):
    assert check(target=table)["target_pf"] == pytest.approx(pf, rel=1e-9)


def test_periods_are_converted_openly():
    jcss = {"table": "jcss", "consequences": "moderate", "cost": "normal"}
    a = check(target=jcss, reference_period=50)
    assert a["target_pf"] == pytest.approx(1 - ndtr(4.2) ** 50)
    assert "converted" in a.attrs["warnings"]
    assert "state reference_period" in check(target=jcss).attrs["warnings"]
    assert check(target=jcss, reference_period=1).attrs["warnings"] == "[]"


@pytest.mark.parametrize("target", ["goal", "goal.beta_lqi", "goal.pf_target", "goal.beta_period"])
def test_an_earlier_result_brings_its_period(target):
    a = check(earlier={"goal": GOAL}, target=target, reference_period=10)
    assert a["target_pf"] == pytest.approx(1 - ndtr(3.709) ** 10, rel=0.003)


def test_an_uncertain_hazard_rate_counts_by_its_mean():
    """The yearly pf is the mean rate times the conditional one. The mean of pf / rate is 40% more."""
    rate = {"prior": {"dist": "uniform", "lower": 0.01, "upper": 0.1}}
    a = check(earlier={"goal": GOAL | {"hazard_rate": rate}}, target="goal.beta_conditional")
    assert 0.055 * a["target_pf"] == pytest.approx(ndtr(-3.709), rel=0.02)
    assert "harmonic" in a.attrs["warnings"]


def test_a_sampling_interval_that_holds_the_target_is_undecided():
    a = check({"sweep": [1.5, 2, 2.5]}, target=2, method="mc")
    assert a["verdict"].values.tolist() == ["fail", "undecided", "pass"]


def test_bounds_pass_fail_or_are_undecided():
    pf = np.array([[1e-5, 1e-4], [1e-4, 1e-2], [1e-2, 0.1], [np.nan, np.nan]])
    values = {
        "pf": pf,
        "pf_interval": np.full((4, 2, 2), np.nan),
        "target_pf": 0 * pf + 1e-3,
        "target_beta": pf,
    }
    outcome = with_verdict(Outcome({name: Result(each, "") for name, each in values.items()}))
    assert outcome["verdict"].tolist() == ["pass", "undecided", "fail", "undecided"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"target": 3, "target_pf": 0.1}, "give one of"),
        ({"target": "jcss"}, "consequences = "),
        ({"target": {"table": "jcs"}}, "did you mean 'jcss'"),
        ({"target": {"table": "jcss", "cost": "low"}}, "looked up by consequences and cost"),
        ({"target": {"table": "faber-sorensen", "cost": "dear"}}, "unknown choice"),
        ({"target": {"table": "belarus", "consequence_class": "CC1", "fatalities": 0}}, "CC1"),
        ({"target": "3 m"}, "without a unit"),
        ({"target": "gaol"}, "there is no analysis"),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(howsafe.InputError, match=cause):
        check(**settings)


def test_a_target_that_is_set_replaces_the_studys_own():
    found = howsafe.run("starter", set={"check.target_beta": 3, "check.method": "form"})["check"]
    assert found["target_beta"].values == pytest.approx(3)


@pytest.mark.parametrize(("gain", "verdict"), [(0.03, "undecided"), (1, "pass"), (-1, "fail")])
def test_a_verdict_allows_for_the_sampling_error_of_its_target(gain, verdict):
    study = {
        "variables": {"M": {"dist": "normal", "mean": 3, "std": 1}},
        "analyses": {
            "old": {"kind": "reliability", "limit_state": "M", "method": "mc", "cov": 0.2},
            "a": {"kind": "reliability", "limit_state": f"M + {gain}", "target_pf": "old.pf"},
        },
    }
    found = howsafe.run(study)
    assert found["a"]["verdict"] == verdict
    assert found["a"]["target_pf_interval"].values == pytest.approx(
        found["old"]["pf_interval"].values, rel=0.1
    )
