from . import copula, matching, projection, synthesis

__all__ = ["copula", "matching", "projection", "synthesis"]
