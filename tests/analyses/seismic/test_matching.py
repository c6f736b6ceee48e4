"""Densities that match a response spectrum, after Gasparini and Vanmarcke 1976, and EN 1998-1:2004."""

import numpy as np
import pytest
from pytest import approx
from scipy.signal import cont2discrete, lfilter

import howsafe
from howsafe.analyses.seismic import vibration
from howsafe.analyses.seismic.ground.densities import BAND_FREQUENCIES, Banded

CODE = {"code": "EN 1998-1", "type": 1, "ground": "C", "ag": "2 m/s^2"}
CORNERS = {"periods": [0, 0.2, 0.6, 2, 4], "accelerations": [2.3, 5.75, 5.75, 1.725, 0.43125]}
PAPERS = {"intensity": 7, "alpha": "7 1/s", "theta": "18 rad/s"}


def mode(period, damping=0.05):
    return [{"period": {"sweep": np.atleast_1d(period), "unit": "s"}, "damping": damping, "response": 1}]


def seismic(spectrum=CODE, **settings):
    given = {"ground": {"response_spectrum": spectrum}, "duration": "15 s", "modes": mode(1)} | settings
    analysis = {key: value for key, value in given.items() if value is not None}
    return howsafe.run({"analyses": {"a": {"kind": "seismic", **analysis}}})["a"].to_dataset().squeeze()


def accelerations(spectrum, periods, **settings):
    found = seismic(spectrum, modes=mode(periods), **settings)
    return found.median_peak.values * (2 * np.pi / np.array(periods)) ** 2


def test_the_moments_under_bands_against_quadrature():
    ground = Banded(np.random.default_rng(1).random((1, len(BAND_FREQUENCIES))) / BAND_FREQUENCIES)
    frequency, damping = np.array([[3.0, 3.2, 40, 5000]]), np.array([[0.01, 0.05, 0.7, 0.05]])
    weights = np.array([[[1, -0.8, 50, 0], [0, 0, 0, 1]]])
    found = vibration.response_moments(vibration.exact_modal_moments(ground, frequency, damping), weights)
    omega = np.geomspace(0.3, 700, 400_000)
    transfer = weights[0] @ (1 / (frequency.T**2 - omega**2 + 2j * (damping * frequency).T * omega))
    density = ground.spectrum(omega) * abs(transfer) ** 2
    assert found[:, 0] == approx(
        np.array([np.trapezoid(omega**n * density, omega) for n in range(3)]), 2e-4, 0
    )


@pytest.mark.parametrize(
    ("changes", "periods", "elastic"),
    [
        ({}, [0.02, 0.1, 0.4, 1, 3], [2.645, 4.025, 5.75, 3.45, 0.7667]),
        ({"type": 2, "ground": "d"}, [0.05, 0.2, 0.6, 2], [6.3, 9, 4.5, 0.81]),
        ({"direction": "vertical"}, [0.1, 0.3, 2], [5.4, 2.7, 0.2025]),
        ({"S": 1, "TC": "0.8 s", "TD": "2.5 s", "ag": "0.1 g"}, [0.7, 2.2], [2.452, 0.8915]),
    ],
)
def test_the_median_peaks_are_the_codes(changes, periods, elastic):
    assert accelerations(CODE | changes, periods) == approx(elastic, rel=0.02)


def test_each_case_is_matched_to_its_own_spectrum_and_duration():
    swept = CODE | {"ag": {"sweep": [1, 2], "unit": "m/s^2"}, "TC": {"sweep": [0.4, 0.6], "unit": "s"}}
    found = seismic(swept, duration={"sweep": [5, 40], "unit": "s"})
    elastic = 2.875 * found.ag * found.TC / (2 * np.pi) ** 2
    assert abs(found.median_peak / elastic - 1).max() < 0.01
    assert (found.response_std.diff("duration") < 0).all()


