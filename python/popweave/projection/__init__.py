"""Projecting a population forward with the agent-based model of Kaneda and Uemura."""

from popweave.projection._collective import collective
from popweave.projection._defaults import default_rates
from popweave.projection._estimators import estimate_rates
from popweave.projection._events import (
    EVENTS,
    PAPER_EVENTS,
    birth,
    death,
    divorce,
    leaving_home,
    marriage,
)
from popweave.projection._migration import migration
from popweave.projection._project import project
from popweave.projection._report import largest_gaps
from popweave.projection._sample import starting_sample
from popweave.projection._state import State

__all__ = [
    "EVENTS",
    "PAPER_EVENTS",
    "State",
    "birth",
    "collective",
    "death",
    "default_rates",
    "divorce",
    "estimate_rates",
    "leaving_home",
    "marriage",
    "migration",
    "project",
    "starting_sample",
]
