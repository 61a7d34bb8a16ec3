from . import copula, fit, matching, projection, synthesis

__all__ = ["copula", "fit", "matching", "projection", "synthesis"]
