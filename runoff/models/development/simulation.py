"""The forward simulation of `Development`, a calendar period at a time."""

import numpy as np
from scipy.special import ndtri

from runoff.models.base import Array, Draws
from runoff.models.development import prior
from runoff.models.development.book import Book
from runoff.models.development.dynamics import Position, step, stretch
from runoff.models.future import Future


def simulate(book: Book, draws: Draws, future: Future, rng: np.random.Generator, bound: float) -> Array:
    """Cumulative losses of (draw, origin, calendar). The same seed gives both bases the same paths."""
    size, grid, limit = len(draws["level"]), book.grid, ndtri(bound)
    by_draw = {name: np.ascontiguousarray(draws[name].T) for name in (*prior.curves(book.joint), "level")}
    speed, shock = _calendar(draws, -(-len(future.dates) * book.triangle.development_months // 12), rng)
    year = book.year(grid[1:])[future.rows].clip(0)
    hazard = by_draw["hazard"] * np.diff(book.claim_years)[:, None]
    ratio = by_draw.get("case_ratio", np.ones_like(hazard))
    result = np.empty((*future.ages.shape, size))

    for place, row in enumerate(future.rows):
        spent = (hazard * speed[year[place]]).cumsum(axis=0)
        totals = book.values[:, row, future.columns[place], None] + np.zeros(size)
        start = grid.searchsorted(future.latest_ages[place]) - 1
        for period, end in enumerate(grid.searchsorted(future.ages[place]) - 1):
            if end > start and not book.unwritten[row]:
                p = {
                    name: value[end] if value.ndim == 2 else value
                    for name, value in by_draw.items()
                    if name != "level"
                }
                moves = step(
                    np,
                    p,
                    level=by_draw["level"][row],
                    start=Position(book.earned[start + 1], np.exp(-spent[start]), ratio[start]),
                    end=Position(book.earned[end + 1], np.exp(-spent[end]), ratio[end]),
                    evidence=totals[1] - totals[0] if book.joint else totals[0],
                    started=1.0,
                    years=(grid[end + 1] - grid[start + 1]) / 12,
                    shock=shock[year[place, end]],
                    resolution=book.resolution,
                )
                z = rng.standard_normal(totals.shape)
                if book.joint:
                    z[1] = p["correlation"] * z[0] + np.sqrt(1 - p["correlation"] ** 2) * z[1]
                for which, (prefix, (median, scale)) in enumerate(
                    zip(("", "reported_"), moves, strict=False)
                ):
                    error = stretch(np, z[which].clip(-limit, limit), p[f"{prefix}tail"], p[f"{prefix}skew"])
                    totals[which] += median + scale * error
                start = end
            result[place, period] = totals[book.bases.index(future.basis)]
    return result.transpose(2, 0, 1) * book.unit


def _calendar(draws: Draws, years: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The speed and the shock of (year, draw): the fitted years, and then `years` more."""
    speed, shock, rho = list(draws["speed"].T), list(draws["shock"].T), draws["shock_persistence"]
    for _ in range(years):
        speed.append(speed[-1] * np.exp(rng.normal(0, draws["speed_sd"])))
        shock.append(rng.normal(rho * shock[-1], draws["shock_sd"] * np.sqrt(1 - rho**2)))
    return np.array(speed), np.array(shock)
