"""Homes, schools and workplaces."""
