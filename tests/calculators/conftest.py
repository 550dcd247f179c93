import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture(scope="session")
def make_forecast():
    """Builds a forecast of three origins and four payment periods, laid out as `Fit.forecast` lays it out."""

    def make(seed=0, *, draws=1000, months=12, periods=4, scale=100.0, converged=True):
        rng = np.random.default_rng(seed)
        level = rng.lognormal(0, 0.2, (2, draws, 1, 1))
        noise = rng.lognormal(0, 0.2, (2, draws, 3, periods))
        increments = xr.DataArray(
            scale * level * noise * np.arange(1, 4)[:, None] * 0.6 ** np.arange(periods),
            dims=("chain", "draw", "origin", "calendar"),
            coords={
                "origin": pd.to_datetime(["2021", "2022", "2023"]),
                "label": ("origin", ["2021", "2022", "2023"]),
                "calendar": pd.date_range("2023-12-31", periods=periods + 1, freq=f"{months}ME")[1:],
                "valuation": pd.Timestamp("2023-12-31"),
                "converged": converged,
            },
        )
        paid = xr.DataArray(scale * np.array([9.0, 6.0, 3.0]), dims="origin")
        reserve = increments.sum("calendar")
        variables = {"increments": increments, "payments": increments.sum("origin"), "reserve": reserve}
        variables |= {"ultimate": reserve + paid, "paid": paid, "latest": paid}
        return xr.Dataset(variables, attrs={"warnings": []})

    return make


@pytest.fixture(scope="session")
def forecast(make_forecast):
    return make_forecast()
