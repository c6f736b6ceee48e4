"""The PyMC model in use: sampled by its user, handed back, and sampled by a run."""

import dataclasses
import functools
import json

import numpy as np
import pytest
from scipy import stats

import howsafe

pytestmark = pytest.mark.slow

CORES = [33, 36, 41, 35, 30]
# The conjugate posterior of the mean, in MPa, and the reliability index of its predictive distribution.
STD = (1 / 5**2 + len(CORES) / 4**2) ** -0.5
MEAN = STD**2 * (38 / 5**2 + sum(CORES) / 4**2)
BETA = (MEAN - 12) / np.hypot(4, STD)


def cores(values=CORES, prior_mean=38, **learning):
    return {
        "parameters": {"m": {"prior": {"dist": "normal", "mean": prior_mean, "std": 5, "unit": "MPa"}}},
        "variables": {"fc": {"dist": "normal", "mean": "m", "std": "4 MPa"}},
        "observations": {"cores": {"variable": "fc", "values": values, "unit": "MPa"}},
        "learning": {"draws": 1000, "chains": 2, "tune": 300, **learning},
        "analyses": {"check": {"kind": "reliability", "limit_state": "fc - '12 MPa'"}},
    }


def sampled(model, **options):
    import pymc as pm

    return pm.sample(
        1000, tune=500, chains=2, cores=1, model=model, random_seed=1, progressbar=False, **options
    )


@functools.cache
def trace_of_cores():
    return sampled(howsafe.Study(cores()).pymc_model())


def assert_conjugate(results):
    draws = results["posterior"]["m"].values / 1e6
    assert (draws.mean(), draws.std()) == pytest.approx((MEAN, STD), abs=4 * STD / 400**0.5)
    assert results["check"].attrs["status"] == "ok"
    assert results["check"]["beta"] == pytest.approx(BETA, abs=0.03)


def test_a_trace_that_is_handed_back_gives_a_pf_beyond_its_draws():
    results = howsafe.run(cores(posterior=trace_of_cores()))
    assert_conjugate(results)
    assert np.array_equal(results["posterior"]["m"], trace_of_cores().posterior["m"])
    assert "sampled from this study's PyMC model" in results["check"].attrs["warnings"]


def test_a_trace_of_other_data_is_doubtful():
    check = howsafe.run(cores([33, 36, 41, 35, 31], posterior=trace_of_cores()))["check"]
    assert check.attrs["status"] == "doubtful"
    assert "other values of cores" in check.attrs["warnings"]


def test_a_trace_of_another_prior_is_not_taken_for_the_studys_own():
    warnings = howsafe.run(cores(prior_mean=37.9, posterior=trace_of_cores()))["check"].attrs["warnings"]
    assert "the observations were not fitted" in warnings and "PyMC model" not in warnings


def test_a_study_can_choose_pymcs_sampler(monkeypatch):
    monkeypatch.setattr("howsafe.learning.kernel.sampling.KernelSampler", None)
    results = howsafe.run(cores(sampler="pymc"))
    assert_conjugate(results)
    assert json.loads(results["learning"].attrs["warnings"]) == []


def with_other_fields(monkeypatch):
    renamed = dataclasses.make_dataclass("CompiledPyMCModel", ["density"])
    monkeypatch.setattr("nutpie.compile_pymc.CompiledPyMCModel", renamed)


def with_other_draws(monkeypatch):
    """As if nutpie stored something else than it is told to, and raised no error."""
    from howsafe.learning.kernel import sampling

    monkeypatch.setattr(sampling, "_STORED", sampling._STORED.replace("point[i]", "2 * point[i]"))


@pytest.mark.parametrize("break_nutpie", [with_other_fields, with_other_draws])
def test_pymc_takes_over_if_nutpie_changes(break_nutpie, monkeypatch):
    break_nutpie(monkeypatch)
    results = howsafe.run(cores())
    assert_conjugate(results)
    assert "PyMC's slower sampler was used" in results["check"].attrs["warnings"]


@pytest.mark.parametrize("name", ["occupancy", "existing-roof", "society"])
def test_the_model_of_a_shipped_study_gives_our_posterior(name):
    import arviz as az

    study = howsafe.Study(f"learning/{name}")
    trace = sampled(study.pymc_model(), nuts_sampler="nutpie", target_accept=0.9)
    results = study.run()
    ours, theirs = results["posterior"].to_dataset(), trace["posterior"]
    for parameter in ours:
        both = [each[parameter] for each in (ours, theirs)]
        centre = both[0].mean(("chain", "draw"))
        # The mean distance stands for the spread, since the variance of a new room's density is itself noisy.
        for statistic, values in (("mean", both), ("spread", [abs(x - centre) for x in both])):
            a, b = (x.mean(("chain", "draw")).values for x in values)
            error = np.hypot(*(az.mcse(x.to_dataset(name="x"), method="mean")["x"].values for x in values))
            assert (abs(a - b) < 4 * error).all(), (parameter, statistic)


def test_the_model_has_the_studys_names_and_pymcs_own_distributions():
    import pymc as pm

    study = cores()
    study["variables"] |= {"cut": {**study["variables"]["fc"], "dist": "gumbel", "lower": "25 MPa"}}
    rows = {"values": CORES, "unit": "MPa"}
    study["observations"] |= {
        "sorted": {"variable": "cut", **rows},
        "stopped": {"variable": "fc", **rows, "censored": [0, 1, 0, 0, -1]},
        "inexact": {"variable": "cut", **rows, "error": "3 MPa"},
    }
    model = howsafe.Study(study).pymc_model()
    kinds = {x.name: type(x.owner.op).__name__ for x in model.basic_RVs}
    assert kinds == {"m": "NormalRV", "cores": "NormalRV", "sorted": "TruncatedRV"} | {
        "stopped": "CensoredRV",
        "inexact": "Gumbel",
    }
    assert model.named_vars_to_dims["stopped"] == ("stopped_row",)
    assert "inexact" in pm.model_to_graphviz(model).source

    fixed = pm.do(model, {"m": 30e6})
    drawn = dict(
        zip(kinds.keys() - {"m"}, pm.draw([fixed[x] for x in kinds.keys() - {"m"}], 2000, 1), strict=True)
    )
    scale = 4 * 6**0.5 / np.pi
    gumbel = stats.gumbel_r(30 - np.euler_gamma * scale, scale)
    mean = gumbel.expect(lb=25, conditional=True)
    variance = gumbel.expect(lambda x: (x - mean) ** 2, lb=25, conditional=True)
    for name, error in (("sorted", 0), ("inexact", 3)):
        x = drawn[name] / 1e6
        assert (x.mean(), x.std()) == pytest.approx((mean, np.sqrt(variance + error**2)), abs=0.15)
    assert drawn["stopped"][:, 1].max() == 36e6 and drawn["stopped"][:, 4].min() == 30e6


def test_a_start_is_given_only_where_the_data_rule_out_pymcs_own():
    def initial_values(values):
        study = {
            "parameters": {"top": {"prior": {"dist": "normal", "mean": 10, "std": 3}}},
            "variables": {"x": {"dist": "uniform", "lower": 0, "upper": "top"}},
            "observations": {"o": {"variable": "x", "values": values}},
        }
        return list(howsafe.Study(study).pymc_model().rvs_to_initial_values.values())

    assert initial_values([3, 9])[0] is None
    assert initial_values([3, 13])[0] > 13


def test_a_study_without_priors_has_no_model():
    with pytest.raises(howsafe.InputError, match="nothing for PyMC to sample"):
        howsafe.Study("starter").pymc_model()
