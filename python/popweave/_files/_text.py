"""From a file's bytes to text, and from text as typed to text that can be compared."""

import codecs
import os
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from popweave._model import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = {"cp932": "CP932", "gb18030": "GB18030", "cp1252": "Windows-1252"}
_WESTERN_SIGNS = "–—‘’“”…€£¥§°±·«»¿¡ºª²³½©®\xa0"
_LETTERS = {*filter(str.isalpha, map(chr, range(0xC0, 0x100))), *"ŒœŠšŽžŸ"}
_SAVE_AS_UTF8 = (
    "save the file as UTF-8 or, if it is a study's own table, name its code page in study.toml, "
    'as in encoding = "cp949"'
)

# Not NFKC, which would turn the footnote mark of "120¹" into a digit.
_NARROW = (
    {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "‐‑‒–—―−"), ord("-"))
    | dict.fromkeys(map(ord, "〜∼"), ord("~"))
    | dict.fromkeys(map(ord, "‘’"), ord("'"))
    | dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\xad"))
)


def plain(text: str) -> str:
    """Text with full-width forms and dashes as ASCII, and single spaces between its words."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_NARROW)
    return " ".join(text.split())


def fold(text: str) -> str:
    """Plain text in lower case."""
    return plain(text).lower()


@lru_cache(maxsize=1 << 12)
def fold_name(text: str) -> str:
    """A name as popweave spells it: ``Family Type`` is ``family_type``."""
    return re.sub(r"[ _]+|(?<=[a-z])-(?=[a-z])", "_", fold(text))


def quoted(text: object) -> str:
    """A cell as a message shows it."""
    text = str(text)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def shown_name(path: Path) -> str:
    """A file's name as text that can be printed. A zip from Japan leaves names in Shift-JIS."""
    data = os.fsencode(path.name)
    try:
        return data.decode()
    except UnicodeDecodeError:
        found = _in_code_page(data)
        return found[0] if found else data.decode(errors="replace")


def decode(data: bytes, source: str, code_page: str | None = None) -> tuple[str, str]:
    """Return the text, and the name of its code page if that had to be inferred.

    A stated ``code_page`` is used only for text that is not in Unicode, so files may be mixed.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:4096]:
        even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
        if max(even, odd) > 4 * min(even, odd) + min(len(data), 4096) // 16:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text, inferred = data.decode(encoding or "utf-8"), ""
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if code_page and not encoding:
            found: tuple[str, str] | None = (_in_stated(data, source, code_page), "")
        else:
            found = None if encoding or _is_damaged_utf8(data) else _in_code_page(data)
        if found is None and b"\0" in data and not encoding:
            raise InputError(f"{source} is not a table: it holds binary data") from None
        if found is None:
            raise InputError(
                f"{source}, line {line}: the text is damaged, or in an encoding that cannot be "
                f"told for certain; {_SAVE_AS_UTF8}"
            ) from None
        text, inferred = found
    if "\0" in text:
        raise InputError(f"{source} is not a table: it holds binary data")
    return text, inferred


def _in_stated(data: bytes, source: str, code_page: str) -> str:
    try:
        return data.decode(code_page)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: the text is not in {code_page}") from None


def _is_damaged_utf8(data: bytes) -> bool:
    text = data[: 1 << 22].decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) > 4 * broken


def _in_code_page(data: bytes) -> tuple[str, str] | None:
    """The text in the one code page where it reads as writing. Most bytes decode in several."""
    if _is_korean(data):
        return None
    readings = []
    for encoding, name in _CODE_PAGES.items():
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        readings.append((_plausibility(text, encoding), text, name))
    readings.sort(key=lambda reading: -reading[0])
    best, second, *_ = [score for score, _, _ in readings] + [0.0, 0.0]
    return readings[0][1:] if best >= 0.6 and best - second >= 0.25 else None


def _is_korean(data: bytes) -> bool:
    """Hangul reads as everyday Chinese, but Chinese seldom keeps to the bytes of Hangul."""
    letters = {c for c in data[: 1 << 20].decode("cp949", "replace") if c.isalpha()}
    hangul = {c for c in letters if "가" <= c <= "힣" and min(c.encode("cp949")) > 0xA0}
    is_likely = len(hangul) >= 10 or (len(hangul) >= 3 and all(map(_is_plain_syllable, hangul)))
    return is_likely and all(c.isascii() for c in letters - hangul)


def _is_plain_syllable(syllable: str) -> bool:
    """Whether it sounds as those of Korean place names do. Most that Chinese bytes give do not."""
    sound = unicodedata.name(syllable).split()[-1]  # As in HANGUL SYLLABLE GANG.
    return bool(
        re.fullmatch(r"[GNDRMBSJCTPH]?(?:[YW]?(?:A|EO|O|U|AE|E|I)|EU)(?:[GNLMB]|NG)?", sound)
    )


def _plausibility(text: str, encoding: str) -> float:
    """The share of non-ASCII characters that are usual, where they stand, in that code page."""
    usual = seen = 0
    for run in re.finditer(r"[^\x00-\x7f]+", text):
        beside = text[max(run.start() - 1, 0) : run.start()] + text[run.end() : run.end() + 1]
        in_latin_word = any(map(str.isalpha, beside))
        word = run[0][:100]
        if encoding != "cp1252":
            stray = in_latin_word and len(word) == 1
            usual += 0 if stray else sum(_is_everyday(letter, encoding) for letter in word)
        elif len(word) <= 3:
            is_word = in_latin_word or len(word) == 1
            if is_word or word[0] == word[-1]:
                usual += sum(c in _WESTERN_SIGNS or (is_word and c in _LETTERS) for c in word)
        seen += len(word)
        if seen > 5000:
            break
    return usual / max(seen, 1)


def _is_everyday(letter: str, encoding: str) -> bool:
    """Whether it is a sign, kana or first-level character of JIS X 0208 or GB 2312."""
    code = letter.encode(encoding, "replace")
    if len(code) != 2:
        return False
    return code[0] <= 0x98 if encoding == "cp932" else min(code) >= 0xA1 and code[0] <= 0xD7
