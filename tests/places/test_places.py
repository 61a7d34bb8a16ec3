import numpy as np
import pandas as pd
import pytest
import shapely

import popweave as pw
from places.towns import city, collection, everyone, km, row_of_squares, square, study
from popweave._core import places as core
from popweave.population import _reader


@pytest.fixture(scope="module")
def town():
    return city(3000)


def with_columns(town, **columns):
    return pw.Population(town.households, town.persons.assign(**columns))


def test_a_shuffle_takes_each_seat_once_and_favours_none():
    for count in (1, 2, 3, 17, 1000):
        keys = np.repeat(np.arange(2000, dtype=np.uint64), count)
        seats = core.shuffled(np.tile(np.arange(count), 2000), np.full(len(keys), count), keys)
        seats = seats.reshape(-1, count)
        assert (np.sort(seats) == np.arange(count)).all()
        assert abs((seats[:, 0] + 0.5).mean() / count - 0.5) < 0.03


def test_homes_spread_evenly_over_a_polygon_with_a_hole_and_an_island():
    turns = np.linspace(0, 2 * np.pi, 41)[:-1]
    reach = np.random.default_rng(1).uniform(0.03, 0.1, 40)
    star = np.column_stack([135 + reach * np.cos(turns), 35 + reach * np.sin(turns)])
    hole = shapely.Point(135, 35).buffer(0.02)
    shape = shapely.Polygon(star).difference(hole).union(shapely.box(135.2, 35, 135.25, 35.05))
    boundaries = collection(square("a", 0) | {"geometry": shape.__geo_interface__})
    homes = pw.Population(pd.DataFrame({"area": ["a"] * 20_000}))
    homes = pw.enrich(homes, study(boundaries=boundaries, codes="a")).households
    assert shapely.contains_xy(shape, homes["lon"], homes["lat"]).all()
    for box in ((135, 35, 135.1, 35.1), (134.9, 34.9, 135.3, 34.96), (135.2, 35, 135.3, 35.02)):
        inside = shapely.contains_xy(shapely.box(*box), homes["lon"], homes["lat"]).mean()
        assert inside == pytest.approx(
            shapely.box(*box).intersection(shape).area / shape.area, abs=0.01
        )


def test_homes_follow_the_households_that_finer_polygons_count():
    parts = (square(f"a{at}", 135 + at, SETAI=count) for at, count in enumerate((90, 10, 0)))
    homes = pw.enrich(city(2000, "a"), study(None, collection(*parts), "a")).households
    shares = np.bincount((homes["lon"] - 135).astype(int), minlength=3) / 2000
    np.testing.assert_allclose(shares, [0.9, 0.1, 0], atol=0.02)


def test_listed_homes_fill_by_capacity_and_other_areas_use_their_polygon(town):
    places = {"kind": "home", "lon": [135.01, 135.02, 135.03, 140], "lat": 35.05}
    made = pw.enrich(town, study(places | {"capacity": [1500, 500, 0, 9]}))
    homes = made.households
    assert homes.query("area == 'a'")["lon"].value_counts().to_dict() == {135.01: 750, 135.02: 250}
    assert made.places["size"][:4].tolist() == [750, 250, 0, 0]
    assert homes.query("area == 'b'")["lon"].between(135.1, 135.2).all()
    assert any("1 listed homes lie in none" in note for note in made.run["notes"])


def test_an_area_without_a_polygon_is_named(town):
    with pytest.raises(pw.InputError, match=r"no polygon .*: b, c\."):
        pw.enrich(town, study(boundaries=row_of_squares("a")))
    made = pw.enrich(town, study(boundaries=collection(square("a", 135), square("top", 136))))
    assert made.households.query("area != 'a'")["lon"].between(136, 136.1).all()
    assert any(note.endswith("higher area: b, c.") for note in made.run["notes"])


