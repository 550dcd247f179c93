"""`runoff.fit`."""

import warnings
from importlib.metadata import version

import numpy as np

import runoff
from runoff.data import Triangle
from runoff.errors import ConvergenceWarning, DataWarning, InputError, whole_number
from runoff.inference.density import density
from runoff.inference.result import Fit
from runoff.inference.sampler import MOST_RETRIES, sample
from runoff.models import Development, TriangleModel

_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "xarray")


def fit(
    data: Triangle,
    model: TriangleModel | None = None,
    *,
    seed: int | None = None,
    draws: int = 1000,
    tune: int = 300,
    chains: int = 4,
    retries: int = MOST_RETRIES,
    progress: bool | None = None,
) -> Fit:
    """Sample the posterior of a model with nutpie.

    Parameters
    ----------
    data
        The triangle.
    model
        One of `runoff.models`, with its settings. By default `Development()`.
    seed
        The same seed gives the same draws. Without one, a seed is chosen and kept as `Fit.seed`.
    draws, tune, chains
        Draws to keep and warm-up steps for each chain, and the number of chains.
    retries
        How often to try again, for longer and with smaller steps, if the draws fail the checks of
        `Convergence`: 0, 1 or 2. If they still fail, the fit comes back with a `ConvergenceWarning`.
    progress
        Whether to show a progress bar. By default, on a terminal and in a notebook.
    """
    model = Development() if model is None else model
    if not isinstance(data, Triangle):
        cure = "Fit each of its values in turn." if isinstance(data, dict) else "Make one with read_triangle."
        raise InputError(f"fit takes a Triangle, not a {type(data).__name__}. {cure}")
    if not isinstance(model, TriangleModel):
        raise InputError(f"model must be a model with its settings, such as models.LogT(), not {model!r}.")
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else whole_number("seed", seed, 0)
    settings = {
        "draws": whole_number("draws", draws, 10),
        "tune": whole_number("tune", tune, 50),
        "chains": whole_number("chains", chains, 2),
        "retries": whole_number("retries", retries, 0, MOST_RETRIES),
    }
    inputs = model.inputs(data)
    compiled = density(model, inputs)
    posterior, statistics, convergence = sample(compiled, inputs, seed=seed, progress=progress, **settings)
    result = Fit(
        model=model,
        triangle=data,
        seed=seed,
        settings=settings,
        convergence=convergence,
        versions={"runoff": runoff.__version__} | {name: version(name) for name in _LIBRARIES},
        groups={
            "posterior": posterior,
            "sample_stats": statistics,
            "log_likelihood": compiled.log_likelihood(posterior, inputs),
            "observed_data": compiled.observed(inputs),
            "constant_data": inputs,
        },
    )
    for caution in result.cautions:
        warnings.warn(caution, DataWarning, stacklevel=2)
    if not convergence.converged:
        warnings.warn(str(convergence), ConvergenceWarning, stacklevel=2)
    return result
