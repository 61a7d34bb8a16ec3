"""Populations from a sample (Nejad et al., 2021): copulas, a logit, and the carless map.

``popweave.synthesize`` uses the methods here for any study that has a sample.
"""

from popweave._from_sample import Copula, compare_copulas, fit_copula
from popweave.copula._carless import carless
from popweave.copula._logit import NEJAD_2021, Logit, fit_logit, read_logit
from popweave.copula._map import carless_map

__all__ = [
    "NEJAD_2021",
    "Copula",
    "Logit",
    "carless",
    "carless_map",
    "compare_copulas",
    "fit_copula",
    "fit_logit",
    "read_logit",
]
