"""What the labels of Japan's census mean in a study."""

import re

from popweave._model import UNKNOWN
from popweave.sources._crosstab import TOTAL, Meaning, Recap, meaning
from popweave.sources._dimensions import (
    AGE,
    FAMILY_TYPE,
    HEAD_AGE,
    HEAD_SEX,
    HUSBAND_AGE,
    OTHER_KINDS,
    PRIVATE,
    SEX,
    SIZE,
    WIFE_AGE,
    Dimension,
)
from popweave.sources._japan._unknown_ages import ALONE

_of = FAMILY_TYPE.of
_OTHER = [(_of("other") & -_of("other")) << kind for kind in range(OTHER_KINDS)]
_NUCLEAR = _of("couple", "couple_children", "father_children", "mother_children")
_RELATIVES = PRIVATE & ~_of("single", UNKNOWN) & ~_OTHER[-1]
# Without commas, and without "から成る世帯" or "の世帯" at the end.
_FAMILY_TYPES = {
    "単独": _of("single"),
    "夫婦のみ": _of("couple"),
    "夫婦と子供": _of("couple_children"),
    "男親と子供": _of("father_children"),
    "女親と子供": _of("mother_children"),
    "ひとり親と子供": _of("father_children", "mother_children"),
    "夫婦と両親": _of("couple_parents"),
    "夫婦とひとり親": _of("couple_parent"),
    "夫婦子供と両親": _of("couple_children_parents"),
    "夫婦子供とひとり親": _of("couple_children_parent"),
    "夫婦と他の親族": _OTHER[0],
    "夫婦子供と他の親族": _OTHER[1],
    "夫婦親と他の親族": _OTHER[2],
    "夫婦子供親と他の親族": _OTHER[3],
    "兄弟姉妹のみ": _OTHER[4],
    "他に分類されない": _OTHER[5],
    "他に分類されない親族": _OTHER[5],
    "他に分類されない親族のみ": _OTHER[5],
    "非親族を含む": _OTHER[6],
    "非親族": _OTHER[6],
    "核家族": _NUCLEAR,
    "核家族以外": _RELATIVES & ~_NUCLEAR,
    "その他の親族": _RELATIVES & ~_NUCLEAR,
    "親族のみ": _RELATIVES,
    "親族": _RELATIVES,
    "一般": PRIVATE,
    "施設等": _of("collective"),
}
_RECAPS = (
    Recap("65歳以上の単独世帯", ALONE, (("family_type", "single"), ("age", "65+"))),
    Recap(
        "夫65歳以上,妻60歳以上の夫婦のみの世帯",
        "households_elderly_couples",  # A couple's head is the husband.
        (("family_type", "couple"), ("head_age", "65+"), ("members_60+", "2")),
    ),
    Recap("3世代世帯", "households_three_generations", (("generations", "3+"),)),
)
RECAPS = {recap.label: recap for recap in _RECAPS} | {
    "65歳以上の高齢単身者世帯": _RECAPS[0],
    "高齢夫婦世帯(夫65歳以上妻60歳以上の夫婦1組のみの一般世帯)": _RECAPS[1],
}
COUNTED = {
    "一般世帯人員": meaning(FAMILY_TYPE, PRIVATE, "persons"),
    "一般世帯数": meaning(FAMILY_TYPE, PRIVATE, "households"),
    "施設等の世帯人員": meaning(FAMILY_TYPE, _of("collective"), "persons"),
    "施設等の世帯数": meaning(FAMILY_TYPE, _of("collective"), "households"),
    "世帯人員": Meaning("persons"),
    "世帯数": Meaning("households"),
    "一般世帯総数": meaning(FAMILY_TYPE, PRIVATE, "households"),
    "普通世帯数": meaning(FAMILY_TYPE, PRIVATE, "households"),  # Of the housing survey.
    "世帯総数": Meaning("households"),
    "総世帯数": Meaning("households"),
    "総人口": Meaning("persons"),
    "人口": Meaning("persons"),
    "夫婦数": Meaning("couples"),
}
YEAR = re.compile(r"(?<!\d)((?:19|20)\d\d)年|(昭和|平成|令和)(\d+|元)年")
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018}
# Codes and outline numbers before a label, and units and footnote marks after it.
_BEFORE = re.compile(r"^([\dA-Z_-]+_|\(再掲\)|\(別掲\)|うち|\(\d+\)|[A-ZⅠ-Ⅻ]+(?=[^\x00-\x7f]))+")
_AFTER = re.compile(r"([【\[(](人|世帯|組|[a-z])[】\])]|\(注\d*\)|※)+$")
_AGE = re.compile(r"(.*?)(\d+)歳?(?:[~-](\d+))?歳(以上|未満|以下)?")
_SIZE = re.compile(r"(?:世帯人員が?)?(\d+)(?:[~-](\d+))?人(以上)?(?:の?世帯)?")
_WORD = re.compile(
    r"(?:年少|生産年齢|老年|総)?人口|男女(?:計|総数)|[男女]性?|総数|合?計|\d+歳?(?:[~-]\d+)?歳(?:以上|未満)?|年齢「?不詳」?"
)
_WHOSE_AGE = {"夫": HUSBAND_AGE, "妻": WIFE_AGE, "世帯主": HEAD_AGE, "": AGE}