@pytest.mark.slow
def test_paths_of_the_matched_density_pass_the_limit_as_often_as_is_said():
    """Plain paths of the stored density, through SciPy's own oscillators."""
    modes = [{"period": "0.8 s", "response": 1}, {"period": "0.25 s", "response": -6}]
    found = seismic(modes=modes, damping=0.05, limit="11 cm", method="simulation", cov=0.01)
    step, random = 0.01, np.random.default_rng(1)
    omega = 2 * np.pi * np.fft.rfftfreq(4096, step)
    density = np.interp(omega, found.spectrum_frequency, found.spectrum_curve, right=0)
    harmonics = random.standard_normal((3000, len(omega), 2)) @ [1, 1j] * np.sqrt(density * omega[1])
    ground, response = np.fft.irfft(harmonics) * 2048, 0
    for frequency, weight in ((2 * np.pi / 0.8, 1), (2 * np.pi / 0.25, -6)):
        above, below, _ = cont2discrete(([weight], [1, 0.1 * frequency, frequency**2]), step, "foh")
        response += lfilter(above[0], below, ground)[:, -1500:]
    assert found.response_std == approx(response.std(), rel=0.015)
    assert found.pf == approx((abs(response).max(axis=1) > 0.11).mean(), rel=0.15)
    assert found.attrs["status"] == "ok"


@pytest.mark.parametrize(
    "text",
    [
        "period (s),Sa (m/s^2)\n0,2.3\n0.2,5.75\n0.6,5.75\n2,1.725\n4,0.43125\n",
        "T;Se [g]\n0;0,23453\n0,2;0,58634\n0,6;0,58634\n2;0,1759\n4;0,043975\n",
        "frequency (Hz)\tSa (cm/s2)\n0.25\t43.125\n0.5\t172.5\n1.66667\t575\n5\t575\n100\t247\n",
    ],
    ids=range(3),
)
def test_a_table_of_the_corners_is_the_code(tmp_path, text):
    (tmp_path / "site.csv").write_text(text)
    assert accelerations(str(tmp_path / "site.csv"), [0.4, 1, 3]) == approx([5.75, 3.45, 0.7667], rel=0.01)


def test_lists_with_a_unit_or_a_factor_or_a_damping():
    assert accelerations(CORNERS | {"unit": "m/s^2"}, [0.1, 1]) == approx([4.025, 3.45], rel=0.01)
    assert accelerations(CORNERS | {"ag": "2 m/s^2"}, [1]) == approx(6.9, rel=0.01)
    assert accelerations(CORNERS | {"unit": "g", "ag": "4.6 m/s^2"}, [1]) == approx(6.9, rel=0.01)
    damped = seismic(CORNERS | {"unit": "m/s^2", "damping": 0.1}, modes=mode(1, 0.1))
    assert damped.median_peak == approx(3.45 / (2 * np.pi) ** 2, rel=0.01)
    assert "more damping" not in damped.attrs["warnings"]
    assert "more damping" in seismic(modes=mode(1, 0.1)).attrs["warnings"]


def test_a_mode_that_the_spectrum_does_not_settle_is_doubtful():
    assert seismic(modes=mode([3.9, 4.5])).status.values.tolist() == ["ok", "doubtful"]
    late = {"periods": [0.5, 1, 2], "accelerations": [4, 2, 1], "unit": "m/s^2"}
    assert seismic(late, modes=mode([0.2, 1])).status.values.tolist() == ["doubtful", "ok"]
    spike = {"periods": [0, 0.99, 1, 1.01, 4], "accelerations": [1, 1, 3, 1, 0.1], "unit": "m/s^2"}
    assert "10% below" in seismic(spike).attrs["warnings"]


