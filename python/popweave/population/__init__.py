"""Populations: households and persons, in memory and in a folder."""

from popweave.population._population import Population, load

__all__ = ["Population", "load"]
