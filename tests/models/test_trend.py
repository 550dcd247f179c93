from dataclasses import replace

import numpy as np
import pytest

import runoff as ro
from runoff.models import Trend

pytestmark = pytest.mark.filterwarnings("ignore::runoff.ConvergenceWarning")

DEVELOPMENT = np.array([0.3] + [-0.35] * 12)


@pytest.fixture
def simulated(annual):
    """The level steps up 0.4 in 2008, and the payment trend goes from 2% to 12% after 2010."""
    origin, age = np.ogrid[:14, :14]
    payment = 0.02 * (origin + age) + 0.1 * (origin + age - 9).clip(0)
    noise = np.random.default_rng(3).normal(0, np.where(age < 6, 0.02, 0.08), (14, 14))
    return annual(
        np.exp(7 + 0.4 * (origin >= 7) + np.r_[0, DEVELOPMENT.cumsum()] + payment + noise).cumsum(1)
    )


def test_the_abc_triangle_gives_the_least_squares_values():
    model = Trend(
        origin_breaks=[1979, 1980, 1982],
        development_breaks=[24, 36, 72, 96],
        payment_breaks=[1984, 1985],
        variance_breaks=[],
        exclude_cells=[(1982, 72)],
    )
    mean = ro.fit(ro.sample_triangle("abc"), model, seed=1).posterior.mean(("chain", "draw"))
    assert mean.level[0].item() == pytest.approx(11.1579, abs=0.002)
    assert np.diff(mean.level)[[1, 2, 4]] == pytest.approx([0.1989, 0.0703, 0.0919], abs=0.002)
    development = mean.development_trend.sel(step=[12, 24, 36, 72, 96])
    assert development.values == pytest.approx([0.1871, -0.3771, -0.4465, -0.3727, -0.3154], abs=0.002)
    payment = mean.payment_trend.sel(period=["1984-12", "1985-12", "1986-12"])
    assert payment.values == pytest.approx([0.0432, 0.0858, 0.1464], abs=0.002)


def test_the_shrinkage_priors_find_planted_breaks(simulated):
    mean = ro.fit(simulated, Trend(), seed=1).posterior.mean(("chain", "draw"))
    steps, payment = np.diff(mean.level), mean.payment_trend
    assert steps[6] == pytest.approx(0.4, abs=0.05)
    assert np.abs(np.delete(steps, 6)).max() < 0.06
    assert (payment.sel(period="2013-12") - payment.sel(period="2007-12")).item() == pytest.approx(
        0.1, abs=0.02
    )
    assert payment.sel(period="2016-12").item() == pytest.approx(0.12, abs=0.03)
    assert mean.development_trend.values[:5] == pytest.approx(DEVELOPMENT[:5], abs=0.03)
    assert mean.development_trend.values[5:10].mean() == pytest.approx(-0.35, abs=0.03)
    assert mean.sigma[9] > 2 * mean.sigma[2]


def test_a_future_trend_replaces_the_fitted_one(simulated, quick_fit):
    breaks = {"origin_breaks": [2008], "development_breaks": [24], "payment_breaks": [2010]}
    fit = quick_fit(simulated, Trend(**breaks, future_trend=0.0))
    flat, rising, unsure = (
        replace(fit, model=Trend(**breaks, future_trend=rate)).forecast(2000).payments
        for rate in (0.0, 0.1, ro.Estimate(0.1, 0.05))
    )
    assert (rising / flat).mean(("chain", "draw")).values == pytest.approx(1.1 ** np.arange(1, 14))
    assert unsure.sum("calendar").std() > 3 * rising.sum("calendar").std()


def test_zero_and_negative_increments_are_forecast_as_often_as_seen(annual, quick_fit):
    rng = np.random.default_rng(1)
    signs = rng.choice([0, -1, 1], (20, 20), p=[0.2, 0.1, 0.7])
    triangle = annual((signs * rng.lognormal(5 - 0.1 * np.arange(20), 0.2, (20, 20))).cumsum(axis=1))
    seen = signs[~triangle.future]
    fit = quick_fit(triangle, Trend())
    assert fit.groups["observed_data"].sizes["cell"] == len(seen)
    following = fit.forecast(4000).increments.isel(calendar=0, origin=slice(8, None))
    assert (following == 0).mean().item() == pytest.approx((seen == 0).mean(), abs=0.04)
    assert (following < 0).mean().item() == pytest.approx((seen < 0).mean(), abs=0.04)


def test_a_break_off_the_triangle_lists_the_valid_ones():
    with pytest.raises(ro.InputError, match=r"development break '30'.*24, 36"):
        ro.fit(ro.sample_triangle("raa"), Trend(development_breaks=[30]))
