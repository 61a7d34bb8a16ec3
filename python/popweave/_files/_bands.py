"""Bands as people write them: ``15-19``, ``15～19歳``, ``65岁及以上``, ``Under 5``."""

import math
import re

import numpy as np

from popweave._files._text import fold
from popweave._model import band_text

Band = tuple[float, float]

_UNITS = re.compile(
    r"\b(?:aged?|ages)\b|[$€£¥￥]|周岁|[歳才歲岁人円元]|代户|世代|^[満满]|户$"
    r"|(?<![a-z])-?(?:years?(?: old| of age)?|yrs?|y|persons?|people|members?|generations?)\b\.?"
)
_N = r"(-?(?:[1-9]\d{0,2}(?:,\d{3})+|\d{1,15})(?:\.\d{1,15})?)"
_MORE = r"(?:over|older|above|more|up|higher|plus)"
_LESS = r"(?:under|younger|below|less|fewer|lower)"
_FORMS = {
    name: re.compile(form, re.ASCII)
    for name, form in {
        "value": _N,
        "between": rf"{_N}(?:\.\.|-|~|to|through|and|至|到|から|ー|以上(?=.*以下)){_N}(?:以下)?",
        "up_to_under": rf"{_N}(?:to(?:under|lessthan|<)|-<){_N}|{_N}(?:以上|~){_N}未満",
        "from": rf"{_N}(?:\+|\.\.|~|plus|-?(?:and|or|&)-?{_MORE}|[及或]?以上)"
        rf"|(?:>=|≥|≧|atleast){_N}",
        "up_to": rf"(?:\.\.|~|<=|≤|≦|upto|atmost){_N}|{_N}(?:(?:and|or|&){_LESS}|[及或]?以下)",
        "under": rf"(?:<|under|below|(?:less|fewer|younger)than|[不未][满満]|不足){_N}|{_N}未満",
        "over": rf"(?:>|over|above|(?:more|older|greater)than){_N}",
        "open": rf"{_N}-",
    }.items()
}
_END = r"(-?(?:\d{1,15}(?:\.\d{1,15})?|inf))"
_INTERVAL = re.compile(rf"([(\[]){_END}, ?{_END}([)\]])", re.ASCII)  # As pandas and R cut them.
_MONTHS = (
    "jan|ene", "feb|f[eé]v", "mar|m[aä]r|mrz", "apr|avr|abr", "may|mai", "jun|juin", "jul|juil",
    "aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "de[cz]|déc|dic",
)  # fmt: skip
_MONTH = "|".join(f"({names})" for names in _MONTHS)
_NAMED_DATE = re.compile(rf"(?:(\d\d?)[-. /]+)?(?:{_MONTH})[a-zé]{{0,6}}\.?(?:[-. /]+(\d\d?))?")
_NUMERIC_DATE = re.compile(
    r"(\d{1,4})(?:([-/.])|年)(\d\d?)(?(2)\2|月)(\d{1,4})日?(?:[ t]00:00(?::00)?)?"
)
_EASTERN_DATE = re.compile(r"(\d\d?)月(\d\d?)日")


def parse_band(text: str, *, whole: bool = True) -> Band | None:
    """The closed band that a text means, or None if it is not a number or a band.

    An open end is infinite. Raises ValueError, with the cause, for a band that runs backwards, may
    be read in two ways, or has been turned into a date. ``whole`` says that the values are whole
    numbers, so that "under 5" ends at 4.
    """
    if date_readings(text):
        raise ValueError("is a date; a spreadsheet may have made it from a band")
    readings = band_readings(text, whole=whole)
    if len(readings) > 1:
        raise ValueError(f"may mean {' or '.join(band_text(*band) for band in readings)}")
    return readings[0] if readings else None


def band_readings(text: str, *, whole: bool = True) -> list[Band]:
    """Every band that a text may mean: "over 65" is used both with and without 65."""
    folded = fold(text)
    match = _INTERVAL.fullmatch(folded)
    readings = [_interval(match, whole)] if match else _worded(folded, whole)
    if any(low > high or low == math.inf or high == -math.inf for low, high in readings):
        raise ValueError("is a band that ends before it starts")
    return readings


def is_band(text: str) -> bool:
    """Whether the text has the form of a number or a band, even one that runs backwards."""
    folded = fold(text)
    return bool(_INTERVAL.fullmatch(folded) or _worded(folded, whole=True))


def _step(end: float, whole: bool) -> float:
    """The distance from an end that is left out to the nearest value that is not."""
    return 1.0 if whole and end.is_integer() else max(abs(end), 1.0) * 1e-12


def _interval(match: re.Match[str], whole: bool) -> Band:
    low, high = float(match[2]), float(match[3])
    if match[1] == "(" and math.isfinite(low):
        low += _step(low, whole)
    if match[4] == ")" and math.isfinite(high):
        high -= _step(high, whole)
    return (float(np.ceil(low)) + 0.0, float(np.floor(high))) if whole else (low, high)


def _worded(folded: str, whole: bool) -> list[Band]:
    bare = _UNITS.sub(" ", folded)
    bare = re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "", bare) if bare == folded else bare
    if re.search(r"\d +\d", bare):
        return []
    bare = bare.replace(" ", "")
    found = next(((n, m) for n, form in _FORMS.items() if (m := form.fullmatch(bare))), None)
    if found is None:
        return []
    name, match = found
    numbers = [float(number.replace(",", "")) + 0.0 for number in match.groups() if number]
    first, last = numbers[0], numbers[-1]
    step = _step(last, whole)
    if name == "between" and "and" in bare and last != first + 1:
        return []  # "18 and 19 years" is a band; "1 and 5" is not.
    readings = {
        "value": [(first, first)],
        "between": [(first, last)],
        "up_to_under": [(first, last - step)],
        "from": [(first, math.inf)],
        "up_to": [(-math.inf, last)],
        "under": [(-math.inf, last - step)],
        "over": [(first, math.inf), (first + step, math.inf)],
        "open": [(first, math.inf), (-math.inf, first)],
    }[name]
    if folded.endswith("岁以下"):  # Unlike 歳以下 and 岁及以下, it often leaves the age itself out.
        readings.append((-math.inf, last - step))
    return readings


def date_readings(text: str) -> list[Band]:
    """The bands that a spreadsheet would have turned into this date, if it is one.

    ``5-9`` becomes the 9th of May or the 5th of September; ``10-14`` may become October 2014.
    """
    text = fold(text)
    if (match := _NAMED_DATE.fullmatch(text)) and (day := match[1] or match[14]):
        month = next(month for month in range(1, 13) if match[month + 1])
        pairs = [(month, int(day))]
    elif match := _EASTERN_DATE.fullmatch(text):
        pairs = [(int(match[1]), int(match[2]))]
    elif match := _NUMERIC_DATE.fullmatch(text):
        one, two, three = map(int, match.group(1, 3, 4))
        year, one, two = (one, two, three) if one > 31 else (three, one, two)
        if min(one, two) > 12:
            return []
        pairs = [(one, two)]
        if 1 in (one, two):
            pairs.append((one * two, year % 100))
    else:
        return []
    return sorted({(float(min(pair)), float(max(pair))) for pair in pairs})
