"""Fitting a model, and saving and loading the result."""

from runoff.inference.convergence import Convergence
from runoff.inference.fitting import fit
from runoff.inference.result import Fit, load

__all__ = ["Convergence", "Fit", "fit", "load"]
