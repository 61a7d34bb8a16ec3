"""Fetching a table from the e-Stat API.

The user's key travels in the address, so no address and no text of a server or of urllib reaches
an error without the key being taken out.
"""

import gzip
import io
import os
import re
import time
import urllib.request
import zlib
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import parse_qsl, quote_plus, urlencode

from popweave._model import InputError
from popweave.sources._japan._replies import MALFORMED, Reply, extent, failure, parse_reply

KEY_VARIABLE, ADDRESS_VARIABLE = "ESTAT_APP_ID", "ESTAT_API_URL"
_ADDRESS = "https://api.e-stat.go.jp/rest/3.0/app/json/getStatsData"
_REQUEST = re.compile(r"(?:estat:)?(\d{10}|[A-Z]\d{13})(?:\?(.*))?")
_NARROWING = re.compile(r"(cd|lv)(Tab|Time|Area|Cat\d\d)(From|To)?")
_PAUSES = (1.0, 4.0, 15.0)  # Seconds before each further attempt.
_TIMEOUT = 120.0
_MAX_ROWS = 5_000_000
_MAX_REPLY_BYTES = 1 << 29
_BAD_KEY = 100
_SERVER_FAULTS = range(200, 300)


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: object) -> None:
        return None


def is_request(text: str) -> bool:
    return text.startswith("estat:") or _REQUEST.fullmatch(text) is not None


def fetch(request: str) -> tuple[str, list[Reply]]:
    """The name and the pages of ``estat:ID``, or of an extract, as in ``estat:ID?cdArea=31201``."""
    if not (match := _REQUEST.fullmatch(request)):
        raise InputError(
            "after estat: comes a table's id (statsDataId), which has ten digits, or a letter and "
            "thirteen as in C0020050213000"
        )
    name = f"estat:{match[1]}"
    query = dict(parse_qsl(match[2] or "", keep_blank_values=True))
    if not all(_NARROWING.fullmatch(option) and value for option, value in query.items()):
        raise InputError(
            f"{name}: only conditions such as cdArea=31201 or lvCat01=1-2 may follow the id; "
            f"the key goes in the environment variable {KEY_VARIABLE}"
        )
    if not (key := os.environ.get(KEY_VARIABLE, "").strip()):
        raise InputError(
            f"{name}: set the environment variable {KEY_VARIABLE} to your application id, which "
            "e-Stat issues to registered users"
        )
    query |= {"statsDataId": match[1], "lang": "J", "metaGetFlg": "Y"}
    pages, position = list[Reply](), 1
    while True:
        pages.append(_page(name, key, query | {"startPosition": str(position)}))
        numbers = extent(pages[-1])
        if numbers["TOTAL_NUMBER"] > _MAX_ROWS:
            raise InputError(
                f"{name} has {numbers['TOTAL_NUMBER']:,} rows and the limit is {_MAX_ROWS:,}; "
                f"narrow it, as in {name}?cdAreaFrom=31000&cdAreaTo=31999"
            )
        if "NEXT_KEY" not in numbers:
            return name, pages
        following = str(numbers["NEXT_KEY"])
        if not following.isdecimal() or not position < int(following) <= numbers["TOTAL_NUMBER"]:
            raise InputError(f"{name}: the page from row {position:,} does not lead to a next one")
        position = int(following)
        query["metaGetFlg"] = "N"  # The first page has all the names.


def _page(name: str, key: str, query: dict[str, str]) -> Reply:
    address = os.environ.get(ADDRESS_VARIABLE) or _ADDRESS
    if not re.match(r"https?://[^/?\s]", address):
        raise InputError(f"{ADDRESS_VARIABLE} must start with https:// or http://")
    address += f"?{urlencode({'appId': key, **query})}"
    for attempts, pause in enumerate((*_PAUSES, None), start=1):
        outcome, passing = _attempt(address, key)
        if not isinstance(outcome, str):
            return outcome
        if not passing or pause is None:
            tried = f" (after {attempts} attempts)" if passing else ""
            break
        time.sleep(pause)
    raise InputError(f"{name}: {outcome}{tried}")


def _attempt(address: str, key: str) -> tuple[Reply | str, bool]:
    """The reply, or else what went wrong and whether that may pass."""
    try:
        try:
            request = urllib.request.Request(address, headers={"Accept-Encoding": "gzip"})
            response = urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT)
        except HTTPError as error:  # Its body may say why.
            response = error
        with response:
            status, body = response.status, response.read(_MAX_REPLY_BYTES)
    except (OSError, HTTPException, ValueError) as error:
        cause = getattr(error, "reason", error)
        return _without(key, f"no reply from e-Stat: {cause}"), not isinstance(error, ValueError)
    passing = status in (408, 429) or status >= 500
    try:
        reply = parse_reply(_unpacked(body))
    except (*MALFORMED, OSError, EOFError, zlib.error):
        if status == 200:
            return "e-Stat's reply is cut short, or is not the API's JSON", True
        return f"e-Stat answered with HTTP status {status}", passing
    if problem := failure(reply):
        code = reply["RESULT"]["STATUS"]
        advice = f" Check {KEY_VARIABLE}." if code == _BAD_KEY else ""
        return _without(key, problem) + advice, passing or code in _SERVER_FAULTS
    return reply, False


def _unpacked(body: bytes) -> bytes:
    if not body.startswith(b"\x1f\x8b"):  # JSON never starts as gzip does.
        return body
    with gzip.GzipFile(fileobj=io.BytesIO(body)) as packed:
        return packed.read(_MAX_REPLY_BYTES)


def _without(key: str, text: str) -> str:
    return text.replace(key, "***").replace(quote_plus(key), "***")
