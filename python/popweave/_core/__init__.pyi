from . import attributes, copula, fit, matching, projection, synthesis

__all__ = ["attributes", "copula", "fit", "matching", "projection", "synthesis"]
