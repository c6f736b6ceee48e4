"""The library against hand calculations, and against the tables of the JCSS Probabilistic Model Code."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import howsafe
from howsafe.study.reading.files import shipped


def evaluated(model, outputs, quantiles=(0.5,), **parameters):
    analysis = {"kind": "evaluate", "outputs": outputs, "quantiles": list(quantiles)}
    study = {"use": [model], "parameters": parameters, "analyses": {"a": analysis}}
    found = howsafe.run(study)["a"]
    assert found.attrs["status"] == "ok"
    return {name: array.values.squeeze() for name, array in found.data_vars.items()}


def ones(*names):
    return dict.fromkeys(names, 1)


def test_the_manual_lists_every_shipped_model():
    text = (Path(__file__).parents[2] / "docs" / "models.md").read_text()
    assert sorted(re.findall(r"^\| `([\w-]+/[\w-]+)` \|", text, re.MULTILINE)) == sorted(shipped("models"))


def test_self_weight():
    found = evaluated(
        "jcss/self-weight", ["slab_weight", "steel_weight"], slab_thickness="200 mm", steel_area="100 cm^2"
    )
    assert found["slab_weight"] == pytest.approx(24e3 * 0.2006, rel=1e-3)
    assert found["slab_weight_std"] == pytest.approx(24e3 * 0.2006 * math.hypot(0.04, 5.2 / 200.6), rel=5e-3)
    assert (found["steel_weight"], found["steel_weight_std"]) == pytest.approx((777.7, 30.8), rel=2e-3)


@pytest.mark.parametrize(
    ("model", "mean", "variance", "changes", "crowd", "crowds"),
    [
        ("office", 0.5, 0.09 + 0.36 / 2, 10, 0.2, 50 / 0.3),
        ("residence", 0.3, 0.0225 + 0.09 / 2, 50 / 7, 0.3, 50),
    ],
)
def test_imposed_load_in_50_years(model, mean, variance, changes, crowd, crowds):
    outputs = ["sustained_max", "intermittent_max"]
    found = evaluated(f"jcss/imposed-{model}", outputs, [0.95], years=50, influence_area="80 m^2")
    # The Code's own form for the greatest of a Poisson number of loads, with the first tenant's besides.
    sustained = stats.gamma(mean**2 / variance, scale=variance / mean).isf(-math.log(0.95) / (1 + changes))
    assert found["sustained_max_quantiles"] == pytest.approx(1e3 * sustained, rel=5e-3)
    intermittent = -crowd * math.log(-math.log(0.95) / crowds)
    assert found["intermittent_max_quantiles"] == pytest.approx(1e3 * intermittent, rel=5e-3)


def test_snow_on_roofs_of_the_tabled_slopes():
    site = {"ground_snow_mean": "1 kPa", "ground_snow_cov": 0.5, "altitude": "600 m", "weekly_wind": "5 m/s"}
    found = evaluated("jcss/snow", ["snow"], years=1, roof_slope={"sweep": [0, 25, 42.5, 60]}, **site)
    flat, pitched = 0.4 + 0.6 * math.exp(-0.5), 0.7 + 0.3 * math.exp(-0.5)
    assert found["snow"] == pytest.approx(2250 * np.array([flat, pitched, pitched / 2, 0]), rel=3e-3)
    assert (found["snow_std"][0] / found["snow"][0]) ** 2 == pytest.approx(1.25 * 1.0225 - 1, rel=0.01)


def test_wind_at_the_reference_height():
    site = {"wind_speed_mean": "20 m/s", "wind_speed_cov": 0.15, "wind_height": "10 m"}
    found = evaluated("jcss/wind", ["wind_speed", "wind"], years=50, pressure_coefficient=0.8, **site)
    speed = 20 + 0.78 * 3 * math.log(50)
    assert (found["wind_speed"], found["wind_speed_std"]) == pytest.approx((speed, 3), rel=3e-3)
    assert found["wind"] == pytest.approx(0.8 * 0.8 * 2.1017 * 0.625 * (speed**2 + 9), rel=5e-3)


def test_concrete_of_the_tabled_grades():
    found = evaluated("jcss/concrete", ["fc_cylinder", "fc"], fck={"sweep": [15, 25, 35, 45], "unit": "MPa"})
    m, s = np.array([3.40, 3.65, 3.85, 3.98]), np.array([0.14, 0.12, 0.09, 0.07]) * 1.3693
    assert found["fc_cylinder_quantiles"] == pytest.approx(1e6 * np.exp(m), rel=1e-3)
    assert found["fc"] == pytest.approx(0.8e6 * np.exp(0.96 * m + (0.96 * s) ** 2 / 2), rel=1e-3)


def test_steels():
    assert evaluated("jcss/structural-steel", ["fy"], fyk="355 MPa")["fy"] == pytest.approx(374.3e6, rel=1e-3)
    bars = evaluated("jcss/reinforcement", ["fs"], fsk="500 MPa")
    assert (bars["fs"], bars["fs_std"]) == pytest.approx((560e6, 30e6), rel=2e-3)


def test_a_grade_that_the_code_lacks_is_refused():
    with pytest.raises(howsafe.InputError, match="no figures for other"):
        evaluated("jcss/concrete", ["fc"], fck="60 MPa")


def test_beam_by_hand():
    sizes = {"plastic_modulus": "628 cm^3", "shear_area": "25.7 cm^2", "beam_inertia": "8356 cm^4"}
    fixed = ones("area_factor", "modulus_factor", "theta_steel_bending", "theta_steel_shear", "theta_shear")
    fixed |= {"fy": "235 MPa", "E": "210 GPa", "theta_moment": 1.1}
    outputs = ["beam_bending", "beam_shear", "beam_deflection"]
    found = evaluated("steel/beam", outputs, beam_span="6 m", beam_load="20 kN/m", **sizes, **fixed)
    assert found["beam_bending"] == pytest.approx(147.58e3 - 1.1 * 90e3)
    assert found["beam_shear"] == pytest.approx(348.69e3 - 60e3, rel=1e-4)
    assert found["beam_deflection"] == pytest.approx(0.024 - 0.019233, rel=1e-3)


def test_beam_against_an_integral_over_its_one_normal_variable():
    sizes = {"fyk": "355 MPa", "beam_span": "6 m", "beam_load": "35 kN/m", "plastic_modulus": "628 cm^3"}
    check = {"kind": "reliability", "limit_state": "beam_bending", "cov": 0.01}
    found = howsafe.run({"use": ["steel/beam"], "parameters": sizes, "analyses": {"a": check}})["a"]
    strength, resistance, effect = np.log1p(np.array([0.07, 0.05, 0.1]) ** 2)
    middle = math.log(374.3 * 0.628 / 157.5) - (strength + resistance - effect) / 2
    margin = stats.norm(middle, math.sqrt(strength + resistance + effect))
    exact = integrate.quad(lambda w: stats.norm.pdf(w, 1, 0.04) * margin.cdf(-math.log(w)), 0.7, 1.3)[0]
    assert float(found["pf"]) == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize(("slenderness", "imperfection"), [(0.1, 0.34), (0.5, 0.21), (1, 0.34), (2, 0.49)])
def test_column_yields_where_its_bow_grows_to_first_yield(slenderness, imperfection):
    """The Ayrton-Perry equation, of which the buckling curve is the root."""
    length = slenderness * math.pi * math.sqrt(210e3 / 235) * 0.05
    sizes = {"buckling_length": f"{length} m", "column_area": "40 cm^2", "column_inertia": "1000 cm^4"}
    fixed = {"fy": "235 MPa", "E": "210 GPa", **ones("area_factor", "theta_steel_bending", "theta_axial")}
    found = evaluated(
        "steel/column", ["column_buckling"], imperfection=imperfection, column_load="100 kN", **sizes, **fixed
    )
    bow = imperfection * max(slenderness - 0.2, 0)
    chi = optimize.brentq(lambda x: (1 - x) * (1 - x * slenderness**2) - bow * x, 0, min(1, slenderness**-2))
    assert found["column_buckling"] == pytest.approx(chi * 940e3 - 100e3)


@pytest.mark.parametrize("area", [1200e-6, 5800e-6], ids=["bars yield", "bars stay elastic"])
def test_concrete_section_is_in_equilibrium(area):
    sizes = {"b_c": "300 mm", "d_c": "500 mm", "bar_area": f"{area} m^2", "section_moment": "100 kN*m"}
    fixed = {"fc": "25 MPa", "fsk": "500 MPa", **ones("theta_concrete_bending", "theta_moment")}
    study = {"use": ["concrete/section"], "parameters": sizes | fixed}
    function = howsafe.Study(study).function("section_bending")

    def pull(x):
        return area * min(500e6, 205e9 * 0.0035 * (0.5 - x) / x)

    x = optimize.brentq(lambda x: 0.8 * x * 0.3 * 25e6 - pull(x), 1e-3, 0.5)
    assert (pull(x) < area * 500e6) == (area > 5e-3)
    g = function([500e6 if name == "fs" else 1.0 for name in function.getInputDescription()])[0]
    assert g == pytest.approx(pull(x) * (0.5 - 0.4 * x) - 100e3)


def test_the_models_combine_in_the_shipped_study():
    methods = {f"analyses.{name}.method": "form" for name in ("beam", "column", "slab")}
    found = howsafe.run("office-frame", set=methods)
    assert found.attrs["warnings"] == "[]"
    for name in ("beam", "column", "slab"):
        assert (np.diff(found[name]["beta"]) < 0).all()
        assert found[name]["verdict"].values[0] == "pass"


@pytest.mark.parametrize(
    ("model", "given"),
    [
        ("targets/jcss", {"consequences": 1.5, "cost": 2}),
        ("targets/jcss", {"consequences": 1, "cost": {"interval": [1, 2]}}),
        ("targets/faber-sorensen", {"cost": {"sweep": [1, 2.5]}}),
        ("targets/marek-ultimate", {"importance": 2.5}),
        ("targets/belarus", {"consequence_class": 2.5, "fatalities": 0.02}),
    ],
)
def test_a_target_table_has_no_class_between_two_of_its_own(model, given):
    with pytest.raises(howsafe.InputError, match="whole numbers"):
        evaluated(model, ["target_beta"], **given)


@pytest.mark.parametrize(
    ("loads", "single", "pair"),
    [
        ((100, 10, 0, 0), 135 + 15, 135 + 10.5),  # 6.10a governs
        ((40, 20, 30, 10), 54 + 1.5 * (30 + 14 + 6), 45.9 + 1.5 * (30 + 14 + 6)),  # snow leads
        ((40, 50, 20, 10), 54 + 1.5 * (50 + 10 + 6), 45.9 + 1.5 * (50 + 10 + 6)),  # the imposed load leads
        ((-40, -20, -5, 60), -40 + 90, -40 + 90),  # uplift by wind
    ],
)
def test_the_combinations_of_en1990(loads, single, pair):
    names = ("permanent_k", "imposed_k", "snow_k", "wind_k")
    given = {name: f"{load} kN" for name, load in zip(names, loads, strict=True)}
    found = evaluated("en1990/combinations", ["design_610", "design_610ab"], **given)
    assert (found["design_610"], found["design_610ab"]) == pytest.approx((1e3 * single, 1e3 * pair))


def test_the_member_that_is_designed_to_en1990_against_plain_sampling():
    random, count = np.random.default_rng(1), 1_000_000

    def lognormal(mean, cov):
        return mean * random.lognormal(-math.log1p(cov**2) / 2, math.log1p(cov**2) ** 0.5, count)

    def gumbel(mean, cov, repetitions):
        scale = mean * cov * 6**0.5 / math.pi
        return random.gumbel(mean + scale * (math.log(repetitions) - np.euler_gamma), scale, count)

    strength, wind = lognormal(1, 0.08), 1 / (1 + 2.5923 * 0.3)
    strength /= np.quantile(strength, 0.02)
    pressure = 0.15 * lognormal(0.8, 0.2)
    leading = [0.35 * gumbel(0.2, 1.1, n) + pressure * gumbel(wind, 0.3, m) for n, m in ((10, 5), (1, 50))]
    effect = lognormal(1, 0.1) * (0.5 * random.normal(1, 0.1, count) + np.maximum(*leading))
    ratio = effect / (lognormal(1, 0.05) * strength)
    designs = [factor * 1.35 * 0.5 + 1.5 * (0.35 + 0.6 * 0.15) for factor in (1, 0.85)]
    found = howsafe.run("en1990-load-ratio", set={"load_ratio": 0.5})["check"]["beta"].values
    assert found == pytest.approx([stats.norm.isf(np.mean(ratio > each)) for each in designs], abs=0.06)
