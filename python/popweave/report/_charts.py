"""The standard charts, as inline SVG: drawing them costs less than importing a plotting library."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from popweave._model import SEXES
from popweave.report._blocks import Chart, macros, number_text

Floats = NDArray[np.float64]

_MAX_PROFILE_CELLS = 260  # Beyond this a cell is narrower than a pixel.
_MAX_POINTS = 600  # Of a scatter plot. More would only swell the page.
_MAX_NAMED_ROWS = 16  # So many lines of text fit in a small chart.
_LETTER_WIDTH = 6.4  # In pixels, of a mean letter in the style sheet's 11px font.
_LONG_UNION = re.compile(r"(?:\|[^|\s,]+){2,}")
_NUMBER = re.compile(r"(?<![\d])-?\d+(?:\.\d+)?")


@dataclass(frozen=True)
class _Scale:
    """Maps values from ``low`` to ``high`` onto pixels from ``start`` to ``end``."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: ArrayLike) -> Any:
        fraction = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low or 1)
        return self.start + fraction * (self.end - self.start)


@dataclass
class _Canvas:
    """Paths and labels, each with the classes that the page's style sheet knows it by."""

    width: int
    height: int
    paths: list[tuple[str, str]] = field(default_factory=list)
    labels: list[tuple[str, int, int, str]] = field(default_factory=list)

    def line(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        points = [f"{a:.4g} {b:.4g}" for a, b in np.column_stack([x, y]).tolist() if b == b]
        if points:
            self.paths.append((style, "M" + " ".join(points)))

    def dots(self, style: str, x: ArrayLike, y: ArrayLike) -> None:
        points = [f"M{a:.4g} {b:.4g}h0" for a, b in np.column_stack([x, y]).tolist() if b == b]
        self.paths.append((f"dots {style}", "".join(points)))

    def bars(self, style: str, left: Floats, width: float, base: float, top: Floats) -> None:
        boxes = (
            f"M{x:.4g} {base:.4g}V{y:.4g}h{width:.3g}V{base:.4g}z"
            for x, y in zip(left.tolist(), top.tolist(), strict=True)
            if abs(y - base) > 0
        )
        self.paths.append((f"fill {style}", "".join(boxes)))

    def label(self, anchor: str, x: float, y: float, text: str) -> None:
        self.labels.append((anchor, round(x), round(y), text))

    def value_axis(
        self, values: ArrayLike, x: _Scale, top: float, bottom: float, *, from_zero: bool = True
    ) -> _Scale:
        """Draw the grid lines of a vertical axis that covers the values."""
        known = np.asarray(values, dtype=float)
        known = known[np.isfinite(known)]
        if from_zero or not len(known):
            known = np.append(known, 0)
        ticks = _ticks(known.min(), known.max())
        y = _Scale(ticks[0], ticks[-1], bottom, top)
        for tick in ticks:
            self.line("grid", [x.start, x.end], y([tick, tick]))
            self.label("end", x.start - 6, y(tick) + 4, _short(tick))
        return y

    def number_axis(self, along: Floats, start: float, end: float, y: float) -> _Scale:
        x = _Scale(min(along, default=0), max(along, default=1), start, end)
        for tick in _ticks(x.low, x.high, 7):
            if x.low <= tick <= x.high and (tick % 1 == 0 or (along % 1).any()):
                self.label("middle", x(tick), y + 18, f"{tick:.10g}")
        return x

    def category_axis(self, names: Sequence[str], x: _Scale, y: float) -> None:
        """Name as many of the categories as there is room for."""
        room = x.end - x.start
        names = [_clipped(name, 24) for name in names]
        widest = max(map(_text_width, names), default=0) + 8
        step = math.ceil(len(names) * widest / room) or 1
        free = -math.inf
        for index in range(0, len(names), step):
            half = _text_width(names[index]) / 2
            middle = min(max(x(index + 0.5), x.start + half - 8), self.width - half)
            if middle - half >= free:
                self.line("axis", x([index + 0.5] * 2), [y, y + 4])
                self.label("middle", middle, y + 16, names[index])
                free = middle + half + 4

    def svg(self, title: str) -> Markup:
        return Markup(macros("blocks.html").svg(self, title))


def _text_width(text: str) -> float:
    return _LETTER_WIDTH * sum(2 if ord(letter) > 0x2E7F else 1 for letter in text)


def _clipped(text: str, letters: int) -> str:
    return text if len(text) <= letters else text[: letters - 1] + "…"


def _ticks(low: float, high: float, most: int = 4) -> list[float]:
    """Round values that cover a range."""
    if high <= low:
        return [low, low + 1]
    power = 10 ** math.floor(math.log10((high - low) / most))
    step = next(power * m for m in (1, 2, 5, 10, 20) if power * m * most >= high - low)
    return [step * i for i in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _short(value: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.7g}{suffix}"
    return f"{value:.7g}"


def pyramid(
    title: str, counts: pd.DataFrame, *, outline: pd.DataFrame | None = None, outline_name: str = ""
) -> Chart:
    """Persons by ``sex`` and ``age`` (whole years) from their ``count``, and others in outline."""
    frames = [counts] if outline is None else [counts, outline]
    ages = 1 + max(int(frame["age"].to_numpy().max(initial=0)) for frame in frames)
    sides = [[_by_age(frame, sex, ages) for sex in SEXES] for frame in frames]
    ticks = _ticks(0, float(np.max(sides)))
    canvas = _Canvas(480, 330)
    y = _Scale(0, ages, 304, 8)
    edges = np.repeat(y(np.arange(ages + 1)), 2)
    for side, (start, end) in enumerate([(224, 18), (256, 462)]):
        x = _Scale(0, ticks[-1], start, end)
        for tick in ticks:
            canvas.line("grid", x([tick, tick]), [y.start, y.end])
            canvas.label("middle", x(tick), y.start + 16, _short(tick))
        for style, by_sex in zip([f"fill s{side}", "stroke s2"], sides, strict=False):
            canvas.line(style, x(np.pad(np.repeat(by_sex[side], 2), 1)), edges)
    for age in range(0, ages, 10):
        canvas.label("middle", 240, y(age + 0.5) + 4, str(age))
    legend = [*SEXES, *([] if outline is None else [outline_name])]
    return Chart(title, canvas.svg(title), legend)


def _by_age(counts: pd.DataFrame, sex: str, ages: int) -> Floats:
    rows = counts[counts["sex"] == sex]
    weights = rows["count"].to_numpy(dtype=float)
    return np.bincount(rows["age"].to_numpy(dtype=np.intp), weights, ages).astype(float)


def lines(title: str, series: pd.DataFrame, *, note: str = "") -> Chart:
    """One line for each column, over the numbers of the index."""
    canvas = _Canvas(480, 260)
    along = series.index.to_numpy(dtype=float)
    x = canvas.number_axis(along, 48, 460, 236)
    y = canvas.value_axis(series.to_numpy(dtype=float), x, 10, 236)
    for index, (_, values) in enumerate(series.items()):
        canvas.line(f"stroke s{index % 8}", x(along), y(values))
        if len(along) == 1:
            canvas.dots(f"s{index % 8}", x(along), y(values))
    return Chart(title, canvas.svg(title), _legend(series.columns), note)


def band(title: str, middle: pd.Series, low: pd.Series, high: pd.Series) -> Chart:
    """A line within a band, over the numbers of their index. The axis need not start at 0."""
    canvas = _Canvas(480, 260)
    along = middle.index.to_numpy(dtype=float)
    x = canvas.number_axis(along, 64, 460, 236)
    y = canvas.value_axis([middle, low, high], x, 10, 236, from_zero=False)
    canvas.line("fill s0 pale", x(np.r_[along, along[::-1]]), y(np.r_[low, high.iloc[::-1]]))
    canvas.line("stroke s0", x(along), y(middle))
    return Chart(title, canvas.svg(title))


def bars(title: str, series: pd.DataFrame) -> Chart:
    """A group of bars for each row, named by the index, with one bar for each column."""
    canvas = _Canvas(480, 260)
    x = _Scale(0, len(series), 48, 472)
    y = canvas.value_axis(series.to_numpy(dtype=float), x, 10, 236)
    width = 0.8 * (x(1) - x(0)) / max(len(series.columns), 1)
    for index, (_, values) in enumerate(series.items()):
        left = x(np.arange(len(series)) + 0.1) + index * width
        canvas.bars(f"s{index % 8}", left, width, y(0), y(values))
    canvas.category_axis([str(name) for name in series.index], x, 236)
    return Chart(title, canvas.svg(title), _legend(series.columns))


def matrix(title: str, values: pd.DataFrame) -> Chart:
    """A box for each value, whose area is in proportion to it. The first row is the lowest."""
    canvas = _Canvas(480, 260)
    x, y = _Scale(0, len(values.columns), 48, 472), _Scale(0, len(values), 236, 4)
    numbers = values.to_numpy(dtype=float)
    largest = float(numbers.max(initial=0))
    half = np.sqrt(numbers / (largest or 1)) / 2
    boxes = (
        f"M{x(column + 0.5 - h):.4g} {y(row + 0.5 - h):.4g}H{x(column + 0.5 + h):.4g}"
        f"V{y(row + 0.5 + h):.4g}H{x(column + 0.5 - h):.4g}z"
        for (row, column), h in np.ndenumerate(half)
        if h > 0.04  # Smaller ones are under a pixel.
    )
    canvas.paths.append(("fill s0", "".join(boxes)))
    for row in range(0, len(values), 2):
        canvas.label("end", x.start - 6, y(row + 0.5) + 4, str(values.index[row]))
    canvas.category_axis([str(name) for name in values.columns], x, 236)
    return Chart(title, canvas.svg(title), (), f"The largest is {number_text(largest)} a person.")


def _legend(names: Iterable[object]) -> list[str]:
    legend = [str(name) for name in names]
    return legend if len(legend) > 1 else []


def target_and_result(title: str, cells: Sequence[str], target: Floats, result: Floats) -> Chart:
    """A table's cells side by side or, if there are too many, as points about the diagonal."""
    canvas = _Canvas(330, 200)
    worst = int(np.argmax(np.abs(result - target)))
    note = f"{len(cells):,} cell{'s' * (len(cells) != 1)}, "
    if abs(result[worst] - target[worst]) < 0.5:
        note += "all met."
    else:
        note += (
            f"furthest off at {_clipped(_brief(cells[worst]), 80)}: "
            f"{number_text(result[worst])} for {number_text(target[worst])}."
        )
    if len(cells) > _MAX_PROFILE_CELLS:
        _scatter(canvas, target, result)
    else:
        order = _reading_order(cells)
        names = [_brief(cells[index]) for index in order]
        wordy = max(map(_text_width, names)) > max(50, 280 / len(names) - 8)
        draw = _rows if wordy and len(names) <= _MAX_NAMED_ROWS else _columns
        draw(canvas, names, target[order], result[order])
    return Chart(title, canvas.svg(title), (), note, small=True)


def _brief(cell: str) -> str:
    """Shorten a union of three labels or more: single|couple|other becomes single|…."""
    return _LONG_UNION.sub("|…", cell)


def _columns(canvas: _Canvas, names: Sequence[str], target: Floats, result: Floats) -> None:
    x = _Scale(0, len(names), 42, 324)
    y = canvas.value_axis([target, result], x, 8, 176)
    slots = np.arange(len(names))
    if len(names) <= 40:
        canvas.bars("s0 pale", x(slots + 0.1), 0.8 * (x(1) - x(0)), y(0), y(target))
        canvas.dots("s1", x(slots + 0.5), y(result))
    else:
        edges = np.repeat(x(np.arange(len(names) + 1)), 2)
        canvas.line("fill s0 pale", edges, y(np.pad(np.repeat(target, 2), 1)))
        canvas.line("stroke thin s1", x(slots + 0.5), y(result))
    canvas.category_axis(names, x, 176)


def _rows(canvas: _Canvas, names: Sequence[str], target: Floats, result: Floats) -> None:
    """Bars on their side, which leaves room for every name."""
    names = [_clipped(name, 26) for name in names]
    ticks = _ticks(0, max(target.max(), result.max()), 3)
    x = _Scale(0, ticks[-1], min(max(map(_text_width, names)) + 14, 200), 312)
    y = _Scale(0, len(names), 2, 180)
    for tick in ticks:
        canvas.line("grid", x([tick, tick]), [y.start, y.end])
        canvas.label("middle", x(tick), y.end + 14, _short(tick))
    for row, name in enumerate(names):
        ends, edges = x([0, target[row], target[row], 0]), y(row + np.array([0.1, 0.1, 0.9, 0.9]))
        canvas.line("fill s0 pale", ends, edges)
        canvas.label("end", x.start - 6, y(row + 0.5) + 4, name)
    canvas.dots("s1", x(result), y(np.arange(len(names)) + 0.5))


def _reading_order(cells: Sequence[str]) -> list[int]:
    """Cells by their labels, as these first appear, and then by their numbers."""
    first_seen: dict[str, int] = {}
    keys = []
    for cell in cells:
        labels = re.sub(r"[\d.+|-]", "", cell)
        numbers = [float(number) for number in _NUMBER.findall(cell)]
        keys.append((first_seen.setdefault(labels, len(first_seen)), numbers))
    return sorted(range(len(cells)), key=keys.__getitem__)


def _scatter(canvas: _Canvas, target: Floats, result: Floats) -> None:
    """Result against target on logarithmic axes, one point for all that share a pixel."""
    across, up = np.log10(1 + np.maximum([target, result], 0))
    decades = max(math.ceil(max(across.max(), up.max())), 1)
    x, y = _Scale(0, decades, 42, 316), _Scale(0, decades, 176, 8)
    for tick in [0, *(10**power for power in range(1, decades + 1))]:
        at = math.log10(1 + tick)
        canvas.line("grid", [x.start, x.end], y([at, at]))
        canvas.label("end", x.start - 6, y(at) + 4, _short(tick))
        canvas.label("middle", x(at), 192, _short(tick))
    canvas.line("axis", [x.start, x.end], [y.start, y.end])
    canvas.label("start", x.start + 4, y.end + 13, "result")
    canvas.label("end", x.end, y.start - 5, "target")
    grain = 1
    while True:
        pixels = np.unique(np.round(x(across) / grain) + 1j * np.round(y(up) / grain)) * grain
        if len(pixels) <= _MAX_POINTS:
            break
        grain += 1
    canvas.dots("thin s1", pixels.real, pixels.imag)
