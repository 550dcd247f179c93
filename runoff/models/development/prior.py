"""The parameters of `Development`, and their prior from industry data.

Each parameter is a curve over the average age of the claims in years: straight lines between knots, on a log
or logit scale. The values at all the knots have one multivariate normal prior, which
`benchmarks/estimate_priors.py` estimates and writes to `priors.json`.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from runoff.models.base import Array


class Curve(NamedTuple):
    link: str
    knots: tuple[float, ...]  # a single knot makes a constant
    guess: float  # on the link's scale: the mean and the standard deviation that the estimation starts from
    spread: float = 0.5


_SHARED = {
    "hazard": Curve("log", (0.25, 1, 2, 3, 4, 5.5, 7, 9), -0.7, 0.6),
    "credibility": Curve("logit", (1, 3, 7), 0.5, 0.7),
    "noise": Curve("log", (0.25, 1, 3, 9), -1.6, 0.7),
    "tail": Curve("log", (1, 7), -0.4, 0.25),
    "skew": Curve("identity", (1, 7), 0.3, 0.25),
    "power": Curve("logit", (0,), 1.0),
    "dormant_volume": Curve("log", (0,), -7.0, 1.0),
    "level_sd": Curve("log", (0,), -2.3),
    "premium_effect": Curve("identity", (0,), -0.1, 0.15),
    "speed_sd": Curve("log", (0,), -3.0),
    "shock_sd": Curve("log", (0,), -1.0),
    "shock_persistence": Curve("logit", (0,), 0.5),
}
_SINGLE = {"drift": Curve("identity", (1, 3, 7), 0.0, 0.3)}
_JOINT = {
    "case_ratio": Curve("log", (0.5, 1.5, 2.5, 3.5, 5, 7, 9.5), -0.4, 0.4),
    "persistence": Curve("logit", (1, 3, 7), 1.0, 0.7),
    "reported_noise": Curve("log", (0.25, 1, 3, 9), -2.0, 0.7),
    "reported_tail": Curve("log", (1, 7), -0.4, 0.25),
    "reported_skew": Curve("identity", (1, 7), 0.1, 0.25),
    "correlation": Curve("tanh", (0.25, 1, 7), 0.5, 0.25),
}

# The industry data is annual and ten years long. Finer or longer triangles get more knots for the two curves
# that set their pattern, as departures from the industry's, each with this standard deviation.
_FINER = {0.03: 1.0, 0.1: 0.7, 0.35: 0.4, 0.75: 0.3, 1.25: 0.2}
_LONGER = {12: 0.4, 16: 0.4, 22: 0.4, 30: 0.4, 45: 0.4}


def curves(joint: bool) -> dict[str, Curve]:
    """The parameters of the model of two bases, or of one."""
    return _SHARED | (_JOINT if joint else _SINGLE)


def unlink(xp: Any, link: str, value: Any) -> Any:
    """A parameter on its natural scale."""
    if link == "logit":
        return 1 / (1 + xp.exp(-value))
    return {"log": xp.exp, "tanh": xp.tanh, "identity": lambda x: x}[link](value)


def knot_names(joint: bool) -> list[str]:
    """The name of each element of the industry prior."""
    every = curves(joint).items()
    return [name if len(c.knots) == 1 else f"{name} {knot:g}" for name, c in every for knot in c.knots]


@cache
def industry() -> dict[str, dict[str, dict[str, Any]]]:
    """The prior's mean and covariance, by the bases fitted ("paid+reported") and then by line."""
    return json.loads((files(__package__) / "priors.json").read_text(encoding="utf-8"))


def design(
    prior: dict[str, Any], joint: bool, middles: Array, ends: Array, fine: bool
) -> tuple[list[str], Array, Array, Array]:
    """Names, mean and covariance of the knots' values, and the weights (curve, age, knot) that join them up.

    `middles` and `ends` are the average age of the claims halfway through and at the end of each step.
    """
    names, blocks, extras, sds = knot_names(joint), [], [], []
    for index, (name, curve) in enumerate(curves(joint).items()):
        at, knots = (ends if name == "case_ratio" else middles), curve.knots
        blocks.append(np.array([np.interp(at, knots, unit) for unit in np.eye(len(knots))]).T)
        if name not in ("hazard", "case_ratio"):
            continue
        added = (_FINER if fine else {}) | _LONGER
        every = np.array(sorted({*knots, *added}))
        for knot, sd in added.items():
            # Beyond the industry's knots the departures add up; between them, each is local.
            shape = every >= knot if knot > knots[-1] else every <= knot if knot < knots[0] else every == knot
            if (weights := np.interp(at, every, shape)).any():
                names.append(f"{name} {knot:g} departure")
                extras.append(np.kron(np.eye(len(curves(joint)))[index], weights))
                sds.append(sd)
    weights = np.column_stack([block_diag(*blocks), *extras]).reshape(len(blocks), len(ends), -1)
    return (
        names,
        np.pad(prior["mean"], (0, len(sds))),
        block_diag(prior["covariance"], *np.square(sds)),
        weights,
    )
