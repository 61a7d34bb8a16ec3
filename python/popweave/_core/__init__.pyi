from . import (
    attributes,
    copula,
    fit,
    interruption,
    matching,
    parquet,
    places,
    projection,
    synthesis,
)

__all__ = [
    "attributes",
    "copula",
    "fit",
    "interruption",
    "matching",
    "parquet",
    "places",
    "projection",
    "synthesis",
]
