"""A matrix in [[correlations]], and an exception to a common value."""

import numpy as np
import pytest

import howsafe

VARIABLES = {name: {"dist": "lognormal", "mean": 1, "cov": 0.5} for name in "abc"}
MATRIX = [[1, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 1]]
COMMON, PAIR = {"between": ["a", "b", "c"], "pearson": 0.2}, {"between": ["c", "a"], "pearson": 0.7}


@pytest.mark.parametrize(
    ("entries", "sum_of_pairs"),
    [
        ([{"between": ["c", "a", "b"], "pearson": MATRIX}], 0.6 * 3 - 0.3 * 2),
        ([COMMON, PAIR], 0.2 * 8 + 0.7 * 3),
        ([PAIR, COMMON], 0.2 * 8 + 0.7 * 3),
    ],
)
def test_the_variance_of_a_sum(analyse, entries, sum_of_pairs):
    tables = {"correlations": entries, "expressions": {"y": "a + 2 * b + 3 * c"}}
    found = analyse(VARIABLES, tables=tables, kind="evaluate", outputs=["y"])
    assert found["y_std"] == pytest.approx(0.5 * np.sqrt(14 + 2 * sum_of_pairs), rel=0.005)


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ([{**COMMON, "pearson": MATRIX[:2]}], "3 rows of 3 values"),
        ([{**COMMON, "pearson": [0.1, 0.2, 0.3]}], "3 rows of 3 values"),
        ([{**COMMON, "pearson": np.triu(MATRIX).tolist()}], "make the matrix symmetric"),
        ([{**COMMON, "pearson": (0.25 * np.array(MATRIX)).tolist()}], "not covariances"),
        ([{"between": ["a", "b", "c"], "copula": [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]}], "contradict"),
        ([{**COMMON, "pearson": MATRIX}, PAIR], "correlated twice"),
        ([PAIR, PAIR], "correlated twice"),
    ],
)
def test_what_is_refused(entries, said):
    with pytest.raises(howsafe.InputError, match=said):
        howsafe.Study({"variables": VARIABLES, "correlations": entries})
