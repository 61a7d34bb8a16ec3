"""Fractional counts, sums, and the importance of cells."""

import pandas as pd
import pytest

import popweave as pw
from popweave.study import Boxes, contents

SAMPLE = "size,income,tenure\n1,20000,own\n2,50000,rent"


def table_of(study):
    (table,) = contents(study).tables
    return table


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("counts", [[80.4, 119.6], [1.234, 5.678], [1.234, 57]])
def test_fractional_counts_are_kept_and_saved(tmp_path, counts, format):
    study = pw.Study({"households": pd.DataFrame({"size": [1, 2], "count": counts})})
    study.save(tmp_path / "saved", format=format)
    assert pw.read_study(tmp_path / "saved").tables["households"]["count"].tolist() == counts


def test_a_count_that_may_be_a_thousand_needs_another_fraction_beside_it(read):
    with pytest.raises(pw.InputError, match=r"row 2: count '1\.234' .* thousands separator"):
        read(households="size,count\n1,1.234\n2,57")
    study = read(households="size,count\n1,1.234\n2,57.5")
    assert study.tables["households"]["count"].tolist() == [1.234, 57.5]
    study = read(households="size;count\n1;1.234\n2;57,5")
    assert study.tables["households"]["count"].tolist() == [1234, 57.5]


def test_importance_belongs_to_a_cell_and_is_one_by_default(read):
    study = read(households="area,size,count,importance\nB,1,5,\nA,2,6,1000\nA,1,7,0.5")
    assert Boxes.of(table_of(study), rounded=True).importance.tolist() == [[0.5, 1000], [1, 1]]
    assert table_of(pw.Study(study.tables)).frame.equals(table_of(study).frame)
    with pytest.raises(pw.InputError, match="row 2: importance '0' must be above zero"):
        read(households="size,count,importance\n1,5,0")


@pytest.mark.parametrize("name", ["importance", "sum"])
def test_a_sample_may_have_an_attribute_of_such_a_name(read, name):
    table = table_of(read(households=f"{name},count\n2,5\n3,6", sample_households=f"{name}\n2\n3"))
    assert (table.columns, table.summed) == ((name,), "")
    assert Boxes.of(table, rounded=True).importance.tolist() == [[1, 1]]


def test_a_sum_names_its_column_and_survives_saving(read, tmp_path):
    sums = "area,tenure,income,sum\nA,own,all,9e6\nA,rent,all,1.5"
    study = read(households=sums, sample_households=SAMPLE)
    table = table_of(study)
    assert (table.summed, table.columns, table.is_count) == ("income", ("tenure",), False)
    assert table.frame["value"].tolist() == [9e6, 1.5]
    study.save(tmp_path / "saved")
    assert contents(pw.read_study(tmp_path / "saved")).hashes() == contents(study).hashes()


@pytest.mark.parametrize(
    "text", ["size,sum\n1,5", "tenure,sum\nall,5", "size,income,sum\nall,all,5"]
)
def test_a_sum_needs_one_numeric_column_to_sum(read, text):
    with pytest.raises(pw.InputError, match="just one of its columns must say all"):
        read(households=text, sample_households=SAMPLE)


def test_a_value_between_adjoining_bands_is_in_the_lower(read):
    study = read(
        households="income,count\n..99,50\n100-199,0\n300+,0",
        sample_households="income\n99.5\n250.5",
    )
    assert table_of(study).texts("income") == ["..99.5", "100-199", "300+"]
    assert pw.synthesize(study, threads=1).households["income"].tolist() == [99.5] * 50


def test_a_weight_under_another_name_is_taken_or_named(read):
    study = read(households="count\n9", sample_households="HHweight,size\n99,1\n1,4")
    assert study.tables["sample_households"]["weight"].tolist() == [99, 1]
    study = read(households="count\n9", sample_households="birth_weight,size\n3,1\n4,4")
    assert "weight" not in study.tables["sample_households"]
    assert "if birth_weight is the survey's weight" in study.notes[0]


def test_a_column_that_the_sample_lacks_is_named(read):
    study = read(households="hhsize,count\n1,9", sample_households=SAMPLE)
    assert study.notes == ("households.csv: the sample has no column hhsize (is it size?).",)
