"""Reading triangles."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, overload

import numpy as np
import pandas as pd

from runoff.data.periods import month_end, month_start
from runoff.data.triangle import BASES, Triangle
from runoff.errors import InputError

Readable = str | PathLike[str] | pd.DataFrame


@overload
def read_triangle(source: Readable, *, by: None = None, cumulative: bool = True) -> Triangle: ...
@overload
def read_triangle(
    source: Readable, *, by: str | Sequence[str], cumulative: bool = True
) -> dict[Any, Triangle]: ...
def read_triangle(
    source: Readable, *, by: str | Sequence[str] | None = None, cumulative: bool = True
) -> Triangle | dict[Any, Triangle]:
    """Read a long or wide table of annual origins, with ages in months."""
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    name = "DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name
    if "age" not in frame:
        frame = frame.rename(columns={frame.columns[0]: "origin"})
        frame = frame.melt("origin", var_name="age", value_name="paid").dropna().astype({"age": int})
    if by is None:
        return _build(frame, name, cumulative)
    return {
        key: _build(part, " / ".join(map(str, np.atleast_1d(key))), cumulative)
        for key, part in frame.groupby(by if isinstance(by, str) else list(by))
    }


def _build(frame: pd.DataFrame, name: str, cumulative: bool) -> Triangle:
    if frame.duplicated(["origin", "age"]).any():
        raise InputError(f"{name}: a cell appears twice. Remove one, or split the segments with by=.")
    origin = frame["origin"]
    years = (origin.dt.year if origin.dtype.kind == "M" else origin).to_numpy()
    rows = years - years.min()
    ages, columns = np.unique(frame["age"], return_inverse=True)
    values: dict[str, Any] = {}
    for basis in BASES:
        if basis in frame:
            cells = np.full((rows.max() + 1, len(ages)), np.nan)
            cells[rows, columns] = frame[basis]
            values[basis] = cells if cumulative else cells.cumsum(axis=1)
    if "premium" in frame:
        values["premium"] = np.full(rows.max() + 1, np.nan)
        values["premium"][rows] = frame["premium"]
    return Triangle(
        origins=month_start((np.arange(years.min(), years.max() + 1) - 1970) * 12),
        ages=ages,
        origin_months=12,
        development_months=int(np.gcd.reduce([12, *np.diff(ages)])),
        valuation=month_end(((years - 1970) * 12 + ages[columns] - 1).max())[0],
        name=name,
        **values,
    )