def year_in(text: str) -> int | None:
    if not (match := YEAR.search(text)):
        return None
    return int(match[1]) if match[1] else _ERAS[match[2]] + int(match[3].replace("元", "1"))


def bare(label: str) -> str:
    """A label without its code, outline number, unit and footnote marks."""
    while label.count(")") > label.count("(") and re.search(r"\d\)$", label):
        label = label[:-2]
    return _AFTER.sub("", _BEFORE.sub("", label))


def interpret(label: str, topic: str) -> Meaning:
    """The meaning of a label in a line that classifies ``topic``, which may be empty."""
    text = bare(label)
    if (
        (text.isascii() and text != "%")
        or text in ("人", "世帯", "組", "全域")
        or YEAR.fullmatch(text)
    ):
        return TOTAL  # A code, a translation or a unit.
    if recap := RECAPS.get(text):
        return Meaning(recap=recap)
    if measure := COUNTED.get(re.sub(rf"({YEAR.pattern})$|総数$", "", text)):
        return measure
    if match := re.fullmatch(r"(?:国籍)?(?:総数|男女(?:計|総数)|合?計)(?:\((.*)\))?", text):
        dimension = _classified(match[1] or "")
        return meaning(dimension, dimension.everything) if dimension else TOTAL
    dimension, category = _category(text, _classified(topic), topic)
    if dimension and category:
        return meaning(dimension, category)
    return ("年齢" not in topic and _compound(text)) or Meaning(foreign=text)


def _compound(text: str) -> Meaning | None:
    """A label that joins several, as 男0~4歳 and 老年人口(65歳以上)/女(人) do."""
    text = re.sub(r"[,(](年齢「?不詳」?|世帯人員\d+人以上)を?含む\)?", "", text)
    if measure := COUNTED.get(text):
        return measure
    if re.search(r"\d歳以上人口", text) or _WORD.sub("", text).strip("/()の,_・人"):
        return None  # The first is the base of a table of work, and leaves out unknown ages.
    found = TOTAL
    for word in _WORD.findall(text):
        found &= COUNTED["人口"] if word.endswith("人口") else interpret(word, "")
    return found if _WORD.search(text) else None


def _classified(topic: str) -> Dimension | None:
    """The dimension that a line's name stands for, as 夫の年齢（各歳） does."""
    if "家族類型" in topic:
        return FAMILY_TYPE
    if "年齢" in topic:
        owner = re.search(r"([^/(),_・]*?)の?年齢", topic)
        return (
            _WHOSE_AGE.get(owner[1].removeprefix("世帯人員").removeprefix("世帯員"))
            if owner
            else None
        )
    if "男女" in topic:
        return HEAD_SEX if "世帯主" in topic else SEX
    return None


def _category(text: str, named: Dimension | None, topic: str) -> tuple[Dimension | None, int]:
    if text in ("男", "女", "男性", "女性"):
        sex = HEAD_SEX if "世帯主" in topic and named is not AGE else SEX
        return sex, sex.of("male" if text[0] == "男" else "female")
    if match := re.fullmatch(r"(.*?)「?不詳」?", text):
        dimension = _classified(match[1]) if match[1] else named
        if dimension is AGE and "年齢" in topic:
            dimension = named
        return dimension, dimension.of(UNKNOWN) if dimension else 0
    if match := _AGE.fullmatch(text):
        owner = re.sub(r"の年齢が?$|[がの]$|^年齢$|[()]", "", match[1])
        age = _WHOSE_AGE.get(owner) if owner else named if "年齢" in topic else AGE
        low = int(match[2])
        bands = {None: (low, int(match[3] or low)), "以上": (low, None), "未満": (0, low - 1)}
        return age, age.band(*bands.get(match[4], (0, low))) if age else 0
    if (match := _SIZE.fullmatch(text)) and not re.search("子供|親族|就業|通勤|歳", topic):
        return SIZE, SIZE.band(int(match[1]), None if match[3] else int(match[2] or match[1]))
    key = re.sub(r"^\d+|\(.*?\)|[,・]|(から[成な]る|の)?世帯$", "", text.replace("子ども", "子供"))
    return FAMILY_TYPE, _FAMILY_TYPES.get(key.replace("片親", "ひとり親"), 0)
