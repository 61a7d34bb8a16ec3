"""From a study's tables to households and persons."""

from popweave.synthesis._synthesize import check, synthesize, synthesize_to
from popweave.synthesis._workers import connect

__all__ = ["check", "synthesize", "synthesize_to"]
