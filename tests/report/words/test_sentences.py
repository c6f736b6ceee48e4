"""The opening sentence of each analysis says what its numbers and its verdict say."""

from pathlib import Path

import pytest

import howsafe
from howsafe.report.verdict import findings
from howsafe.report.words.sentences import sentence

FORM = {"method": "form"}
APPROXIMATE = " An approximate method was used."


def said(study, name="check"):
    return sentence(howsafe.run(study)[name].to_dataset())


def test_the_least_safe_case_with_what_governs(starter):
    beta = float(starter["check"]["beta"][-1])
    assert sentence(starter["check"].to_dataset()) == (
        f"At 3 m spacing β is {beta:.2f} for 50 years, below the target of 3.8; snow governs. "
        "This is the least safe of 3 cases."
    )


@pytest.mark.parametrize(
    ("mean", "settings", "expected"),
    [
        (6, {}, "β is 2.83, a failure probability of 2.339e-03; R and S govern."),
        (6, {"target_beta": 2}, "β is 2.83, which meets the target of 2; R and S govern."),
        # 2.8284 would round to the target that it misses, and 2.8214 to below one that it meets.
        (6, {"target_beta": 2.83}, "β is 2.828, below the target of 2.83; R and S govern."),
        (5.9997, {"target_beta": 2.8284}, "β is 2.828, below the target of 2.8284; R and S govern."),
        (5.99, {"target_beta": 2.821}, "β is 2.821, which meets the target of 2.821; R and S govern."),
        (
            {"interval": [5, 7]},
            {"target_beta": 3},
            "β is 2.12 to 3.54, neither surely above nor below the target of 3; R and S govern.",
        ),
    ],
)
def test_beta_against_its_target(margin, mean, settings, expected):
    if settings:  # a verdict says its period
        expected = expected.replace(",", " for a period that is not stated,", 1)
    assert said(margin({"mean": mean}, **FORM, **settings)) == expected + APPROXIMATE


def test_doubt_comes_before_any_number(margin):
    text = said(margin({"mean": 6}, target_beta=1, method="mc", max_calls=1000))
    assert text.startswith("Do not rely on this")
    text = said(margin({"mean": 26}, target_beta=4, method="mc", max_calls=1000))
    assert "No failure was found, so β is not known" in text


def test_failed_cases_are_counted_and_never_called_safe(margin):
    study = margin({"mean": 6, "a": {"sweep": [-1, 1, 2]}}, limit_state="R * sqrt(a) - S", **FORM)
    text = said(study)
    assert "For a = 1, β is 2.83" in text
    assert text.endswith("the least safe of 2 cases with a result. 1 of 3 cases failed.")
    assert said({**study, "parameters": {"mean": 6, "a": -1}}) == "There is no result."


def test_a_design_names_every_value_that_was_found(margin):
    study = margin({"mean": 5}, kind="design", solve_for="mean", target_beta={"sweep": [2, 3]}, **FORM)
    assert said(study).startswith("Over the 2 cases, the design found is mean = 4.829 to 6.243;")
    study["analyses"]["check"]["search"] = [1, 2]
    assert said(study) == "There is no result."
    text = said("targets/calibration", "factors")
    assert "gamma_G = " in text
    assert "gamma_Q = " in text


def test_a_life_is_judged_by_its_worst_year():
    study = {
        "parameters": {"t": 0},
        "variables": {"S": {"dist": "normal", "mean": 0, "std": 1, "renewed": 1}},
        "analyses": {
            "life": {"kind": "lifetime", "limit_state": "4 - 0.2 * t - S", "time": "t", "years": 10}
        },
    }
    study["analyses"]["life"]["target_beta"] = 2.9
    text = said(study, "life")
    assert text.startswith("β of the worst year is ")
    assert float(text.split()[6].rstrip(",")) == pytest.approx(2, abs=0.06)
    assert "below the target of 2.9; the target is first missed after year 5" in text


def test_a_decision_says_in_which_cases_no_option_will_do(margin):
    study = margin({"mean": {"sweep": [6, 7]}}, kind="decision", options="mean", cost="mean", **FORM)
    study["analyses"]["check"] |= {"failure_cost": 1, "target_beta": {"sweep": [3, 5]}}
    assert said(study).startswith(
        "Over the 2 cases, the best option is 7; its expected cost is 7; "
        "it meets the target in 1 of 2 cases; no option meets the target in 1 of 2 cases; the target β is "
        "3 to 5 for a period that is not stated."
    )


def test_a_users_output_is_no_index_whatever_its_name():
    study = {"parameters": {"beta": 0.12345}, "analyses": {"check": {"kind": "evaluate", "outputs": "beta"}}}
    assert said(study) == "beta is 0.123."


def test_results_of_the_first_release_have_sentences_and_their_parameters_come_last():
    tree = howsafe.open_results(Path(__file__).parents[2] / "study/released/format-1-kinds.nc")
    found = {each.name: each.sentence for each in findings(tree, brief=False)}
    assert list(found)[-1] == "parameters"
    assert "the mean of R is 20 to 25 kN" in found["values"]
    assert "z to build is 1.018 to 1.536" in found["size"]
    assert all(text.endswith(".") and "{" not in text and "nan" not in text for text in found.values())
