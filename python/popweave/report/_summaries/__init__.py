"""Sections drawn from a run's summaries. Each module here has a ``sections(run, tables)``, which
gives none unless the run made the tables that it needs."""

from collections.abc import Mapping
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

import pandas as pd

from popweave.report._blocks import Section


def summary_sections(run: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[Section]:
    modules = (import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__))
    return [section for module in modules for section in module.sections(run, tables)]
