"""Trafford's tables of the 2021 census (Office for National Statistics) as a study."""

import pandas as pd

import popweave as pw

PARENTS = "couple_parents|couple_parent|couple_children_parents|couple_children_parent"
TYPES = {
    "One-person": "single",
    "All aged 66|No children": "couple",
    "Lone parent": "father_children|mother_children",
    "Single family.*children": "couple_children",
    "Other": f"{PARENTS}|other",
}


def trafford(data, *, institutions=False, **settings):
    def read(name, column):
        frame = pd.read_csv(data / "england" / f"2021_{name}_trafford.csv")
        return frame.rename(columns={"area_code": "area", "value": "count"}).assign(
            label=frame[column]
        )[["area", "label", "count"]]

    def band(labels):
        numbers = labels.str.findall(r"\d+").str.join("-")
        numbers = numbers.mask(labels.str.contains("under"), "0-" + numbers)
        return numbers.mask(labels.str.contains("over|more"), numbers + "+")

    lookup = pd.read_csv(data / "england/statistical_lookup.csv")
    areas = pd.DataFrame({"area": lookup["oa21cd"], "parent": lookup["msoa21cd"]})
    types = read("household_composition_oa", "indicator")
    for words, name in reversed(TYPES.items()):
        types.loc[types["label"].str.contains(words), "family_type"] = name
    sizes = read("household_size_oa", "indicator").query("~label.str.startswith('0')")
    ages = read("population_by_5_year_age_bands_oa", "indicator").query("label != 'All persons'")
    sexes = read("population_by_sex_oa", "indicator").query("label != 'All persons'")
    tables = {
        "households_type": types.groupby(["area", "family_type"], as_index=False)["count"].sum(),
        "households_size": sizes.assign(size=band(sizes["label"])),
        "persons_age": ages.assign(age=band(ages["label"])),
        "persons_sex": sexes.assign(sex=sexes["label"]),
    }
    options = {}
    if institutions:
        rows = read("communal_establishment_residents_sex_age_msoa", "resident_category")
        rows = rows[rows["label"].str.startswith("Resident:")]
        tables["persons_institutions"] = rows.assign(
            family_type="collective",
            sex=rows["label"].str.split(": ").str[1],
            age=band(rows["label"]),
        )
        options["persons_institutions"] = {"partial": True}
    tables = {name: frame.drop(columns="label", errors="ignore") for name, frame in tables.items()}
    tables["areas"] = pd.concat([areas, pd.DataFrame({"area": areas["parent"].unique()})])
    return pw.Study(tables, options=options, settings=settings)
