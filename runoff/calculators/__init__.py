"""Functions of draws: ranges, discounting, covers, capital and several lines together.

They take the draws of any model, or plain arrays from any other source.
"""

from runoff.calculators.discounting import present_value
from runoff.calculators.measures import proportional_hazards_mean, tail_value_at_risk, value_at_risk
from runoff.calculators.summary import PERCENTILES, confidence_level, percentile_of, ranges

__all__ = [
    "PERCENTILES",
    "confidence_level",
    "percentile_of",
    "present_value",
    "proportional_hazards_mean",
    "ranges",
    "tail_value_at_risk",
    "value_at_risk",
]
