import numpy as np
import pytest
from scipy import stats

import runoff as ro
from runoff.models import LogT

FACTORS = np.array([1.9, 1.62, 1.48, 1.55, 1.71, 1.43, 1.66])


@pytest.fixture
def one_step(annual):
    """Seven factors from 12 to 24 months, and one origin that has yet to take that step."""
    return annual(100 * np.column_stack([np.ones(8), [*FACTORS, 1]]))


@pytest.mark.parametrize("window", [5, None])
def test_the_reference_prior_predicts_waceks_log_t(one_step, window):
    logs = np.log(FACTORS[-(window or 7) :])
    k = len(logs)
    exact = stats.t(k - 1, logs.mean(), logs.std(ddof=1) * np.sqrt((k + 1) / k))
    fit = ro.fit(one_step, LogT(window=window, prior="reference"), seed=1, draws=5000)
    drawn = np.log(fit.forecast(100_000).ultimate.isel(origin=-1).values.ravel() / 100)
    assert stats.kstest(drawn, exact.cdf).statistic < 0.006
    assert (drawn > exact.ppf(0.99)).mean() == pytest.approx(0.01, abs=0.002)


def test_the_bound_holds_each_factor_at_its_quantile(one_step):
    logs = np.log(FACTORS[-5:])
    fit = ro.fit(one_step, LogT(prior="reference", bound=0.95), seed=1)
    largest = np.log(fit.forecast(40_000).ultimate.isel(origin=-1).max().item() / 100)
    assert largest == pytest.approx(stats.t.ppf(0.95, 4, logs.mean(), logs.std(ddof=1) * 1.2**0.5), abs=0.01)


def test_origins_share_each_draw_of_the_parameters(annual):
    """Two origins ahead of one step then have correlation 1 / (k + 1), and not zero."""
    paid = 100 * np.column_stack([np.ones(9), [*FACTORS, np.nan, 1]])
    with pytest.warns(ro.DataWarning, match="2008 has no value at the valuation date"):
        fit = ro.fit(annual(paid), LogT(window=None, prior="reference"), seed=1)
    logs = np.log(fit.forecast(100_000).ultimate.values[..., -2:].reshape(-1, 2))
    assert np.corrcoef(logs.T)[0, 1] == pytest.approx(1 / 8, abs=0.025)


def test_lone_and_identical_factors_borrow_from_their_neighbours(annual):
    factors = np.exp(np.random.default_rng(1).normal([0.5, 0.2, 0.08, 0, 0], [0.1, 0.05, 0.02, 0, 0], (6, 5)))
    triangle = annual(100 * np.column_stack([np.ones(6), factors]).cumprod(axis=1))
    with pytest.raises(ro.InputError, match=r"48 to 60 months.*prior='neighbours'"):
        ro.fit(triangle, LogT(prior="reference"))
    last_step = ro.fit(triangle, LogT(), seed=1).forecast().reserve.isel(origin=1)
    assert 0 < last_step.std() < 0.05 * triangle.latest().iloc[1]


@pytest.mark.parametrize(
    "settings", [{"window": 0}, {"window": 2.5}, {"prior": "flat"}, {"bound": 1}, {"basis": "booked"}]
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ro.InputError, match=next(iter(settings))):
        LogT(**settings)
