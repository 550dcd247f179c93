"""What every triangle model provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray

from runoff.data import Basis, Triangle
from runoff.data.triangle import BASES
from runoff.errors import InputError, unknown
from runoff.models.future import Future
from runoff.models.judgement import Estimate, Origin, as_cells, as_factors, as_loss_ratios, as_periods

Array = NDArray[np.float64]
Draws = Mapping[str, Array]
"""Posterior draws by variable name, with the chains joined along the first axis."""


@dataclass(frozen=True, kw_only=True)
class TriangleModel(ABC):
    """The settings and priors of a model. Subclass it, as a frozen dataclass, to write your own.

    Attributes
    ----------
    basis
        Fit "paid" or "reported" alone. By default each model uses what suits it: see `bases`.
    exclude_cells
        Pairs of (origin, age in months) whose development the fit should not learn from, such as
        `[(2019, 24)]`. A forecast still starts from the latest value, excluded or not.
    exclude_diagonals
        The same for every valuation that falls in a year, quarter or month, such as `[2020, "2021Q1"]`.
    factors
        Selected age-to-age factors as priors, by the age they start from: `{24: Estimate(1.25, 0.02)}`.
        Each runs to the triangle's next age, on the first basis fitted.
    """

    basis: Basis | None = None
    exclude_cells: Sequence[tuple[Origin, int]] = ()
    exclude_diagonals: Sequence[int | str] = ()
    factors: Mapping[int, Estimate] | None = None

    joint: ClassVar[bool] = False
    """Whether `simulate`, given the same draws and random stream, gives each basis of the same future."""

    known: ClassVar[dict[str, type["TriangleModel"]]] = {}
    """Every subclass by name, which is how a saved fit finds its model without running code from the file."""

    def __init_subclass__(cls) -> None:
        TriangleModel.known[cls.__name__] = cls

    def __post_init__(self) -> None:
        if self.basis not in (None, *BASES):
            raise unknown("basis", self.basis, BASES)
        tidy = {
            "exclude_cells": as_cells,
            "exclude_diagonals": as_periods,
            "factors": as_factors,
            "loss_ratio": as_loss_ratios,
        }
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in tidy and value is not None:
                object.__setattr__(self, field.name, tidy[field.name](value))
            elif isinstance(value, list | range | np.ndarray):
                object.__setattr__(self, field.name, tuple(np.asarray(value).tolist()))

    @property
    def name(self) -> str:
        """The model's class name."""
        return type(self).__name__

    def bases(self, triangle: Triangle) -> tuple[Basis, ...]:
        """The bases that the model fits and can forecast; the first is a forecast's default."""
        triangle.values(self.basis)
        return (self.basis or triangle.bases[0],)

    def cautions(self, triangle: Triangle) -> list[str]:
        """What a user should know about how the model treats this triangle. Each becomes a warning."""
        return []

    @abstractmethod
    def inputs(self, triangle: Triangle) -> xr.Dataset:
        """Every number that `define` needs: data, indices and prior settings.

        Raise `InputError` here for a triangle that the model cannot take. Put the observations along the dim
        "cell", labelled by `runoff.models.cells.cell_coords`, and residuals come with no more work.
        """

    @staticmethod
    @abstractmethod
    def define(data: Mapping[str, Any]) -> None:
        """Declare the PyMC variables, given each of `inputs` as `pm.Data`.

        It cannot see the settings, and must not branch on the data's values or sizes, only on which names
        are present: one graph then serves every triangle. A deterministic called "pattern",
        with dims (basis, age), holds cumulative losses up to a constant, and lets a tail be extrapolated.
        """

    @abstractmethod
    def simulate(self, triangle: Triangle, draws: Draws, future: Future, rng: np.random.Generator) -> Array:
        """Cumulative `future.basis` at `future.ages`, as (draw, origin, calendar), with process risk."""

    def build(self, source: Triangle | xr.Dataset) -> pm.Model:
        """The PyMC model for a triangle, or for its `inputs`."""
        inputs = self.inputs(source) if isinstance(source, Triangle) else source
        with pm.Model(coords={str(dim): inputs[dim].values for dim in inputs.dims}) as model:
            arrays = inputs.data_vars.items()
            self.define({str(name): pm.Data(name, a.values, dims=a.dims or None) for name, a in arrays})
        return model

    def refuse(self, triangle: Triangle, problem: str, cure: str = "") -> InputError:
        """An error for data that this model cannot take and the default model can."""
        place = f"{triangle.name}: " if triangle.name else ""
        cure = f"{cure}, or use" if cure else "Use"
        return InputError(
            f"{place}{problem} {cure} the default model, Development, which takes this triangle."
        )
