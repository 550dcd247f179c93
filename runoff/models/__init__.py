"""PyMC models of a triangle. Each is a frozen dataclass of settings, to pass to `runoff.fit`."""

from runoff.models.base import TriangleModel
from runoff.models.changing_settlement_rate import ChangingSettlementRate
from runoff.models.correlated_accident_year import CorrelatedAccidentYear
from runoff.models.development import Development
from runoff.models.future import Future
from runoff.models.judgement import Estimate
from runoff.models.log_t import LogT
from runoff.models.trend import Trend

__all__ = [
    "ChangingSettlementRate",
    "CorrelatedAccidentYear",
    "Development",
    "Estimate",
    "Future",
    "LogT",
    "Trend",
    "TriangleModel",
]
