"""A sweep of designs that starts from inverse FORM, held to the closed form."""

import numpy as np
import pytest

import howsafe


def test_unlike_cases_get_the_designs_of_the_closed_form():
    loads, targets = np.geomspace(0.01, 300, 20), np.array([0.5, 2, 3.8, 7])
    variables = {
        "R": {"dist": "lognormal", "median": 1, "sigma_log": 0.15},
        "S": {"dist": "lognormal", "median": "load", "sigma_log": 0.3},
    }
    parameters = {"z": 1, "load": {"sweep": loads.tolist()}, "goal": {"sweep": targets.tolist()}}
    design = {"kind": "design", "limit_state": "z * R - S", "solve_for": "z", "target_beta": "goal"}
    tables = {
        "parameters": parameters,
        "variables": variables,
        "analyses": {"a": design | {"method": "form"}},
    }
    found = howsafe.run(tables)["a"]
    assert found.attrs["status"] == "approximate"
    exact = np.outer(loads, np.exp(targets * np.hypot(0.15, 0.3)))
    assert found["z"].transpose("load", "goal").values == pytest.approx(exact, rel=1e-5)
