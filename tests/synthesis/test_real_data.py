import shutil

import pandas as pd
import pytest

import popweave as pw
from synthesis.checks import assert_fit_is_true, assert_well_formed, errors, implausible


@pytest.fixture(scope="module")
def japan(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real") / "japan"
    shutil.copytree(data / "japan/national", folder, copy_function=shutil.copyfile)
    folder.chmod(0o755)
    pw.import_files(sorted((data / "japan/official").glob("census2020*")), into=folder)
    return pw.read_study(folder)


@pytest.fixture(scope="module")
def china(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real") / "china"
    pw.import_files([data / "china/census_county_2020_v1.xlsx"], into=folder)
    return pw.read_study(folder)


def test_tottori(japan):
    tottori = pw.synthesize(japan, areas="31000")
    assert len(tottori.persons) == 553_407
    assert tottori.households["area"].nunique() == 19
    assert_fit_is_true(japan, tottori, ["31000"])
    found = errors(tottori)
    assert found["persons_by_sex"] == found["persons_by_sex_age5"] == 0
    assert found["households_by_type"] == 0
    assert tottori.tables["adjustments"].empty
    assert not implausible(tottori)
    assert_well_formed(tottori)
    spouses = tottori.persons[tottori.persons["role"].isin(["husband", "wife"])]
    ages = spouses.pivot(index="household_id", columns="role", values="age")
    ages = ages.clip(upper=85)  # As in the table, which the nation's figures are from.
    gaps = ages["husband"] - ages["wife"]
    assert (gaps.mean(), gaps.std()) == pytest.approx((2.3, 4.1), abs=0.15)


def test_yongdeng(china):
    yongdeng = pw.synthesize(china, areas="620121")
    assert len(yongdeng.persons) == 285_549
    assert (yongdeng.households["family_type"] != "collective").sum() == 101_951
    assert_fit_is_true(china, yongdeng, ["620121"])
    assert set(errors(yongdeng).values()) == {0}
    assert "generations" in yongdeng.households
    assert not implausible(yongdeng)


def test_every_count_of_both_countries_can_be_met(japan, china):
    assert pd.concat([pw.check(japan), pw.check(china)]).empty
