"""Households or persons as copies of a sample's records (Nejad et al., 2021)."""

from popweave._from_sample._copulas._copula import Copula
from popweave._from_sample._copulas._fitting import fit_copula
from popweave._from_sample._copulas._goodness import compare_copulas
from popweave._from_sample._kinds import in_cells, is_number
from popweave._from_sample._margins import overlap
from popweave._from_sample._record import sample_sections
from popweave._from_sample._sample import checked_weights
from popweave._from_sample._synthesis import check_sample_study, synthesize_from_sample
