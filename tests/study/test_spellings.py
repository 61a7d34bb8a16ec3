"""Numbers, bands and encodings on their own."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import popweave as pw
from popweave._files._bands import parse_band
from popweave._files._numbers import NumberError, parse_numbers
from popweave._files._text import decode
from popweave._model._cells import Cell, band_text, parse_cell

BANDS = {
    "15-19": ["15～19歳", "１５〜１９歳", "15 – 19", "15 to 19 years", "15-19岁",
              "Ages 15-19", "15歳～19歳", "15..19", "15至19周岁", "15歳以上20歳未満",
              "15 to under 20"],
    "85+": ["85歳以上", "85岁及以上", "85 years and over", "85 or older", "≥85",
            ">= 85", "85 +", "85歳～"],
    "..4": ["Under 5", "UNDER 5 YEARS", "<5", "5歳未満", "4歳以下",
            "4岁及以下", "不满5岁", "4 and under"],
    "25000-49999": ["$25,000 to $49,999", "25 000 - 49 999"],
    "-5..-1": ["-5..-1", "−5 to −1", "-5--1"],
    "7": ["7", "07", "7.0", "７人", "7-person", "7 persons"],
    "0-4": ["[0, 5)", "[0,4]", "(-0.001, 4.0]", "(-1,5)"],
    "65+": ["[65.0, inf)", "(64,Inf]"],
    "30.1-60": ["30.1-60"],
    "18-19": ["18 and 19 years"],
}  # fmt: skip


@pytest.mark.parametrize("canonical", BANDS)
def test_bands_as_people_write_them(canonical):
    assert {band_text(*parse_band(text)) for text in BANDS[canonical]} == {canonical}


@pytest.mark.parametrize("text", ["", "male", "1 and 5", "1 2", "6_to_17", "15-19-24", "1O", "12¹"])
def test_other_text_is_no_band(text):
    assert parse_band(text) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("19-15", "ends before it starts"),
        ("over 65", r"65\+ or 66\+"),
        ("15岁以下", r"\.\.15 or \.\.14"),
        *[(date, "is a date") for date in ("9-May", "Oct-14", "2024-05-09", "5月9日", "09. Mai")],
    ],
)
def test_doubtful_bands_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_band(text)


@given(st.lists(st.floats(-1e12, 1e12).map(lambda x: round(x, 6)), min_size=2, max_size=2))
def test_a_written_band_reads_back(ends):
    low, high = sorted(ends)
    for band in ((low, high), (low, math.inf), (-math.inf, high)):
        assert parse_band(band_text(*band)) == band
        assert parse_cell(band_text(*band)) == Cell((band,))


def test_a_cell_holds_the_values_that_lie_wholly_in_it():
    values = np.array(["a", "a|b", "a|c", "3+", "1-2", "b|4", "unknown", ""])
    assert values[parse_cell("2+|a|b").holds(values)].tolist() == ["a", "a|b", "3+", "b|4"]


PIECES = [
    *"0159-+.,~ <>|$%e歳岁５[)",
    "inf",
    "..",
    "to",
    "and",
    "under",
    "over",
    "以上",
    "未満",
    "May",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_text_is_a_sound_band_or_number_or_is_refused(text):
    with contextlib.suppress(ValueError):
        if band := parse_band(text):
            assert band[0] <= band[1]
            assert parse_cell(band_text(*band)).bands == (band,)
    with contextlib.suppress(NumberError):
        assert math.isfinite(parse_numbers([text])[0])


@pytest.mark.parametrize(
    ("texts", "options", "values"),
    [
        (["1,234", "57"], {"whole": True}, [1234, 57]),
        (["1.234", "57"], {"whole": True, "delimiter": ";"}, [1234, 57]),
        (["1.234", "2.500"], {"whole": True, "delimiter": ";"}, [1234, 2500]),
        (["1.234", "57"], {"delimiter": ";", "beside": ["a", "2,5"]}, [1234, 57]),
        (["1.234", "1.234.567"], {}, [1234, 1234567]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1.234,5", "1 234,5", "1'234"], {}, [1234.5, 1234.5, 1234]),
        (["１，２３４", "１２"], {"whole": True}, [1234, 12]),
        (["12,34,567", "12.0", "1e+05"], {"whole": True}, [1234567, 12, 100000]),
        (["12.5%", "−3", "$5,300"], {}, [0.125, -3, 5300]),
        (["-", "4"], {"special": {"-": 0}}, [0, 4]),
    ],
)
def test_numbers_as_people_write_them(texts, options, values):
    assert parse_numbers(texts, **options).tolist() == values


@pytest.mark.parametrize(
    ("texts", "options", "cause"),
    [
        (["5", "1.234"], {"whole": True}, "not a whole number"),
        (["5", "1.234"], {"delimiter": ";"}, "decimal mark or a thousands separator"),
        (["0.5", "0,5"], {}, "decimal mark of '0.5'"),
        (["5", "1,23,4"], {}, "not a number"),
        (["5", "120¹"], {}, "not a number"),
        (["5", "1_000"], {}, "not a number"),
        (["5", "1.26E+08"], {"whole": True}, "lost its last digits"),
        (["5", "1e999"], {}, "too large"),
    ],
)
def test_doubtful_numbers_are_refused(texts, options, cause):
    with pytest.raises(NumberError, match=cause) as raised:
        parse_numbers(texts, **options)
    assert raised.value.position == 1


@pytest.mark.parametrize(
    ("encoding", "texts"),
    [
        ("cp932", ["男,女", "0～4歳", "鳥取市", "さいたま市", "１２３",
                   "札幌市中央区", "85歳以上", "不詳"]),
        ("gb18030", ["男,女", "15-19岁", "海城镇", "65岁及以上", "北京市", "１２３", "合计"]),
        ("cp1252", ["Doña Ana", "São Paulo", "Prince George’s", "15–19", "Köln", "Évry", "1\xa0234",
                    "Conceição", "Gießen,Größe"]),
        ("utf-16-le", ["鳥取市"]),
        ("utf-16-be", ["Köln"]),
    ],
)  # fmt: skip
def test_encodings_are_told_apart_from_one_word(encoding, texts):
    for word in texts:
        text = f"area,name\n1,{word}\n"
        assert decode(text.encode(encoding), "file")[0] == text


@pytest.mark.parametrize(
    "data",
    [
        "name\nМосква\n".encode("cp1251"),
        "name\n서울특별시\n부산광역시\n대구\n".encode("cp949"),
        "name\n鳥取市米子市".encode() + b"\xe9\n",
        b"\x89PNG\0\0\1",
    ],
)
def test_other_bytes_are_refused(data):
    with pytest.raises(pw.InputError, match=r"save the file as UTF-8|binary"):
        decode(data, "file")
