"""Numbers as people write them. A column is read as a whole, since it has one decimal mark."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from popweave._files._text import plain, quoted


def _style(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(
        rf"[-+]?(?:[$€£¥] ?)?(?:(?:\d+|{grouped}|{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)"
        r"(?:[eE][-+]?\d{1,3})?(?: ?[%€])?",
        re.ASCII,
    )


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_WITHOUT_MARKS = {".": str.maketrans("", "", ", '%$€£¥"), ",": str.maketrans(",", ".", ". '%$€£¥")}
_SHORTENED = re.compile(r"\d(?:[.,](\d+))?E\+(\d+)")


class NumberError(ValueError):
    """The text at ``position`` cannot be read. The caller knows where it stands."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position = position


def is_number(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return bool(_marks(plain(text)))


def parse_numbers(
    texts: Sequence[str],
    *,
    whole: bool = False,
    estimates: bool = False,
    delimiter: str = ",",
    special: Mapping[str, float] | None = None,
    beside: Iterable[str] = (),
) -> NDArray[np.float64]:
    """Read the distinct texts of one column.

    Args:
        whole: the numbers are counts, so a fraction is refused.
        estimates: such counts may have fractions after all, if one of them cannot be a thousand:
            ``1.234`` is refused beside ``57``, and is a fraction beside ``80.4``.
        delimiter: the file's, which is evidence where ``1,234`` could be read both ways.
        special: the values of texts that are not numbers, as in ``{"-": 0, "": math.nan}``.
        beside: the file's other cells, which are looked at only if nothing else tells the mark.
    """
    values = np.empty(len(texts))
    marked: dict[int, str] = {}
    has_bare = False
    for position, typed in enumerate(texts):
        if typed.isascii() and typed.isdigit():
            values[position], has_bare = float(typed), True
        elif special and (key := typed if typed in special else plain(typed)) in special:
            values[position] = special[key]
        else:
            marked[position] = plain(typed)
    decimal = _decimal_mark(marked, beside, whole=whole, delimiter=delimiter, has_bare=has_bare)
    has_fractions = estimates and any(len(_marks(text)) == 1 for text in marked.values())
    for position, text in marked.items():
        value = float(text.translate(_WITHOUT_MARKS[decimal]))
        values[position] = value / 100 if text.endswith("%") else value
        if whole and text.endswith("%"):
            raise NumberError(position, "is a percentage, not a count")
        if whole and not value.is_integer() and not has_fractions:
            hint = "; if it is a fraction, add a 0 to it, or else remove the thousands separator"
            raise NumberError(position, "is not a whole number" + hint * estimates)
        if whole and (short := _SHORTENED.fullmatch(text)) and len(short[1] or "") < int(short[2]):
            raise NumberError(position, "has lost its last digits to a spreadsheet's notation")
    if np.isinf(values).any():
        raise NumberError(int(np.isinf(values).argmax()), "is too large")
    return values


def _marks(text: str) -> list[str]:
    """The decimal marks with which the text is a number."""
    return [mark for mark, style in _STYLES.items() if style.fullmatch(text)]


def _decimal_mark(
    texts: dict[int, str], beside: Iterable[str], *, whole: bool, delimiter: str, has_bare: bool
) -> str:
    proof: dict[str, str] = {}
    either: dict[int, str] = {}
    for position, text in texts.items():
        fits = _marks(text)
        if not fits:
            raise NumberError(position, "is not a number" if text else "is empty")
        if len(fits) == 1:
            proof.setdefault(fits[0], text)
        elif "." in text or "," in text:
            either[position] = text
        if len(proof) == 2:
            other = proof["." if fits == [","] else ","]
            raise NumberError(position, f"does not use the decimal mark of {quoted(other)}")
    if proof:
        return next(iter(proof))
    if not either or delimiter == ",":
        return "."

    # Only the likes of 1,234 or 1.234 are left, in a file that may come from either convention.
    marks = {"," if "," in text else "." for text in either.values()}
    all_round = all(text.endswith("000") for text in either.values())
    if whole and marks == {","} and (delimiter == "\t" or has_bare or not all_round):
        return "."
    if whole and marks == {"."} and (has_bare or (delimiter == ";" and not all_round)):
        return ","
    if not whole and not has_bare and marks == {"," if delimiter == ";" else "."}:
        return marks.pop()
    proven = {fits[0] for text in beside if len(fits := _marks(plain(text))) == 1}
    if proven == {","} or (proven == {"."} and delimiter != ";"):  # There, 1.2 may be a code.
        return proven.pop()
    raise NumberError(
        next(iter(either)),
        "may hold a decimal mark or a thousands separator; save the column without thousands "
        "separators, or with other than three decimals",
    )
