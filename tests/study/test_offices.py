"""Ages, sizes, sexes and hidden cells as statistics offices write them."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave.study import Boxes, contents

AGES = {
    "England": "Aged 4 years and under;Aged 5 to 84 years;Aged 85 years and over;Total: All ages",
    "Netherlands": "0 tot 5 jaar;5 tot 85 jaar;85 jaar of ouder;Totaal leeftijd",
    "Netherlands, with the end": "Jonger dan 5 jaar;5 t/m 84 jaar;85 jaar en ouder;Totaal",
    "Germany": "unter 5 Jahre;5 bis unter 85 Jahre;85 Jahre und mehr;Insgesamt",
    "Germany, with the end": "Unter 5;5 bis 84 Jahre;85 und älter;Zusammen",
    "France": "Moins de 5 ans;De 5 à 84 ans;85 ans ou plus;Ensemble",
    "France, without the end": "0 à 4 ans;5 à moins de 85 ans;85 ans et plus;Total",
    "Korea": "0~4세;5 - 84세;85세 이상;계",
    "Korea, under": "5세미만;5~84세;85세이상;합계",
    "Eurostat": "Y_LT5;Y5-84;Y_GE85;TOTAL",
    "Eurostat, open": "Y_LE4;Y5-84;Y_OPEN;TOTAL",
    "Eurostat, labels": "Less than 5 years;From 5 to 84 years;85 years or over;Total",
}
SIZES = [
    "1 person in household;2 people in household;3 or more people in household;Total",
    "Eenpersoonshuishouden;Meerpersoonshuishoudens: 2 personen;3 of meer personen;Totaal",
    "Einpersonenhaushalte;2-Personen-Haushalte;3 Personen und mehr;Haushalte insgesamt",
    "1 Person;Haushalte mit 2 Personen;3 und mehr Personen;Insgesamt",
    "Ménages d'une personne;2 personnes;3 personnes ou plus;Ensemble",
    "1인 가구;가구원수 2명;가구원수 3명 이상;계",
    "1;2;GE3;TOTAL",
    "One person;2-person household;Three or more persons;Total",
]
SEXES = ["Mannen;Vrouwen;Totaal mannen en vrouwen", "männlich;weiblich;Insgesamt", "M;F;T"]
SEXES += ["Hommes;Femmes;Ensemble", "남자;여자;계"]


def understood(unit, column, texts):
    *cells, total = texts.split(";")
    counts = list(range(1, len(cells) + 1))
    frame = pd.DataFrame({column: [*cells, total], "count": [*counts, sum(counts)]})
    table = pw.Study({unit: frame}).tables[unit]
    assert table["count"].tolist() == counts
    return table[column].tolist()


@pytest.mark.parametrize("office", AGES)
def test_ages(office):
    assert understood("persons", "age", AGES[office]) == ["0-4", "5-84", "85+"]


@pytest.mark.parametrize("texts", SIZES)
def test_sizes(texts):
    assert understood("households", "size", texts) == ["1", "2", "3+"]


@pytest.mark.parametrize("texts", SEXES)
def test_sexes(texts):
    assert understood("persons", "sex", texts) == ["male", "female"]


def test_labels_of_an_attribute_are_not_translated(read):
    study = read(persons="year,count\nY1,4\nT,5", sample_persons="year\nY1\nT")
    assert study.tables["persons"]["year"].tolist() == ["T", "Y1"]


def test_a_size_of_zero_must_count_nobody(read):
    table = "size,count\n0 people in household,{}\n1 person in household,20"
    assert read(households=table.format(0)).tables["households"]["size"].tolist() == [1]
    with pytest.raises(pw.InputError, match="row 2: size '0 people in household' is not within"):
        read(households=table.format(2))


@pytest.mark.parametrize("mark", [":", "..", ".", "x", "X"])
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_hidden_cell_is_free(read, tmp_path, mark, format):
    study = read(households=f"size,count\n1,30\n2,{mark}\n3,10\nunknown,4\nTotal,60")
    (table,) = contents(study).tables
    np.testing.assert_equal(Boxes.of(table, rounded=True).values, [[33, np.nan, 11, 0]])
    assert "1 of its figures are hidden" in study.notes[0]
    study.save(tmp_path / "saved", format=format)
    assert contents(pw.read_study(tmp_path / "saved")).hashes() == contents(study).hashes()


def test_a_hidden_cell_takes_what_another_table_leaves(read):
    study = read(households="size,count\n1,30\n2,x\n3,10", households_total="count\n47")
    sizes = pw.synthesize(study, threads=1).households["size"].value_counts()
    assert sizes.to_dict() == {1: 30, 2: 7, 3: 10}


def test_known_cells_cannot_pass_their_total(read):
    with pytest.raises(pw.InputError, match="total over size is 20, but its rows sum to 30"):
        read(households="size,count\n1,30\n2,x\nTotal,20")
