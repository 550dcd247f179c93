"""A fitted model."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any, Literal

import numpy as np
import pymc as pm
import xarray as xr
from scipy.special import ndtri

from runoff.data import Basis, Triangle
from runoff.data.periods import month_end, month_number
from runoff.errors import ConvergenceWarning, InputError
from runoff.inference import arviz_data, storage
from runoff.inference.convergence import Convergence
from runoff.inference.density import NUMPY, density
from runoff.inference.forecast import cautions, forecast
from runoff.inference.one_year import one_year
from runoff.models import Estimate, TriangleModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """A model's posterior for one triangle. Make one with `runoff.fit` or `runoff.load`.

    Attributes
    ----------
    model, triangle, seed, settings
        What `runoff.fit` was given, which is enough to repeat it.
    convergence
        The sampler's diagnostics.
    versions
        The versions of the libraries that made the fit.
    groups
        The posterior and its companions as xarray Datasets, under ArviZ's names. "constant_data" holds
        the model's inputs, priors included, so that a saved fit does not depend on a later release's priors.
    """

    model: TriangleModel
    triangle: Triangle
    seed: int
    settings: dict[str, int]
    convergence: Convergence
    versions: dict[str, str]
    groups: dict[str, xr.Dataset]

    @property
    def posterior(self) -> xr.Dataset:
        """The draws of the parameters."""
        return self.groups["posterior"]

    @property
    def idata(self) -> Any:
        """The groups as the installed ArviZ takes them: `az.summary(fit.idata)`."""
        self._warn()
        return arviz_data.container(self.groups)

    @cached_property
    def pymc_model(self) -> pm.Model:
        """The PyMC model, holding this triangle's data."""
        return self.model.build(self.groups["constant_data"])

    @property
    def converged(self) -> bool:
        """Whether the sampler passed every check."""
        return self.convergence.converged

    @property
    def bases(self) -> tuple[Basis, ...]:
        """The bases that this fit can forecast."""
        return tuple(self.model.bases(self.triangle))

    @property
    def cautions(self) -> list[str]:
        """What in the data limits the result."""
        return [*cautions(self.triangle, self.bases[0]), *self.model.cautions(self.triangle)]

    def forecast(
        self,
        draws: int = 10_000,
        *,
        seed: int | None = None,
        basis: Basis | None = None,
        tail: float | Estimate | Literal["extrapolate"] | None = None,
        extra_inflation: float | Estimate | None = None,
    ) -> xr.Dataset:
        """Simulate the rest of the run-off, with both parameter and process uncertainty.

        Parameters
        ----------
        draws
            How many futures to simulate. The posterior draws are reused evenly, in order.
        seed
            By default the fit's own, so that a fit always gives the same forecast.
        basis
            "paid" or "reported". By default paid, if the model has fitted it.
        tail
            Development beyond the last age: a factor, an `Estimate` of one, or "extrapolate" to continue the
            decay of each draw's pattern. By default there is none.
        extra_inflation
            A yearly rate on future payments, on top of the inflation that the triangle already holds.

        Returns
        -------
        xarray.Dataset
            `ultimate` and `reserve` (ultimate less paid to date) by (chain, draw, origin); `latest` and
            `paid` by origin. On the paid basis also `payments` by (chain, draw, calendar), and `increments`,
            which splits them by origin. `attrs["warnings"]` lists what a reader of the figures should know.
        """
        self._warn()
        return forecast(self, draws, self.seed if seed is None else seed, basis, tail, extra_inflation)

    one_year = one_year

    def residuals(self) -> xr.DataArray:
        """The normal score of each cell of the first basis under the posterior predictive, as (origin, age).

        They are roughly standard normal if the model fits, and NaN where the fit used no observation.
        """
        inputs, triangle = self.groups["constant_data"], self.triangle
        if "cell_age" not in inputs.coords:
            raise InputError(
                f"{self.model.name} has no residuals: its inputs do not label cells with cell_coords."
            )
        some = self.posterior.isel(draw=slice(None, None, max(1, self.posterior.sizes["draw"] // 250)))
        log_cdf = density(self.model, inputs).log_cdf(some, inputs)
        by_cell: Any = next(array for array in log_cdf.data_vars.values() if "cell" in array.dims)
        chance: Any = np.exp(by_cell).mean(("chain", "draw"))
        chance = chance[chance["cell_basis"].values == self.bases[0]]
        scores = np.full(triangle.future.shape, np.nan)
        rows = [triangle.labels.index(label) for label in chance["cell_origin"].values]
        scores[rows, triangle.ages.searchsorted(chance["cell_age"])] = ndtri(
            chance.values.clip(1e-9, 1 - 1e-9)
        )
        months = month_number(triangle.origins)[:, None] + triangle.ages - 1
        coords = {
            "origin": triangle.origins,
            "age": triangle.ages,
            "label": ("origin", triangle.labels),
            "calendar": (("origin", "age"), month_end(months.ravel()).to_numpy().reshape(months.shape)),
        }
        return xr.DataArray(scores, coords, ("origin", "age"), name="residual")

    def sample_prior_predictive(self, draws: int = 500, *, seed: int | None = None) -> Any:
        """Add the groups "prior" and "prior_predictive", and return `idata`."""
        if any(isinstance(rv.owner.op, pm.Flat) for rv in self.pymc_model.free_RVs):
            raise InputError(
                f"This {self.model.name} has a flat prior, which cannot be drawn from. Use a proper one."
            )
        seed = self.seed if seed is None else seed
        sampled = pm.sample_prior_predictive(
            draws, self.pymc_model, random_seed=seed, compile_kwargs={"mode": NUMPY}
        )
        return self._add(sampled, "prior", "prior_predictive")

    def sample_posterior_predictive(self, *, seed: int | None = None) -> Any:
        """Add the group "posterior_predictive", replicas of the observed data, and return `idata`."""
        model, inputs = self.pymc_model, self.groups["constant_data"]
        data = inputs.map(lambda array: array.astype(model[array.name].dtype))  # PyMC narrows the integers
        parameters = self.posterior[[rv.name for rv in model.free_RVs]]
        known = arviz_data.container({"posterior": parameters, "constant_data": data})
        seed = self.seed if seed is None else seed
        sampled = pm.sample_posterior_predictive(
            known, model, random_seed=seed, progressbar=False, compile_kwargs={"mode": NUMPY}
        )
        return self._add(sampled, "posterior_predictive")

    def _add(self, sampled: Any, *names: str) -> Any:
        self.groups.update({name: arviz_data.group(sampled, name).drop_attrs() for name in names})
        return self.idata

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to one netCDF file, for `runoff.load`. A failed write leaves the old file."""
        storage.write(self, path)

    def _warn(self) -> None:
        if not self.converged:
            warnings.warn(str(self.convergence), ConvergenceWarning, stacklevel=3)

    def __repr__(self) -> str:
        sizes = self.posterior.sizes
        lines = [
            f"Fit of {self.model!r}",
            f"to {self.triangle.name or 'a triangle'} ({' and '.join(self.bases)}), seed {self.seed}, "
            f"{sizes['chain']} chains of {sizes['draw']:,} draws",
            str(self.convergence),
        ]
        return "\n".join([*lines, *self.cautions])


def load(path: str | PathLike[str]) -> Fit:
    """Read a fit that `Fit.save` wrote. It forecasts as the original did."""
    fit = Fit(**storage.read(path))
    fit._warn()
    return fit
