"""What a section of the page is made of, and how each kind of block becomes HTML."""

import base64
import io
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypeAlias

import jinja2
import pandas as pd
from markupsafe import Markup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 200
_DECIMAL = re.compile(r"(-?[\d,]+\.\d+%?)?")  # A caller may format its own figures.
_UNGROUPED = ("year", "seed")  # Numbers that name something take no thousands separator.


@dataclass(frozen=True)
class Chart:
    """A drawn figure. The entries of ``legend`` go with the page's series colours, in order."""

    title: str
    drawing: Markup
    legend: Sequence[str] = ()
    note: str = ""
    small: bool = False


Block: TypeAlias = "str | list[str] | pd.DataFrame | Chart | Figure | Section"


@dataclass(frozen=True)
class Section:
    """A title and the blocks under it.

    A block is a paragraph, a list of sentences, a DataFrame, a ``Chart``, a matplotlib figure or
    a subsection. A DataFrame shows without its index, and columns whose names end in ``share``
    show as percentages. Figures that follow each other stand side by side.
    """

    title: str
    blocks: Sequence[Block]


@cache
def templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def macros(name: str) -> Any:
    return templates().get_template(name).module


def number_text(value: float) -> str:
    """A number with separators and, unless it is whole, at least three significant digits."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if value == round(value) or abs(value) >= 1000:
        return f"{round(value):,}"
    return f"{value:.1f}" if abs(value) >= 100 else f"{value:#.3g}"


def share_text(share: float) -> str:
    """A percentage that is 0% or 100% only if the share is exactly that."""
    if not math.isfinite(share):
        return ""
    if share in (0, 1):
        return f"{share:.0%}"
    distance = min(abs(share), abs(1 - share))
    return f"{share:.{min(max(1, -1 - math.floor(math.log10(distance))), 7)}%}"


@dataclass(frozen=True)
class ShownColumn:
    heading: str
    cells: list[str]
    numeric: bool


def shown_columns(frame: pd.DataFrame) -> list[ShownColumn]:
    columns = []
    for name, values in frame.items():
        cells = _column_text(str(name), values)
        numeric = pd.api.types.is_numeric_dtype(values) or all(map(_DECIMAL.fullmatch, cells))
        columns.append(ShownColumn(str(name).replace("_", " "), cells, numeric))
    return columns


def _column_text(name: str, values: "pd.Series[Any]") -> list[str]:
    """A column's cells as text, with one number of decimals where the sizes allow it."""
    if pd.api.types.is_float_dtype(values):
        numbers = values.to_numpy(dtype=float, na_value=math.nan).tolist()
        if name.endswith("share"):
            return [share_text(value) for value in numbers]
        finite = [abs(value) for value in numbers if math.isfinite(value)]
        if any(value % 1 for value in finite) and max(finite) >= 0.01:
            decimals = 1 if max(finite) >= 100 else 2 if max(finite) >= 10 else 3
            return ["" if math.isnan(value) else f"{value:,.{decimals}f}" for value in numbers]
    return [_cell_text(name, value) for value in values]


def _cell_text(name: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, Real):
        return "" if value is None or value is pd.NA else str(value)
    if name in _UNGROUPED and isinstance(value, Integral):
        return str(value)
    return number_text(float(value))


def section_html(section: Section, anchor: str = "", level: int = 2) -> Markup:
    html = macros("blocks.html")
    pieces = []
    for are_figures, blocks in groupby(section.blocks, _is_figure):
        if are_figures:
            pieces.append(html.figures([_as_chart(block) for block in blocks]))
        else:
            pieces += [_block_html(block, level) for block in blocks]
    return Markup(html.section(section.title, anchor, level, pieces))


def _is_figure(block: Block) -> bool:
    return not isinstance(block, str | list | pd.DataFrame | Section)


def _block_html(block: Block, level: int) -> Markup:
    html = macros("blocks.html")
    if isinstance(block, Section):
        return section_html(block, level=level + 1)
    if isinstance(block, pd.DataFrame):
        columns = shown_columns(block.head(MAX_ROWS))
        rows = list(zip(*(column.cells for column in columns), strict=True))
        return Markup(html.table(columns, rows, len(block)))
    return Markup(html.sentences(block) if isinstance(block, list) else html.paragraph(block))


def _as_chart(figure: Any) -> Chart:
    """Embed a matplotlib figure. Its text stays text, so that the browser's fonts draw it."""
    if isinstance(figure, Chart):
        return figure
    import matplotlib

    svg = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "popweave"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(svg, format="svg", bbox_inches="tight", metadata={"Date": None})
    title = str(figure.get_label())
    encoded = base64.b64encode(svg.getvalue()).decode()
    return Chart(title, Markup(macros("blocks.html").image(encoded, title)))
