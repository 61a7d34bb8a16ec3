"""Linked samples, the Census Bureau's other layouts, and LODES."""

import gzip
import json

import pandas as pd
import pytest

import popweave as pw
from popweave.sources._us._catalogue import line_label
from popweave.sources._us._labels import label_cells
from popweave.study import contents
from sources import acs_files

HOUSING = """SERIALNO,PUMA,ST,WGTP,NP,TEN,TYPEHUGQ,BLD
2022HU0000001,00101,01,10,2,1,1,02
2022HU0000002,00101,01,20,1,3,1,09
2022GQ0000003,00101,01,0,1,,3,
"""
PERSONS = """SERIALNO,SPORDER,PUMA,ST,PWGTP,AGEP,SEX,ESR
2022HU0000001,1,00101,01,10,40,1,1
2022HU0000001,2,00101,01,11,38,2,1
2022HU0000002,1,00101,01,20,70,2,6
2022GQ0000003,1,00101,01,7,19,1,6
"""
TRACT, OTHER = "01001000100", "01001000200"
PUMAS = "STATEFP,COUNTYFP,TRACTCE,PUMA5CE\n01,001,000100,00101\n01,001,000200,00101\n"
PUMAS_FILE = "2020_Census_Tract_to_2020_PUMA.txt"


def reply(table, figures, tracts=(TRACT,)):
    header = [f"{table}_{n:03}E" for n in range(1, len(figures) + 1)]
    rows = [[*map(str, figures), t[:2], t[2:5], t[5:]] for t in tracts]
    return json.dumps([[*header, "state", "county", "tract"], *rows])


TENURE = reply("B25003", [100, 60, 40])


