"""English names for the items of Japan's statistics that a study may keep as attributes."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Item:
    topic: str  # A pattern for the item's name in a table's header.
    labels: dict[str, str] = field(default_factory=dict)  # By `key_of` the published label.


def _labels(text: str) -> dict[str, str]:
    """From lines of an English label and the Japanese ones that it stands for."""
    return {label: words[0] for words in map(str.split, text.split("\n")) for label in words[1:]}


# The divisions of the Japan Standard Industrial Classification, A to S.
INDUSTRIES = _labels("""
    agriculture_forestry 農業林業
    fisheries 漁業
    mining 鉱業採石業砂利採取業
    construction 建設業
    manufacturing 製造業
    utilities 電気ガス熱供給水道業
    information 情報通信業
    transport 運輸業郵便業
    wholesale_retail 卸売業小売業
    finance 金融業保険業
    real_estate 不動産業物品賃貸業
    professional_services 学術研究専門技術サービス業
    accommodation_food 宿泊業飲食サービス業
    personal_services 生活関連サービス業娯楽業
    education 教育学習支援業
    health_welfare 医療福祉
    compound_services 複合サービス事業
    other_services サービス業
    government 公務
""")
# The major groups of the Japan Standard Occupational Classification, A to K.
OCCUPATIONS = _labels("""
    managerial 管理的職業従事者
    professional 専門的技術的職業従事者
    clerical 事務従事者
    sales 販売従事者
    service サービス職業従事者
    security 保安職業従事者
    farming_fishing 農林漁業従事者
    production 生産工程従事者
    transport_machinery 輸送機械運転従事者
    construction_mining 建設採掘従事者
    carrying_cleaning 運搬清掃包装等従事者
""")
_ACTIVITIES = _labels("""
    employed|unemployed 労働力人口
    employed 就業者 主に仕事 家事のほか仕事 通学のかたわら仕事 休業者
    unemployed 完全失業者
    inactive 非労働力人口 家事 通学 その他
""")
_EMPLOYMENT = _labels("""
    employee 雇用者
    regular 正規の職員従業員
    dispatched 労働者派遣事業所の派遣社員
    part_time パートアルバイトその他
    executive 役員
    employer 雇人のある業主
    self_employed 雇人のない業主 自営業主
    family_worker 家族従業者
    home_worker 家庭内職者
""")
_TENURES = _labels("""
    owned 持ち家
    not_owned 持ち家以外
    rented 借家
    public_rented 公営の借家 公営都市再生機構公社の借家 都市再生機構公社の借家
    private_rented 民営借家 民営の借家
    company_housing 給与住宅
    lodging 間借り
    no_dwelling 住宅以外に住む一般世帯
""")
_DWELLINGS = _labels("""
    detached 一戸建
    terraced 長屋建
    apartment 共同住宅
    other その他
""")
_MARITAL = _labels("""
    never_married 未婚
    married 有配偶
    widowed 死別
    divorced 離別
    widowed_or_divorced 死別離別
""")
_EDUCATION = _labels("""
    primary 小学校
    lower_secondary 中学校
    primary_or_lower_secondary 小学校中学校
    upper_secondary 高校旧中
    college 短大高専
    university 大学
    graduate_school 大学院
    university_or_graduate_school 大学大学院
    in_school 在学者
    never_in_school 未就学者
""")
ITEMS = {
    "income": Item("収入階級|所得"),
    "tenure": Item("所有の関係", _TENURES),
    "dwelling": Item("建て方", _DWELLINGS),
    "activity": Item("労働力状態", _ACTIVITIES),
    "employment": Item("従業上の地位", _EMPLOYMENT),
    "industry": Item("産業", INDUSTRIES),
    "occupation": Item("職業", OCCUPATIONS),
    "marital_status": Item("配偶関係", _MARITAL),
    "education": Item("卒業学校|教育", _EDUCATION),
    "nationality": Item("国籍|日本人", {"日本人": "japanese", "外国人": "foreign"}),
}
