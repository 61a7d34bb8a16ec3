"""Files in the Census Bureau's layouts, for an invented county of three tracts in two PUMAs."""

import csv
import io
import zipfile

import numpy as np
import pandas as pd

TRACTS = {"01003010100": 2600, "01003010200": 2600, "01003010300": 2700}
INCOMES = [10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 200]


def housing(count=900):
    """Housing records, each of which stands in a tract, and then a vacant and a GQ record."""
    rng = np.random.default_rng(1)
    kind = rng.integers(1, 8, count)
    size = np.where(np.isin(kind, (4, 6)), 1, rng.integers(2, 9, count))
    children = np.where((kind <= 3) & (size > 2), rng.integers(1, 5, count), 4)
    tract = rng.choice(list(TRACTS), count)
    records = pd.DataFrame(
        {
            "RT": "H",
            "SERIALNO": [f"2022HU{n:07}" for n in range(count)],
            "PUMA": [f"{TRACTS[t]:05}" for t in tract],
            "ST": "01",
            "ADJINC": 1042311,
            "WGTP": rng.integers(1, 4, count),
            "NP": size,
            "TEN": rng.integers(1, 5, count),
            "VEH": rng.integers(0, 7, count),
            "HHLDRAGEP": rng.integers(18, 95, count),
            "HHLDRRAC1P": rng.integers(1, 10, count),
            "HHT": kind,
            "HINCP": rng.integers(-50, 2500, count) * 100,
            "HUPAC": children,
            "NRC": np.choose(children - 1, [1, 1, 2, 0]),
            "WIF": pd.Series(rng.integers(0, 3, count), dtype="Int64").where(kind <= 3),
            "WGTP1": 5,
        }
    )
    shared = {"RT": "H", "PUMA": "02600", "ST": "01", "ADJINC": 1042311}
    others = [
        shared | {"SERIALNO": "2022HU9999999", "WGTP": 7, "NP": 0},
        shared | {"SERIALNO": "2022GQ0000001", "WGTP": 0, "NP": 1},
    ]
    file = pd.concat([records.astype(object), pd.DataFrame(others, dtype=object)])
    return records.assign(tract=tract), file.to_csv(index=False)


