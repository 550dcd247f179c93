"""The actuary's own views, on every model where they have a meaning."""

from dataclasses import replace

import numpy as np
import pytest

import runoff as ro
from runoff import Estimate, models

pytestmark = pytest.mark.filterwarnings("ignore::runoff.RunoffWarning")

WITH_PREMIUM = [
    models.Development,
    models.Trend,
    models.ChangingSettlementRate,
    models.CorrelatedAccidentYear,
]
EVERY = [*WITH_PREMIUM, models.LogT]


@pytest.fixture(scope="module")
def auto():
    return ro.sample_triangle("commercial_auto")


@pytest.mark.parametrize("model", EVERY)
def test_a_firm_selected_factor_sets_the_pattern(quick_fit, auto, model):
    pattern = quick_fit(auto, model(factors={96: Estimate(1.02, 0.0005)})).posterior.pattern.isel(basis=0)
    assert (pattern.sel(age=108) / pattern.sel(age=96)).median().item() == pytest.approx(1.02, abs=0.004)


@pytest.mark.parametrize("model", WITH_PREMIUM)
def test_a_higher_loss_ratio_raises_the_youngest_origin(quick_fit, auto, model):
    low, high = (
        quick_fit(auto, model(loss_ratio={1997: Estimate(ratio, 0.01)}))
        .forecast(2000)
        .ultimate[..., -1]
        .median()
        for ratio in (0.6, 1.0)
    )
    assert 0.05 < (high - low) / auto.premium[-1] < 0.45


@pytest.mark.parametrize("model", EVERY)
def test_what_is_excluded_does_not_reach_the_likelihood(quick_fit, auto, model):
    fit = quick_fit(auto, model(exclude_cells=[(1993, 24)], exclude_diagonals=[1992]), draws=20)
    residuals = fit.residuals()
    gone = (residuals.calendar.dt.year == 1992) | ((residuals.label == "1993") & (residuals.age == 24))
    assert residuals.where(gone).count() == 0
    assert residuals.where(residuals.calendar.dt.year == 1995).count() >= 7
    np.testing.assert_array_equal(fit.forecast(10).latest, auto.latest(fit.bases[0]))


def test_excluding_a_freak_payment_narrows_the_range(quick_fit, auto):
    paid = auto.paid.copy()
    paid[2, 5:] += 5000
    freak = replace(auto, paid=paid, reported=None)
    kept, dropped = (
        quick_fit(freak, models.LogT(exclude_cells=cells)).forecast().reserve.sum("origin").quantile(0.95)
        for cells in ([], [(1990, 72)])
    )
    assert dropped < 0.6 * kept


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exclude_cells": [(1897, 12)]}, "Unknown origin '1897'"),
        ({"exclude_cells": [(1997, 24)]}, "age to exclude from origin 1997"),
        ({"exclude_cells": [1997]}, "pairs of origin and age"),
        ({"exclude_diagonals": [2005]}, "No valuation falls in 2005"),
        ({"exclude_diagonals": ["last"]}, "Write it as 2020"),
        ({"factors": {120: Estimate(1.1, 0.1)}}, "age for a selected factor"),
        ({"factors": {12: 1.5}}, r"Estimate\(mean, sd\)"),
        ({"loss_ratio": 0.7}, r"Estimate\(mean, sd\)"),
        ({"line": "aviation"}, "workers_compensation"),
    ],
)
def test_mistakes_are_named(auto, settings, message):
    with pytest.raises(ro.InputError, match=message):
        ro.fit(auto, models.Development(**settings))


def test_a_loss_ratio_needs_premium():
    with pytest.raises(ro.InputError, match="needs premium"):
        ro.fit(ro.sample_triangle("raa"), models.Development(loss_ratio=Estimate(0.7, 0.1)))
