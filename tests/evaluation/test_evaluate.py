import errno
import json
from pathlib import Path

import pandas as pd
import pytest

import popweave as pw
from evaluation import slow_evaluation as slow
from popweave.cli._evaluate import _measures
from popweave.study._study import contents


@pytest.fixture(scope="module")
def cities():
    return [pw.virtual_city(2000, seed=seed) for seed in range(3)]


def edited(city, **columns):
    return pw.Population(city.households.assign(**columns), city.persons)


def test_a_population_matches_itself_whatever_the_order_of_its_rows(cities):
    city = cities[0]
    shuffled = pw.Population(city.households[::-1], city.persons.sample(frac=1, random_state=1))
    evaluation = pw.evaluate(shuffled, city)
    assert evaluation.exact_share == 1
    assert evaluation.notes == []
    assert (evaluation.ard["ard"] == 0).all()
    assert (evaluation.reference_fit["absolute_error"] == 0).all()
    assert (evaluation.unique_households["share"] == 1).all()
    other = pw.evaluate(shuffled, cities[1], threads=3).to_dict()
    assert other == pw.evaluate(city, cities[1], threads=1).to_dict()


def test_replicates_are_averaged_and_compared_with_each_other(cities):
    reference, first, second = cities
    both = pw.evaluate(iter([first, second]), reference)
    each = [pw.evaluate(replicate, reference) for replicate in (first, second)]
    assert both.replicates == 2
    assert both.to_dict()["match"]["exact_share_by_replicate"] == [e.exact_share for e in each]
    for table, column in [("match", "households"), ("ard", "ard"), ("reference_fit", "share")]:
        mean = sum(getattr(one, table)[column] for one in each) / 2
        pd.testing.assert_series_equal(getattr(both, table)[column], mean)
    between = pw.evaluate(second, first).yardstick["exact_share"].tolist()
    assert both.yardstick["between_replicates_share"].tolist() == between
    alone = pw.evaluate([first, second])
    assert alone.yardstick["between_replicates_share"].tolist() == between
    assert alone.to_dict()["match"]["exact_share"] is None


def test_a_synthesis_is_evaluated_on_the_page_of_its_run(cities, tmp_path):
    city = cities[0]
    study = pw.tabulate(city)
    pw.synthesize(study, seed=1).save(tmp_path / "out")
    evaluation = pw.evaluate(tmp_path / "out", city, tables=study)
    assert evaluation.match_by_family_type.set_index("family_type").loc["single", "0"] == sum(
        city.households["size"] == 1
    )
    fit = pw.load(tmp_path / "out").fit.groupby("table")["absolute_error"].sum()
    assert evaluation.table_fit.set_index("table")["absolute_error"].to_dict() == fit.to_dict()
    assert evaluation.table_fit["used"].all()
    evaluation.save_report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    for heading in ("Target against result", "Priors", "Household matching", "Stratified ARD"):
        assert f">{heading}</h" in page


