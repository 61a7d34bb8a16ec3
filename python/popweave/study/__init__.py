"""Studies: the tidy tables that a population is made from."""

from popweave.study._study import Study, read_study
from popweave.study._tabulate import tabulate

__all__ = ["Study", "read_study", "tabulate"]
