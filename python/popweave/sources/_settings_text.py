"""Adding keys to the text of a ``study.toml``, so that the user's order and comments stay."""

import re
import tomllib
from contextlib import suppress
from typing import Any

import tomli_w

_TEXT_OR_COMMENT = re.compile(r""""(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#.*)""")


def with_settings(text: str, wanted: dict[str, Any]) -> str:
    """A text that reads as ``wanted``: the given one with further lines, where that will do.

    Where a value must change or go, the keys are written afresh under the old comments.
    """
    old, edited = tomllib.loads(text), text
    plain = {k: v for k, v in wanted.items() if k not in old and not isinstance(v, dict)}
    for key, value in wanted.items():
        if isinstance(value, dict) and isinstance(old.get(key, {}), dict):
            added = {name: v for name, v in value.items() if name not in old.get(key, {})}
            edited = _with_section(edited, key, added)
    edited = tomli_w.dumps(plain) + edited if plain else edited
    with suppress(tomllib.TOMLDecodeError):
        if tomllib.loads(edited) == wanted:
            return edited
    comments = "".join(f"{comment}\n" for comment in _TEXT_OR_COMMENT.findall(text) if comment)
    return comments + tomli_w.dumps(wanted)


def _with_section(text: str, key: str, added: dict[str, Any]) -> str:
    """Plain values go under the heading ``[key]`` if there is one, and the rest at the end."""
    if heading := re.search(rf"(?m)^[ \t]*\[[ \t]*{re.escape(key)}[ \t]*\].*\n", text):
        plain = {name: value for name, value in added.items() if not isinstance(value, dict)}
        text = text[: heading.end()] + tomli_w.dumps(plain) + text[heading.end() :]
        added = {name: value for name, value in added.items() if name not in plain}
    return text + "\n" * bool(text) + tomli_w.dumps({key: added}) if added else text
