"""XML as columns of text, since a Python loop over persons would be a hundred times as slow."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from popweave._model import InputError
from popweave.exports._csv import as_text

_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}
_NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"


def escaped_text(column: pa.ChunkedArray, name: str) -> pa.Array:
    return as_text(column, name, partial(escaped, name))


def escaped(column: str, text: pa.Array) -> pa.Array:
    if len(bad := text.filter(pc.match_substring_regex(text, _NOT_XML))):
        raise InputError(f"column {column}: {bad[0].as_py()!r} has a character that XML forbids")
    for character, entity in _ESCAPES.items():
        text = pc.replace_substring(text, character, entity)
    return text


def concatenated(*texts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*texts, "")


def joined(texts: pa.Array, lengths: ArrayLike) -> pa.Array:
    """Each run of so many texts as one."""
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return pc.binary_join(pa.ListArray.from_arrays(offsets, texts), "")
