"""Dated records, minima and years of zero, against pandas, SciPy and closed forms."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import howsafe
from howsafe.analyses.fit.checks import refuted_tail

DAYS = pd.date_range("1990-03-10", "2010-12-31")
DAILY = pd.Series(stats.gumbel_r(10, 2).rvs(len(DAYS), random_state=1).round(3), DAYS)
GAPPED = DAILY.drop(DAILY["1995-05":"1999-02"].index)
MINIMA = stats.gumbel_l(-15, 3).rvs(60, random_state=2)


@pytest.fixture
def saved(tmp_path):
    def save(series, spelling="%d.%m.%Y"):
        series.rename("x").to_csv(tmp_path / "r.csv", index_label="date", date_format=spelling)
        return {"file": str(tmp_path / "r.csv"), "column": "x"}

    return save


@pytest.fixture(scope="module")
def fit(analyse):
    return lambda **settings: analyse({}, kind="fit", **settings).squeeze()


def yearly(found):
    return howsafe.Study({"variables": tomllib.loads(found["line"].item())}).distribution()


def test_monthly_maxima_are_twelve_per_year(fit, saved):
    monthly = GAPPED[GAPPED.groupby(GAPPED.index.to_period("M")).idxmax()]
    found = fit(data=saved(monthly[::-1]), families="gumbel")
    assert found["level"] == pytest.approx(
        stats.gumbel_r(*stats.gumbel_r.fit(monthly)).isf(1 / 600), rel=1e-3
    )
    assert "12 values per year" in found.attrs["warnings"]


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_yearly_extremes_leave_out_incomplete_years(fit, saved, tail):
    years = GAPPED.groupby(GAPPED.index.to_period("Y-SEP"))
    extremes = (years.max() if tail == "upper" else years.min())[years.count() >= 0.8 * 365]
    found = fit(data=saved(GAPPED), block="year", first_month=10, tail=tail, families="normal")
    assert [found["count"], found["loc"]] == pytest.approx([len(extremes), extremes.mean()])
    assert "1989 (56%)" in found.attrs["warnings"]


def test_storms_by_duration_in_the_observed_years(fit, saved):
    above = GAPPED[GAPPED > 19]
    peaks = above.groupby((above.index.to_series().diff() > pd.Timedelta("10D")).cumsum()).max()
    level = 19 + (peaks.mean() - 19) * np.log(50 * len(peaks) * 365.2425 / len(GAPPED))
    found = fit(data=saved(GAPPED), threshold=19, separation="10 days", families="exponential")
    assert [found["count"], found["level"]] == pytest.approx([len(peaks), level], rel=1e-4)
    assert "1995-05-01 to 1999-03-01" in found.attrs["warnings"]
    excesses = [(GAPPED[each < GAPPED] - each).mean() for each in found["trial_threshold"].values[-3:]]
    assert found["trial_excess"].values[-3:] == pytest.approx(excesses, rel=0.15)


def test_empty_cells_are_taken_out_of_the_stated_years(fit, saved):
    monthly = DAILY["1991":].resample("MS").max()
    monthly["1996":"2005"] = np.nan
    found = fit(data=saved(monthly, "%Y-%m"), threshold=17, years=20, families="exponential")
    assert found["observed_years"] == pytest.approx(10, rel=1e-3)


def test_rows_that_are_months_apart_are_separate_storms(fit, saved):
    listed = DAILY[DAILY > 20]
    found = fit(data=saved(listed), threshold=20, separation=1, families="exponential")
    assert found["count"] == (listed.index.to_series().diff() != pd.Timedelta("1D")).sum()


def test_dates_that_are_no_single_series(fit, saved):
    monthly = DAILY.resample("MS").max()
    stations = saved(pd.concat([monthly, monthly + 0.1]))
    assert fit(data=stations, families="gumbel").attrs["status"] == "doubtful"
    assert "repeat" not in fit(data=stations, families="gumbel", per_year=12).attrs["warnings"]
    specimens = fit(data=saved(DAILY[DAILY > 21]), families="lognormal", tail="lower", return_periods=20)
    assert specimens["yearly_rate"] == 1
    with pytest.raises(howsafe.InputError, match="date_order"):
        fit(data=saved(monthly, "%d/%m/%Y"))
    in_years = fit(data=saved(DAILY.resample("YS-APR").max(), "%d/%m/%Y"), families="gumbel")
    assert (in_years["yearly_rate"], in_years.attrs["warnings"]) == (1, "[]")


def test_minima_mirror_maxima(fit):
    low = fit(values=MINIMA.tolist(), tail="lower", per_year=4, families=["gumbel_min", "gev_min"])
    high = fit(values=(-MINIMA).tolist(), per_year=4, families=["gumbel", "gev"])
    assert low["return_level"].values == pytest.approx(-high["return_level"].values, rel=1e-5)
    ends = -high["return_level_interval"].values[:, ::-1]
    assert low["return_level_interval"].values == pytest.approx(ends, rel=1e-3)
    for each in (low.isel(family=0), low.isel(family=1)):
        chance = yearly(each).computeCDF([each["return_level"].item()])
        assert chance == pytest.approx(1 - (1 - 1 / 200) ** 4, rel=2e-3)


def test_troughs(fit):
    depths = -17 - MINIMA[MINIMA < -17]
    found = fit(values=MINIMA.tolist(), tail="lower", threshold=-17, years=10, families="exponential")
    assert found["level"] == pytest.approx(-17 - depths.mean() * np.log(5 * len(depths)), rel=1e-5)
    assert yearly(found).computeCDF([found["level"].item()]) == pytest.approx(1 - np.exp(-1 / 50), rel=5e-3)


def test_years_of_zero(fit):
    wet = stats.lognorm(0.9, 0, 40).rvs(30, random_state=3)
    values = np.random.default_rng(0).permutation([*wet, *[0] * 10]).tolist()
    known = stats.lognorm(*stats.lognorm.fit(wet, floc=0))
    high = fit(values=values, families="lognormal", return_periods=100)
    assert high["level"] == pytest.approx(known.isf(0.01 / 0.75), rel=1e-4)
    assert yearly(high).computeCDF([high["level"].item()]) == pytest.approx(0.99, abs=1e-5)
    low = fit(values=values, families="lognormal", return_periods=[2, 10], tail="lower")
    assert low["return_level"].values == pytest.approx([known.ppf(1 / 3), 0], rel=1e-4)


def test_a_tail_that_the_record_refutes(fit):
    found = fit(values=stats.t(4, 30, 3).rvs(1500, random_state=1).tolist(), per_year=365, families="normal")
    assert found.attrs["status"] == "doubtful"
    assert "too light" in found.attrs["warnings"]
    generator = np.random.default_rng(0)
    for count in (20, 100, 2000):
        samples = stats.zscore(generator.normal(size=(300, count)), axis=1)
        assert np.mean([refuted_tail(each) is not None for each in samples]) <= 0.02


@pytest.mark.slow
def test_the_page_has_the_plots_for_a_threshold(saved, tmp_path):
    settings = {"kind": "fit", "data": saved(DAILY[:1500]), "threshold": 15, "families": "exponential"}
    howsafe.Report(howsafe.run({"analyses": {"a": settings}})).save(tmp_path / "page.html")
    assert "Fits beyond trial thresholds" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("side", [1, -1])
def test_the_uncertainty_of_peaks_reaches_pf(analyse, saved, side):
    """Under the reference prior, the rate of an exponential has a gamma posterior."""
    excesses = GAPPED[GAPPED > 22] - 22
    per_year, posterior = (
        len(excesses) * 365.2425 / len(GAPPED),
        stats.gamma(len(excesses), 0, 1 / excesses.sum()),
    )
    exact = integrate.quad(lambda x: (1 - (1 - np.exp(-18 * x)) ** per_year) * posterior.pdf(x), 0, 3)[0]
    record = {"variable": "x", "data": saved(side * GAPPED), "threshold": 22 * side}
    tables = {"observations": {"record": record | {"tail": "upper" if side > 0 else "lower"}}}
    found = analyse({"x": {"dist": "exponential"}}, f"40 - {side} * x", tables=tables, cov=0.02)
    assert found["pf"] == pytest.approx(exact, rel=0.1)


def test_observations_select_the_same_yearly_maxima(saved):
    record = {"variable": "x", "data": saved(GAPPED), "block": "year"}
    study = howsafe.Study({"variables": {"x": {"dist": "gumbel"}}, "observations": {"record": record}})
    years = GAPPED.groupby(GAPPED.index.year)
    (measured,) = study._loaded.learning.measured
    assert measured.values == pytest.approx(years.max()[years.count() >= 0.8 * 365].to_numpy())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"block": "year"}, "needs the date of each row"),
        ({"threshold": -15, "separation": "3 days"}, "needs the date of each row"),
        ({"threshold": -15, "separation": "3 m"}, "give a duration"),
        ({"first_month": 10}, "add block"),
        ({"block": "year", "threshold": -15}, "remove it, or threshold"),
        ({"zero_share": True}, "no negative value"),
        ({"dates": ["2001-01-01"]}, "1 entries for 60 values"),
    ],
)
def test_refusals(fit, settings, message):
    with pytest.raises(howsafe.InputError, match=message):
        fit(values=MINIMA.tolist(), **settings)