def household_lines(homes):
    """For each table, which households each of its lines counts, in the published order."""
    kind, size, cars = homes["HHT"], homes["NP"], homes["VEH"]
    income = (homes["HINCP"] * 1.042311).round()
    family, other, nonfamily = "Family households:", "Other family:", "Nonfamily households:"
    families = {
        family: kind <= 3,
        f"{family}!!Married-couple family": kind == 1,
        f"{family}!!{other}": kind.isin([2, 3]),
        f"{family}!!{other}!!Male householder, no spouse present": kind == 2,
        f"{family}!!{other}!!Female householder, no spouse present": kind == 3,
        nonfamily: kind > 3,
    }
    by_sex = families | {
        f"{nonfamily}!!Male householder": kind.isin([4, 5]),
        f"{nonfamily}!!Female householder": kind.isin([6, 7]),
    }

    def sizes(first, last):
        exact = {f"{n}-person household": size == n for n in range(first, last)}
        return exact | {f"{last}-or-more person household": size >= last}

    def within(groups, lines):
        return {
            label: held
            for name, group in groups.items()
            for label, held in {
                f"{name}:": group,
                **{f"{name}:!!{line}": group & rows for line, rows in lines.items()},
            }.items()
        }

    vehicles = {"No vehicle available": cars == 0, "1 vehicle available": cars == 1}
    vehicles |= {f"{n} vehicles available": cars == n for n in (2, 3)}
    vehicles["4 or more vehicles available"] = cars >= 4
    incomes = {"Less than $10,000": income < 10_000}
    for low, high in zip(INCOMES, INCOMES[1:], strict=False):  # noqa: RUF007
        incomes[f"${low},000 to ${high - 1},999"] = income.between(low * 1000, high * 1000 - 1)
    incomes["$200,000 or more"] = income >= 200_000
    tenures = {"Owner occupied": homes["TEN"] <= 2, "Renter occupied": homes["TEN"] > 2}
    age, race = homes["HHLDRAGEP"], homes["HHLDRRAC1P"]
    ages = {
        "Householder under 25 years": age < 25,
        "Householder 25 to 64 years": age.between(25, 64),
        "Householder 65 years and over": age >= 65,
    }
    who, mixed = "Householder who is", "Householder who is Two or more races:"
    return {
        "B08201": vehicles | within(sizes(1, 4), vehicles),
        "B11001": families
        | {
            f"{nonfamily}!!Householder living alone": kind.isin([4, 6]),
            f"{nonfamily}!!Householder not living alone": kind.isin([5, 7]),
        },
        "B11005": within(
            {
                "Households with one or more people under 18 years": homes["HUPAC"] < 4,
                "Households with no people under 18 years": homes["HUPAC"] == 4,
            },
            by_sex,
        ),
        "B11016": within({"Family households": kind <= 3}, sizes(2, 7))
        | within({"Nonfamily households": kind > 3}, sizes(1, 7)),
        "B19001": incomes,
        "B19037": within(ages, incomes),
        "B25003": tenures,
        "B25006": {
            f"{who} White alone": race == 1,
            f"{who} Black or African American alone": race == 2,
            f"{who} American Indian and Alaska Native alone": race.between(3, 5),
            f"{who} Asian alone": race == 6,
            f"{who} Native Hawaiian and Other Pacific Islander alone": race == 7,
            f"{who} Some other race alone": race == 8,
            mixed: race == 9,
            f"{mixed}!!{who} Two races including Some other race": (race == 9) & (cars < 3),
            f"{mixed}!!{who} Two races excluding Some other race, and three or more races": (
                (race == 9) & (cars >= 3)
            ),
        },
        "B25007": within(tenures, ages),
        "B25009": within(tenures, sizes(1, 7)),
        "B25044": within(tenures, vehicles),
        "B25118": within(tenures, incomes),
    }


def data_file(table, lines, weights, tracts, *, county=False):
    """A ``-Data.csv``: codes, then labels, then areas, every line ending in a comma."""
    lines = {"": weights > 0} | {f"!!{label}": held for label, held in lines.items()}
    rows = [["GEO_ID", "NAME"], ["Geography", "Geographic Area Name"]]
    for number, label in enumerate(lines, 1):
        rows[0] += [f"{table}_{number:03}E", f"{table}_{number:03}M"]
        rows[1] += [f"Estimate!!Total:{label}", f"Margin of Error!!Total:{label}"]
    areas = {f"1400000US{tract}": tracts == tract for tract in sorted(set(tracts))}
    for code, inside in ({"0500000US01003": weights > 0} if county else {}).items():
        areas[code] = inside
    for code, inside in areas.items():
        figures = [x for held in lines.values() for x in (weights[held & inside].sum(), "*****")]
        rows.append([code, f"Census Tract {code[-4:]}; Doña County; Alabama", *figures])
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator=",\r\n").writerows(rows)
    return "\ufeff" + text.getvalue()


def served(folder, table, data):
    """The zip that holds a table."""
    path = folder / f"ACSDT5Y2022.{table}_2024-01-01T120000.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"ACSDT5Y2022.{table}-Data.csv", data)
        metadata = '"Column Name","Label"\n"GEO_ID","Geography"\n'
        archive.writestr(f"ACSDT5Y2022.{table}-Column-Metadata.csv", metadata)
        archive.writestr(f"ACSDT5Y2022.{table}-Table-Notes.txt", "Notes")
    return path


def relationship(tracts=TRACTS):
    rows = [f"{t[:2]},{t[2:5]},{t[5:]},{puma:05}\n" for t, puma in tracts.items()]
    return "\ufeffSTATEFP,COUNTYFP,TRACTCE,PUMA5CE\n" + "".join(rows) + "02,013,000100,00400\n"
