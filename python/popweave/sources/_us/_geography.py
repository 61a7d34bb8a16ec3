"""States, PUMAs and tracts: each tract must draw on the sample of its own area."""

import re

import pandas as pd

from popweave._files import Grid, tidy
from popweave._model import InputError
from popweave.sources._reader import Imported, InputFile, NewTable, Together
from popweave.sources._us._layouts import LEVELS

_TRACT, _PUMA = LEVELS["140"], 7  # The digits of their codes.
_RELATIONSHIP = {"statefp": 2, "countyfp": 3, "tractce": 6, "puma5ce": 5}
# The census whose PUMAs a sample has, by the first year of the survey that used them.
_VINTAGES = {2022: 2020, 2012: 2010, 2000: 2000}
_TAKE = (
    "Take tables from 2020 on, a sample from 2022 on and the tract-to-PUMA file of 2020, or else "
    "tables of 2010 to 2019, a sample of 2012 to 2021 and the file of 2010"
)
SAMPLE_PUMA = "sample_puma"  # Keeps a record's PUMA where its area has become the state.


def above(code: str) -> list[str]:
    """The tract, county and state around an area, as far as it has them."""
    is_ours = code.isdigit() and len(code) in LEVELS.values()
    return [code[:n] for n in sorted(LEVELS.values(), reverse=True) if is_ours and n < len(code)]


def read_tract_to_puma(file: InputFile) -> Imported | None:
    """The relationship file that puts each tract into its sample area."""
    if not (headed := file.grids_with("puma5ce")):
        return None
    stated = re.search(r"(20[012]0)_census_tract", headed[0].source.lower())
    census = int(stated[1]) if stated else None
    tracts: dict[str, list[str]] = {}
    for tract, puma in _pumas(tidy(headed[0], _RELATIONSHIP)).items():
        tracts.setdefault(puma, []).append(tract)
    found = {
        "file": file.name,
        "census": census,
        "tracts": {p: " ".join(t) for p, t in tracts.items()},
    }
    return Imported("the PUMA of each census tract", remembered={"pumas": found})


def _pumas(grid: Grid) -> dict[str, str]:
    """The PUMA of each tract. The codes have fixed widths, so lost zeros are certain."""
    fields = []
    for column, digits in _RELATIONSHIP.items():
        if column not in grid.cells:
            raise InputError(f"{grid.source} has no column {column.upper()}")
        numbers = grid.numbers(column, whole=True)
        grid.refuse((numbers < 0) | (numbers >= 10**digits), column, f"is not {digits} digits")
        fields.append([f"{number:0{digits}.0f}" for number in numbers.tolist()])
    return {s + county + tract: s + puma for s, county, tract, puma in zip(*fields, strict=True)}


def place_tracts(study: Together) -> None:
    """Hang the study's tracts and block groups from their PUMAs."""
    if not (known := study.remembered.get("pumas")):
        return
    puma_of = {tract: puma for puma, own in known["tracts"].items() for tract in own.split()}
    parents = study.parents
    small = sorted(code for code in parents if code.isdigit() and len(code) in (_TRACT, _TRACT + 1))
    if not small:
        study.notes.append(f"The study has no tracts yet; {known['file']} will place them.")
    counties: dict[str, set[str]] = {}
    for code in small:
        if code[:_TRACT] not in puma_of:
            raise InputError(f"{known['file']} has no tract {code[:_TRACT]}. {_TAKE}")
        counties.setdefault(puma_of[code[:_TRACT]], set()).add(code[:5])
    for puma, crossed in counties.items():
        if len(crossed) > 1 and crossed & parents.keys():
            raise InputError(
                f"{known['file']}: PUMA {puma} spans the counties {' and '.join(sorted(crossed))}, "
                "so the study cannot have both; download the tables for tracts alone"
            )
        if parents.get(puma, "") in ("", puma[:2]):
            parents[puma] = next((code for code in (*crossed, puma[:2]) if code in parents), "")
        study.names[puma] = study.names.get(puma) or f"PUMA {puma[2:]}"
    for code in small:
        tract = code[:_TRACT]
        if code != tract and tract in parents and parents[code] == puma_of[tract]:
            parents[code] = tract
        elif parents[code] in ("", code[:5], code[:2]):  # A grouping of the user's own stays.
            parents[code] = puma_of[tract]


def place_records(study: Together, samples: list[NewTable]) -> None:
    """Check that the samples suit the areas, and keep the records of several states apart."""
    samples = [sample for sample in samples if "area" in sample.frame]
    ours = {
        code for code in study.parents if code.isdigit() and len(code) in (*LEVELS.values(), _PUMA)
    }
    pumas = [_own_pumas(sample.frame) for sample in samples]
    sampled = {puma for own in pumas for puma in own.unique()}
    if not any(len(code) != _PUMA for code in ours) or not sampled:
        return
    counted = {code[:2] for code in ours if len(code) != _PUMA}
    states = {puma[:2] for puma in sampled}
    if not counted & states:
        raise InputError(
            f"the sample is of state {', '.join(sorted(states))} but the tables are of state "
            f"{', '.join(sorted(counted))}; import the sample of the tables' state"
        )
    if lacking := sorted(counted - states):
        study.notes.append(
            f"State {', '.join(lacking)} has no sample, so it draws on that of the others. Import "
            "its own sample too."
        )
    _check_pumas(
        study,
        samples,
        {code for code in ours if len(code) == _PUMA and code[:2] in states},
        sampled,
    )
    if len(states | counted) == 1:
        return
    for code in sorted(ours, key=len):
        study.parents.setdefault(code[:2], "")
        study.names.setdefault(code[:2], "")
        if len(code) > 2 and not study.parents[code]:
            study.parents[code] = code[:2]
    for sample, own in zip(samples, pumas, strict=True):
        areas = own.where(own.isin(ours), own.str[:2])
        if SAMPLE_PUMA not in sample.frame or (areas != sample.frame["area"]).any():
            sample.frame = sample.frame.assign(area=areas, **{SAMPLE_PUMA: own})


def _own_pumas(records: pd.DataFrame) -> "pd.Series[str]":
    if SAMPLE_PUMA not in records:
        return records["area"].astype(str)
    codes = records[SAMPLE_PUMA].astype(str)
    return codes.str.zfill(_PUMA).where(codes.str.len() > 2, codes.str.zfill(2))


def _check_pumas(
    study: Together, samples: list[NewTable], pumas: set[str], sampled: set[str]
) -> None:
    """PUMAs are redrawn after each census, and a code often stays on for another place."""
    known = study.remembered.get("pumas", {})
    for sample in (sample for sample in samples if pumas and "household_id" in sample.frame):
        years = sample.frame["household_id"].astype(str).str.extract(r"^(20\d\d)\w{9}$")[0].dropna()
        year = int(years.max()) if len(years) else 0
        census = next((census for first, census in _VINTAGES.items() if year >= first), None)
        if census and known.get("census") not in (None, census):
            raise InputError(
                f"the sample, of {year}, has the PUMAs of {census}, but {known['file']} has those "
                f"of {known['census']}. {_TAKE}"
            )
    if pumas and not pumas & sampled:
        raise InputError(f"the sample has none of the tracts' PUMAs, such as {min(pumas)}. {_TAKE}")
    if lacking := pumas - sampled:
        study.notes.append(
            f"{len(lacking):,} PUMAs, such as {min(lacking)}, have no record in the sample, so "
            "their tracts draw on a wider area. The files may be of different censuses."
        )
