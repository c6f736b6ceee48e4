"""Shapley's shares, against the conditional variances of normal vectors and against quadrature."""

import itertools

import numpy as np
import pytest

STANDARD = {"dist": "normal", "mean": 0, "std": 1}


def linear_shares(weights, matrix):
    count = len(weights)

    def left(known):
        rest = [i for i in range(count) if i not in known]
        return weights[rest] @ np.linalg.inv(np.linalg.inv(matrix)[np.ix_(rest, rest)]) @ weights[rest]

    shares = np.zeros(count)
    for order in itertools.permutations(range(count)):
        shares[list(order)] -= np.diff([left(order[:j]) for j in range(count + 1)])
    return shares / shares.sum()


@pytest.mark.parametrize("count", [2, 5])
def test_a_sum_of_correlated_normals(analyse, count):
    names, weights = [f"x{i}" for i in range(count)], np.array([1.0, -2, 0, 3, 1])[:count]
    matrix = 0.7 ** np.abs(np.subtract.outer(range(count), range(count)))
    found = analyse(
        dict.fromkeys(names, STANDARD),
        tables={"correlations": [{"between": names, "pearson": matrix.tolist()}]},
        kind="sensitivity",
        output=" + ".join(f"{w} * {name}" for w, name in zip(weights, names, strict=True)),
    )
    assert list(found["input"]) == names
    assert found["first_order"].size == 1
    assert found["shapley"].values == pytest.approx(linear_shares(weights, matrix), abs=0.012)
    assert np.diff(found["shapley_interval"]).max() <= 0.02


def test_a_named_copula_is_conditioned_both_ways(analyse):
    """With this copula E[a | b] is linear in b, with the slope theta / 3, so b explains theta^2 / 9 of a."""
    found = analyse(
        {name: {"dist": "uniform", "lower": 0, "upper": 1} for name in "ab"},
        tables={
            "correlations": [
                {"between": ["a", "b"], "copula": "farlie_gumbel_morgenstern", "parameters": [1]}
            ]
        },
        kind="sensitivity",
        output="a + 0 * b",
        precision=0.004,
    )
    assert found["shapley"].values == pytest.approx([17 / 18, 1 / 18], abs=0.005)


def test_an_array_is_one_input(analyse):
    variables = {"R": {**STANDARD, "along": "n", "correlation": 0.5}, "a": STANDARD, "b": STANDARD}
    tables = {"axes": {"n": {"count": 3}}, "correlations": [{"between": ["a", "b"], "pearson": 0.5}]}
    found = analyse(variables, tables=tables, kind="sensitivity", output="sum(R) + a + b")
    assert list(found["variable"]) == ["R", "a + b"]
    assert found["first_order"].values == pytest.approx([6 / 9, 3 / 9], abs=0.012)
    assert found["shapley"].values == pytest.approx([6 / 9, 1.5 / 9, 1.5 / 9], abs=0.012)
