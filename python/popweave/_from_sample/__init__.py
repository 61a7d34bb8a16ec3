"""Households or persons as copies of a sample's records (Nejad et al., 2021)."""

from popweave._from_sample._copulas._copula import Copula
from popweave._from_sample._copulas._fitting import fit_copula
from popweave._from_sample._copulas._goodness import compare_copulas
from popweave._from_sample._method import FromSample
from popweave._from_sample._sample import checked_weights, is_number
