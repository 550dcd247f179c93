"""Paid losses and case reserves that develop together."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr

from runoff.data import Basis, Triangle
from runoff.errors import InputError, unknown
from runoff.models.base import Array, Draws, TriangleModel
from runoff.models.cells import cell_coords, exposure_cautions, included, log_exposure, unit_free
from runoff.models.development import prior
from runoff.models.development.book import Book
from runoff.models.development.dynamics import Position, score, step, stretch
from runoff.models.development.simulation import simulate
from runoff.models.distributions import RunningTotal, check_bound, normal_cdf, normal_logp
from runoff.models.future import Future
from runoff.models.judgement import Estimate, Origin, believe, factor_inputs, loss_ratio_inputs


@dataclass(frozen=True, kw_only=True)
class Development(TriangleModel):
    """The default model. It uses paid, reported and premium together, and works with any one basis alone.

    Each origin has an expected ultimate: its premium times a loss ratio that drifts from origin to origin. In
    each period a share of what is outstanding gets paid. What is outstanding is a credibility blend of the
    expected amount and the amount that the case reserves imply. Case reserves then run down, and are revised.
    The speed of settlement drifts with the calendar, and revisions share a calendar shock that persists into
    the future. Errors are skewed and heavy-tailed, and grow with the amount outstanding.

    Attributes
    ----------
    line
        Use the priors of one US line of business, such as "workers_compensation", and not of all together.
    loss_ratio
        The expected loss ratio at the last age: an `Estimate` for every origin, or a dict of them by origin.
    bound
        Each simulated error is held between this quantile of its distribution and the opposite one.
    """

    line: str | None = None
    loss_ratio: Estimate | Mapping[Origin, Estimate] | None = None
    bound: float = 0.9999

    joint: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_bound(self.bound)
        lines = [line for line in prior.industry()["paid"] if line != "all"]
        if self.line is not None and self.line not in lines:
            raise unknown("line", self.line, lines)

    def bases(self, triangle: Triangle) -> tuple[Basis, ...]:
        if self.basis or len(triangle.bases) == 1:
            return super().bases(triangle)
        paid, reported = (Future.of(triangle, basis) for basis in triangle.bases)
        aligned = np.array_equal([paid.rows, paid.columns], [reported.rows, reported.columns])
        return triangle.bases if aligned else ("paid",)

    def cautions(self, triangle: Triangle) -> list[str]:
        book = Book(triangle, self.bases(triangle))
        cautions = exposure_cautions(triangle, ~book.unwritten)
        if book.unwritten.any():
            names = ", ".join(np.array(triangle.labels)[book.unwritten])
            cautions.append(f"With no premium and no losses, {names} had no business, and the reserve is 0.")
        if not self.basis and book.bases != triangle.bases:
            cautions.append(
                "Paid and reported are not known up to the same date in every origin, so only paid is fitted. "
                "Complete the latest diagonal to use both."
            )
        lone = np.isnan(book.values[0]) & ~np.isnan([triangle.values(basis) for basis in book.bases]).all(
            axis=0
        )
        for row, column in np.argwhere(lone)[:1]:
            cautions.append(
                f"{lone.sum()} cell(s), the first being {triangle.cell_name(row, triangle.ages[column])}, have "
                "only one of paid and reported, and the fit steps over them. Fit one basis alone to use them."
            )
        return cautions

    def _prior(self, bases: tuple[Basis, ...]) -> dict[str, Any]:
        return prior.industry()["+".join(bases)][self.line or "all"]

    def inputs(self, triangle: Triangle) -> xr.Dataset:
        book = Book(triangle, self.bases(triangle))
        rows, starts, ends = book.steps(included(self, triangle))
        before = np.where(starts < 0, 0, book.values[:, rows, starts])
        increments = book.values[:, rows, ends] - before
        if not (book.values[:, rows, ends] > 0).any() or not (starts >= 0).any():
            raise InputError(
                f"{triangle.name or 'The triangle'} has no losses above zero, or no origin that is known at two "
                "ages, so there is no development to learn from. Combine it with a similar segment."
            )
        grid, time = book.grid, book.claim_years
        first, last = (
            np.where(starts < 0, 0, grid.searchsorted(triangle.ages[starts])),
            grid.searchsorted(triangle.ages[ends]),
        )
        fine = triangle.origin_months < 12 or triangle.development_months < 12
        knots, mean, covariance, weights = prior.design(
            self._prior(book.bases), book.joint, (time[1:] + time[:-1]) / 2, time[1:], fine
        )
        year = book.year(grid[1:]).clip(0, book.years - 1)
        order = np.arange(book.years)
        data = {
            "observed": ("cell", increments.ravel()),
            "case_reserve" if book.joint else "cumulative": ("move", before[-1] - before[0] * book.joint),
            "row": ("move", rows),
            "start": ("move", first),
            "end": ("move", last),
            "length": ("move", (grid[last] - grid[first]) / 12),
            "move_year": ("move", year[rows, last - 1]),
            "year_of": (("origin", "grid"), year),
            "lag": (
                ("year", "earlier_year"),
                np.where(order[:, None] >= order, order[:, None] - order, book.years),
            ),
            "earned": ("grid", book.earned[1:]),
            "time": ("grid", np.diff(time)),
            "on_grid": ("age", grid.searchsorted(triangle.ages) - 1),
            "resolution": ((), book.resolution),
            "prior_mean": ("knot", mean),
            "prior_root": (("knot", "other_knot"), np.linalg.cholesky(covariance)),
            "weights": (("curve", "grid", "knot"), weights),
            **self._level_inputs(book),
        }
        which = np.repeat(np.arange(len(book.bases)), len(rows))
        coords = cell_coords(
            triangle, book.bases, which, np.resize(rows, len(which)), np.resize(ends, len(which))
        )
        coords |= {"knot": knots, "grid": grid[1:], "year": triangle.valuation.year - order[::-1]}
        beliefs = [factor_inputs(triangle, self.factors), loss_ratio_inputs(triangle, self.loss_ratio)]
        return unit_free(xr.merge([xr.Dataset(data, coords), *beliefs]))

    def _level_inputs(self, book: Book) -> dict[str, Any]:
        triangle = book.triangle
        exposure, known = log_exposure(triangle)
        growth = np.diff(exposure, prepend=exposure[0])
        # The loss ratio moves more when the premium does, and the level moves more where there is no premium.
        span = triangle.origin_months / 12
        blind = ~(known & np.roll(known, 1))
        extra = np.hypot(0.25 * growth, blind * 0.12 * np.sqrt(span))
        premium = (
            np.ones(len(known))
            if triangle.premium is None
            else np.where(triangle.premium > 0, triangle.premium, 1)
        )
        return {
            "log_exposure": ("origin", exposure - np.log(np.exp(exposure).mean())),
            "growth": ("origin", growth),
            "extra_sd": ("origin", np.r_[2.0, extra[1:]]),
            "origin_years": ((), span),
            **({"log_unit_ratio": ("origin", np.log(book.unit / premium))} if self.loss_ratio else {}),
        }

    @staticmethod
    def define(data: Mapping[str, Any]) -> None:
        joint = "case_reserve" in data
        curves = prior.curves(joint)
        standard = pm.Normal("standard", dims="knot")
        knots = data["prior_mean"] + pt.dot(data["prior_root"], standard)
        weights = data["weights"]
        linked = pt.dot(weights.reshape((-1, weights.shape[-1])), knots).reshape(weights.shape[:2])
        p = {}
        for index, (name, curve) in enumerate(curves.items()):
            constant = len(curve.knots) == 1
            value = prior.unlink(pt, curve.link, linked[index, 0] if constant else linked[index])
            p[name] = pm.Deterministic(name, value, dims=() if constant else "grid")

        sd = pt.sqrt(p["level_sd"] ** 2 * data["origin_years"] + data["extra_sd"] ** 2)
        drift = p["premium_effect"] * data["growth"]
        change = pm.StudentT(
            "level_change", nu=4, mu=drift, sigma=sd, dims="origin", transform=RunningTotal()
        )
        level = pm.Deterministic("level", pt.exp(data["log_exposure"] + change.cumsum()), dims="origin")

        walk = pm.Normal("speed_change", dims="year").cumsum() * p["speed_sd"]
        speed = pm.Deterministic("speed", pt.exp(walk - walk.mean()), dims="year")
        rho, news = p["shock_persistence"], pm.Normal("shock_news", dims="year")
        news = pt.concatenate([news[:1], news[1:] * pt.sqrt(1 - rho**2)])
        decay = pt.concatenate([pt.exp(pt.log(rho) * pt.arange(news.size)), pt.zeros(1)])
        shock = pm.Deterministic(
            "shock", p["shock_sd"] * (decay[data["lag"]] * news).sum(axis=1), dims="year"
        )

        hazard = p["hazard"] * data["time"]
        spent = (hazard * speed[data["year_of"]]).cumsum(axis=1).ravel()
        row, start, end = data["row"], data["start"], data["end"]
        started, ratio = 1.0 * (start > 0), p.get("case_ratio")

        def position(at: Any, known: Any) -> Position:
            open_ = pt.exp(-known * spent[row * hazard.size + at])
            return Position(known * data["earned"][at], open_, ratio[at] if ratio is not None else None)

        here = {name: value[end - 1] if value.ndim else value for name, value in p.items()}
        moves = step(
            pt,
            here,
            level=level[row],
            start=position(pt.maximum(start - 1, 0), started),
            end=position(end - 1, 1.0),
            evidence=data["case_reserve" if joint else "cumulative"],
            started=started,
            years=data["length"],
            shock=shock[data["move_year"]],
            resolution=data["resolution"],
        )
        _observe(data["observed"], moves, here)

        now = Position(data["earned"], pt.exp(-(hazard * speed[-1]).cumsum()), ratio)
        shares = [now.emerged, now.emerged + ratio * now.outstanding] if joint else [now.emerged]
        pattern = pt.stack([share[data["on_grid"]] for share in shares])
        loss_ratio = pt.log(level * pattern[0, -1]) + data.get("log_unit_ratio", 0)
        believe(data, pattern=pattern, log_loss_ratio=loss_ratio)

    def simulate(self, triangle: Triangle, draws: Draws, future: Future, rng: np.random.Generator) -> Array:
        return simulate(Book(triangle, self.bases(triangle)), draws, future, rng, self.bound)


def _observe(observed: Any, moves: list[tuple[Any, Any]], p: Mapping[str, Any]) -> None:
    """The likelihood: the first basis's increments, then the second's given the first's."""
    median, scale = moves[0]
    parameters = [median, scale, p["tail"], p["skew"], pt.zeros_like(median), pt.ones_like(median)]
    if len(moves) == 2:
        z = score(pt, (observed[: median.size] - median) / scale, p["tail"], p["skew"])[0]
        rho = p["correlation"]
        second = [*moves[1], p["reported_tail"], p["reported_skew"], rho * z, pt.sqrt(1 - rho**2)]
        parameters = [pt.concatenate(pair) for pair in zip(parameters, second, strict=True)]
    pm.CustomDist(
        "increment", *parameters, logp=_logp, logcdf=_logcdf, random=_random, observed=observed, dims="cell"
    )


def _logp(value: Any, median: Any, scale: Any, tail: Any, skew: Any, mu: Any, sigma: Any) -> Any:
    z, slope = score(pt, (value - median) / scale, tail, skew)
    return normal_logp((z - mu) / sigma) + pt.log(slope / (scale * sigma))


def _logcdf(value: Any, median: Any, scale: Any, tail: Any, skew: Any, mu: Any, sigma: Any) -> Any:
    return pt.log(normal_cdf((score(pt, (value - median) / scale, tail, skew)[0] - mu) / sigma))


def _random(
    median: Any, scale: Any, tail: Any, skew: Any, mu: Any, sigma: Any, *, rng: Any, size: Any
) -> Array:
    return median + scale * stretch(np, rng.normal(mu, sigma, size), tail, skew)