def test_the_fit_to_the_references_tables_equals_a_cross_tabulation(cities):
    def couples(city):
        persons = city.persons.assign(band=city.persons["age"] // 5)
        pairs = []
        for roles in (["husband", "wife"], ["parent"]):
            spouses = persons[persons["role"].isin(roles)].astype({"sex": str})
            pairs.append(spouses.pivot(index="household_id", columns="sex", values="band").dropna())
        return pd.concat(pairs).value_counts()

    ours, theirs = map(couples, cities[:2])
    row = pw.evaluate(*cities[:2]).reference_fit.iloc[0]
    assert row["target"] == theirs.sum()
    assert row["absolute_error"] == ours.sub(theirs, fill_value=0).abs().sum()


def test_held_out_tables_need_no_reference(cities):
    study = pw.tabulate(cities[1], {"households_size": "size", "persons_sex": "sex"})
    city = edited(cities[0])
    city.run["inputs"] = {
        "persons_sex": contents(study).hashes()["persons_sex"],
        "households_size": "other",
    }
    fit = pw.evaluate(city, tables=study).table_fit.set_index("table")
    ours, theirs = (each.households["size"].value_counts() for each in cities[:2])
    error = ours.sub(theirs, fill_value=0).abs().sum()
    assert fit.loc["households_size"].tolist() == [2000, error, error / 2000, False]
    assert fit.loc["persons_sex", "used"]


def test_areas_that_the_given_tables_lack_are_noted(cities):
    study = pw.tabulate(cities[0], {"households": "area size"})
    assert not any("do not know" in note for note in pw.evaluate(cities[1], tables=study).notes)
    wider = edited(cities[1], area=["city", "suburb"] * 1000)
    assert "do not know the areas suburb," in pw.evaluate(wider, tables=study).notes[-1]


def test_a_file_that_cannot_be_written_is_named_and_left_as_it_was(cities, tmp_path, monkeypatch):
    def full(path, text, encoding):
        path.write_bytes(b"{")
        raise OSError(errno.ENOSPC, "No space left on device")

    (file := tmp_path / "out.json").write_text("earlier")
    monkeypatch.setattr(Path, "write_text", full)
    with pytest.raises(pw.InputError, match=r"out\.json cannot be written: No space"):
        pw.evaluate(cities[0]).save_json(file)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_different_areas_are_noted_and_cannot_be_matched_within(cities):
    elsewhere = edited(cities[0], area="鳥取市")
    evaluation = pw.evaluate(elsewhere, cities[0])
    assert evaluation.exact_share == 1
    assert evaluation.notes[:2] == [
        "The areas differ: only the synthetic population has 鳥取市.",
        "The areas differ: only the reference has city.",
    ]
    assert evaluation.unique_households["area_size"].tolist() == ["whole population"]
    with pytest.raises(pw.InputError, match="share none: one has 鳥取市 and the other city"):
        pw.evaluate(elsewhere, cities[0], within_areas=True)


def test_different_family_types_are_noted_and_not_comparable(cities, tmp_path):
    dormitory = slow.population([("city", "collective", [("member", "male", 20)] * 300)])
    evaluation = pw.evaluate(dormitory, cities[0])
    assert evaluation.match.set_index("d").loc["not comparable", "share"] == 1
    notes = " ".join(evaluation.notes)
    assert "only the synthetic population has collective." in notes
    assert "1 in the synthetic population and 2,000 in the reference" in notes
    evaluation.save_json(tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text())["ard"]["father_gap"]["average"] is None
    evaluation.save_report(tmp_path / "out.html")
    assert "The family types differ" in (tmp_path / "out.html").read_text(encoding="utf-8")


def test_bad_arguments_are_refused(cities, tmp_path):
    city = cities[0]
    empty = pw.Population(city.households.head(0), city.persons.head(0))
    broken = edited(city)
    broken.persons = broken.persons.assign(age=200)
    for arguments, options, message in [
        ((city.persons, city), {}, "synthetic must be a Population or its folder, not DataFrame"),
        (([], city), {}, "no replicates"),
        ((empty, city), {}, "synthetic has no households"),
        ((city, broken), {}, "reference: .* out of range"),
        ((tmp_path / "absent", city), {}, "no such folder"),
        ((tmp_path, city), {}, "is no population"),
        ((city,), {"ard": {"age": []}}, "none was given"),
        ((city, city), {"ard": ["age"]}, "keys by measure"),
        ((city,), {"tables": {}}, "must be a Study"),
        ((city, city), {"threads": 0}, "threads must be"),
    ]:
        with pytest.raises(pw.InputError, match=message):
            pw.evaluate(*arguments, **options)


def test_ard_options_are_parsed():
    assert _measures(["age: area, sex", "size"]) == {"age": ["area", "sex"], "size": []}
    for options in (["age,sex"], [":sex"], ["age:sex", "age:role"]):
        with pytest.raises(pw.InputError, match="--ard"):
            _measures(options)


def test_the_command_evaluates_a_folder_of_replicates(cities, command, tmp_path):
    for city, folder in zip(cities, ["city", "out/2", "out/10"], strict=True):
        city.save(tmp_path / folder)
    line = ["evaluate", "out", "city", "--ard", "age:sex", "--json", "e.json", "--report", "e.html"]
    printed = command(*line, cwd=tmp_path).stdout
    expected = pw.evaluate(cities[1:], cities[0], ard={"age": ["sex"]})
    result = json.loads((tmp_path / "e.json").read_text(encoding="utf-8"))
    assert result == expected.to_dict()
    assert 0 < result["match"]["exact_share"] < 1
    assert 0 < result["ard"]["person_age"]["average"] < 1
    for shown in (printed, (tmp_path / "e.html").read_text(encoding="utf-8")):
        assert f"{expected.exact_share:.1%} of the synthetic households" in shown
        assert "wife_older_gap" in shown


def test_the_command_checks_where_it_writes_before_any_work(command, tmp_path):
    done = command("evaluate", "out", "city", "--json", "absent/e.json", cwd=tmp_path, status=2)
    assert "there is no folder absent" in done.stderr
