"""From a study's tables to households and persons."""

from popweave.synthesis._enrich import enrich, enrich_to
from popweave.synthesis._synthesize import check, checked_study, synthesize, synthesize_to
from popweave.synthesis._workers import connect

__all__ = ["check", "enrich", "enrich_to", "synthesize", "synthesize_to"]
