"""Against the figures of Meyers (2019) for commercial auto group 353."""

import pytest


@pytest.mark.parametrize(
    ("model", "basis", "mean", "sd"),
    [
        ("ChangingSettlementRate", "paid", 37_597, 2_401),
        ("CorrelatedAccidentYear", "reported", 39_193, 1_859),
    ],
)
def test_total_losses_at_120_months(sample_fit, model, basis, mean, sd):
    fit = sample_fit("commercial_auto", model)
    total = fit.forecast(40_000).ultimate.sum("origin")
    assert fit.bases == (basis,)
    assert fit.converged
    assert total.mean().item() == pytest.approx(mean, rel=0.005)
    assert total.std().item() == pytest.approx(sd, rel=0.08)
