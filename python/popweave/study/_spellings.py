"""The words that statistics offices use for totals, sexes, ages and sizes."""

import re

from popweave._files import fold, is_band

UNKNOWN_WORDS = frozenset(
    {
        "unknown", "not stated", "age unknown", "unknown age",
        "不詳", "不详", "不明", "年齢「不詳」", "年齢不詳",
    }
)  # fmt: skip
TOTAL_WORDS = frozenset(
    {
        "total", "totals", "total:", "subtotal", "grand total", "sum", "all", "all ages",
        "both sexes", "total population", "total households", "total persons", "all households",
        "all persons", "gesamt", "insgesamt",
        "総数", "合計", "総計", "小計", "計", "男女計", "全国", "总计", "合计", "小计", "总数",
    }
)  # fmt: skip
# These count only where no label can be meant: in a column of numbers, or of built-in categories.
_TOTAL = re.compile(
    r"t|both|(?:total|totaal|all categories|all usual residents|zusammen|ensemble|tous)\b.*"
    r"|alle leeftijden|mannen en vrouwen|.* insgesamt|계|합계|소계|총계|전체|총인구(?:수|\(명\))?"
)
_UNKNOWN = re.compile(r"unk|(?:leeftijd )?onbekend|unbekannt|ohne angabe|inconnu|(?:연령 ?)?미상")
SEXES = {
    **dict.fromkeys(("m", "males", "man", "men", "男", "男性"), "male"),
    **dict.fromkeys(("f", "females", "woman", "women", "女", "女性"), "female"),
    **dict.fromkeys(("mannen", "männlich", "männer", "homme", "hommes", "masculin"), "male"),
    **dict.fromkeys(("vrouw", "vrouwen", "v", "weiblich", "frauen", "w"), "female"),
    **dict.fromkeys(("femme", "femmes", "féminin"), "female"),
    **dict.fromkeys(("남", "남자", "남성"), "male"),
    **dict.fromkeys(("여", "여자", "여성"), "female"),
}

_NUMBER_WORDS = (
    "one|een|één|ein|une?", "two|twee|zwei|deux", "three|drie|drei|trois", "four|vier|quatre",
    "five|vijf|fünf|cinq", "six|zes|sechs", "seven|zeven|sieben", "eight|acht|huit", "nine", "ten",
)  # fmt: skip
# Applied in turn: first what says nothing of the band goes, and then its words turn English.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        *((rf"\b(?:{words})(?:\b|(?=perso))", f"{n} ") for n, words in enumerate(_NUMBER_WORDS, 1)),
        (r"^y_?(?=\d|[lg][te]\d)", ""),  # Eurostat's Y5-9, Y_LT5 and Y_GE85.
        (
            r"^(?:meerpersoonshuishoudens?:|ménages? d[e']|(?:haushalte mit|from|de|von|van)\b)",
            " ",
        ),
        (r"\bin (?:the )?household$|-?persoons ?huishoudens?|-?personen-?haushalte?", " "),
        (r"\b(?:households?|person(?:en|nes?)?|persoon|jaar|jahren?|jahr|ans?|euros?)\b", " "),
        (r"-?jährige?|가구원수|가구|[세인명]", " "),
        (r"\b(?:tot en met|t/m)\b", " to "),
        (r"\btot\b|\bbis unter\b|à moins de\b", " to under "),  # These leave out their end.
        (r"\bbis\b|à", " to "),
        (r"\b(?:of|en) (?:ouder|meer)|\b(?:und|oder) (?:mehr|älter)|\b(?:ou|et) plus|이상", " + "),
        (r"^\s*(?:ab|vanaf|ge(?=\d))", ">="),
        (r"^\s*(?:unter|(?:jonger|minder) dan|moins d[e']|lt(?=\d))", "<"),
        (r"^\s*(?:über|(?:ouder|meer) dan|plus de)", "over "),
        (r"^gt(\d+)$", r"(\1, inf)"),
        (r"^le(?=\d)", "<="),
        (r"^(.*)미만", r"<\1"),
        (r"^(.*)이하", r"<=\1"),
        (r"-\s*$(?<=\s)", ""),  # What "1-person household" has left.
    )
]


def in_english(text: str) -> str:
    """A number, a band, a total or an unknown cell in words that we read, or else the text.

    "0 tot 5 jaar" and "0 bis unter 5 Jahre" both become "0 to under 5".
    """
    folded = fold(text)
    if is_band(text):
        return text
    if _TOTAL.fullmatch(folded):
        return "total"
    if _UNKNOWN.fullmatch(folded):
        return "unknown"
    for pattern, replacement in _REWRITES:
        folded = pattern.sub(replacement, folded)
    return " ".join(folded.split()) if is_band(folded) else text
