import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import signal, stats

import runoff as ro
from runoff import calculators as calc


def test_ranges_of_independent_normals_match_the_closed_forms():
    draws = np.random.default_rng(1).normal([100, 200], [3, 4], (100_000, 2))
    total = ro.ranges(draws, [50, 99]).loc["Total"]
    z = stats.norm.ppf(0.99)
    assert total[["mean", "sd", "p50", "p99"]].tolist() == pytest.approx([300, 5, 300, 300 + 5 * z], abs=0.15)
    assert total["cv"] == pytest.approx(5 / 300, rel=0.01)
    assert total["tvar99"] == pytest.approx(300 + 5 * stats.norm.pdf(z) / 0.01, abs=0.15)


def test_monte_carlo_error_matches_the_spread_over_autocorrelated_runs():
    runs = signal.lfilter([1], [1, -0.9], np.random.default_rng(2).normal(size=(4, 1000, 150)), axis=1)
    table = ro.ranges(runs, [75]).drop("Total")
    assert table["mcse75"].mean() == pytest.approx(table["p75"].std(), rel=0.2)


def test_rows_are_labelled_and_the_order_of_dimensions_does_not_matter(forecast):
    table = ro.ranges(forecast.reserve, [50, 99.5])
    assert list(table.index) == ["2021", "2022", "2023", "Total"]
    assert list(table) == ["mean", "sd", "cv", "p50", "p99.5", "tvar50", "tvar99.5", "mcse50", "mcse99.5"]
    pd.testing.assert_frame_equal(table, ro.ranges(forecast.reserve.transpose(), [50, 99.5]))
    assert list(ro.ranges(forecast.payments, 50).index[:2]) == ["2024-12-31", "2025-12-31"]
    assert list(ro.ranges(pd.DataFrame({"auto": [1, 2], "home": [3, 4]})).index) == ["auto", "home", "Total"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_closed_origin_has_no_spread_and_no_error():
    row = ro.ranges(np.c_[np.zeros(50), np.arange(50)], [75]).iloc[0]
    assert np.isnan(row["cv"])
    assert (row.drop("cv") == 0).all()


def test_a_fit_that_did_not_converge_says_so(make_forecast):
    reserve = make_forecast(converged=False).reserve
    with pytest.warns(ro.ConvergenceWarning):
        assert "NOT CONVERGED" in str(ro.ranges(reserve))
    with pytest.warns(ro.ConvergenceWarning):
        calc.percentile_of(reserve, 1000)


def test_fractions_given_as_percentiles_draw_a_warning():
    with pytest.warns(ro.DataWarning, match=r"Did you mean 99\.5"):
        ro.ranges([1, 2, 3], [0.995])


@pytest.mark.parametrize(
    ("draws", "percentiles", "message"),
    [
        ([1, 2], [150], "below 100, not 150"),
        ([1, 2], [0], "above 0"),
        ([1, 2], "median", "must be a number"),
        ([], [50], "empty"),
        ([[1, 2], [3, np.nan]], [50], "first at draw 1, origin 1"),
        ([[1, 2], [3]], [50], "equal length"),
        (5.0, [50], "0 dimensions"),
        (xr.DataArray([1, 2], dims="origin"), [50], "no 'draw' dimension"),
        (xr.Dataset({"reserve": ("draw", [1])}), [50], "Pass one of: reserve"),
        (xr.DataArray(np.ones((2, 2, 2)), dims=("draw", "origin", "calendar")), [50], "Sum over the rest"),
    ],
)
def test_bad_input(draws, percentiles, message):
    with pytest.raises(ro.InputError, match=message):
        ro.ranges(draws, percentiles)


def test_percentile_of_inverts_ranges(forecast):
    table = ro.ranges(forecast.reserve, [75])["p75"]
    assert calc.percentile_of(forecast.reserve, table["Total"]) == pytest.approx(75)
    by_label = table.drop("Total")[::-1]
    by_date = pd.Series(by_label.to_numpy(), forecast.indexes["origin"][::-1])
    for booked in (by_label, by_date, by_label.rename(int).to_dict(), table.to_numpy()[:-1]):
        result = calc.percentile_of(forecast.reserve, booked)
        assert result.drop("Total").tolist() == pytest.approx([75] * 3)
        assert result["Total"] > 75
    for booked in ([1, 2], {"2021": 1}, np.nan):
        with pytest.raises(ro.InputError, match="booked"):
            calc.percentile_of(forecast.reserve, booked)


def test_confidence_level_of_one_standard_deviation():
    draws = stats.norm.ppf(np.arange(0.5, 10_000) / 10_000, 100, 10)
    assert calc.confidence_level(draws, 10) == pytest.approx(100 * stats.norm.cdf(1), abs=0.02)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(arrays(float, (12, 2), elements=st.integers(-1000, 1000)), st.integers(1, 98))
def test_percentiles_rise_and_tail_values_are_subadditive(draws, low):
    table = ro.ranges(draws, [low, 99])
    tail = table[f"tvar{low}"]
    assert (table[f"p{low}"] <= table["p99"]).all()
    assert (tail >= table[[f"p{low}", "mean"]].max(axis=1) - 1e-8).all()
    assert tail["Total"] <= tail.drop("Total").sum() + 1e-8


def test_calculators_import_no_model():
    code = (
        "import sys, runoff; runoff.ranges(range(9));"
        "print([name for name in ('pymc', 'runoff.models', 'runoff.inference') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
