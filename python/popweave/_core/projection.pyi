from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Columns: TypeAlias = dict[str, NDArray[Any]]
_Rows: TypeAlias = NDArray[np.int32]
_Reals: TypeAlias = NDArray[np.float64]
_Keys: TypeAlias = NDArray[np.uint64]

CHANGED: int

def draw(
    columns: _Columns, probability: _Reals, zone_of_area: _Rows, stream: int, threads: int, /
) -> _Rows: ...
def count(
    columns: _Columns, shape: tuple[int, ...], zone_of_area: _Rows, /
) -> NDArray[np.int64]: ...
def uniform(keys: _Keys, stream: int, /) -> _Reals: ...
def derived_keys(keys: _Keys, stream: int, /) -> _Keys: ...
def plan_regrouping(columns: _Columns, serial: _Rows, /) -> tuple[_Rows, _Rows, _Rows]: ...
def scatter(values: NDArray[Any], place: _Rows, out: NDArray[Any], threads: int, /) -> None: ...
def scatter_links(
    pairs: list[tuple[_Rows, _Rows]], place: _Rows, target_place: _Rows, threads: int, /
) -> None: ...
def survey(
    columns: _Columns, areas: int, threads: int, /
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]: ...
def dependants(columns: _Columns, parents: _Rows, candidates: _Rows, /) -> _Rows: ...
def unattended(columns: _Columns, threads: int, /) -> _Rows: ...
def match_partners(
    columns: _Columns,
    men: _Rows,
    women: _Rows,
    preference: _Reals,
    by_area: bool,
    stream: int,
    threads: int,
    /,
) -> _Rows: ...
def link_households(columns: _Columns, starts: _Rows, threads: int, /) -> None: ...
def impute_parents(
    columns: _Columns,
    areas: int,
    birth_age: _Reals,
    survivors: _Reals,
    stream: int,
    threads: int,
    /,
) -> None: ...
def count_children(columns: _Columns, /) -> None: ...
