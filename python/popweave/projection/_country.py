"""A warning where Japan's rates meet a population that seems to be of another country."""

import re
from typing import Any

from popweave._model import warn
from popweave.projection._axes import AGES
from popweave.projection._state import State

_VITAL_RATES = ("death", "birth", "marriage", "divorce")
# The nation, a prefecture, or a municipality with any small area in it: 31, 31201, 312010010.
_JAPANESE_CODE = re.compile(r"0+|(0[1-9]|[1-3]\d|4[0-7])(000|[1-7]\d\d(\d{4}|\d{6})?)?")
# Japan has had fewer children than this since the 1980s, and every prefecture has far fewer.
_MOST_CHILDREN = 0.23
_FEWEST_TO_JUDGE = 50_000  # A new suburb may be as young.


def warn_if_abroad(state: State, record: dict[str, Any]) -> list[str]:
    """Log the warning, and return it as a note. A population does not name its country."""
    used = [name for name in _VITAL_RATES if name in state._rates.defaults]
    if not used or not (sign := _sign_of_abroad(state, record)):
        return []
    warning = (
        f"The built-in rates of {', '.join(used)} are Japan's, but this population seems "
        f"to be of another country: {sign}. `popweave rates --counts` makes rates from a life "
        "table and from births."
    )
    notes: list[str] = []
    warn(notes, warning)
    return notes


def _sign_of_abroad(state: State, record: dict[str, Any]) -> str:
    like = record.get("settings", {}).get("priors", {}).get("like")
    if like in ("china", "general"):
        return f"its priors are `{like}`"
    for code in state.areas:
        # Names such as `city` or `ward 3` tell nothing.
        if re.fullmatch(r"[A-Z]?\d{4,}", code) and not _JAPANESE_CODE.fullmatch(code):
            return f"{code} is no Japanese area code"
    ages = state._count((1, 1, 1, 1, AGES)).ravel()
    if ages.sum() >= _FEWEST_TO_JUDGE and (share := ages[:15].sum() / ages.sum()) > _MOST_CHILDREN:
        return f"{share:.0%} of it is under 15, against 12% in Japan"
    return ""
