"""The page that goes with every run, ``report.html``."""

from popweave.report._blocks import Block, Section, share_text, shown_columns
from popweave.report._charts import band, bars, lines, pyramid
from popweave.report._page import render_page

__all__: list[str] = []
