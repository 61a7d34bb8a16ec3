"""Homes, schools and workplaces."""

from popweave._places._step import Places, has_places
