"""A population read in batches into compact columns, and what is needed to write it again."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from popweave._model import FAMILY_TYPES, MAX_AGE, ROLES, InputError
from popweave.population import (
    HOUSEHOLD_COLUMNS,
    PERSON_COLUMNS,
    PopulationReader,
    UnitReader,
    checked_columns,
    refuse_rows,
    require_both,
)
from popweave.projection._axes import (
    AGES,
    BATCH,
    FEMALE,
    MALE,
    MARITAL_STATUSES,
    MARRIED,
    NONE,
    Rows,
)
from popweave.projection._columns import MAX_ROWS, GrowingTable
from popweave.projection._ids import Ids

LINKS = ("spouse", "mother", "father")
# What a projection adds to the persons, and starts from if it finds them all.
KIN = tuple(f"{link}_id" for link in LINKS)
HISTORY = ("marital_status", *KIN, "parity", "draw_id")
# A stored `age` ends at 100, so the years beyond are kept beside it.
OVER_100 = "years_over_100"


class Origin:
    """The persons and households that a projection starts from.

    An agent's serial number is its row in the input, or a later one for those who come after.
    A ``State`` takes over ``persons`` and ``households``, and changes them in place.
    """

    def __init__(self, reader: PopulationReader) -> None:
        require_both(reader.units)
        households, persons = reader.units.values()
        if not persons.size or persons.size > MAX_ROWS:
            raise InputError(f"{persons.name}: a projection needs 1 to {MAX_ROWS:,} persons")
        self._digest = hashlib.sha256()
        sizes = self._read_households(households)
        self._read_persons(persons, households.name, sizes)
        found = [column for column in HISTORY if column in persons.columns]
        self.has_history = len(found) == len(HISTORY)
        self.given_status: NDArray[np.int8] | None = None
        if not self.has_history and {"parity", "draw_id"} & set(found):
            raise InputError(
                f"{persons.name} has {', '.join(found)} but not all of {', '.join(HISTORY)}, "
                "which a projection writes and can continue from; rename or drop parity and draw_id"
            )
        self.notes: list[str] = []
        self._read_links(persons)
        if self.has_history:
            self._read_history(persons)
        elif "marital_status" in found:
            batches = persons.frames(BATCH, ["marital_status"])
            self.given_status = np.concatenate([_statuses(f, place) for _, f, place in batches])
        self._check_couples(persons.name)
        if OVER_100 in persons.columns:
            self._read_oldest(persons)
        self.household_attributes = _attributes(households, HOUSEHOLD_COLUMNS)
        self.person_attributes = _attributes(persons, (*PERSON_COLUMNS, *HISTORY, OVER_100))
        if "generations" in self.household_attributes:
            # Whether a household still has the members whose generations the population counted.
            self.households.add("as_given", np.bool_, False)[:] = True
        self.has_points = {"lon", "lat"} <= set(self.household_attributes)
        self.first_area = self.households["area"][: None if self.has_points else 0].copy()
        self.digest = self._digest.hexdigest()
        self.household_ids.forget_index()
        self.person_ids.forget_index()
        pa.default_memory_pool().release_unused()

    def attribute(self, name: str, serial: Rows, fill: float) -> NDArray[Any]:
        """The starting values of a column that an event asks for."""
        if name in (*PERSON_COLUMNS, *HISTORY, OVER_100):
            raise InputError(f"{name} is a column of the projection; name the attribute otherwise")
        values = np.full(len(serial), fill)
        if name in self.person_attributes:
            column = self.person_attributes[name]
            kind = column.dtype
            if not isinstance(kind, np.dtype):
                kind = np.dtype(getattr(kind, "numpy_dtype", object))
            if kind.kind in "biuf":
                values = values.astype(np.result_type(kind, fill))
                known = serial < len(column)
                values[known] = column.to_numpy(values.dtype, na_value=fill)[serial[known]]
            else:
                values = values.astype(object)
        if values.dtype.kind not in "biuf":
            raise InputError(f"the attribute {name} must hold numbers or booleans")
        return values

    def _read_households(self, source: UnitReader) -> Rows:
        columns = self.households = GrowingTable(source.size)
        columns.add("serial", np.int32)[:] = np.arange(source.size, dtype=np.int32)
        area, collective = columns.add("area", np.int32), columns.add("collective", np.uint8)
        ids, sizes = np.empty(source.size, np.int64), np.empty(source.size, np.int32)
        areas: dict[str, int] = {}
        for rows, batch, place in source.frames(BATCH, HOUSEHOLD_COLUMNS):
            frame = checked_columns(batch, HOUSEHOLD_COLUMNS, place)
            ids[rows], sizes[rows] = frame["household_id"], frame["size"]
            codes = [areas.setdefault(code, len(areas)) for code in frame["area"].cat.categories]
            area[rows] = np.array(codes, dtype=np.int32)[frame["area"].cat.codes]
            collective[rows] = frame["family_type"].cat.codes == FAMILY_TYPES.index("collective")
        # In order of code, so that it does not matter how the table was cut into parts.
        self.areas = tuple(sorted(areas))
        area[:] = pd.Index(self.areas).get_indexer(pd.Index(list(areas))).astype(np.int32)[area]
        self._digest.update(area.data)
        self.household_ids = Ids(ids, f"{source.name}: household_id")
        return sizes

    def _read_persons(self, source: UnitReader, homes: str, sizes: Rows) -> None:
        columns = self.persons = GrowingTable(source.size)
        ids = columns.add("key", np.uint64).view(np.int64)
        columns.add("serial", np.int32)[:] = np.arange(source.size, dtype=np.int32)
        for name in ("household", *LINKS):
            columns.add(name, np.int32, NONE)
        for name in ("age", "sex", "marital_status", "parity", "role"):
            columns.add(name, np.uint8)
        for rows, batch, place in source.frames(BATCH, PERSON_COLUMNS):
            frame = checked_columns(batch, PERSON_COLUMNS, place)
            home = self.household_ids.serials(frame["household_id"].to_numpy(np.int64))
            refuse_rows(frame, "household_id", home < 0, place, f"is not in {homes}")
            role, sex = (frame[name].cat.codes.to_numpy() for name in ("role", "sex"))
            for spouse, wanted in (("husband", MALE), ("wife", FEMALE)):
                wrong = (role == ROLES.index(spouse)) & (sex != wanted)
                refuse_rows(frame, "sex", wrong, place, f"does not go with the role {spouse}")
            ids[rows] = frame["person_id"]
            columns["household"][rows], columns["age"][rows] = home, frame["age"]
            columns["role"][rows], columns["sex"][rows] = role, sex
            np.subtract.at(sizes, home, np.int32(1))
        self._check_sizes(sizes, homes, source.name)
        for name in ("household", "role", "sex", "age"):
            self._digest.update(columns[name].data)
        self.person_ids = Ids(ids, f"{source.name}: person_id")

    def _check_sizes(self, surplus: Rows, homes: str, people: str) -> None:
        lived_in = np.zeros(len(surplus), dtype=np.bool_)
        for first in range(0, self.persons.size, BATCH):
            lived_in[self.persons["household"][first : first + BATCH]] = True
        for bad, cause in ((~lived_in, "has no member"), (surplus != 0, "has another size")):
            if bad.any():
                row = np.argmax(bad, keepdims=True).astype(np.int32)
                household = self.household_ids.of(row)[0]
                raise InputError(
                    f"{homes}, row {row[0] + 1}: household_id {household} {cause} in {people}"
                )

    def _read_history(self, source: UnitReader) -> None:
        columns = self.persons
        for rows, frame, place in source.frames(BATCH, ["marital_status", "parity", "draw_id"]):
            columns["marital_status"][rows] = _statuses(frame, place)
            _make_whole(frame, ["parity", "draw_id"], place)
            refuse_rows(frame, "draw_id", frame["draw_id"].isna(), place, "is missing")
            odd = ~frame["parity"].fillna(-1).between(0, 255)
            refuse_rows(frame, "parity", odd, place, "is not 0 to 255")
            columns["key"].view(np.int64)[rows] = frame["draw_id"].to_numpy(np.int64)
            columns["parity"][rows] = frame["parity"].to_numpy(np.uint8)

    def _read_oldest(self, source: UnitReader) -> None:
        most = AGES - 1 - MAX_AGE
        for rows, frame, place in source.frames(BATCH, [OVER_100]):
            _make_whole(frame, [OVER_100], place)
            years, age = frame[OVER_100].fillna(0), self.persons["age"][rows]
            refuse_rows(frame, OVER_100, ~years.between(0, most), place, f"is not 0 to {most}")
            refuse_rows(
                frame, OVER_100, (years > 0) & (age < MAX_AGE), place, "needs an age of 100"
            )
            age += years.to_numpy(np.uint8)

    def _read_links(self, source: UnitReader) -> None:
        """Those of the three links that the population has."""
        columns, names = self.persons, [name for name in KIN if name in source.columns]
        self.links_members = False  # Whether it names any kin of those whose role is `member`.
        if not names:
            return
        absent: list[tuple[str, NDArray[np.intp], NDArray[np.int64]]] = []
        for rows, frame, place in source.frames(BATCH, names):
            _make_whole(frame, names, place)
            members = columns["role"][rows] == ROLES.index("member")
            for name in names:
                link, linked = name.removesuffix("_id"), frame[name].notna().to_numpy()
                ids = frame[name].to_numpy(np.int64, na_value=0)
                found = columns[link][rows] = np.where(linked, self.person_ids.serials(ids), NONE)
                self.links_members |= bool((linked & members).any())
                lost = linked & (found < 0)
                itself = found == columns["serial"][rows]
                refuse_rows(frame, name, itself, place, "is the person's own id")
                if link == "spouse":
                    refuse_rows(frame, name, lost, place, "is no person of the population")
                else:
                    absent.append((link, rows.start + np.flatnonzero(lost), ids[lost]))
                self._digest.update(found.data)
        # Parents who are gone get serial numbers too, since they still tell who is whose sibling.
        departed = np.unique(np.concatenate([np.zeros(0, np.int64), *(a[2] for a in absent)]))
        first = self.person_ids.extend(departed)
        for link, children, ids in absent:
            columns[link][children] = -2 - (first + np.searchsorted(departed, ids))

    def _check_couples(self, people: str) -> None:
        spouse, home, sex = (self.persons[name] for name in ("spouse", "household", "sex"))
        same_sex = []
        for first in range(0, len(spouse), BATCH):
            rows = np.arange(first, min(first + BATCH, len(spouse)))
            other = spouse[rows]
            couple = (spouse[other] == rows) & (home[other] == home[rows])
            bad = (other >= 0) & ~couple
            alike = couple & (sex[other] == sex[rows]) & (other >= 0)
            same_sex.append(rows[alike])
            if self.has_history:
                bad |= alike | ((self.persons["marital_status"][rows] == MARRIED) != (other >= 0))
            if bad.any():
                raise InputError(
                    f"{people}, row {rows[bad][0] + 1}: the married, and only they, have a "
                    "spouse_id, which names one of the other sex and the same household who "
                    "names them in turn"
                )
        if len(parted := np.concatenate(same_sex)):
            spouse[parted] = NONE
            self.notes.append(
                f"{len(parted) // 2:,} couples of one sex start as unmarried members of their "
                "households, since the model has only husbands and wives."
            )


def _make_whole(frame: pd.DataFrame, names: Sequence[str], place: str) -> None:
    for name in names:
        try:
            frame[name] = frame[name].astype("Int64")
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}: {name} must hold whole numbers") from error


def _statuses(frame: pd.DataFrame, place: str) -> NDArray[np.int8]:
    labels = frame["marital_status"].astype("category").cat.set_categories(MARITAL_STATUSES)
    cause = f"is none of {', '.join(MARITAL_STATUSES)}"
    refuse_rows(frame, "marital_status", labels.isna(), place, cause)
    return np.asarray(labels.cat.codes, dtype=np.int8)


def _attributes(source: UnitReader, known: Sequence[str]) -> pd.DataFrame:
    """The further columns, in types that can be empty for newcomers."""
    frame = source.whole([column for column in source.columns if column not in known])
    frame = frame.reset_index(drop=True)
    for name in frame:
        if not pd.api.types.is_float_dtype(frame[name]):
            frame[name] = frame[name].convert_dtypes()
    return frame
