"""Time `read_triangle` on lists of payments, beside a pandas script that is told the file's layout.

    python benchmarks/reading.py [ROWS ...]

Each reading runs in a fresh process, so that its peak memory is its own. The two must agree on every cell.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from runoff import read_triangle

DATES = "%d/%m/%Y"


def write_payments(path: Path, rows: int) -> None:
    """Payments on twenty accident years, with day-first dates and thousands marks."""
    random = np.random.default_rng(1)
    days = pd.date_range("2005-01-01", "2024-12-31").strftime(DATES).to_numpy()
    loss = random.integers(len(days), size=rows)
    paid = loss + random.exponential(700, rows).astype(int) % (len(days) - loss)
    columns = {
        "Claim No": [f"C{number:08d}" for number in range(rows)],
        "Date of Loss": days[loss],
        "Payment Date": days[paid],
        "Amount": [f"{amount:,.2f}" for amount in random.lognormal(7, 1.5, rows)],
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def with_runoff(path: Path) -> np.ndarray:
    return read_triangle(path).values()


def with_pandas(path: Path) -> np.ndarray:
    frame = pd.read_csv(path, thousands=",")
    origin, paid = (pd.to_datetime(frame[x], format=DATES).dt.year for x in ("Date of Loss", "Payment Date"))
    increments = frame.groupby([origin, paid - origin])["Amount"].sum().unstack()
    return increments.reindex(columns=range(20)).fillna(0).cumsum(axis=1).to_numpy()


def measure(reader: Callable[[Path], np.ndarray], path: Path) -> tuple[np.ndarray, float, float]:
    """The cells, the seconds taken, and the peak megabytes of the whole process."""
    start = time.perf_counter()
    cells = reader(path)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return cells, seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main(sizes: list[int]) -> None:
    print(f"{'rows':>10} {'runoff s':>9} {'pandas s':>9} {'ratio':>6} {'runoff MB':>10} {'pandas MB':>10}")
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "payments.csv"
        for rows in sizes:
            pool.submit(write_payments, path, rows).result()
            ours, seconds, peak = pool.submit(measure, with_runoff, path).result()
            theirs, their_seconds, their_peak = pool.submit(measure, with_pandas, path).result()
            past = ~np.isnan(ours)
            np.testing.assert_allclose(ours[past], theirs[past])
            print(
                f"{rows:>10,} {seconds:>9.2f} {their_seconds:>9.2f} {seconds / their_seconds:>6.1f} "
                f"{peak:>10,.0f} {their_peak:>10,.0f}"
            )


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [100_000, 1_000_000])
