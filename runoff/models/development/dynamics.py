"""One step of an origin's development.

The PyMC model and the forward simulation both call these functions, with `xp` as PyTensor or NumPy, so the two
cannot disagree. Amounts are in units of a typical origin's losses.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

TYPICAL = 0.1
"""The volume at which a noise parameter is the coefficient of variation."""


class Position(NamedTuple):
    """Where an origin is expected to stand at some age."""

    earned: Any  # the share of its period that is over
    open: Any  # the share of the losses so far that is still to come
    case_ratio: Any  # case reserves over the amount still to pay

    @property
    def outstanding(self) -> Any:
        return self.earned * self.open

    @property
    def emerged(self) -> Any:
        return self.earned * (1 - self.open)


def step(
    xp: Any,
    p: Mapping[str, Any],
    *,
    level: Any,
    start: Position,
    end: Position,
    evidence: Any,
    started: Any,
    years: Any,
    shock: Any,
    resolution: Any,
) -> list[tuple[Any, Any]]:
    """The median and the scale of each basis's increment over a step.

    `level` is the origin's expected ultimate. `evidence` is its case reserve at the start, if the model has
    both bases, and otherwise its cumulative losses. `started` is 0 for a step from age 0, where there is none.
    """
    joint = "persistence" in p
    expected = level * start.outstanding
    if joint:
        implied = evidence / start.case_ratio
    else:
        implied = evidence * start.outstanding / (start.emerged + 1 - started)
    weight, surprise = p["credibility"] * started, implied - expected
    size = weight * (xp.abs(implied) - expected)
    settled = 1 - end.open / start.open
    usual = level * (end.emerged - start.emerged)
    median = usual + settled * weight * surprise

    def scale(noise: Any, volume: Any) -> Any:
        relative = (volume + p["dormant_volume"]) / TYPICAL
        return noise * TYPICAL * xp.sqrt(years) * xp.exp(p["power"] * xp.log(relative)) + resolution

    first = scale(p["noise"], (usual + settled * size) / years)
    if not joint:
        return [(median + first * (p["drift"] + shock) * xp.sqrt(years), first)]
    kept = xp.exp(xp.log(p["persistence"]) * years) * started
    case = end.case_ratio * (level * end.outstanding + kept * (1 - settled) * surprise)
    second = scale(p["reported_noise"], expected + size + level * (end.earned - start.earned))
    return [(median, first), (median + case - evidence + second * shock * xp.sqrt(years), second)]


def stretch(xp: Any, z: Any, tail: Any, skew: Any) -> Any:
    """Turn a normal score into a skewed, heavy-tailed error with median 0: Johnson's (1949) SU distribution."""
    return (xp.sinh(tail * z + skew) - xp.sinh(skew)) / (tail * xp.cosh(skew))


def score(xp: Any, error: Any, tail: Any, skew: Any) -> tuple[Any, Any]:
    """The inverse of `stretch`, and its slope."""
    inner = error * tail * xp.cosh(skew) + xp.sinh(skew)
    return (xp.arcsinh(inner) - skew) / tail, xp.cosh(skew) / xp.sqrt(1 + inner * inner)
