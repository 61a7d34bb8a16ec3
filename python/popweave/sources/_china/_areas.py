"""China's areas. The yearbook names them, and the county workbook codes most of them."""

from collections.abc import Mapping

from popweave._model import InputError
from popweave.sources._crosstab import Areas
from popweave.sources._reader import Imported

NATION = "000000"
SETTINGS = {"priors": {"like": "china"}}
# The first two digits of each province's code (GB/T 2260), by the start of its name.
_PROVINCES = {
    "北京": 11, "天津": 12, "河北": 13, "山西": 14, "内蒙古": 15, "辽宁": 21, "吉林": 22,
    "黑龙江": 23, "上海": 31, "江苏": 32, "浙江": 33, "安徽": 34, "福建": 35, "江西": 36,
    "山东": 37, "河南": 41, "湖北": 42, "湖南": 43, "广东": 44, "广西": 45, "海南": 46,
    "重庆": 50, "四川": 51, "贵州": 52, "云南": 53, "西藏": 54, "陕西": 61, "甘肃": 62,
    "青海": 63, "宁夏": 64, "新疆": 65,
}  # fmt: skip
_ENDINGS = ("", "省", "自治区", "壮族自治区", "回族自治区", "维吾尔自治区")
_CITY_PROVINCES = ("北京市", "天津市", "上海市", "重庆市")
_TOTALS = ("总计", "合计", "全省", "全市", "全区", "全县")
_TOWNSHIPS = ("街道", "街道办事处", "镇", "乡", "苏木")


def province_code(name: str) -> str | None:
    for short, number in _PROVINCES.items():
        if name.startswith(short) and (name[len(short) :] in _ENDINGS or name in _CITY_PROVINCES):
            return f"{number}0000"
    return None


def is_area(label: str) -> bool:
    return (
        label == "全国"
        or bool(province_code(label))
        or label.endswith((*"市县区旗盟州", *_TOWNSHIPS))
    )


def made_code(parent: str, name: str) -> str:
    """A code for a place that is published without one."""
    return f"{parent}-{name}"


def named_areas(source: str, labels: list[str], study: Mapping[str, str], into: Imported) -> Areas:
    """The codes of areas that are listed by name, each followed by those inside it.

    Below the provinces a name must be one of the study's, or a township of the county above it.
    """
    by_name: dict[str, list[str]] = {}
    for code, name in study.items():
        by_name.setdefault(name, []).append(code)
    national = all(province_code(n) or n in ("", "全国", *_TOTALS) for n in labels)
    codes: Areas = []
    new, last = {}, ""
    for name in labels:
        province = province_code(name)
        found = by_name.get(name, [])
        if name == "全国" or (national and name in _TOTALS[:2]):
            found, new[NATION] = [NATION], ("", "全国")
        elif province:
            found, new[province], new[NATION] = [province], (NATION, name), ("", "全国")
        elif not name or name in _TOTALS:
            codes.append(None)
            continue
        elif name.endswith(_TOWNSHIPS) and last and not any(c.startswith(last) for c in found):
            found = [made_code(last, name)]
            new[found[0]] = (last, name)
        for digits in (2, 4, 6):  # Names recur across the country; the nearest one is meant.
            found = [code for code in found if last and code[:digits] == last[:digits]] or found
        if len(found) != 1:
            problem = f"may be any of {', '.join(found)}" if found else "is not in the study"
            raise InputError(
                f"{source}: the area {name} {problem}. Import the county workbook first, or list "
                "the area in the study's areas table, and keep the row of the area above it"
            )
        codes.append(found[0])
        last = last if name.endswith(_TOWNSHIPS) else found[0]
    into.add_areas(NATION, new)
    return codes
