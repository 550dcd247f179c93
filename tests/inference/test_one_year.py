"""The regression method, and the history of the reserve. The trailing method has a file of its own."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff as ro
from runoff import calculators as calc
from runoff.inference.forecast import sources
from runoff.inference.one_year import reserve_history
from runoff.inference.one_year_regression import conditional_mean
from runoff.models import Future

pytestmark = pytest.mark.filterwarnings("ignore::runoff.RunoffWarning")
MODELS = {"LogT": ro.models.LogT(window=None), "Development": ro.models.Development()}
SAMPLE = ("chain", "draw")


@cache
def fitted(model="LogT", name="taylor_ashe"):
    return ro.fit(ro.sample_triangle(name), MODELS[model], seed=1, draws=750, retries=0)


def a_year_on(fit, draws, picks):
    """The triangles that the chosen draws lead to in twelve months."""
    triangle, diagonals = fit.triangle, {}
    for basis in fit.bases:
        future, (posterior, streams) = Future.of(triangle, basis), sources(fit, draws, fit.seed)
        diagonals[basis] = fit.model.simulate(triangle, posterior, future, streams[0])[..., 0]
    for pick in picks:
        values = {basis: triangle.values(basis).copy() for basis in fit.bases}
        for basis, cells in values.items():
            cells[future.rows, triangle.ages.searchsorted(future.ages[:, 0])] = diagonals[basis][pick]
        yield replace(triangle, valuation=triangle.valuation + pd.DateOffset(years=1), **values)


@pytest.mark.parametrize(("model", "name"), [("LogT", "taylor_ashe"), ("Development", "commercial_auto")])
def test_the_closing_reserve_is_that_of_a_refit(model, name):
    fit = fitted(model, name)
    year = fit.one_year(20_000).sum("origin").stack(sample=SAMPLE)
    picks = year.result.to_numpy().argsort()[[400, 6000, 14_000, 19_600]]
    refits = [
        float(
            ro.fit(later, fit.model, seed=2, draws=300, tune=300, chains=2, retries=0)
            .forecast()
            .reserve.sum("origin")
            .mean()
        )
        for later in a_year_on(fit, 20_000, picks)
    ]
    closing = year.closing_reserve.to_numpy()
    error, unrevised = closing[picks] - refits, closing.mean() - np.array(refits)
    assert np.abs(error).max() < 0.3 * year.result.std()
    assert np.linalg.norm(error) < 0.4 * np.linalg.norm(unrevised)


@settings(derandomize=True, deadline=None, max_examples=6)
@given(
    st.integers(0, 1000),
    st.sampled_from([None, 1.05, ro.Estimate(1.05, 0.02)]),
    st.sampled_from([None, ro.Estimate(0.02, 0.01)]),
)
def test_the_result_averages_zero_and_varies_less_than_the_ultimate(seed, tail, inflation):
    arguments = {"seed": seed, "tail": tail, "extra_inflation": inflation}
    year, forecast = fitted().one_year(1000, **arguments), fitted().forecast(1000, **arguments)
    np.testing.assert_allclose(year.result.mean(SAMPLE), 0, atol=1e-3)
    np.testing.assert_allclose(year.opening_reserve, forecast.reserve.mean(SAMPLE))
    np.testing.assert_allclose(year.payments.sum("origin"), forecast.payments.isel(calendar=0))
    assert (year.result.std(SAMPLE) <= forecast.reserve.std(SAMPLE) + 1e-3).all()
    assert year.result.sum("origin").var() < forecast.reserve.sum("origin").var()


def test_the_regression_finds_a_normal_posterior_mean_and_its_own_noise():
    rng = np.random.default_rng(1)
    level = rng.normal(size=(2000, 1))
    news, later = level + rng.normal(size=(2000, 20)), level + rng.normal(size=(2000, 200))
    projection = conditional_mean(news, later)
    error = projection.fitted[:, :-1] - news.sum(axis=1, keepdims=True) / 21
    assert np.mean(error**2) == pytest.approx(projection.noise[:-1].mean(), rel=0.1)
    assert np.mean(error**2) < 0.015


def test_few_draws_are_unreliable_and_say_so():
    few, many = fitted().one_year(100), fitted().one_year()
    assert few.total_reliability < 0.95 < many.total_reliability
    assert any("Take more draws" in warning for warning in few.attrs["warnings"])
    assert not any("Take more draws" in warning for warning in many.attrs["warnings"])


def test_a_year_of_a_quarterly_triangle_is_four_periods():
    annual = ro.sample_triangle("taylor_ashe")
    origins = pd.date_range("2001-01-01", periods=10, freq="QS")
    quarters = replace(
        annual,
        origins=origins,
        ages=annual.ages // 4,
        origin_months=3,
        development_months=3,
        valuation="2003-06-30",
    )
    fit = ro.fit(quarters, MODELS["LogT"], seed=1, draws=250, retries=0)
    year, forecast = fit.one_year(2000), fit.forecast(2000)
    np.testing.assert_allclose(year.payments, forecast.increments.isel(calendar=slice(4)).sum("calendar"))
    np.testing.assert_allclose(year.closing_reserve.isel(origin=slice(5)), 0, atol=1e-3)


def test_reported_losses_have_a_result_and_no_payments():
    triangle = fitted().triangle
    reported = replace(triangle, paid=None, reported=triangle.paid)
    fit = ro.fit(reported, MODELS["LogT"], seed=1, draws=750, retries=0)
    year = fit.one_year()
    assert "payments" not in year
    np.testing.assert_allclose(year.result.std(SAMPLE), fitted().one_year().result.std(SAMPLE), 0.05, 1e-3)
    with pytest.raises(ro.InputError, match="of paid losses"):
        calc.ReserveRisk(year)
    with pytest.raises(ro.InputError, match="needs payments"):
        reserve_history(fit, 1)


def test_the_seed_decides_the_draws():
    xr.testing.assert_identical(fitted().one_year(500), fitted().one_year(500, seed=1))
    assert not fitted().one_year(500).result.equals(fitted().one_year(500, seed=2).result)


def test_a_history_runs_to_todays_last_age_and_ends_at_todays_reserve():
    fit = fitted()
    payments, outlooks = reserve_history(fit, 1)
    increments = np.diff(fit.triangle.paid)[::-1].diagonal(-1)  # the last diagonal, without the new origin
    assert payments.to_dict() == {"2010-12-31": pytest.approx(increments.sum())}
    assert outlooks[0].sizes["calendar"] == 9
    assert outlooks[1].sum() == pytest.approx(float(fit.forecast().reserve[..., :-1].sum("origin").mean()))


@pytest.mark.parametrize("method", ["regression", "trailing"])
def test_exact_development_shows_no_gain_or_loss_in_its_history(method):
    triangle = fitted().triangle
    noise = np.random.default_rng(1).lognormal(0, 1e-4, triangle.paid.shape)
    exact = np.where(triangle.future, np.nan, 100 * (1 - 0.7 ** np.arange(1, 11)) * noise)
    fit = ro.fit(replace(triangle, paid=exact), MODELS["LogT"], seed=1, draws=250, retries=0)
    free = calc.CapitalTerms(rate=0, return_on_equity=0)
    account = calc.capital_account(*reserve_history(fit, 1, method=method), free)
    # Left out, the step from 108 to 120 months would be a loss of 6%.
    assert account["liability"].item() == pytest.approx(account["opening_value"].item(), rel=0.02)


def test_bad_input():
    fit = fitted()
    attempts = {
        "Unknown method": lambda: fit.one_year(method="bootstrap"),
        "belong to the trailing method": lambda: fit.one_year(next_premium=100),
        "too few to learn": lambda: fit.one_year(10),
        "years must be": lambda: reserve_history(fit, 0),
        "Nothing was known at 2000-12-31": lambda: reserve_history(fit, 10),
        "At 2001-12-31.*fewer years": lambda: reserve_history(fit, 9),
    }
    for message, attempt in attempts.items():
        with pytest.raises(ro.InputError, match=message):
            attempt()
