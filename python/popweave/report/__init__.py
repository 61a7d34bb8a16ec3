"""The page that goes with every run, ``report.html``."""

__all__: list[str] = []
