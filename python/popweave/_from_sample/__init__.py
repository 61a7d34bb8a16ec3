"""Households or persons as copies of a sample's records (Nejad et al., 2021)."""

from popweave._from_sample._choice import from_sample
from popweave._from_sample._copulas._copula import Copula
from popweave._from_sample._copulas._fitting import fit_copula
from popweave._from_sample._copulas._goodness import compare_copulas
from popweave._from_sample._sample import checked_weights, is_number
