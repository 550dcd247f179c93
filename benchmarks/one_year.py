"""How close the one-year regression comes to real refits, and how long it takes.

    python benchmarks/one_year.py [MODEL ...]

The differences are in standard deviations of the year's loss, at its percentiles; positive where the
regression gives the larger loss.
"""

import argparse
import time
import warnings

import pandas as pd

import runoff as ro
from runoff.inference import compare_refits

PERCENTILES = (2, 25, 75, 95, 99.5)
ABC_BREAKS = {
    "origin_breaks": [1979, 1980, 1982],
    "development_breaks": [24, 36, 72, 96],
    "payment_breaks": [1984, 1985],
    "variance_breaks": [],
}
CASES = {
    "Development": (ro.models.Development(), "commercial_auto"),
    "LogT": (ro.models.LogT(window=None), "taylor_ashe"),
    "Trend": (ro.models.Trend(), "taylor_ashe"),
    "Trend-breaks": (ro.models.Trend(**ABC_BREAKS), "abc"),
    "ChangingSettlementRate": (ro.models.ChangingSettlementRate(), "commercial_auto"),
    "CorrelatedAccidentYear": (ro.models.CorrelatedAccidentYear(), "commercial_auto"),
}


def measure(model: ro.models.TriangleModel, sample: str) -> dict[str, object]:
    fit = ro.fit(ro.sample_triangle(sample), model, seed=1)
    start = time.perf_counter()
    year = fit.one_year(10_000)
    seconds = time.perf_counter() - start
    table = compare_refits(fit, PERCENTILES)
    return {
        "triangle": sample,
        "seconds": seconds,
        "reliability": float(year["total_reliability"]),
        **{f"{percentile:g}%": difference for percentile, difference in table["difference"].items()},
        "converged": fit.converged and table["converged"].all(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "models", nargs="*", metavar="MODEL", help=f"any of {', '.join(CASES)}; by default all"
    )
    names = parser.parse_args().models or list(CASES)
    for name in set(names) - set(CASES):
        parser.error(f"Unknown model {name}. Choose from: {', '.join(CASES)}.")
    warnings.simplefilter("ignore", ro.RunoffWarning)
    rows = {name: measure(*CASES[name]) for name in names}
    print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string())


if __name__ == "__main__":
    main()
