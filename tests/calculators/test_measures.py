import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import runoff as ro
from runoff import calculators as calc

GRID = np.arange(0.5, 200_000) / 200_000


def test_measures_of_an_exponential():
    draws = stats.expon.ppf(GRID, scale=10)
    assert calc.value_at_risk(draws, 99) == pytest.approx(10 * np.log(100), rel=1e-3)
    assert calc.tail_value_at_risk(draws, 99) == pytest.approx(10 * np.log(100) + 10, rel=1e-3)
    assert calc.proportional_hazards_mean(draws, r=0.8) == pytest.approx(10 / 0.8, rel=1e-3)


def test_a_draw_that_straddles_the_percentile_counts_in_part():
    assert calc.tail_value_at_risk([0, 0, 10, 40], 62.5) == pytest.approx((40 + 10 / 2) / 1.5)


def test_measures_are_of_the_total(forecast):
    assert calc.value_at_risk(forecast.reserve) == pytest.approx(
        np.quantile(forecast.reserve.sum("origin"), 0.995)
    )


@pytest.mark.parametrize("r", [0, -1, 1.2, np.nan, "0.8"])
def test_bad_power(r):
    with pytest.raises(ro.InputError, match="r must be"):
        calc.proportional_hazards_mean([1, 2], r=r)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=20), st.floats(0.05, 1))
def test_proportional_hazards_lies_between_mean_and_maximum_and_follows_the_currency(draws, r):
    price = calc.proportional_hazards_mean(draws, r)
    assert np.mean(draws) - 1e-8 <= price <= max(draws) + 1e-8
    assert calc.proportional_hazards_mean(3 * np.array(draws) + 7, r) == pytest.approx(
        3 * price + 7, abs=1e-8
    )