@pytest.fixture
def imports(tmp_path):
    """Import each dictionary of files in a step of its own."""

    def run(*steps, into="study", **options):
        for files in steps:
            for name, text in files.items():
                (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
            pw.import_files([tmp_path / name for name in files], into=tmp_path / into, **options)
        return pw.read_study(tmp_path / into)

    return run


def test_housing_and_persons_are_linked_with_group_quarters(imports):
    tables = imports({"p.csv": PERSONS, "h.csv": HOUSING}, keep=["BLD"]).tables
    homes = tables["sample_households"].set_index("household_id").sort_index()
    assert set(tables["sample_persons"]["household_id"]) == set(homes.index)
    assert homes["group_quarters"].tolist() == ["noninstitutional", "no", "no"]
    assert homes["weight"].tolist() == [7, 10, 20]
    assert homes[["workers", "head_age", "bld"]][1:].to_numpy().tolist() == [[2, 40, 2], [0, 70, 9]]


def test_files_may_come_in_any_order_and_in_any_steps(imports):
    vehicles = reply("B25044", [100, 60, 60, *[0] * 5, 40, 40, *[0] * 5])
    files = {"h.csv": HOUSING, "p.csv": PERSONS, "t.json": vehicles, PUMAS_FILE: PUMAS}
    together = imports(files)
    assert together.settings["attributes"] == {"vehicles": {"of": "households"}}
    assert together.tables["areas"]["parent"].tolist() == ["", "0100101"]
    steps = [{name: text} for name, text in files.items()]
    for name, order in {"forwards": [*steps, files], "backwards": steps[::-1]}.items():
        assert contents(imports(*order, into=name)).hashes() == contents(together).hashes()


def test_tracts_draw_on_their_own_state(imports):
    header = "SERIALNO,PUMA,ST,WGTP,NP,TEN,VEH\n"
    files = {"t.json": reply("B25003", [100, 60, 40], [TRACT, "50009950100"])}
    for state, cars in (("01", 0), ("50", 2)):
        rows = [f"2022HU{state}0000{ten},00100,{state},5,1,{ten},{cars}\n" for ten in (1, 3)]
        files[f"h{state}.csv"] = header + "".join(rows)
    for into, steps in {"one": [files], "many": [{n: t} for n, t in files.items()]}.items():
        homes = pw.synthesize(imports(*steps, into=into), threads=1).households
        assert homes.groupby("area")["vehicles"].mean().tolist() == [0, 2]


@pytest.mark.parametrize(
    ("housing", "message"),
    [
        (HOUSING.replace(",01,", ",11,"), "sample is of state 11 but the tables are of state 01"),
        (HOUSING.replace("2022", "2019"), "has the PUMAs of 2010, but .* has those of 2020"),
        (HOUSING.replace("00101", "00900"), "none of the tracts' PUMAs"),
    ],
)
def test_a_sample_of_another_geography_is_refused(imports, housing, message):
    with pytest.raises(pw.InputError, match=message):
        imports({"h.csv": housing, "t.json": TENURE, PUMAS_FILE: PUMAS})


LAYOUTS = {
    "api.json": TENURE,
    "api.csv": "B25003_001E,B25003_002E,B25003_003E,state,county,tract\n100,60,40,1,1,100",
    "portal.csv": f"GEOID,DP04_0001E,DP04_0045E,DP04_0046E,DP04_0047E\n{TRACT},120,100,60,40",
    "ACS_15_5YR_B25003_with_ann.csv": "GEO.id,HD01_VD01,HD02_VD01,HD01_VD02,HD01_VD03\n"
    "Id,Estimate; Total:,Margin of Error; Total:,Estimate; Owner occupied,"
    f"Estimate; Renter occupied\n1400000US{TRACT},100,9,60,40",
    "census.csv": f"GEO_ID,H4_001N,H4_002N,H4_003N,H4_004N\n1400000US{TRACT},100,35,25,40",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_table(imports, name):
    table = imports({name: LAYOUTS[name]}).tables["households_tenure"]
    assert table.to_numpy().tolist() == [[TRACT, "owner", 60], [TRACT, "renter", 40]]


def test_a_reply_for_other_areas_or_cut_short_is_refused(imports):
    with pytest.raises(pw.InputError, match="gives its areas by state, place"):
        imports({"a.csv": "B01003_001E,state,place\n5,01,00124"})
    with pytest.raises(pw.InputError, match="not a whole reply"):
        imports({"a.json": TENURE[:-9]})


@pytest.mark.parametrize("table", ["B08201", "B11001", "B11005", "B11016", "B19001", "B25009"])
def test_unlabelled_lines_mean_what_the_published_labels_do(table):
    columns = ("size", "vehicles", "household_type", "children", "income", "tenure")
    for number, label in enumerate(acs_files.household_lines(acs_files.housing(9)[0])[table], 2):
        ours = label_cells(line_label(table, number), columns)
        assert ours == label_cells(f"Total!!{label}", columns)
    assert line_label(table, number + 1) is None


def test_workers_and_group_quarters(imports):
    lines = [10, 1, 2, 3, 4, 1, 1, 0, 2, 0, 2, 0, 3, 0, 0, 3, 0, 4, 0, 0, 0, 4]
    quarters = reply("P5", [30, 10, 1, 2, 3, 4, 20, 15, 0, 5])
    study = imports({"w.json": reply("B08202", lines), "q.json": quarters})
    workers = study.tables["households_size_workers"].query("count > 0")
    assert (workers["size"] + " " + workers["workers"]).tolist() == ["1 0", "2 1", "3 2", "4+ 3+"]
    assert study.tables["persons_group_quarters"]["count"].tolist() == [10, 20]
    assert study.options["persons_group_quarters"] == {"partial": True}


def test_a_parquet_file_is_known_however_long_it_is(imports):
    serials = [f"2022HU{n * 7919 % 10**7:07}" for n in range(20_000)]
    frame = pd.DataFrame({"SERIALNO": serials, "WGTP": 5, "NP": 2})
    assert len(imports({"h.parquet": frame.to_parquet()}).tables["sample_households"]) == 20_000


def test_an_extract_gives_way_to_the_sample_that_holds_it(imports):
    extract = "".join(HOUSING.splitlines(keepends=True)[:2])
    study = imports({"a.csv": HOUSING, "b.csv": extract})
    assert len(study.tables["sample_households"]) == 2


def test_two_samples_of_one_state_are_refused_by_name(imports):
    with pytest.raises(pw.InputError, match=r"b\.csv .* an earlier file of this import"):
        imports({"a.csv": HOUSING, "b.csv": HOUSING.replace("2022", "2023")})


JOBS = f"""w_geocode,h_geocode,S000,SA01
{OTHER}1000,{TRACT}1000,3,1
{OTHER}1001,{TRACT}2000,4,1
{TRACT}1000,{TRACT}1000,5,1
010030001001000,{TRACT}1000,2,1
{TRACT}1000,010030001001000,9,1
"""


def test_lodes_alone_gives_the_flows_between_tracts(imports):
    study = imports({"od.csv.gz": gzip.compress(JOBS.encode())})
    flows = study.tables["persons_work_area"].set_index(["area", "work_area"])["count"]
    assert (flows[TRACT, int(OTHER)], flows.sum()) == (7, 23)


def test_lodes_is_cut_to_the_study(imports):
    study = imports({"od.csv": JOBS, "t.json": reply("B01003", [50], [TRACT, OTHER])})
    assert study.tables["areas"]["area"].tolist() == [TRACT, OTHER]
    flows = study.tables["persons_work_area"].query("count > 0")
    assert dict(flows[["work_area", "count"]].to_numpy()) == {
        TRACT[1:]: 5,
        OTHER[1:]: 7,
        "outside": 2,
    }
    assert study.options["persons_work_area"] == {"partial": True}


def test_faulty_lodes_files_are_refused(imports):
    with pytest.raises(pw.InputError, match="damaged or cut short"):
        imports({"od.csv.gz": gzip.compress(JOBS.encode())[:-12]})
    with pytest.raises(pw.InputError, match="two LODES files count"):
        imports({"a.csv": JOBS, "b.csv": JOBS})


def test_a_row_without_codes_is_no_area(imports):
    with pytest.raises(pw.InputError, match="row 3: county is not a code"):
        imports({"a.csv": "B01003_001E,state,county\n5,01,001\n5,01,"})


def test_a_lookup_is_not_rewritten(imports, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/areas.csv").write_text("zone,ward\na,W\nb,W\n")
    with pytest.raises(pw.InputError, match="names its levels"):
        imports({"t.json": TENURE})
