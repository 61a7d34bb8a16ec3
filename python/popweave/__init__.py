"""Synthetic households and persons from published census tables.

The names in ``__all__``, here and in the subpackages, are the public API. Anything whose name or
module starts with an underscore is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__all__ = [
    "InputError",
    "Population",
    "Study",
    "__version__",
    "check",
    "enrich",
    "enrich_to",
    "evaluate",
    "export",
    "import_files",
    "load",
    "project",
    "read_study",
    "synthesize",
    "synthesize_to",
    "tabulate",
    "virtual_city",
    "virtual_country",
]

# Loaded on first use, so that a command pays only for the libraries it needs.
_HOMES = {
    "InputError": "_model",
    "Population": "population",
    "Study": "study",
    "__version__": "_model",
    "check": "synthesis",
    "enrich": "synthesis",
    "enrich_to": "synthesis",
    "evaluate": "evaluation",
    "export": "exports",
    "import_files": "sources",
    "load": "population",
    "project": "projection",
    "read_study": "study",
    "synthesize": "synthesis",
    "synthesize_to": "synthesis",
    "tabulate": "study",
    "virtual_city": "virtual",
    "virtual_country": "virtual",
}

if _TYPE_CHECKING:
    from popweave._model import InputError, __version__
    from popweave.evaluation import evaluate
    from popweave.exports import export
    from popweave.population import Population, load
    from popweave.projection import project
    from popweave.sources import import_files
    from popweave.study import Study, read_study, tabulate
    from popweave.synthesis import check, enrich, enrich_to, synthesize, synthesize_to
    from popweave.virtual import virtual_city, virtual_country
else:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(_import_module(f"popweave.{_HOMES[name]}"), name)
        if name in {"copula", *_HOMES.values()}:
            return _import_module(f"popweave.{name}")
        raise AttributeError(f"module 'popweave' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
