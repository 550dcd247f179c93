import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import runoff as ro
from runoff import calculators as calc

# Zehnwirth and Barnett: simulated payments for 1999-2006, and what 500 excess of 250 recovers.
PAYMENTS = [
    [55.113, 48.154, 65.497, 46.604, 45.610, 47.702, 40.441, 19.670],
    [52.850, 80.862, 61.967, 103.294, 102.779, 58.783, 53.515, 93.926],
    [71.007, 72.874, 96.228, 79.684, 62.854, 51.276, 74.017, 25.004],
    [44.779, 56.091, 46.382, 65.043, 71.465, 64.843, 65.789, 53.510],
    [49.402, 53.315, 69.434, 62.067, 49.357, 50.242, 58.644, 49.584],
    [65.011, 87.631, 94.196, 73.828, 84.815, 73.969, 42.364, 52.092],
    [48.895, 58.711, 67.086, 68.539, 62.162, 56.206, 97.492, 47.998],
]
RECOVERIES = [
    [0, 0, 0, 0, 10.978, 47.702, 40.441, 19.670],
    [0, 0, 0, 48.973, 102.779, 58.783, 53.515, 93.926],
    [0, 0, 0, 69.794, 62.854, 51.276, 74.017, 25.004],
    [0, 0, 0, 0, 33.761, 64.843, 65.789, 53.510],
    [0, 0, 0, 0, 33.574, 50.242, 58.644, 49.584],
    [0, 0, 0, 70.667, 84.815, 73.969, 42.364, 52.092],
    [0, 0, 0, 0, 55.393, 56.206, 97.492, 47.998],
]


def test_published_recoveries():
    cover = calc.adverse_development_cover(PAYMENTS, attachment=250, limit=500, rate=0.045)
    np.testing.assert_allclose(cover.recoveries, RECOVERIES, atol=0.0015)
    np.testing.assert_allclose(cover.present_value, RECOVERIES @ 1.045 ** -np.arange(0.5, 8), atol=0.0015)


def test_lognormal_layer_matches_the_closed_form():
    loss = stats.lognorm(0.5, scale=100)
    payments = np.outer(loss.ppf(np.arange(0.5, 20_000) / 20_000), [0.5, 0.3, 0.2])
    cover = calc.adverse_development_cover(payments, attachment=120, limit=80, share=0.6)
    expected = 0.6 * (loss.expect(lambda x: x - 120, lb=120, ub=200) + 80 * loss.sf(200))
    assert float(cover.ceded.mean()) == pytest.approx(expected, rel=1e-4)
    assert float(cover.net.mean()) == pytest.approx(loss.mean() - expected, rel=1e-4)
    assert float(cover.chance_of_attaching) == pytest.approx(loss.sf(120), abs=1e-4)
    assert float(cover.chance_of_exhausting) == pytest.approx(loss.sf(200), abs=1e-4)


def test_a_portfolio_transfer_takes_every_payment(make_forecast):
    forecast = make_forecast(months=3, converged=False)
    cover = calc.adverse_development_cover(forecast, rate=0.05)
    xr.testing.assert_allclose(cover.recoveries, forecast.payments)
    xr.testing.assert_allclose(cover.present_value, calc.present_value(forecast, 0.05))
    assert not cover.chance_of_attaching.converged


def test_some_origins_on_paid_since_inception(forecast):
    cover = calc.adverse_development_cover(
        forecast, attachment=2200, limit=300, paid=forecast.paid, origins=range(2021, 2023)
    )
    ceded = (forecast.ultimate.isel(origin=[0, 1]).sum("origin") - 2200).clip(0, 300)
    np.testing.assert_allclose(cover.ceded, ceded, atol=1e-9)
    np.testing.assert_allclose(cover.net, forecast.reserve.sum("origin") - ceded)
    assert 0 < cover.chance_of_exhausting < cover.chance_of_attaching < 1


def test_past_payments_erode_the_limit_and_salvage_is_refunded():
    cover = calc.adverse_development_cover([30, -40, 100], attachment=100, limit=60, paid=120)
    assert cover.recoveries.values.tolist() == [30, -40, 50]
    assert cover.recovered_to_date == 20


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"limit": -5}, "limit must be above 0, not -5"),
        ({"attachment": -1}, "attachment must be at least 0"),
        ({"attachment": np.inf}, "finite"),
        ({"share": 50}, "Write 5% as 0.05"),
        ({"origins": ["2020"]}, "Choose from: 2021, 2022, 2023"),
        ({"origins": []}, "empty"),
        ({"paid": np.nan}, "paid has 1 missing"),
    ],
)
def test_bad_terms(forecast, terms, message):
    with pytest.raises(ro.InputError, match=message):
        calc.adverse_development_cover(forecast, **terms)


def test_forecasts_that_cannot_be_covered(forecast):
    with pytest.raises(ro.InputError, match="no payments"):
        calc.adverse_development_cover(forecast[["reserve"]], attachment=1)
    with pytest.raises(ro.InputError, match="needs payments by origin"):
        calc.adverse_development_cover(forecast.payments, origins="2021")


def test_cost_of_capital_price_by_hand():
    value = 60 / 1.1 + 40 / 1.1**2
    capital = value - value / 4
    price = calc.cost_of_capital_price([[0, 0]] * 3 + [[60, 40]], 0.06, rate=0.1, percentile=75, timing="end")
    assert price == pytest.approx(value / 4 + 0.06 * capital * (1 / 1.1 + 0.4 / 1.1**2))
    assert calc.cost_of_capital_price(np.zeros((5, 3))) == 0


def test_capital_is_charged_for_the_length_of_each_period(make_forecast):
    yearly, quarterly = make_forecast(), make_forecast(months=3)
    mean = float(yearly.reserve.sum("origin").mean())
    loads = [calc.cost_of_capital_price(forecast.payments) - mean for forecast in (yearly, quarterly)]
    assert loads[0] == pytest.approx(4 * loads[1])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(arrays(float, (3, 5), elements=st.integers(-20, 100)), *[st.integers(1, 150)] * 3)
def test_adjacent_layers_add_up_and_stay_within_their_limit(payments, attachment, lower, upper):
    def recoveries(attachment, limit):
        return calc.adverse_development_cover(payments, attachment=attachment, limit=limit).recoveries

    whole = recoveries(attachment, lower + upper)
    np.testing.assert_allclose(recoveries(attachment, lower) + recoveries(attachment + lower, upper), whole)
    np.testing.assert_allclose(whole.sum("calendar"), (payments.sum(1) - attachment).clip(0, lower + upper))
