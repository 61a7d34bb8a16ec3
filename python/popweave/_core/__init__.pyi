from . import attributes, copula, fit, matching, places, projection, synthesis

__all__ = ["attributes", "copula", "fit", "matching", "places", "projection", "synthesis"]
