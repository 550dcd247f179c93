"""Squares from the CAS Loss Reserve Database (Meyers and Shi), and the rules of the backtest."""

import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import runoff as ro

Key = tuple[str, int]
LINES = {
    "comauto": "commercial_auto",
    "medmal": "medical_malpractice",
    "othliab": "other_liability",
    "ppauto": "personal_auto",
    "prodliab": "product_liability",
    "wkcomp": "workers_compensation",
}
DATA_HELP = (
    "a CSV file with line, company, origin, age, paid, reported and premium; "
    "or chainladder's sample clrd (1988-1997) or clrd2025 (1998-2007)"
)


def load(data: str) -> dict[Key, ro.Triangle]:
    """The squares by line and company. Odd company codes of 1998-2007 are reserved, and never loaded."""
    frame = pd.read_csv(data) if Path(data).is_file() else _from_chainladder(data)
    frame = frame[(frame["company"] % 2 == 0) | (frame["origin"].max() < 1998)]
    columns = ["line", "company", "origin", "age", "paid", "reported", "premium"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ro.DataWarning)
        return ro.read_triangle(frame[columns], by=["line", "company"], cumulative=True, gaps="unknown")


def _from_chainladder(name: str) -> pd.DataFrame:
    import chainladder

    # The raw file, since a chainladder.Triangle stores a zero as missing.
    raw = pd.read_csv(Path(chainladder.__file__).parent / "utils" / "data" / f"{name}.csv")
    incurred = raw["IncurredLosses"] if "IncurredLosses" in raw else raw["IncurLoss"]
    names = {"LOB": "line", "GRCODE": "company", "AccidentYear": "origin", "CumPaidLoss": "paid"}
    return raw.rename(columns=names).assign(
        age=12 * raw["DevelopmentLag"], reported=incurred - raw["BulkLoss"], premium=raw["EarnedPremNet"]
    )


def pool() -> ProcessPoolExecutor:
    """A process for each core, each with one thread for linear algebra."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))


def upper(square: ro.Triangle) -> ro.Triangle:
    """What was known at the end of the last accident year."""
    return square.as_of(square.origins[-1].year)


def positive(square: ro.Triangle) -> bool:
    """Whether there are ten years, with premium and every cell known at the cut above zero."""
    if square.future.shape != (10, 10) or len(square.bases) < 2 or square.premium is None:
        return False
    known = np.add.outer(np.arange(10), np.arange(10)) < 10
    return all(
        (part > 0).all() for part in (square.premium, *(square.values(b)[known] for b in square.bases))
    )


def counts(square: ro.Triangle) -> bool:
    """Whether a square is in the backtest: `positive`, and complete."""
    return positive(square) and not np.isnan([square.paid, square.reported]).any()
