"""The one difference between ArviZ 0 and ArviZ 1 that matters here: what holds a fit's groups."""

from collections.abc import Mapping
from typing import Any

import arviz as az
import xarray as xr


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    """An `InferenceData` for ArviZ 0, and a `DataTree` for ArviZ 1."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def group(data: Any, name: str) -> xr.Dataset:
    """One group of either container."""
    return data[name].to_dataset() if isinstance(data, xr.DataTree) else data[name]
