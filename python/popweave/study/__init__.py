"""Studies: the tidy tables that a population is made from."""

from popweave.study._study import Study, read_study

__all__ = ["Study", "read_study"]
