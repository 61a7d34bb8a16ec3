"""Set-ups of PopulationSim, through import, synthesize and export."""

import numpy as np
import pandas as pd
import pytest

import popweave as pw
from popweave.sources._populationsim._expressions import evaluated

SETTINGS = """
geographies: [REGION, PUMA, TRACT, TAZ]
seed_geography: PUMA
household_weight_col: WGTP
household_id_col: hh_id
total_hh_control: num_hh
USE_CVXPY: False
input_table_list:
  - {tablename: households, filename: h.csv,
     rename_columns: {SERIALNO: hh_id}, drop_columns: [hh_id]}
  - {tablename: persons, filename: p.csv, column_map: {SERIALNO: hh_id}}
  - {tablename: geo_cross_walk, filename: geo.csv}
  - {tablename: TAZ_control_data, filename: taz.csv}
  - {tablename: TRACT_control_data, filename: tract.csv}
output_synthetic_population:
  household_id: HHID
  households: {filename: homes.csv, columns: [NP, Size, WGTP]}
  persons: {filename: people.csv, columns: [hh_id, AGEP, SEX, Mode]}
"""
FILES = {
    "configs/settings.yaml": SETTINGS,
    "configs/controls.csv": """target,geography,seed_table,importance,control_field,expression
num_hh,TAZ,households,1000000000,HH,(households.WGTP > 0) & (households.WGTP < np.inf)
#old,TAZ,households,10,GONE,households.NP == 9
Alone,TAZ,households,1000,ONE,households.NP == 1
drivers,TRACT,persons,100,CAR,"persons.Mode.isin(['car', 'van']) & ~persons.AGEP.isna()"
,,,,,
""",
    "data/h.csv": "SERIALNO,hh_id,PUMA,WGTP,NP,Size\n11,0,1,9,1,S\n12,0,1,9,1,S\n"
    "13,0,1,9,2,L\n14,0,1,0,1,S\n",
    "data/p.csv": "SERIALNO,AGEP,SEX,Mode\n11,70,2,NA\n12,30,1,car\n"
    "13,35,2,bus\n13,4,1,\n14,50,1,van\n",
    "data/geo.csv": "TAZ,TRACT,PUMA,REGION\n1,1,1,1\n2,1,1,1\n10,2,1,1\n",
    "data/taz.csv": "TAZ,HH,ONE\n1,10,6.4\n#3,50,50\n2,20,25\n10,0,0\n",
    "data/tract.csv": "TRACT,CAR\n1,9\n2,0\n",
}


def set_up(folder, *edit):
    for name, text in FILES.items():
        (folder / "set_up" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "set_up" / name).write_text(text.replace(*edit) if edit else text)
    return folder / "set_up"


def exported(source, folder):
    log = pw.import_files(source, into=folder / "study")
    pw.synthesize_to(pw.read_study(folder / "study"), folder / "made", threads=1)
    files = pw.export(folder / "made", folder / "out", format="populationsim")
    return " ".join(log["detail"]), {f.stem: pd.read_csv(f) for f in files if f.suffix == ".csv"}


def test_a_set_up_gives_its_own_files_though_its_totals_disagree(tmp_path):
    log, files = exported(set_up(tmp_path), tmp_path)
    assert "ignored: USE_CVXPY." in log
    homes, people = files["homes"], files["people"]
    assert list(homes) == ["HHID", "PUMA", "TRACT", "TAZ", "NP", "Size", "WGTP"]
    assert list(people) == ["PUMA", "TRACT", "TAZ", "hh_id", "HHID", "AGEP", "SEX", "Mode"]
    assert homes["HHID"].tolist() == list(range(1, 31))
    assert people.groupby("HHID").size().tolist() == homes["NP"].tolist()
    assert (people["Mode"] == "car").sum() == 9
    ids = files["final_expanded_household_ids"]
    assert ids["hh_id"].tolist() == people.groupby("HHID")["hh_id"].first().tolist()
    zones = files["final_summary_TAZ"]
    assert zones["num_hh_result"].tolist() == [10, 20]
    assert zones["Alone_control"].tolist() == [6.4, 25]
    assert zones["Alone_result"].tolist() == (homes["NP"] == 1).groupby(homes["TAZ"]).sum().tolist()
    assert files["final_summary_TRACT"][
        ["id", "num_hh_control", "drivers_diff"]
    ].to_numpy().tolist() == [[1, 30, 0]]
    assert pw.import_files(tmp_path / "set_up", into=tmp_path / "study")["action"][1] == "unchanged"


def test_a_tract_in_two_sample_areas_is_shared_by_households(tmp_path):
    _, files = exported(set_up(tmp_path, "\n2,1,1,1", "\n2,1,2,1"), tmp_path)
    assert files["people"].query("Mode == 'car'")["TAZ"].value_counts().to_dict() == {1: 3, 2: 6}


@pytest.mark.parametrize(
    "text",
    [
        "(persons.a >= 2) & (persons.a < np.inf) | ~(persons['b'] != 'x')",
        "persons.a.isin([1, -3]) | persons.b.isna()",
        "persons.a.between(1, 2) & persons.b.notna()",
        "(persons.a * 2 > 3).astype(int) + persons.a.fillna(5)",
        "persons.a.isin(range(0, 3))",
    ],
)
def test_expressions_give_what_python_gives(text):
    persons = pd.DataFrame({"a": [1, 2, np.nan, -3, 7], "b": ["x", None, "y", "x", "z"]})
    assert evaluated(text, "persons", persons)[0].tolist() == (eval(text) * 1.0).tolist()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("households.NP == 1", "print(1)", r"Alone: print\(1\) is not understood"),
        ("households.NP == 1", "households.np == 1", r"no column np \(is it NP"),
        ("households.NP == 1", "households.NP ==", "cannot be parsed"),
        ("households.NP == 1", "households.Size > 1", "Alone"),
        ("1000,ONE", "1000,TWO", "taz.csv has no column TWO"),
        ("1,10,6.4", "1,ten,6.4", "taz.csv, data row 1: HH ten"),
        ("seed_geography: PUMA", "", "lacks the setting seed_geography"),
        ("\n12,0,1", "\n11,0,1", "hh_id 11 is used twice"),
    ],
)
def test_faults_are_named_and_nothing_is_written(tmp_path, old, new, message):
    with pytest.raises(pw.InputError, match=message):
        pw.import_files(set_up(tmp_path, old, new), into=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_the_export_needs_an_imported_set_up(tmp_path):
    with pytest.raises(pw.InputError, match="imported from a PopulationSim set-up"):
        pw.export(pw.virtual_city(5), tmp_path / "out", format="populationsim")


def test_populationsims_own_test_has_the_columns_that_it_writes(data, tmp_path):
    _, files = exported(data / "us" / "populationsim" / "test", tmp_path)
    assert ",".join(files["synthetic_households"]) == "household_id,PUMA,TRACT,TAZ,NP,WGTP,HTYPE"
    assert ",".join(files["synthetic_persons"]) == "PUMA,TRACT,TAZ,household_id,per_num,OSUTAG,OCCP"
    assert files["final_summary_TAZ"]["num_hh_diff"].abs().max() < 0.01
    assert files["final_PUMA_weights"]["balanced_weight"].sum() == pytest.approx(1500, abs=0.1)
