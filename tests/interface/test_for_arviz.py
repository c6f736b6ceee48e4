"""ArviZ's functions on our results, and the pointwise log-likelihood against SciPy's."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import howsafe

VALUES = np.array([33, 36, 41, 35, 30, 36, 38, 29])
SIDES = np.array([0, 0, 1, 0, -1, 0, 0, 0])
AGES, FLOORS = np.array([1, 2, 3, 4, 5, 2, 7, 8]), list("abababab")


def study(dist="normal"):
    def prior(mean, std):
        return {"prior": {"dist": "normal", "mean": mean, "std": std, "unit": "MPa"}}

    rows = {"values": VALUES, "unit": "MPa", "censored": SIDES, "covariates": {"age": AGES}}
    return {
        "parameters": {"typical": prior(35, 5), "m": prior("typical", 2), "age": 1},
        "functions": {"gain": {"x": [0, 10], "y": [0, 2]}},
        "variables": {
            "fc": {"dist": dist, "mean": "m + gain(age) * '1 MPa'", "std": "4 MPa", "lower": "28 MPa"}
        },
        "observations": {"cores": {"variable": "fc", **rows, "group": FLOORS, "varying": ["m"]}},
        "learning": {"draws": 1000},
        "analyses": {"a": {"kind": "evaluate", "outputs": ["m"]}},
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("cores")
    howsafe.run(study(), out=out)
    return out


@pytest.mark.slow
def test_the_log_likelihood_of_stored_results_is_scipys_in_the_studys_unit(folder):
    data = howsafe.to_arviz(folder)
    by_floor = data.posterior["m_by_cores"]
    assert by_floor.attrs["units"] == "MPa" and 30 < by_floor.mean() < 40
    mean = by_floor.sel(cores_group=FLOORS).values + 0.2 * AGES
    cut = stats.truncnorm((28 - mean) / 4, np.inf, mean, 4)
    expected = np.select([SIDES > 0, SIDES < 0], [cut.logsf(VALUES), cut.logcdf(VALUES)], cut.logpdf(VALUES))
    assert data.log_likelihood["cores"].values == pytest.approx(expected, abs=1e-6)
    assert data.observed_data["cores"].values == pytest.approx(VALUES)
    replicates = data.posterior_predictive["cores"].values
    assert stats.kstest(cut.cdf(replicates)[..., SIDES == 0].ravel(), "uniform").pvalue > 1e-3
    assert replicates[..., 2].max() == pytest.approx(41)
    assert {"diverging", "energy", "lp", "tree_depth", "step_size"} <= set(data.sample_stats.data_vars)


@pytest.mark.slow
def test_arvizs_functions_work(folder):
    import arviz as az
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    normal, gumbel = howsafe.to_arviz(folder), howsafe.to_arviz(howsafe.run(study("gumbel")))
    assert float(az.summary(normal).loc["typical", "mean"]) == pytest.approx(
        normal.posterior["typical"].mean(), abs=0.5
    )
    assert az.loo(normal, pointwise=True).pareto_k.size == len(VALUES)
    assert set(az.compare({"normal": normal, "gumbel": gumbel}).index) == {"normal", "gumbel"}
    az.plot_trace(normal)
    az.plot_energy(normal)
    (az.plot_ppc(normal, num_pp_samples=20) if hasattr(az, "plot_ppc") else az.plot_ppc_dist(normal))
    assert len(plt.get_fignums()) == 3
    plt.close("all")


@pytest.mark.slow
def test_draws_in_the_studys_unit_are_converted_when_they_are_handed_back(folder):
    stored = howsafe.open_results(folder)
    for given in (howsafe.to_arviz(stored), stored):
        results = howsafe.run(study(), set={"learning.posterior": given})
        assert results["a"]["m"] == pytest.approx(stored["a"]["m"].item())
        assert results["a"].attrs["status"] == "ok"


@pytest.mark.slow
def test_results_without_a_stored_likelihood_say_so(folder):
    with pytest.warns(UserWarning, match="no log-likelihood of cores: an earlier release"):
        data = howsafe.to_arviz(howsafe.open_results(folder).drop_nodes("likelihood"))
    assert data.posterior["m"].attrs["units"] == "MPa" and not hasattr(data, "log_likelihood")


def test_results_without_draws_are_refused():
    with pytest.raises(howsafe.InputError, match="no draws"):
        howsafe.to_arviz(howsafe.run("starter"))
    with pytest.raises(howsafe.InputError, match="no results here"):
        howsafe.to_arviz(Path(__file__).parent)
