"""How far a model can be trusted."""

from runoff.diagnostics.backtesting import Backtest, backtest
from runoff.diagnostics.chain_ladder import chain_ladder

__all__ = ["Backtest", "backtest", "chain_ladder"]
