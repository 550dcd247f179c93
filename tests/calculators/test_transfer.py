"""Published figures are from Wacek (2007)."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff as ro
from runoff import calculators as calc

TERMS = calc.CapitalTerms()
EXHIBIT_B1 = {
    "payments": [21.10, 17.17, 11.60, 6.74, 3.61, 1.87, 0.99, 0.53, 0.32, 0.76],
    "unpaid": [64.69, 43.59, 26.42, 14.82, 8.08, 4.47, 2.59, 1.60, 1.07, 0.76],
    "present_value": [58.62, 39.92, 24.33, 13.65, 7.42, 4.09, 2.38, 1.48, 1.01, 0.74],
    "risk_charge": [1.75, 1.18, 0.72, 0.40, 0.22, 0.12, 0.07, 0.04, 0.03, 0.02],
    "risk_margin": [4.06, 2.51, 1.46, 0.81, 0.45, 0.26, 0.15, 0.09, 0.05, 0.02],
    "transfer_value": [62.69, 42.44, 25.78, 14.47, 7.88, 4.35, 2.53, 1.56, 1.06, 0.76],
    "interest": [2.61, 1.69, 1.00, 0.55, 0.30, 0.17, 0.10, 0.07, 0.05, 0.02],
    "closing_cash": [42.44, 25.78, 14.47, 7.88, 4.35, 2.53, 1.56, 1.06, 0.76, 0.00],
}


def test_exhibit_b1():
    schedule = calc.transfer_schedule(EXHIBIT_B1["payments"], TERMS)
    for name, printed in EXHIBIT_B1.items():
        np.testing.assert_allclose(schedule[name], printed, atol=0.03, err_msg=name)
    value = calc.transfer_value(EXHIBIT_B1["payments"], TERMS)
    assert [value.present_value, value.risk_margin] == pytest.approx([58.62, 4.06], abs=0.03)
    assert TERMS.risk_charge == pytest.approx(0.0271, abs=5e-5)


@pytest.mark.parametrize("months", [12, 3])
def test_cash_reconciles_for_a_forecast_and_origins_add_up(make_forecast, months):
    forecast = make_forecast(months=months)
    schedule = calc.transfer_schedule(forecast, TERMS)
    np.testing.assert_allclose(schedule["closing_cash"], [*schedule["transfer_value"][1:], 0], atol=1e-9)
    by_origin = calc.transfer_value(forecast.increments, TERMS)
    assert float(by_origin.transfer_value.sum()) == pytest.approx(schedule["transfer_value"].iloc[0])
    compound = calc.present_value(forecast, TERMS.rate).mean()
    assert float(by_origin.present_value.sum()) == pytest.approx(float(compound), rel=4e-4)


def test_table_1_actual_deficits():
    values = pd.Series(np.cumprod([100, 1.21, 0.909, 0.881, 0.779, 1.287, 1.109]), range(1998, 2005))
    account = calc.stock_account(values, TERMS)
    np.testing.assert_allclose(account["threshold"], [84.25, 101.94, 92.67, 81.64, 63.60, 81.85], atol=0.005)
    assert account.loc[2002, "deficit_ratio"] == pytest.approx(0.0635, abs=5e-5)
    assert not account["deficit"].drop(2002).any()


def test_an_account_that_runs_as_expected_earns_the_return_on_equity():
    payments = [50, 30, 20]
    account = calc.capital_account(payments, [payments[year:] for year in range(4)], TERMS)
    earned = (account["closing_capital"] / account["opening_capital"] - 1) * (1 - TERMS.tax_rate)
    np.testing.assert_allclose(earned, TERMS.return_on_equity)


def test_an_account_that_is_exhausted():
    terms = calc.CapitalTerms(rate=0, return_on_equity=0, reserve_ratio=0.1)
    row = calc.capital_account([70], [[100], [60]], terms).iloc[0]
    assert row[["deficit", "deficit_ratio", "contribution"]].tolist() == pytest.approx([20, 0.2, 26])
    with pytest.raises(ro.InputError, match="need 2 outlooks"):
        calc.capital_account([70], [[60]], terms)


@pytest.mark.parametrize(
    "terms",
    [
        {"rate": 5},
        {"reserve_ratio": -0.1},
        {"stock_ratio": 15},
        {"margin_ratio": 15},
        {"tax_rate": 1},
        {"return_on_equity": 0},
    ],
)
def test_bad_terms(terms):
    with pytest.raises(ro.InputError):
        calc.CapitalTerms(**terms)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.floats(-10, 100), min_size=1, max_size=8), st.floats(0.001, 0.2), st.floats(0, 1))
def test_transfer_value_equals_formula_b6(payments, rate, ratio):
    terms = calc.CapitalTerms(rate=rate, reserve_ratio=ratio)
    at_year_ends = sum(amount / (1 + rate) ** year for year, amount in enumerate(payments, 1))
    charge = ratio * (0.15 / 0.65 - rate)
    expected = (1 + rate / 2) * at_year_ends + charge / rate * (sum(payments) - at_year_ends)
    assert float(calc.transfer_value(payments, terms).transfer_value) == pytest.approx(expected, abs=1e-8)
