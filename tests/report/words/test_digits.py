"""A number has the digits that its error supports, and stays on its side of its limit."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from howsafe.display import Display, Judgement
from howsafe.report.words.wording import cell


def results(display=None, **values):
    variables = {name: ((), value, {"role": "detail"}) for name, value in values.items()}
    return xr.Dataset(variables, attrs={"display": (display or Display()).as_text(), "sweeps": "[]"})


@pytest.mark.parametrize(
    ("cov", "pf", "beta"),
    [
        (0.05, "4.9e-08", "5.33"),
        (0.005, "4.90e-08", "5.330"),
        (0.5, "5e-08", "5.3"),
        (np.nan, "4.901e-08", "5.330"),
    ],
)
def test_pf_and_beta_have_the_digits_of_their_error(cov, pf, beta):
    dataset = results(pf=4.901e-8, beta=5.3304, cov=cov)
    assert (cell(dataset, "pf", {}), cell(dataset, "beta", {})) == (pf, beta)


def test_an_error_is_taken_in_the_unit_that_is_shown():
    dataset = results(load=123_456.0, load_error=700.0)
    dataset["load"].attrs |= {"display_units": "kN", "display_factor": 1000}
    assert cell(dataset, "load", {}) == "123"


@given(
    st.floats(1, 6), st.floats(1.1e-4, 0.06), st.sampled_from([-1, 1]), st.sampled_from([np.nan, 0.05, 0.3])
)
def test_rounding_never_moves_a_result_across_its_target(target, gap, side, cov):
    beta = target + side * gap
    dataset = results(beta=beta, pf=ndtr(-beta), cov=cov, target_beta=target, target_pf=ndtr(-target))
    shown = {name: float(cell(dataset, name, {})) for name in ("beta", "pf", "target_beta", "target_pf")}
    assert (shown["beta"] < shown["target_beta"]) == (side < 0)
    if gap > 1e-3:  # four figures of target_pf tell no nearer values apart
        assert (shown["pf"] > shown["target_pf"]) == (side < 0)


def test_a_utilisation_above_one_is_not_written_as_one():
    display = Display(judgement=Judgement(at_most={"utilisation": 1}))
    shown = [cell(results(display, utilisation=x), "utilisation", {}) for x in (1.0003, 1 + 1e-13, 0.99999)]
    assert shown == ["1.0003", "1", "1"]
