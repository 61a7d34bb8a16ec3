"""Keeps text in a CSV file from running as a formula when a spreadsheet opens it."""

import re
from pathlib import Path

import pandas as pd
import pyarrow as pa

# A spreadsheet takes text that starts so for a formula, even in quotes. A plain number is none.
FORMULA = r"^\s*[=+\-@＝＋－＠]|^[\t\r]"
NUMBER = r"^[+-]?\d+(\.\d+)?$"
_BAND = r"-[\d.|+-]+"  # Such as -5..-1, which can call nothing.


def _needs_guard(text: str) -> bool:
    """Text that looks guarded already gets another apostrophe, so that it too reads back."""
    if text[:1].isalnum():
        return False
    bare = text.lstrip("'")
    return bool(re.match(FORMULA, bare) and not re.fullmatch(f"{NUMBER}|{_BAND}", bare))


def guarded(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with an apostrophe before whatever a spreadsheet would run."""

    def changes(values: "pd.Series | pd.Index") -> dict[str, str]:
        return {
            v: f"'{v}" for v in values.unique().tolist() if isinstance(v, str) and _needs_guard(v)
        }

    frame = frame.copy(deep=False)
    for name, values in frame.items():
        if not pd.api.types.is_numeric_dtype(values) and (own := changes(values)):
            frame[name] = values.astype(object).replace(own)
    return frame.rename(columns=changes(frame.columns))


def unguarded(text: str) -> str:
    """The text as it was before ``guarded``."""
    return text[1:] if text.startswith("'") and _needs_guard(text) else text


def write_csv(frame: pd.DataFrame, file: Path) -> None:
    """Guarded, and for a long table: Arrow is many times as fast as pandas, but writes 2.0 as 2."""
    from pyarrow import csv

    frame = guarded(frame)
    try:
        rows = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        with file.open("wb") as stream:
            frame.iloc[:0].to_csv(stream, index=False, lineterminator="\n")
            csv.write_csv(
                rows, stream, csv.WriteOptions(include_header=False, quoting_style="none")
            )
    except (
        pa.ArrowInvalid,
        pa.ArrowTypeError,
    ):  # Some text needs quotes, which Arrow gives to all or none.
        frame.to_csv(file, index=False, lineterminator="\n")
