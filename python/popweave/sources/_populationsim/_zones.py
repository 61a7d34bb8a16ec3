"""A set-up's geographies as a tree of areas.

A lowest zone keeps its id as its code. Others are coded as ``TRACT 1``, since ids repeat across
levels. Every area's name is its geography and its id.
"""

import pandas as pd

from popweave._model import InputError
from popweave.sources._populationsim._files import SetUp, codes_of, numbers_of


class Zones:
    def __init__(self, set_up: SetUp, geographies: list[str], notes: list[str]) -> None:
        self._set_up, self._notes, self._lowest = set_up, notes, geographies[-1]
        self._data: dict[str, pd.DataFrame] = {}
        table = set_up.table("geo_cross_walk", *geographies)
        file, lowest = set_up.files["geo_cross_walk"], self._lowest
        ids = pd.DataFrame({g: codes_of(table, g, file) for g in geographies}).drop_duplicates()
        if (twice := ids[lowest].duplicated()).any():
            notes.append(
                f"{file} puts {ids[lowest][twice].nunique():,} of {lowest} in several higher "
                f"zones, such as {ids[lowest][twice].iloc[0]}. Each lies in the first."
            )
        self.ids = ids = ids[~twice]
        listed = ids[lowest].isin(self._control_data(lowest).index)
        if not listed.any():
            raise InputError(f"no {lowest} of {file} is in {self._file(lowest)}")
        if not listed.all():
            notes.append(
                f"{(~listed).sum():,} of {lowest} in {file} have no controls and are left out."
            )
        self.ids = ids = ids[listed]
        self.codes = ids.copy()
        for above, level in zip([None, *geographies], geographies[:-1], strict=False):
            codes = f"{level} " + ids[level]
            if above and (split := self.codes[above].groupby(codes).transform("nunique") > 1).any():
                notes.append(
                    f"{codes[split].nunique():,} of {level} lie in several of {above}, such as "
                    f"{ids[level][split].iloc[0]}. Their parts share their controls by households."
                )
                codes = codes.where(~split, codes + " in " + self.codes[above])
            self.codes[level] = codes

    def areas(self) -> pd.DataFrame:
        levels, parent = [], pd.Series("", self.ids.index)
        for level, codes in self.codes.items():
            names = f"{level} " + self.ids[level]
            levels.append(pd.DataFrame({"area": codes, "parent": parent, "name": names}))
            parent = codes
        return pd.concat(levels).drop_duplicates("area")

    def _file(self, level: str) -> str:
        return self._set_up.files[f"{level}_control_data"]

    def _control_data(self, level: str) -> pd.DataFrame:
        """With the zones' ids as its index."""
        if level not in self._data:
            table = self._set_up.table(f"{level}_control_data", level)
            ids = codes_of(table, level, self._file(level))
            if (twice := ids[ids.duplicated()]).size:
                raise InputError(f"{self._file(level)} lists {level} {twice.iloc[0]} twice")
            self._data[level] = table.assign(_row=table.index).set_axis(pd.Index(ids))
            if (strays := ids[~ids.isin(self.ids[level])]).size:
                self._notes.append(
                    f"{len(strays):,} of {level} in {self._file(level)}, such as {strays.iloc[0]}, "
                    f"hold no {self._lowest} of the crosswalk and are left out."
                )
        return self._data[level]

    def values(
        self, level: str, field: str, households: "pd.Series[float] | None" = None
    ) -> "pd.Series[float]":
        """A control's figures by area. The parts of a zone share it as their ``households`` do,
        which are by the lowest zones' codes."""
        data, file = self._control_data(level), self._file(level)
        if field not in data:
            raise InputError(f"{file} has no column {field}, which a control names as its field")
        figures = numbers_of(data.set_index("_row"), field, file).set_axis(data.index)
        sizes = self.codes[self._lowest].map({} if households is None else households)
        sizes = sizes.astype(float).fillna(0) + 1e-9
        parts = sizes.groupby(
            [self.ids[level].rename("id"), self.codes[level].rename("area")]
        ).sum()
        shares = parts / parts.groupby("id").transform("sum")
        values = (
            shares.droplevel("id") * figures.reindex(shares.index.get_level_values(0)).to_numpy()
        )
        if (empty := values.isna()).any():
            self._notes.append(
                f"{file} has no {field} for {empty.sum():,} of {level}, such as "
                f"{values.index[empty][0]}. The control does not apply there."
            )
        return values.dropna().round(6)