def test_a_hazard_curve_scales_the_spectrum():
    hazard = [{"ag": "1 m/s^2", "return_period": 95}, {"ag": "3 m/s^2", "return_period": 2475}]
    found = seismic(hazard=hazard, service_life=50, limit="12 cm")
    each = seismic(CODE | {"ag": {"sweep": [1, 3], "unit": "m/s^2"}}, limit="12 cm")
    assert found.level_pf.values == approx(each.pf.values, rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_prior_and_an_interval_on_ag():
    def pf(**ag):
        return seismic(CODE | {"ag": ag | {"unit": "m/s^2"}}, limit="12 cm").pf.values

    swept = pf(sweep=np.linspace(1, 3, 201))
    assert pf(interval=[1, 3]) == approx(swept[[0, -1]], rel=1e-6, abs=0)
    assert pf(prior={"dist": "uniform", "lower": 1, "upper": 3}) == approx(swept.mean(), rel=0.03)


def test_beside_alpha_and_theta_the_spectrum_is_only_drawn():
    found = seismic(ground=PAPERS | {"response_spectrum": CODE})
    assert found.median_peak == seismic(ground=PAPERS).median_peak
    assert found.normalised_curve.max() == approx(2.5)
    assert "only drawn" in found.attrs["warnings"]


def test_components_of_unlike_kinds_add():
    both = [{"period": "1 s", "damping": 0.05, "response": [1, 1]}]
    found = seismic(ground=[{"response_spectrum": CODE}, PAPERS], modes=both)
    assert found.response_std == approx(np.hypot(seismic().response_std, seismic(ground=PAPERS).response_std))
    assert np.isnan(found.ground_alpha.values).tolist() == [True, False]


@pytest.mark.parametrize("file", ["elcentro_1940_ns.csv", "RSN753_LOMAP_CLS000.AT2"])
def test_drifts_that_were_not_fitted_follow_a_real_record(real_data, file):
    frame = {"masses": ["300 t"] * 6, "stiffnesses": ["400 MN/m"] * 6, "damping": 0.05, "response": "drift"}
    found = seismic(
        ground={"record": str(real_data / "ground_motions" / file)},
        stiffness_factor={"sweep": [0.3, 0.6, 1, 2, 4]},
        **frame | {"modes": None, "duration": None},
    )
    ratios = found.median_peak / found.record_peak
    assert 0.95 < ratios.mean() < 1.15
    assert ratios.min() > 0.8


def test_a_record_is_matched_unless_alpha_or_theta_is_given(tmp_path):
    values = np.random.default_rng(1).standard_normal(1000) * np.hanning(1000)
    np.savetxt(tmp_path / "a.txt", np.column_stack([np.arange(1000) * 0.02, values]))
    record = {"record": {"file": str(tmp_path / "a.txt"), "unit": "m/s^2"}}
    found = seismic(ground=record, modes=mode(np.geomspace(0.1, 2, 20)))
    assert np.median(found.median_peak / found.record_peak) == approx(1, abs=0.02)
    fit = {"alpha": f"{found.ground_alpha[0].item()} 1/s", "theta": f"{found.ground_theta[0].item()} rad/s"}
    papers = fit | {"std": f"{found.ground_std[0].item()} m/s^2"}
    assert seismic(ground=record | fit).median_peak == approx(seismic(ground=papers).median_peak)
    by_formula = [seismic(ground=each, variance="resonance").median_peak for each in (record, papers)]
    assert by_formula[0] == approx(by_formula[1])
    hazard = {"hazard": [{"intensity": 8, "rate": 0.002}], "service_life": 50, "limit": "1 cm"}
    assert seismic(ground=record, **hazard).level_pf == approx(
        seismic(ground=record | {"intensity": 8}, **hazard).pf
    )


@pytest.mark.parametrize(
    ("spectrum", "settings", "cause"),
    [
        (CODE | {"code": "ASCE 7"}, {}, "any other as a table"),
        (CODE | {"ground": "F"}, {}, "response_spectrum.ground"),
        (CODE | {"ag": 0.2}, {}, "no unit"),
        (CODE | {"TC": "3 s"}, {}, "from TB to TD"),
        (CODE, {"duration": None}, "duration is missing"),
        (CODE, {"variance": "resonance"}, "exact variance"),
        (CODE, {"ground": {"response_spectrum": CODE, "intensity": 7}}, "own strength"),
        (CODE, {"hazard": [{"intensity": 7, "rate": 0.01}], "service_life": 50}, "each level its ag"),
        (CORNERS, {}, "no unit"),
        (CORNERS | {"unit": "m"}, {}, "no acceleration"),
        (CORNERS | {"periods": [0, 1, 1, 2, 3], "unit": "g"}, {}, "1 s is there twice"),
        (CORNERS | {"accelerations": [230, 575, 575, 170, 43], "unit": "g"}, {}, "check its unit"),
        (CORNERS | {"periods": [0, 1], "unit": "g"}, {}, "2 periods and 5"),
    ],
)
def test_refusals(spectrum, settings, cause):
    with pytest.raises(howsafe.InputError, match=cause):
        seismic(spectrum, **settings)
