"""Populations from a sample (Nejad et al., 2021): copulas, a logit, and the carless map.

``popweave.synthesize`` uses the methods here for any study that has a sample.
"""

from popweave.copula._copula import Copula
from popweave.copula._fitting import fit_copula
from popweave.copula._goodness import compare_copulas

__all__ = ["Copula", "compare_copulas", "fit_copula"]
