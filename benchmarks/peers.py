"""Mack's model and the over-dispersed Poisson bootstrap, from chainladder, as draws of the total ultimate."""

import chainladder as cl
import numpy as np
from scipy.special import ndtri

import runoff as ro

DRAWS = 10_000


def mack(triangle: ro.Triangle, basis: str) -> np.ndarray:
    """Evenly spaced quantiles of the lognormal with Mack's mean and standard error."""
    developed = cl.Development(sigma_interpolation="mack").fit_transform(triangle.to_chainladder()[basis])
    model = cl.MackChainladder().fit(developed)
    mean, sd = np.nansum(model.ultimate_.values), np.nan_to_num(model.total_mack_std_err_.to_numpy().item())
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    return mean * np.exp(sigma * ndtri((np.arange(DRAWS) + 0.5) / DRAWS) - sigma**2 / 2)


def bootstrap(triangle: ro.Triangle, basis: str) -> np.ndarray:
    """The latest losses plus the reserve of each resampled triangle, with process variance."""
    resampled = cl.BootstrapODPSample(n_sims=2000, random_state=1).fit_transform(
        triangle.to_chainladder()[basis]
    )
    return triangle.latest(basis).sum() + np.nansum(
        cl.Chainladder().fit(resampled).ibnr_.values, axis=(1, 2, 3)
    )
