from . import attributes, copula, fit, matching, parquet, places, projection, synthesis

__all__ = [
    "attributes",
    "copula",
    "fit",
    "matching",
    "parquet",
    "places",
    "projection",
    "synthesis",
]
