"""The chain ladder, as a yardstick to print beside a model."""

import numpy as np
import pandas as pd

from runoff.data import Basis, Triangle


def chain_ladder(triangle: Triangle, basis: Basis | None = None) -> pd.Series:
    """Each origin's losses at the last age by volume-weighted factors over all origins, with no tail.

    It is NaN for an origin that needs a factor which the triangle does not give, as after a partial diagonal.

    >>> from runoff import sample_triangle
    >>> raa = sample_triangle("raa")
    >>> round((chain_ladder(raa) - raa.latest()).sum())
    52135
    """
    values = triangle.values(basis)
    known = ~np.isnan(values)
    paired = known[:, 1:] & known[:, :-1]
    before, after = (np.where(paired, part, 0).sum(axis=0) for part in (values[:, :-1], values[:, 1:]))
    factors = after / np.where(before > 0, before, np.nan)
    to_last = np.append(factors[::-1].cumprod()[::-1], 1)
    return (triangle.latest(basis) * to_last[-1 - known[:, ::-1].argmax(axis=1)]).rename("chain_ladder")
