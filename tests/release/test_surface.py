"""A program written against a release keeps working: its names, arguments and flags stay."""

import json
from pathlib import Path

import pytest

from release.surface import surface


def positional(arguments):
    return [name for name, (kind, _) in arguments.items() if kind.startswith("POSITIONAL")]


def breaks(released, now):
    """What would stop a call that the released arguments allowed, or change its meaning."""
    found = [f"{name} changed" for name, own in released.items() if now.get(name) != own]
    if positional(now)[: len(positional(released))] != positional(released):
        found.append("the order changed")
    return found + [
        f"{name} is newly required"
        for name, (kind, default) in now.items()
        if name not in released and default is None and not kind.startswith("VAR")
    ]


@pytest.mark.parametrize(
    "pinned", sorted(Path(__file__).parent.glob("*.json")), ids=lambda p: p.stem
)
def test_everything_released_is_still_there(pinned):
    released, now = json.loads(pinned.read_text()), surface()
    assert not set(released) - set(now)
    assert not {name: found for name in released if (found := breaks(released[name], now[name]))}


def test_a_break_would_be_noticed():
    a, b = {"a": ["POSITIONAL_OR_KEYWORD", None]}, {"b": ["POSITIONAL_OR_KEYWORD", "1"]}
    assert not breaks(a, a | b)
    assert breaks(a, b | a) == ["the order changed"]
    assert breaks(b, b | a) == ["a is newly required"]
    assert breaks(b, {"b": ["POSITIONAL_OR_KEYWORD", "2"]}) == ["b changed"]