def test_generated_places_have_the_given_sizes_and_near_pupils(town):
    sizes = {"work_sizes": {"5": 1, "20": 1}, "school_sizes": {"20-30": 1}}
    made = pw.enrich(town, study(school_ages=["6-17"], **sizes))
    rows, places = everyone(made), made.places
    ids = pd.concat([rows["school_id"], rows["work_id"]]).dropna().astype(int)
    assert np.bincount(ids, minlength=len(places)).tolist() == places["size"].tolist()
    assert (((places["lon"] - 135) * 10).astype(int) == places["area"].cat.codes).all()
    shares = places.query("kind == 'work'")["size"].value_counts(normalize=True)
    assert shares[5] + shares[20] > 0.97
    assert shares[5] == pytest.approx(0.5, abs=0.1)
    assert (rows["school_id"].notna() == rows["age"].between(6, 17)).all()
    pupils = rows.dropna(subset="school_id")
    assert (pupils["schoolplace_area"].astype(str) == pupils["area"].astype(str)).all()
    assert km(pupils, "school").mean() < 2  # Any school of the area would be 5 km away.
    siblings = (
        pupils.groupby("household_id")["school_id"].agg(["size", "nunique"]).query("size > 1")
    )
    assert (siblings["nunique"] == 1).mean() > 0.9


def test_with_room_everywhere_a_pupil_goes_to_the_nearest_school_of_that_age(town):
    rng = np.random.default_rng(0)
    schools = pd.DataFrame({"lon": rng.uniform(135, 135.3, 12), "lat": rng.uniform(35, 35.1, 12)})
    schools = schools.assign(kind="school", age=["5-10", "11-17", "8-12"] * 4)
    pupils = everyone(pw.enrich(town, study(schools))).query("5 <= age <= 17")
    low, high = schools["age"].str.split("-", expand=True).astype(int).to_numpy().T
    for pupil in pupils.itertuples():
        east = (schools["lon"] - pupil.lon).to_numpy() * np.cos(np.radians(pupil.lat))
        distance = np.hypot(east, schools["lat"].to_numpy() - pupil.lat)
        distance[(pupil.age < low) | (pupil.age > high)] = np.inf
        assert distance[pupil.school_id] <= distance.min() * 1.001


def test_schools_that_just_hold_everyone_are_filled_and_one_seat_less_is_refused(town):
    young, old = (int(town.persons["age"].between(*ages).sum()) for ages in ((6, 11), (12, 17)))
    # The young would rather take the only school for the old, which is nearer.
    schools = {"kind": "school", "lon": [135.15, 137], "lat": 35.05, "age": ["6-17", "6-11"]}
    made = pw.enrich(town, study(schools | {"capacity": [old + 5, young - 5]}))
    assert made.places["size"][:2].tolist() == [old + 5, young - 5]
    assert made.persons.query("school_id == 1")["age"].between(6, 11).all()
    with pytest.raises(pw.InputError, match=f"ages 12-17 hold {old - 1}, but there are {old}"):
        pw.enrich(town, study(schools | {"capacity": [old - 1, 10_000]}))


def test_work_and_school_areas_of_any_level_are_kept(town):
    rng, age = np.random.default_rng(0), town.persons["age"]
    work = np.where(age.between(25, 60), rng.choice(["a", "c", "top", "outside"], len(age)), None)
    school = np.where(age.between(15, 21), rng.choice(["b", "outside"], len(age)), None)
    industry = rng.choice(["farms", "shops"], len(age))
    made = pw.enrich(
        with_columns(town, work_area=work, school_area=school, industry=industry), study()
    )
    rows = everyone(made)
    assert (rows["work_id"].notna() == rows["work_area"].isin(["a", "c", "top"])).all()
    for kind, area in (("work", "a"), ("work", "c"), ("school", "b")):
        assert set(rows[rows[f"{kind}_area"] == area][f"{kind}place_area"]) == {area}
    assert set(rows.query("work_area == 'top'")["workplace_area"]) == set("abc")
    assert rows.query("school_area == 'outside'")["school_id"].isna().all()
    assert (rows.groupby("work_id")["industry"].nunique() == 1).all()
    with pytest.raises(pw.InputError, match="work_area 'd' is not in the study"):
        pw.enrich(with_columns(town, work_area="d"), study())


def test_listed_workplaces_keep_their_capacity(town):
    works = town.persons["age"].between(25, 60)
    count, places = (
        int(works.sum()),
        {"kind": "work", "lon": [135.05, 135.15, 135.25], "lat": 35.05},
    )
    capacity = [100, 200, count - 300]
    made = pw.enrich(town, study(places | {"capacity": capacity}, workers={"age": "25-60"}))
    assert made.persons["work_id"].value_counts().sort_index().tolist() == capacity
    assert everyone(made).query("work_id == 0")["area"].value_counts().idxmax() == "a"
    goal = np.where(works, np.where(works.cumsum() <= 100, "a", "top"), None)
    made = pw.enrich(with_columns(town, work_area=goal), study(places | {"capacity": capacity}))
    assert made.places["size"][:3].tolist() == capacity
    assert (made.persons.query("work_area == 'a'")["work_id"] == 0).all()
    with pytest.raises(pw.InputError, match="of area a hold 99, but 100 persons"):
        pw.enrich(
            with_columns(town, work_area=goal), study(places | {"capacity": [99, 200, count]})
        )


def test_on_an_even_plain_the_mean_commute_is_as_set():
    codes = [f"{x:02}{y:02}" for x in range(8) for y in range(8)]
    squares = (square(code, int(code[:2]) / 40, int(code[2:]) / 40, 1 / 40) for code in codes)
    made = study(None, collection(*squares), codes, commute_km=5)
    rows = everyone(pw.enrich(city(6400, codes), made))
    middle = rows[rows["area"].isin(["0303", "0304", "0403", "0404"])]
    assert km(middle, "work").mean() == pytest.approx(5, rel=0.15)


def test_batches_threads_and_folders_change_nothing(town, tmp_path, monkeypatch):
    town = with_columns(town, industry=np.array(["b", "a", None])[town.persons["age"] % 3])
    places = {"kind": ["home", "home", "school"], "lon": [135.01, 135.02, 135.1], "lat": 35.05}
    whole = pw.enrich(town, study(places), seed=4, threads=1)
    monkeypatch.setattr(_reader, "BATCH_ROWS", 700)
    pw.synthesis.enrich_to(town, study(places), tmp_path / "out", seed=4, threads=2)
    cut = pw.load(tmp_path / "out")
    for name in ("households", "persons", "places"):
        pd.testing.assert_frame_equal(getattr(cut, name), getattr(whole, name))
    assert cut.persons["work_id"].dtype == "Int64"
    assert not pw.enrich(town, study(places), seed=5).households.equals(whole.households)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "A point is no real household" in page
    assert page.count("data:image/png") >= 5
    assert len(page) < 300_000


def test_a_resumed_run_gives_the_same_places(tmp_path, monkeypatch, caplog):
    def interrupt(*_):
        raise KeyboardInterrupt

    made = pw.Study(pw.tabulate(city(150)).tables, boundaries=row_of_squares())
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("popweave._places._step.summary", interrupt)
        pw.synthesize_to(made, tmp_path / "out")
    pw.synthesize_to(made, tmp_path / "out")
    assert "Resuming" in caplog.text
    resumed, whole = pw.load(tmp_path / "out"), pw.synthesize(made)
    for name in ("households", "persons", "places"):
        pd.testing.assert_frame_equal(getattr(resumed, name), getattr(whole, name))


def test_a_study_without_areas_takes_the_populations(town, tmp_path):
    pw.Study({}, boundaries=row_of_squares()).save(tmp_path / "study")
    homes = pw.enrich(town, pw.read_study(tmp_path / "study")).households
    assert (((homes["lon"] - 135) * 10).astype(int) == homes["area"].cat.codes).all()


def test_too_few_places_are_named_before_anyone_is_made():
    persons = pd.DataFrame({"area": "a", "age": ["5-9", "30-34"], "count": [100, 200]})
    tables = {
        "persons": persons,
        "households": pd.DataFrame({"area": "a", "size": [3], "count": 100}),
    }
    for kind, message in (
        ("school", "ages 5-9 hold 50, but persons has 100"),
        ("work", "200 persons"),
    ):
        places = pd.DataFrame({"kind": [kind], "lon": 135.05, "lat": 35.05, "capacity": 50})
        settings = {"places": {"workers": {"age": "18+"}, "pupils": {"age": "5-17"}}}
        made = pw.Study(
            tables | {"places": places}, boundaries=row_of_squares("a"), settings=settings
        )
        with pytest.raises(pw.InputError, match=message):
            pw.check(made)
